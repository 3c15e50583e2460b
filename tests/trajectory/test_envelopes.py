"""Simulated flights, with wind and sensor errors, stay inside their predicted envelopes. All is judged on the truth."""

from functools import partial
from random import Random

import numpy as np
import pytest

from gcs.checks.exits.judging import plan_air, planned_failsafes
from gcs.checks.findings import Level, verdict
from gcs.checks.preflight import formation_findings
from gcs.runtime.forking import CAN_FORK, in_a_copy
from gcs.trajectory.failsafes import ExitTrigger
from gcs.trajectory.predictor import Free, predict
from gcs.trajectory.segments import formation
from scripts.harness.envelopes import (
    assert_inside,
    envelope_of,
    exits_of,
    fly_exit,
    fly_formation,
    from_w,
    in_step_margins,
)
from scripts.harness.exits import SENSOR_ERRORS
from scripts.harness.flights import Watched
from scripts.harness.paparazzi import plain_flight_plan, write_build
from scripts.harness.plans import CIRCLE, EIGHT, make_plan, stack

pytestmark = pytest.mark.skipif(not CAN_FORK, reason="each exit is flown in a copy of the process")

APART = {"min_separation_m": 8}
OVAL = {"kind": "ellipse", "centre_m": [0, 0, 70], "radii_m": [220, 150], "rise_m": 8}
LARGE_EIGHT = EIGHT | {"x": f"2*{EIGHT['x']}", "y": f"2*{EIGHT['y']}"}
MIDDLE_FIRST = [entry | {"id": id_} for entry, id_ in zip(stack(3, 14), (2, 1, 3))]
TIME_OUT = '<exception cond="datalink_time > 4" deroute="Standby"/>'
# Over the longest flight here, a barometer drifts by no more than the 1 m that a plan assumes.
ERRORS = SENSOR_ERRORS | {"baro_spread_mps": 0.0015}
GENTLE_EIGHT = EIGHT | {"z": "80 - 10*cos(2*w)"}  # for an airframe that sinks slowly


def pair(airframe, guidance="onboard", shape=EIGHT, **tables):
    """The first is low, and has some way to climb or descend to its circle. The second keeps well above it."""
    fleet = stack(2, 70, airframe=airframe, guidance=guidance)
    fleet[0]["fallback_m"] = [520, 60, 45 if guidance == "ground" else 100]
    return {"aircraft": fleet, "shape": shape, **tables}


FLEETS = {
    "arduplane": pair("wing"),
    "arduplane from the ground": pair("wing", "ground"),
    "arduplane on a slow link": pair("wing", sitl={"latency_s": 0.8}),
    "arduplane with a gate": {
        "aircraft": stack(2, 0),
        "shape": CIRCLE | {"radius_m": 150, "direction": -1},
        "formation": APART | {"spacing": "seconds", "spread": "even"},
        "limits": {"floor_m": 50, "ceiling_m": 80},
    },
    "arduplane that drops back": {
        "aircraft": MIDDLE_FIRST,
        "shape": OVAL | {"direction": -1},
        "formation": APART | {"avoidance": False},
    },
    "large arduplane from the ground": pair("arduplane-sitl", "ground", LARGE_EIGHT),
    "px4": pair("px4-wing", shape=GENTLE_EIGHT),
    "px4 from the ground": pair("px4-wing", "ground", shape=GENTLE_EIGHT),
    "paparazzi": pair("paparazzi-wing", shape=OVAL),
    "trimmed paparazzi": pair("paparazzi-wing-trimmed", shape=OVAL),
    "stock paparazzi": pair("paparazzi-stock", shape=OVAL),
    "paparazzi with its own blocks": pair("paparazzi-wing-trimmed", shape=CIRCLE),
}
# For these variations, only the exits that they bear on most are flown.
ONLY = {
    "arduplane on a slow link": [ExitTrigger.COMPANION],
    "arduplane with a gate": [ExitTrigger.HOLD, ExitTrigger.SILENCE],
    "arduplane that drops back": [ExitTrigger.HOLD],
    "large arduplane from the ground": [ExitTrigger.SILENCE],
    "px4 from the ground": [ExitTrigger.HOLD, ExitTrigger.SILENCE, ExitTrigger.DOWNLINK],
    "trimmed paparazzi": [ExitTrigger.SILENCE],
    "stock paparazzi": [ExitTrigger.SILENCE],
}
PHASES = {
    "offsets": {"offsets": [0, -40]},
    "shifts": {"shifts_m": [[60, -30, 10], [-40, 0, 90]]},
    "shape": {"shape": CIRCLE | {"centre_m": [80, 40, 80], "radius_m": 170}},
}


