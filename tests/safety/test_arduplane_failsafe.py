import pytest

from gcs.autopilots.arduplane.needs import USUAL_NAVIGATION, needed_parameters, roams_m
from gcs.autopilots.arduplane.station.failsafe import real_failsafe
from gcs.checks.exits.judging import planned_failsafes
from gcs.checks.return_needs import needed_rally_m
from gcs.station.mavlink.configuration import VehicleConfiguration
from gcs.wire.rally import RallyPoint
from scripts.harness.fakes import plan_of
from scripts.harness.plans import make_plan, stack

PLAN = plan_of()
OWN_M = needed_rally_m(PLAN.aircraft[1])
HOME_M = (10, -20, 0)


def real(rally_m=(OWN_M,), home_m=HOME_M, doubt_m=None, quick=True, plan=PLAN, **changes):
    """A parameter of None is one that its firmware lacks."""
    values = needed_parameters(plan, plan.aircraft[1]) | USUAL_NAVIGATION | {"RTL_ALTITUDE": 100} | changes
    read = tuple((name, value) for name, value in values.items() if value is not None)
    rally = tuple(RallyPoint.at(plan.frame, each) for each in rally_m)
    return real_failsafe(plan, 1, VehicleConfiguration(read, rally, home_m, doubt_m, quick))


def test_an_aircraft_that_gcs_setup_has_written_does_as_the_check_assumed():
    assert real() == real(rally_m=[(OWN_M[0] + 0.2, *OWN_M[1:])]) == planned_failsafes(PLAN)[1]


def test_the_check_flies_the_whole_metres_of_radius_that_it_keeps():
    plan = make_plan(stack(1, fallback_radius_m=62.4))
    planned = planned_failsafes(plan)[1]
    assert (planned.return_radius_m, planned.release_radius_m) == (62, 62)
    assert real([needed_rally_m(plan.aircraft[1])], plan=plan) == planned


@pytest.mark.parametrize("home_up_m", [12, -12])
def test_the_height_of_a_return_counts_from_its_own_home(home_up_m):
    returns_m = real([(300, 40, 70)], (10, -20, home_up_m), RALLY_INCL_HOME=1).return_m
    assert returns_m == ((300, 40, 70 + home_up_m), (10, -20, 100 + home_up_m))


@pytest.mark.parametrize(
    ("beyond_limit", "limit_km", "to_rally", "to_home"),
    [
        (-1.002, 5, True, False),
        (-0.998, 5, True, True),
        (0.998, 5, True, True),
        (1.002, 5, False, True),
        (9, 0, True, False),
        (9, None, True, False),
    ],
)
def test_it_may_return_home_instead_wherever_its_rally_point_may_be_out_of_range(
    beyond_limit, limit_km, to_rally, to_home
):
    """`beyond_limit` is in units of the furthest that the aircraft roams from its circle."""
    rally_m = (round(OWN_M[0] + 5000 + beyond_limit * roams_m(PLAN, PLAN.aircraft[1])), OWN_M[1], 70)
    assert real([rally_m], RALLY_LIMIT_KM=limit_km).return_m == (rally_m,) * to_rally + ((10, -20, 100),) * to_home


def test_with_no_rally_point_it_returns_home():
    assert real(rally_m=(), RALLY_INCL_HOME=None, RALLY_LIMIT_KM=None).return_m == ((10, -20, 100),)


@pytest.mark.parametrize(
    ("loiter_m", "rtl_m", "radii_m"), [(-80, -90, (82, 93)), (80, 0, (82, 82)), (1, 0, (62, 62)), (2, 0, (2, 2))]
)
def test_its_circles_have_the_radii_that_the_firmware_would_use(loiter_m, rtl_m, radii_m):
    """It widens them by 2.8 % at this site's elevation."""
    failsafe = real(WP_LOITER_RAD=loiter_m, RTL_RADIUS=rtl_m)
    assert (failsafe.release_radius_m, failsafe.return_radius_m) == radii_m


def test_its_own_time_out_tuning_and_link_replace_the_plans():
    failsafe = real(quick=False, FS_LONG_TIMEOUT=44, NAVL1_PERIOD=34)
    assert (failsafe.timeout_s, failsafe.backup_guidance) == (44, False)
    assert failsafe.turn_per_s == pytest.approx(real().turn_per_s / 2)


@pytest.mark.parametrize(
    ("doubt_m", "limits", "error_m"), [(None, {}, 1), (0, {}, 4), (12, {}, 12), (12, {"height_error_m": 2}, 2)]
)
def test_a_home_off_the_sites_ground_makes_its_height_less_certain_unless_the_plan_says(doubt_m, limits, error_m):
    assert real(doubt_m=doubt_m, plan=make_plan(stack(1), limits=limits)).height_error_m == error_m


def test_a_rally_point_between_whole_metres_is_still_as_planned():
    plan = make_plan(stack(1, fallback_m=(300.5, 40.4, 70)))
    assert real([(300.5, 40.4, 70)], plan=plan) == planned_failsafes(plan)[1]
