import math

import pytest

from gcs.autopilots.arduplane.simulated.parameters import field_parameters
from gcs.autopilots.arduplane.station.parameters import STORED_LISTS, ArduPlaneParameters
from gcs.checks.findings import no_go, warning
from gcs.guidance.fence import Zone
from gcs.sim.setup import set_up
from gcs.station.mavlink.missions import MissionClient
from gcs.wire.fence import items_of
from gcs.wire.mavlink import mav
from scripts.harness.fakes import framed, message, plan_of

CODES = {no_go: "parameters.unsafe", warning: "parameters.doubtful"}
TRIANGLE_M = [(-900, -900), (900, -900), (0, 900)]
OLD_NAMES = {"RTL_ALTITUDE": "ALT_HOLD_RTL", "ROLL_LIMIT_DEG": "LIM_ROLL_CD", "SYSID_MYGCS": "MAV_GCS_SYSID"}


def read(*without, zones=(), **changes):
    """From an aircraft that `gcs setup` has written, at 100 s."""
    missions = MissionClient(1, STORED_LISTS)
    missions.fence = items_of(zones, plan_of().frame)
    parameters = ArduPlaneParameters(1, missions)
    for name, value in (field_parameters(set_up(plan_of(), 1)[1]) | changes).items():
        if name not in without:
            parameters.receive(framed(message("PARAM_VALUE", param_id=name, param_value=value)), 100)
    return parameters


def findings(parameters):
    return list(parameters.findings(plan_of(), 255))


def asked(parameters, now_s=100, reread_s=math.inf):
    return {getattr(each.fields, "param_id", "") for each in parameters.requests(now_s, reread_s)}


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"FS_GCS_ENABL": 2, "RTL_AUTOLAND": 3, "FS_LONG_TIMEOUT": 3, "RTL_ALTITUDE": 1, "GUIDED_TIMEOUT": 0.5},
        {"FENCE_ENABLE": 0, "FENCE_AUTOENABLE": 1, "FENCE_TYPE": 4, "zones": [Zone(True, [(0, 0)], 900)]},
        {"SYSID_MYGCS": 255, "MAV_GCS_SYSID_HI": 0},
        {"FS_SHORT_ACTN": 3, "FLIGHT_OPTIONS": 15, "TERRAIN_FOLLOW": 14, "AVD_F_ACTION": 2},
        {"FS_LONG_TIMEOUT": 20, "GUIDED_TIMEOUT": 5, "AIRSPEED_MIN": 10, "AIRSPEED_MAX": 15},
    ],
)
def test_an_aircraft_that_is_safely_set_up_is_a_go(changes):
    assert not findings(read(**changes))


@pytest.mark.parametrize(
    ("level", "name", "value", "advice"),
    [
        (no_go, "FENCE_TYPE", 1, "a circle, or upload a keep-in zone, or the fence has no sides"),
        (no_go, "FENCE_TYPE", 4, "a circle, or upload a keep-in zone, or the fence has no sides"),
        (no_go, "FENCE_ENABLE", 0, "1 with a fence, or nothing stops a fly-away"),
        (no_go, "FENCE_ACTION", 0, "1, or steering can override the fence"),
        (no_go, "FS_GCS_ENABL", 0, "1, or a lost station goes unnoticed"),
        (no_go, "FS_GCS_ENABL", 3, "1, or a lost station goes unnoticed"),
        (no_go, "FS_LONG_ACTN", 0, "1, or it will not come home when the station is lost"),
        (no_go, "FS_LONG_TIMEOUT", 2.9, "10, or a few lost frames will send it home"),
        (no_go, "SYSID_MYGCS", 254, "255, or our heartbeats do not count"),
        (no_go, "RTL_ALTITUDE", 0, "an altitude of its own, or it returns at the formation's"),
        (no_go, "RTL_CLIMB_MIN", 1, "0, or it returns by a way that has not been checked"),
        (no_go, "RTL_AUTOLAND", 1, "0 or 3, or it leaves its circle to land, past the others"),
        (no_go, "ALT_OFFSET", -5, "0, or it flies that much above every altitude that it is sent"),
        (no_go, "FS_SHORT_ACTN", 1, "0, or it circles or glides out of the formation whenever its transmitter is lost"),
        (no_go, "FS_SHORT_ACTN", 2, "0, or it circles or glides out of the formation whenever its transmitter is lost"),
        (no_go, "FLIGHT_OPTIONS", 17, "1, or it flies straight on at the start of its return"),
        (no_go, "TERRAIN_FOLLOW", 1, "0, or the ground takes it off its holding altitude"),
        (no_go, "TERRAIN_FOLLOW", 18, "2, or the ground takes it off its holding altitude"),
        (no_go, "GUIDED_TIMEOUT", 0, "3, or a bank may be held for ever"),
        (warning, "FS_LONG_TIMEOUT", 21, "10, or it is slow to come home"),
        (warning, "GUIDED_TIMEOUT", 6, "3, or it holds a stale bank for long"),
        (warning, "ROLL_LIMIT_DEG", 44, "45 degrees, or turns go wide"),
        (warning, "AIRSPEED_MIN", 11, "10, or slowing down is refused"),
        (warning, "AIRSPEED_MAX", 14, "15, or speeding up is refused"),
    ],
)
def test_an_unsafe_parameter_is_named_with_its_remedy_and_its_risk(level, name, value, advice):
    assert findings(read(**{name: value})) == [level(CODES[level], f"{name} is {value}; set it to {advice}", 1)]


