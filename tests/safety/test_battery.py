"""Whether the battery will bring an aircraft home."""

import math

import pytest

from gcs.station.monitors.battery import Battery, home_in_s
from scripts.harness.exits import polygon
from scripts.harness.plans import make_plan
from scripts.harness.readings import Readings

HOME_M = (0, 0, 0)


def told(name, values, aircraft=None):
    """What is said in each second. The aircraft is 120 m from home, and so needs 100 s."""
    fleet, battery = Readings(), Battery()
    alarms = [
        battery.trouble(
            aircraft or fleet.plan.aircraft[1], fleet.report(1, 60, w=None, **{name: value}), HOME_M, 50 + t_s
        )
        for t_s, value in enumerate(values)
    ]
    return [alarm and alarm.text for alarm in alarms]


@pytest.mark.parametrize(
    ("volts", "low"),
    [
        ([12.6] + [9.8] * 7, True),
        ([12.6] + [9.8] * 6, False),
        ([12.6] + [10.0] * 9, False),
        ([16.8] + [13.1] * 7, True),
        ([25.2] + [20.0] * 9, False),
        ([12.6] + [9.8] * 5 + [10.5] + [9.8] * 5, False),
        ([12.6] + [5.0] * 7, True),
        ([5.0] * 9, False),
        ([None] * 9 + [9.8] * 6, False),
    ],
)
def test_a_voltage_is_low_under_3_3_a_cell_for_six_seconds(volts, low):
    assert told("battery_v", volts)[-1] == (f"battery low, at {volts[-1]} V; land it now" if low else None)


def test_the_airframe_may_give_the_voltage(tmp_path):
    frame = "format = 1\ncruise_mps = 12\nmax_bank_deg = 45\nmax_climb_mps = 4\nmax_sink_mps = 4\nlow_battery_v = 10.8"
    (tmp_path / "own.toml").write_text(frame)
    aircraft = make_plan([{"id": 1, "airframe": "own.toml"}], folder=tmp_path).aircraft[1]
    assert (told("battery_v", [10.8] * 9, aircraft)[-1], bool(told("battery_v", [10.7] * 9, aircraft)[-1])) == (
        None,
        True,
    )


def test_the_alarm_comes_when_the_time_left_is_the_time_to_get_home_and_land():
    said = told("battery_percent", [60 - t_s // 4 for t_s in range(200)])
    first = next(t_s for t_s, text in enumerate(said) if text)
    assert (first, said[first]) == (
        144,
        "its battery has 96 s left, and it needs 100 s to get home and land; land it now",
    )
    assert all(said[first:])


def test_it_takes_two_whole_steps_to_know_the_drain_and_a_new_battery_or_an_easier_drain_clears_it():
    assert [bool(each) for each in told("battery_percent", [None, 30, 29, 28, 29, 100, 99, 98, 98])] == [
        0,
        0,
        0,
        1,
        1,
        0,
        0,
        0,
        0,
    ]
    said = told("battery_percent", [52, 51] + [50] * 30)
    assert (bool(said[25]), said[26]) == (True, None)


def test_the_way_home_allows_for_the_wind_and_for_the_exit():
    fleet = Readings(plan=make_plan(polygon(3, 50), formation={"min_separation_m": 12}))
    aircraft, home_m = fleet.plan.aircraft[1], (120, -480, 30)
    winds = [None, (0, 4), (-20, 0)]
    assert [home_in_s(aircraft, fleet.report(1, 60, w=None, wind_mps=each), home_m) for each in winds] == [
        130,
        150,
        250,
    ]
    assignment = aircraft.assignment
    way_m = math.dist((120, 0), assignment.fallback_m[:2]) + math.dist(assignment.fallback_m[:2], home_m[:2])
    assert assignment.exit.longest_s > 0
    assert home_in_s(aircraft, fleet.report(1, 60, wind_mps=None), home_m) == pytest.approx(
        90 + assignment.exit.longest_s + way_m / 12
    )


def test_only_the_latest_drain_counts():
    slow = [60 - t_s // 30 for t_s in range(300)]
    assert told("battery_percent", slow + list(range(50, 43, -1)))[-1].startswith("its battery has 44 s left")
