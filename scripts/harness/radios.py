"""Plans for narrow radios, and measures of what they carry."""

from collections import Counter
from itertools import pairwise

import numpy as np

from gcs.plan.plan import Plan
from scripts.harness.plans import CIRCLE, make_plan

LINK = "serial:/dev/ttyUSB0:57600"


def astern(count, step=5, link=LINK, **common):
    on_link = {"link": link} if link else {}
    return [{"id": n + 1, "airframe": "wing", "offset": -step * n, **on_link, **common} for n in range(count)]


def narrow_plan(fleet, shape=CIRCLE, **sitl):
    radio = {"wind_mps": 2, "latency_s": 0.06, "loss": 0.05, **sitl}
    return make_plan(fleet, shape, formation={"spacing": "seconds", "min_separation_m": 10}, sitl=radio)


def on_one_radio(plan, bytes_per_s):
    """The same plan with the whole fleet on one link, or unchanged for None."""
    if bytes_per_s is None:
        return plan
    shared = {"link": LINK, "link_bytes_per_s": bytes_per_s}
    fleet = tuple(each.model_copy(update=shared) for each in plan.file.aircraft)
    return Plan(plan.file.model_copy(update={"aircraft": fleet}), plan.airframes, plan.name, plan.source)


class Counted:
    """The bytes that are handed to the world's radios from now on."""

    def __init__(self, flight):
        world = flight.world
        fleet = flight.station.plan.aircraft
        self._world = world
        self._from_s = world.now_s
        self._bytes = Counter()
        downlinks = {world.downlinks[id_]: each.link for id_, each in fleet.items()}
        for way, radios in enumerate(({radio: link for link, radio in world.uplinks.items()}, downlinks)):
            for radio, link in radios.items():
                radio.carry = self._counting((link, way), radio.carry)

    def _counting(self, key, carry):
        def counted(data, now_s):
            self._bytes[key] += len(data)
            return carry(data, now_s)

        return counted

    def bytes_per_s(self, link):
        """Up and down."""
        return [self._bytes[link, way] / (self._world.now_s - self._from_s) for way in (0, 1)]


def gap_errors_m(plan, tracks):
    """For each aircraft but the first: how far, in plan, it is from where the one ahead was its offset earlier."""
    errors_m = []
    for ahead, behind in pairwise(plan.aircraft.values()):
        lag_s = ahead.entry.offset[0] - behind.entry.offset[0]
        own = tracks[behind.id]
        other = tracks[ahead.id]
        own = own[own[:, 0] >= other[0, 0] + lag_s]
        errors_m.append(np.hypot(*(own[:, k] - np.interp(own[:, 0] - lag_s, other[:, 0], other[:, k]) for k in (1, 2))))
    return errors_m
