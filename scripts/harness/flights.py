"""A rehearsal with the test looking on, at the station's records and at what the aircraft truly do."""

import math
from itertools import combinations

import numpy as np

from gcs.logs.csv_export import write_csv
from gcs.runtime.rehearsal import Rehearsal
from gcs.station.fleet.state import Action, Event, Sample, Verb
from gcs.station.fleet.status import AircraftStatus
from gcs.wire.mavlink import Decoder
from scripts.harness import measure


class Watched(Rehearsal):
    def __init__(self, plan, seed=1, **options):
        super().__init__(plan, seed, **options)
        self.events = []
        self.samples = []
        self.uplinked = []
        self.blocks = lambda packet, frame: False
        self.listeners.append(self._keep)
        self._decoder = Decoder()
        send = self.world.send

        def spy(packet, now_s):
            (frame,) = self._decoder.feed(packet.data)
            self.uplinked.append((now_s, packet.link, frame))
            if not self.blocks(packet, frame):
                send(packet, now_s)

        if all(each.traits.protocol == "mavlink" for each in plan.aircraft.values()):
            self.world.send = spy

    def _keep(self, record):
        if isinstance(record, Event):
            self.events.append(record)
        elif isinstance(record, Sample):
            self.samples.append(record)

    def fly(self, for_s):
        self.run(self.now_s + for_s)
        return self

    def until(self, condition, within_s=60):
        deadline_s = self.now_s + within_s
        while not condition():
            assert self.now_s < deadline_s, "\n".join(map(str, [*self.events[-20:], *self.station.findings()]))
            self.step()
        return self

    def engaged(self):
        # Paparazzi first flies to its own circle and height.
        at_once = all(each.traits.runs_our_law for each in self.station.plan.aircraft.values())
        return self.until(
            lambda: all(phase is AircraftStatus.FORMATION for phase in self.phases), 60 if at_once else 240
        )

    def order(self, verb, *ids):
        self.act(Action(Verb(verb), ids))
        return self

    def result_of(self, verb, *ids):
        """Give a command, and fly on until it has its result."""
        return self.wait(self.act(Action(Verb(verb), ids)))

    def coded(self, code):
        """Return the events so far that have this code."""
        return [event for event in self.events if event.code == code]

    def state(self, id_):
        return next(state for state in self.station.states if state.id == id_)

    def driver(self, id_):
        return self.station.drivers[id_]

    @property
    def phases(self):
        return [state.phase for state in self.station.states]

    @property
    def findings(self):
        return "\n".join(f"{finding.level}: {finding}" for finding in self.station.findings())

    def said(self, text):
        return [event for event in self.events if text in str(event)]

    def sink(self, id_, down_mps):
        """Make an aircraft descend from now on, whatever it is told."""
        body = self.body(id_)
        step = body.step

        def sinking(dt_s):
            body.wanted_climb_mps = -down_mps
            step(dt_s)

        body.step = sinking

    def body(self, id_):
        return self.world.aircraft[id_].body

    def mode(self, id_):
        return self.world.aircraft[id_].mode

    def autopilot(self, id_):
        return self.world.aircraft[id_].autopilot

    def truth(self, for_s, every_s=0.25):
        """Fly on, and return each aircraft's true rows of (t, east, north, up)."""
        rows = {id_: [] for id_ in self.world.aircraft}
        for _ in range(round(for_s / every_s)):
            self.fly(every_s)
            for id_ in rows:
                rows[id_].append((self.now_s, *self.world.aircraft[id_].position_m))
        return {id_: np.array(track) for id_, track in rows.items()}

    def exported(self, folder, from_s, to_s=math.inf):
        with open(folder / "flight.csv", "w", newline="") as file:
            write_csv(sorted(self.samples, key=lambda sample: sample.t_s), file)
        return measure.read_tracks(folder / "flight.csv", from_s, to_s)

    def assert_circles(self, id_, centre_m, radius_m=None, within_m=1):
        track = self.truth(35, 1.0)[id_]
        radius_m = radius_m or self.station.plan.aircraft[id_].assignment.fallback_radius_m
        assert np.abs(np.hypot(track[:, 1] - centre_m[0], track[:, 2] - centre_m[1]) - radius_m).max() < 0.2 * radius_m
        assert np.abs(track[:, 3] - centre_m[2]).max() < within_m

    def fallback_m(self, id_):
        return self.station.plan.aircraft[id_].assignment.fallback_m


def closest_m(tracks):
    return min(np.linalg.norm(a[:, 1:] - b[:, 1:], axis=1).min() for a, b in combinations(tracks.values(), 2))
