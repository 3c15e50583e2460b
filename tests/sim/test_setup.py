import math
from random import Random

import pytest

from gcs.autopilots.arduplane.simulated.parameters import field_rally_m
from gcs.errors import InputError
from gcs.sim.setup import set_up
from gcs.sim.starts import scatter
from scripts.harness.flights import Watched
from scripts.harness.plans import make_plan, stack
from tests.sweeps import long


@pytest.mark.parametrize("seed", range(5))
def test_aircraft_start_apart_and_out_of_formation(seed):
    places_m = [place_m for place_m, _ in scatter(make_plan(stack(8)), Random(seed)).values()]
    assert min(math.dist(a, b) for a in places_m for b in places_m if a != b) > 70


def test_an_aircraft_is_as_gcs_setup_leaves_it_unless_the_plan_gives_it_another_way_to_return():
    fleet = stack(3)
    fleet[1]["sitl"], fleet[2]["sitl"] = {"parameters": {"RTL_ALTITUDE": 90}}, {"rally_m": [[1, 2, 70]]}
    plan = make_plan(fleet)
    setups = set_up(plan, 1)
    assert [field_rally_m(setups[id_]) for id_ in (1, 2, 3)] == [[plan.exits[1].centre_m], [], [(1, 2, 70)]]
    assert len({setup.home_m for setup in setups.values()}) == 3


def test_the_plans_parameters_reach_the_live_checks_and_an_unknown_one_is_named():
    fleet = stack(2)
    fleet[1]["sitl"] = {"parameters": {"fs_gcs_enabl": 0, "RTL_ALTITUD": 90}}
    flight = Watched(make_plan(fleet, sitl={"parameters": {"FS_GCS_ENABL": 1, "FS_LONG_TIMEOUT": 90}})).fly(15)
    assert "no-go: aircraft 2: FS_GCS_ENABL is 0" in flight.findings
    assert "warning: aircraft 1, 2: FS_LONG_TIMEOUT is 90" in flight.findings
    assert flight.said("aircraft 2: our simulated autopilot has no parameter RTL_ALTITUD")


@pytest.mark.parametrize(
    ("sitl", "own", "message"),
    [
        ({"fault": {"kind": "engine", "aircraft": 1}}, {}, r"sitl.fault\[1\].at_s: is missing"),
        ({"fault": {"kind": "link", "aircraft": 1, "at_s": 0, "rate_mps": 1}}, {}, 'belongs to kind = "baro"'),
        ({"fault": {"kind": "height", "aircraft": 1, "at_s": 50}}, {}, "there from arming"),
        ({"fault": {"kind": "baro", "aircraft": 1, "at_s": 0, "rate_mps": math.nan}}, {}, "finite"),
        ({"order": {"verb": "land", "at_s": 1}}, {}, r"sitl.order\[1\].verb"),
        ({"order": {"verb": "hold", "at_s": 1, "aircraft": [1, 9]}}, {}, r"must be one of \[1, 2\]"),
        ({"order": {"verb": "next", "at_s": 1, "aircraft": 1}}, {}, "the whole fleet"),
        ({"parameters": {"A B": 1}}, {}, "not the name of a parameter"),
        ({"parameters": {"RTL_ALTITUDE": 1, "rtl_altitude": 2}}, {}, "twice"),
        ({}, {"lacks_commands": "GUIDED_CHANGE_SPED"}, "no MAVLink command"),
    ],
)
def test_a_mistake_in_a_rehearsals_tables_is_named(sitl, own, message):
    with pytest.raises(InputError, match=message):
        make_plan(stack(2, sitl=own), sitl=sitl)


@pytest.mark.parametrize("airframe", ["wing", *long("px4-wing", "paparazzi-wing")])
def test_a_rehearsal_can_start_on_the_holding_circles(airframe):
    plan = make_plan(stack(2, 20, airframe=airframe), formation={"min_separation_m": 10}, sitl={"start": "holding"})
    flight = Watched(plan, engage=False).fly(15)
    for id_ in plan.aircraft:
        flight.assert_circles(id_, flight.fallback_m(id_), within_m=2)
