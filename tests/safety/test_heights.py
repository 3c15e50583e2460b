"""What is believed of each height."""

from dataclasses import replace

import pytest

from gcs.station.fleet.state import AircraftState, Closest, Severity
from gcs.station.monitors.airspace import closest_pair, least_sure_pair
from gcs.station.monitors.altitude import AltitudeMonitor, BarometerCheck, height_findings, sure_gap_m, wary_gap_m
from scripts.harness.exits import polygon
from scripts.harness.plans import make_plan, stack
from scripts.harness.readings import Readings, stacked_plan


def state(drift_m=None, gps_m=1.5, failed=False, error_m=1.0):
    gps_m = None if drift_m is None else gps_m
    return AircraftState(7, height_error_m=error_m, baro_high_m=drift_m, gps_error_m=gps_m, baro_failed=failed)


@pytest.mark.parametrize(
    ("upper", "lower", "sure_m"),
    [
        (state(), state(), 13),
        (state(error_m=None), state(error_m=None), 15),
        (state(error_m=4), state(9), 10),
        (state(9), state(error_m=4), 10),
        (state(error_m=8), state(error_m=8), 0),
        (state(0), state(0), 13),
        (state(0, 0.3), state(0, 0.3), 14.4),  # a good GPS rules out most of the drift that was allowed for
        (state(0, 0.3, error_m=0), state(0, 0.3, error_m=4), 11.7),
        (state(3), state(0), 12),
        (state(2), state(-2), 11),
        (state(-3), state(0), 13),  # a GPS never adds to the gap
        (state(6), state(6), 13),  # the weather
        (state(5, 0.6, True), state(0, 0.8), 14),  # its height is its GPS's already
        (state(2, 0.6), state(5, 0.8, True), 12),
        (state(5, 0.6, True), state(2, 0.8), 16),
    ],
)
def test_what_is_not_known_is_taken_off_a_vertical_gap(upper, lower, sure_m):
    assert (sure_gap_m(upper, lower, 15), sure_gap_m(lower, upper, -15)) == pytest.approx((sure_m, -sure_m))


@pytest.mark.parametrize(
    ("upper", "lower", "wary_m"),
    [
        (state(1, 0.6), state(0, 0.8), 13.6),
        (state(2, 0.6), state(-1, 0.8), 10),
        (state(5, 0.6), state(0, 0.8), 7.5),
        (state(-5, 0.6), state(0, 0.8), 13.6),
        (state(5, 0.6, True), state(0, 0.8), 14),
        (state(5, 0.6), state(0, 0.8, True), 9),
        (state(5), state(), 13),
        (state(), state(-5), 13),
    ],
)
def test_giving_way_allows_for_more_once_a_drift_has_begun_to_show(upper, lower, wary_m):
    assert (wary_gap_m(upper, lower, 15), wary_gap_m(lower, upper, -15)) == pytest.approx((wary_m, -wary_m))


def test_one_glitch_of_the_gps_does_not_count_and_a_receiver_that_gives_no_accuracy_is_taken_to_be_ordinary():
    check, seen = BarometerCheck(own := AircraftState(1)), []
    for too_high_m in (1, 2, 40, 3):
        check.compare(too_high_m, 0.0)
        seen.append(own.baro_high_m)
    assert (seen, own.gps_error_m) == ([None, None, 2, 3], 1.5)
    check.forget()
    check.compare(9, 0.4)
    assert (own.baro_high_m, own.gps_error_m) == (None, None)


def judged(fleet, heights, drifts_m, gps_m=0.3):
    for id_, drift_m in enumerate(drifts_m, 1):
        fleet.report(id_, 60, baro_high_m=drift_m, gps_error_m=gps_m)
    return [(each.severity, each.topic, str(each)) for each in heights.alerts()]


def alarm(id_, off):
    return (
        Severity.ALARM,
        "barometer",
        f"aircraft {id_}: its barometer is {off} out, so gcs now uses its GPS altitude; land it",
    )


WEATHER = Severity.WARNING, "barometer", "the air pressure has changed: the aircraft are 8 m lower than shown, by GPS"