def windy_plan(seed, formation=APART, sitl=(), **tables):
    random = Random(seed)
    weather = {"wind_mps": random.uniform(1.5, 3.5), "wind_from_deg": random.uniform(0, 360)}
    link = {"latency_s": 0.075, "loss": 0.05, "resume": False}
    return make_plan(formation=formation, sitl=ERRORS | weather | link | dict(sitl), **tables)


def formed(plan, seed):
    """An envelope holds only for a shape that the aircraft can fly."""
    assert verdict(formation_findings(plan)) is not Level.NO_GO
    flight = Watched(plan, seed)
    return flight.until(lambda: flight.figures.formed_at_s is not None, 500).fly(20)


def place_and_way(route, w):
    jet = route.jet(w)
    return np.array(jet.point), (np.array(route.u) @ jet.tangents)[:2] @ [1, 1j]


def fly_transition(flight):
    old = flight.station.plan
    flight.order("next")
    while flight.station.plan.variant.stage == 0:
        old_w = {id_: flight.state(id_).w for id_ in old.aircraft}
        flight.step()
    began_s = flight.now_s
    early = flight.truth(2, 1.0)  # until the new w is reported
    envelopes = {}
    for id_, aircraft in flight.station.plan.aircraft.items():
        assignment = aircraft.assignment
        w = flight.state(id_).w.at(began_s)
        old_m, old_way = place_and_way(old.aircraft[id_].assignment.route, old_w[id_].at(began_s))
        new_m, new_way = place_and_way(assignment.route, w)
        slot_w = assignment.ruler().advance(w, np.subtract(assignment.offset, assignment.transition.offset))
        starts = from_w(flight, id_, slot_w, displaced_m=old_m - new_m, corner_rad=np.angle(new_way / old_way))
        envelopes[id_] = envelope_of(flight, id_, formation(assignment, in_flight=True), starts)
    late = flight.truth(min(assignment.transition.duration_s + 15, 110), 1.0)
    return in_step_margins(flight, envelopes, {id_: np.vstack([early[id_], late[id_]]) for id_ in late})


@pytest.mark.parametrize("name", ["arduplane", "arduplane from the ground", "px4 from the ground"])
def test_an_aircraft_that_loses_its_link_stays_inside_its_envelope(name):
    assert_inside({name: fly_exit(formed(windy_plan(1, **FLEETS[name]), 1), ExitTrigger.SILENCE)})


@pytest.mark.long
@pytest.mark.parametrize(("seed", "name"), [*enumerate(FLEETS, 11), (17101, "arduplane"), (27101, "arduplane")])
def test_the_formation_and_every_exit_stay_inside_their_envelopes(name, seed, tmp_path):
    tables = FLEETS[name]
    if name == "paparazzi with its own blocks":
        tables = tables | {"paparazzi": {"folder": write_build(tmp_path / "build", plain_flight_plan(TIME_OUT))}}
    flight = formed(windy_plan(seed, **tables), seed)
    found = fly_formation(flight)
    for trigger in ONLY.get(name) or exits_of(flight.station.plan):
        found[trigger] = in_a_copy(partial(fly_exit, flight.fly(7), trigger))
    assert_inside(found)


@pytest.mark.long
@pytest.mark.parametrize(
    ("seed", "name", "change", "after_s"),
    [
        (1, "arduplane", "shifts", 0),
        (2, "arduplane from the ground", "offsets", 0),
        (3, "px4", "offsets", 0),
        pytest.param(3, "px4", "shape", 0, id="where the shapes cross"),
        pytest.param(100, "px4", "shape", 40, id="a long slide"),
        pytest.param(101, "arduplane", "shape", 47, id="a slide with a climb"),
    ],
)
def test_a_transition_stays_inside_its_envelope(name, seed, change, after_s):
    tables = FLEETS[name] | {"shape": OVAL, "phase": [PHASES[change]], "formation": APART | {"spacing": "metres"}}
    assert_inside(fly_transition(formed(windy_plan(seed, **tables), seed).fly(after_s)))


def test_a_join_is_refused_and_not_predicted_as_if_it_began_on_the_shape():
    plan = make_plan()
    assignment = plan.aircraft[1].assignment
    far_away = Free(np.array([[900.0, 0, 60]]), np.array([[12.0, 0, 0]]))
    with pytest.raises(ValueError, match="join"):
        predict(formation(assignment), assignment, planned_failsafes(plan)[1], plan_air(plan), far_away)
