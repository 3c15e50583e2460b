"""Seeded exits of a formation, judged on the truth: thousands for the benchmark, and a few dozen for CI."""

import math
from functools import partial
from random import Random
from typing import NamedTuple

from gcs.plan.sitl import Fault
from gcs.runtime.forking import CAN_FORK, in_a_copy
from gcs.runtime.rehearsal import Rehearsal
from gcs.runtime.variations import RUNS_PER_FORMING, varied
from gcs.station.fleet.state import Action, Verb
from scripts.harness.plans import CIRCLE, EIGHT, make_plan

ENDINGS = (
    "station",
    "hold",
    "link",
    "companion",
    "return",
    "hold one",
    "release",
    "downlink",
    "return one",
    "uplink",
    "station",
    "release one",
)
SENSOR_ERRORS = {
    "gust_mps": 0.4,
    "position_noise_m": 0.3,
    "airspeed_spread_mps": 0.3,
    "height_spread_m": 3,
    "baro_spread_mps": 0.003,
    "gps_wander_m": 1,
}
_LONGEST_FORMING_S = 300
_CIRCLING_S = 15  # after the last has had time to get to its circle


class Outcome(NamedTuple):
    seed: int
    ending: str
    aircraft: int
    at_s: float
    formed: bool
    closest_m: float
    margin_m: float  # over the minimum
    breaches: list[str]


def fly_exits(plan, seed, count, endings=ENDINGS, joining=False):
    """Form up once, in this seed's weather and sensor errors, and end it `count` ways at moments over about a lap.

    With `joining`, the moments are instead in the first minute after engaging, from scattered starts.
    """
    plan = varied(plan, seed * RUNS_PER_FORMING)
    trunk = Rehearsal(plan, seed)
    random = Random(f"{seed} exits")
    while (
        trunk.figures.engaged_at_s if joining else trunk.figures.formed_at_s
    ) is None and trunk.now_s < _LONGEST_FORMING_S:
        trunk.step()
    span_s = 60 if joining else 180 + sum(stage.after_s or 0 for stage in plan.phases)
    from_s = trunk.now_s
    outcomes = []
    for number, at_s in enumerate(sorted(from_s + random.uniform(0, span_s) for _ in range(count))):
        trunk.run(at_s)
        ending = endings[(seed * 5 + number) % len(endings)]
        aboard = [id_ for id_, each in plan.aircraft.items() if each.traits.has_companion]
        ending = "link" if ending == "companion" and not aboard else ending
        victim = random.choice(aboard if ending == "companion" else list(plan.aircraft))
        if not CAN_FORK:
            return [end(trunk, seed, ending, victim)]
        outcomes.append(in_a_copy(partial(end, trunk, seed, ending, victim)))
    return outcomes


def end(flight, seed, ending, victim):
    """Judge an exit until those that leave have circled for a while, and any failsafe has fired."""
    plan = flight.station.plan
    at_s = flight.now_s
    name, _, one = ending.partition(" ")
    flight.judge = type(flight.judge)()
    if name in ("hold", "release", "return"):
        flight.act(Action(Verb(name), (victim,) if one else ()))
    else:
        flight.inject(Fault(kind=name, at_s=0, aircraft=None if name == "station" else victim))
    leavers = [victim] if one or name not in ("station", "hold", "release", "return") else list(plan.aircraft)
    shares = {id_: plan.aircraft[id_].assignment for id_ in leavers}
    flight.run(at_s + 20)
    until_s = at_s + 100 + max(assignment.exit.longest_s for assignment in shares.values())
    while flight.now_s < until_s and not all(
        assignment.is_on_circle(flight.world.positions_m[id_], 3) for id_, assignment in shares.items()
    ):
        flight.run(flight.now_s + 1)
    failsafe_s = at_s + 15 + max(assignment.exit.longest_s for assignment in shares.values())
    flight.run(max(flight.now_s + _CIRCLING_S, failsafe_s))
    closest_m = flight.judge.closest.distance_m
    least_m = plan.file.formation.min_separation_m
    formed = flight.figures.formed_at_s is not None and flight.figures.formed_at_s <= at_s
    return Outcome(
        seed, ending, victim, at_s, formed, closest_m, closest_m - least_m, list(map(str, flight.judge.worst()))
    )


def polygon(count, side_m, **common):
    """Return aircraft that fly level, at the corners of a regular polygon."""
    radius_m = side_m / 2 / math.sin(math.pi / count)
    corners = [
        (radius_m * math.cos(n * math.tau / count), radius_m * math.sin(n * math.tau / count)) for n in range(count)
    ]
    return [{"id": n + 1, "airframe": "wing", "shift_m": [*corner, 0], **common} for n, corner in enumerate(corners)]


def random_plan(seed):
    """Return a plan: tight or loose, with or without companions, ceilings and fences. Many are rightly a no-go."""
    random = Random(f"{seed} plan")
    count = random.randint(2, 5)
    least_m = random.choice([8, 12, 20])
    shape = random.choice(
        [
            CIRCLE | {"centre_m": [0, 0, random.randint(50, 90)], "radius_m": random.randint(110, 200)},
            {
                "kind": "ellipse",
                "centre_m": [0, 0, 70],
                "radii_m": [random.randint(170, 250), 130],
                "rise_m": random.choice([0, 8]),
            },
            EIGHT,
        ]
    )
    form = random.choice(["stack", "polygon", "astern", "even", "stairs"])
    apart_m = least_m + random.uniform(12, 70)
    fleet = polygon(count, apart_m)
    formation = {"min_separation_m": least_m}
    step_m = least_m + random.randint(2, 14)
    for rank, entry in enumerate(fleet):
        if form != "polygon":
            entry["shift_m"] = [0, 0, step_m * rank * (form == "stack") + 6 * rank * (form == "stairs")]
        if form in ("astern", "stairs"):
            entry["offset"] = -rank * apart_m / 12
        if random.random() < 0.15:
            entry["guidance"] = "ground"
    if form in ("astern", "stairs", "even"):
        formation |= {"spacing": "seconds", "spread": "even" if form == "even" else "offsets"}
    sitl = {"wind_mps": random.uniform(0, 3), "wind_from_deg": random.uniform(0, 360), "latency_s": 0.075, "loss": 0.05}
    tables = {"limits": {"ceiling_m": random.choice([120, 200])}} if random.random() < 0.4 else {}
    if random.random() < 0.3:
        tables["fence"] = [{"keep": "in", "centre_m": [0, 0], "radius_m": random.randint(400, 600)}]
    return make_plan(fleet, shape, formation=formation, sitl=sitl, **tables)