@pytest.mark.parametrize(
    ("drifts_m", "gps_m", "said"),
    [
        ([0, 2.9], 0.3, []),
        ([0, 3], 0.3, [alarm(2, "3 m")]),
        ([-4], 0.3, [alarm(1, "4 m")]),
        ([None, 0, -4], 0.3, [alarm(3, "4 m")]),
        ([0, 6.6], 1.5, []),
        ([0, 7], 1.5, [alarm(2, "7 m")]),
        ([-2, 2.5], 0.3, []),
        ([5, 7], 0.3, []),
        ([5, 5, 9], 0.3, [alarm(3, "9 m")]),
        ([5, 5, 0], 0.3, []),
        ([8, 8], 0.3, [WEATHER]),
        ([-8, -8], 0.3, [(*WEATHER[:2], WEATHER[2].replace("lower", "higher"))]),
    ],
)
def test_a_barometer_is_named_once_neither_its_gps_nor_the_weather_can_explain_it(drifts_m, gps_m, said):
    fleet = Readings(len(drifts_m))
    assert judged(fleet, AltitudeMonitor(fleet.drivers, fleet.context), drifts_m, gps_m) == said
    assert [each.id for each in fleet.states.values() if each.baro_failed] == [
        int(text[9]) for severity, _, text in said if severity is Severity.ALARM
    ]


def test_a_barometer_is_trusted_again_once_it_is_well_back_or_the_aircraft_is_disarmed():
    fleet = Readings(2)
    heights = AltitudeMonitor(fleet.drivers, fleet.context)
    assert [len(judged(fleet, heights, [0, drift_m])) for drift_m in (4, 1.6, 1.4, 2.5, 4)] == [1, 1, 0, 0, 1]
    fleet.context.now_s = 10
    assert (list(heights.alerts()), fleet.states[2].baro_failed) == ([], True), "silence clears nothing"
    fleet.states[2].armed = False
    assert (judged(fleet, heights, [0, 4]), fleet.states[2].baro_failed) == ([], False)


def test_a_plan_that_allows_for_more_error_tolerates_more_drift():
    fleet = Readings(2)
    fleet.drivers[2].height_error_m = 5.0
    heights = AltitudeMonitor(fleet.drivers, fleet.context)
    assert [len(judged(fleet, heights, [0, drift_m])) for drift_m in (6.9, 7)] == [0, 1]


def test_a_failed_barometer_is_a_no_go_and_a_rough_gps_a_warning_with_its_figure():
    def found(own, plan=None):
        return [(each.level, each.topic, str(each)) for each in height_findings(plan or stacked_plan(), own)]

    assert found(state(4, 0.3, True)) == [
        ("no-go", "height", "aircraft 7: its barometer disagrees with its GPS; land it, and arm it again")
    ]
    rough, astern = replace(state(0), id=2), make_plan(polygon(2, 30), formation={"min_separation_m": 10})
    text = "aircraft 2: its GPS is so rough that its altitude could drift 11 m unnoticed, and its stack has 5 m"
    assert found(rough) == [
        ("warning", "height", f"{text} to spare; stack them further apart, or use a better receiver")
    ]
    assert found(rough, astern) == found(rough, make_plan()) == found(replace(rough, gps_error_m=0.7)) == []
    tight = make_plan(stack(2, 12), formation={"min_separation_m": 10})
    assert [len(found(replace(rough, gps_error_m=each_m), tight)) for each_m in (None, 0.5, 0.6)] == [0, 0, 1]


@pytest.mark.parametrize("count", [4, 14])
def test_the_least_sure_pair_need_not_be_the_nearest(count):
    fleet = Readings(plan=stacked_plan(1))
    states = [AircraftState(id_, height_error_m=1.0, baro_high_m=0.0, gps_error_m=1.5) for id_ in range(count)]
    places_m = [(0, 0, 60), (9, 12, 60), (500, 4, 60), (500, 7, 80), *((0, 100 * n, 60) for n in range(4, count))]
    for each, (*place_m, up_m) in zip(states, places_m):
        each.sample = fleet.report(1, up_m, place_m).sample
    states[3].baro_high_m = 16
    assert (closest_pair(states, 0), least_sure_pair(states, 0)) == (Closest(15, 0, 1), Closest(5, 2, 3))
    assert closest_pair(states, 10) is least_sure_pair(states, 10) is least_sure_pair([], 0) is None