def test_what_would_only_endanger_a_neighbour_is_left_to_an_aircraft_that_flies_alone():
    parameters = read(BATT_FS_LOW_ACT=1, BATT_FS_CRT_ACT=2, AVD_ENABLE=1, AVD_F_ACTION=2)
    assert [(each.level, each.text.split()[0]) for each in parameters.findings(plan_of(2), 255)] == [
        ("no-go", "BATT_FS_LOW_ACT"),
        ("no-go", "AVD_F_ACTION"),
        ("warning", "BATT_FS_CRT_ACT"),
    ]
    assert not findings(parameters)


def test_a_parameter_that_only_some_boards_have_is_asked_for_again_while_the_aircraft_is_idle():
    parameters = read("TERRAIN_FOLLOW")
    assert [n for n in range(1, 62) if "TERRAIN_FOLLOW" in asked(parameters, 100, 30)] == [1, 2, 3, 4, 5, 30, 60]


def test_a_polygon_that_is_not_switched_on_is_no_fence():
    assert "no sides" in findings(read(FENCE_TYPE=1, zones=[Zone(True, TRIANGLE_M)]))[0].text


def test_a_lone_keep_out_zone_is_no_fence():
    assert "no sides" in findings(read(FENCE_TYPE=4, zones=[Zone(False, TRIANGLE_M)]))[0].text


@pytest.mark.parametrize(("guidance", "level"), [("onboard", "warning"), ("ground", "no-go")])
def test_a_range_of_station_ids_counts_our_heartbeats_but_can_hide_their_loss(guidance, level):
    found = read(SYSID_MYGCS=250, MAV_GCS_SYSID_HI=255).findings(plan_of(1, guidance), 255)
    assert [(each.level, each.text.split()[0]) for each in found] == [(level, "MAV_GCS_SYSID_HI")]


def test_it_asks_only_for_what_this_version_and_this_fence_have():
    assert "MAV_GCS_SYSID_HI" in asked(read("SYSID_MYGCS", MAV_GCS_SYSID=255)) - asked(read())
    limits = ("FENCE_RADIUS", "FENCE_ALT_MAX", "FENCE_ALT_MIN")
    assert [read(*limits, FENCE_TYPE=kinds).missing for kinds in (4, 2, 9)] == [[], [limits[0]], [*limits[1:]]]


def test_a_long_timeout_with_no_short_failsafe_leaves_a_hand_flown_aircraft_to_itself():
    (found,) = findings(read(FS_SHORT_ACTN=3, FS_LONG_TIMEOUT=11))
    assert (found.level, "nothing flies it until FS_LONG_TIMEOUT" in found.text) == ("warning", True)


def test_a_parameter_that_is_unread_or_not_a_number_is_waited_for():
    waiting = no_go("parameters.waiting", "waiting for the parameters FS_LONG_ACTN, ALT_OFFSET", 1)
    assert findings(read("FS_LONG_ACTN", ALT_OFFSET=math.nan)) == [waiting]


def test_other_firmwares_names_are_read_in_our_units_and_shown_as_it_spells_them():
    parameters = read(*OLD_NAMES, ALT_HOLD_RTL=8000, LIM_ROLL_CD=3000, MAV_GCS_SYSID=255, UNRELATED=1)
    assert (parameters.values["RTL_ALTITUDE"], "UNRELATED" in parameters.values) == (80, False)
    assert (parameters.as_stored("RTL_ALTITUDE", 90), parameters.as_stored("RTL_RADIUS", 90)) == (9000, 90)
    assert [each.text.split()[0] for each in findings(parameters)] == ["LIM_ROLL_CD"]
    assert "ALT_HOLD_RTL" in asked(parameters, 131, 30)


def test_it_tries_the_other_name_from_the_third_round_and_gives_up_on_an_optional_one_after_five():
    parameters = read("RTL_ALTITUDE", "RTL_RADIUS")
    rounds = [asked(parameters) for _ in range(6)]
    assert all(each >= {"RTL_ALTITUDE", "RTL_RADIUS"} and "FENCE_TYPE" not in each for each in rounds)
    assert ["ALT_HOLD_RTL" in each for each in rounds] == [False] * 2 + [True] * 4
    assert ["GUIDED_TIMEOUT" in each for each in rounds] == [True] * 5 + [False]
    assert "GUIDED_TIMEOUT" not in asked(read(GUIDED_TIMEOUT=3))


def test_the_rally_parameters_are_needed_only_of_an_aircraft_with_rally_points():
    parameters = read("RALLY_LIMIT_KM")
    assert not parameters.missing
    parameters.expects_rally_points = True
    assert parameters.missing == ["RALLY_LIMIT_KM"]
    assert "RALLY_LIMIT_KM" in asked(parameters)


@pytest.mark.parametrize(("now_s", "idle", "again"), [(130, True, False), (131, True, True), (131, False, False)])
def test_a_parameter_is_read_again_after_half_a_minute_but_never_in_formation(now_s, idle, again):
    names = asked(read("RTL_RADIUS"), now_s, 30 if idle else math.inf)
    assert ("FENCE_TYPE" in names, "RTL_RADIUS" in names) == (again, True)


@pytest.mark.parametrize(
    ("name", "why"),
    [("Q_RTL_MODE", "it comes down to land, past the others"), ("Q_GUIDED_MODE", "it hovers where it should circle")],
)
def test_a_quadplane_must_return_and_circle_on_its_wings(name, why):
    wrong, unread = read(**{name: 1}), read(name)
    assert findings(wrong) == findings(unread) == []
    wrong.vtol_state = unread.vtol_state = mav.MAV_VTOL_STATE_FW
    assert findings(wrong) == [no_go("parameters.unsafe", f"{name} is 1; set it to 0, or {why}", 1)]
    assert (unread.missing, name in asked(unread)) == ([name], True)
