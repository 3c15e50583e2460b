"""Whether the battery will bring an aircraft home."""

import math

import pytest

from gcs.station.monitors.battery import Battery, cell_counts, home_in_s
from scripts.harness.exits import polygon
from scripts.harness.flights import Watched
from scripts.harness.plans import TAS_PER_IAS, make_plan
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


@pytest.mark.parametrize(
    ("keys", "sound_v"),
    [("low_battery_v = 10.8", 10.8), ('battery_cells = "4S"', 13.2), ('battery_chemistry = "li-ion"', 9.0)],
)
def test_the_airframe_may_give_the_voltage_the_cells_or_the_chemistry(tmp_path, keys, sound_v):
    frame = "format = 1\ncruise_mps = 12\nmax_bank_deg = 45\nmax_climb_mps = 4\nmax_sink_mps = 4\n"
    (tmp_path / "own.toml").write_text(frame + keys)
    aircraft = make_plan([{"id": 1, "airframe": "own.toml"}], folder=tmp_path).aircraft[1]
    said = [told("battery_v", [12.6] + [each_v] * 9, aircraft)[-1] for each_v in (sound_v, sound_v - 0.1)]
    assert said == [None, f"battery low, at {sound_v - 0.1:.1f} V; land it now"]


@pytest.mark.parametrize("cells", [2, 3, 4, 5, 6, 8, 10, 12, 14])
def test_a_part_charged_pack_is_never_counted_short_and_a_charged_one_is_counted_exactly(cells):
    assert cell_counts(4.2 * cells) == (cells,)
    for cell_v in (3.65, 3.7, 3.8, 3.9, 4.0, 4.1):
        if (cells, cell_v) != (14, 3.65):  # which is a charged pack of twelve, to within a sensor's error
            assert max(cell_counts(cell_v * cells)) >= cells


def test_a_doubtful_count_is_said_before_engaging_and_in_the_alarm():
    assert told("battery_v", [22.0] + [19.7] * 7)[-1] == "battery low if it has 6 cells, at 19.7 V; land it now"
    flight = Watched(make_plan(), engage=False)
    flight.world.aircraft[1].condition._cells = 6
    flight.world.aircraft[1].condition.battery_left = 0.27
    (finding,) = (each for each in flight.fly(15).station.findings() if each.code == "battery.cells_unknown")
    assert str(finding).startswith("aircraft 1: its battery may have 5 to 6 cells")


def test_the_alarm_comes_when_the_time_left_is_the_time_to_get_home_and_land():
    said = told("battery_percent", [60 - t_s // 4 for t_s in range(200)])
    first = next(t_s for t_s, text in enumerate(said) if text)
    assert (first, said[first]) == (
        144,
        "its battery has 96 s left, and it needs 100 s to get home and land; land it now",
    )
    assert all(said[first:])


def test_it_takes_two_whole_steps_to_know_the_drain():
    assert [bool(each) for each in told("battery_percent", [None, 30, 29, 28])] == [False, False, False, True]


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("battery_percent", [30, 29, 28, 100, 99, 98, 98]),
        ("battery_percent", [52, 51] + [50] * 60),
        ("battery_v", [12.6] + [9.8] * 7 + [11.0] * 20),
    ],
)
def test_land_it_now_stays_up_whatever_the_gauge_says_afterwards(name, values):
    assert told(name, values)[-1].endswith("land it now")


def test_the_way_home_allows_for_the_wind_and_for_the_exit():
    fleet = Readings(plan=make_plan(polygon(3, 50), formation={"min_separation_m": 12}))
    aircraft, home_m = fleet.plan.aircraft[1], (120, -480, 30)
    tas_mps = 12 * TAS_PER_IAS
    winds = [None, (0, 4), (-20, 0)]
    assert [home_in_s(aircraft, fleet.report(1, 60, w=None, wind_mps=each), home_m) for each in winds] == pytest.approx(
        [90 + 480 / made_mps for made_mps in (tas_mps, tas_mps - 4, tas_mps / 4)]
    )
    assignment = aircraft.assignment
    way_m = math.dist((120, 0), assignment.fallback_m[:2]) + math.dist(assignment.fallback_m[:2], home_m[:2])
    assert assignment.exit.longest_s > 0
    assert home_in_s(aircraft, fleet.report(1, 60, wind_mps=None), home_m) == pytest.approx(
        90 + assignment.exit.longest_s + way_m / tas_mps
    )


def test_only_the_latest_drain_counts():
    slow = [60 - t_s // 30 for t_s in range(300)]
    assert told("battery_percent", slow + list(range(50, 43, -1)))[-1].startswith("its battery has 44 s left")
