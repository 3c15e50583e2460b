"""More room does not cost a plan its go, and a fleet that shares altitudes holds beside its slots."""

import numpy as np
import pytest

from gcs.checks.exits.judging import breaches, planned_failsafes
from gcs.plan.exits.room import most_wind_mps
from gcs.trajectory.conflicts import Activity
from gcs.trajectory.failsafes import ExitTrigger
from scripts.harness.plans import make_plan
from scripts.harness.roomier import FIFTY, Sketch, is_go, random_sketch, roomier

PAIR = Sketch(count=2, radius_m=200, ceiling_m=95, up_m=35, least_m=30, beyond_m=350)


def layers_m(plan):
    return {id_: each.centre_m[2] for id_, each in plan.exits.items()}


def estimate_mps(plan):
    return most_wind_mps(plan.fleet, layers_m(plan), [{id_: each.schedules[0] for id_, each in plan.exits.items()}])


def test_two_that_share_an_altitude_keep_their_gates_on_a_long_lap():
    plan = PAIR._replace(radius_m=450).plan()
    assert len(set(layers_m(plan).values())) == 1
    assert is_go(plan)


@pytest.mark.parametrize("seed", [1, 13, 28, 34, 37])
def test_a_higher_ceiling_or_a_smaller_minimum_costs_little_of_the_wind_that_the_exits_take(seed):
    sketch = random_sketch(seed)._replace(beyond_m=400)
    enough_mps = min(estimate_mps(sketch.plan()), 4) - 0.7
    for kind in ("higher ceiling", "smaller minimum"):
        assert estimate_mps(roomier(sketch, seed)[kind].plan()) > enough_mps, kind


@pytest.mark.long
@pytest.mark.parametrize(
    ("seed", "kind"),
    [
        (13, "larger fence"),
        (14, "wider spacing"),
        (22, "larger shape"),
        (37, "higher ceiling"),
        (37, "smaller minimum"),
    ],
)
def test_a_go_with_more_room_is_still_a_go(seed, kind):
    sketch = random_sketch(seed)
    assert is_go(sketch.plan())
    assert is_go(roomier(sketch, seed)[kind].plan())


def test_an_exit_at_a_shared_altitude_must_clear_an_aircraft_that_has_been_released():
    tables = PAIR.tables()
    for entry, east_m in zip(tables["aircraft"], (-310, 310)):
        entry["fallback_m"] = [east_m, 0, 70]
    plan = make_plan(**tables)
    causes = {each.conflict.causes for each in breaches(plan, planned_failsafes(plan)) if each}
    assert (ExitTrigger.HOLD, Activity.RELEASED) in causes
    assert {other for _, other in causes} == {Activity.RELEASED}


def test_fifty_hold_beside_their_slots_in_order_round_the_ring():
    plan = FIFTY.plan()
    centres_m = np.array([plan.exits[id_].centre_m for id_ in plan.fleet.ids])
    assert centres_m[:, 2].max() < 120
    assert np.linalg.norm((centres_m - plan.fleet.places_m[0][:, 0])[:, :2], axis=1).max() < 150
    places_m = centres_m[:, :2] @ [1, 1j]
    assert (np.angle(places_m / np.roll(places_m, 1)) < 0).all()


@pytest.mark.long
def test_fifty_on_a_ring_are_a_go_under_120_m_inside_a_fence_1500_m_square():
    assert FIFTY.radius_m + FIFTY.beyond_m == 750
    assert is_go(FIFTY.plan())
