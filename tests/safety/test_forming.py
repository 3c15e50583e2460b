"""How soon the formation will form, and who keeps it from forming."""

import pytest

from gcs.station.fleet.state import EdgeError, Severity
from gcs.station.fleet.status import AircraftStatus
from gcs.station.monitors.forming import Forming
from scripts.harness.plans import make_plan, stack
from scripts.harness.readings import Readings, stacked_plan


def watched(gaps_m, plan=None, second=lambda t_s: {}):
    """Aircraft 1 is ahead of 2 by each gap in turn, a second apart. The wind is 2 m/s from behind."""
    fleet = Readings(2, plan)
    forming = Forming(fleet.plan, 100.0)
    for t_s, gap_m in enumerate(gaps_m):
        fleet.context.now_s = 100.0 + t_s
        states = [fleet.report(1, 60), fleet.report(2, 75, **second(t_s))]
        edge = EdgeError(1, 2, None, None if gap_m is None else [gap_m])
        for part_s in (0, 0.5):
            forming.look(states, [edge], (0, 2), 100.0 + t_s + part_s)
    return forming


@pytest.mark.parametrize(
    ("gaps_m", "forms_in_s"),
    [
        (range(103, 81, -2), 40),
        (range(-103, -81, 2), 40),
        (range(103, 83, -2), None),
        ([50] * 20, None),
        (range(50, 70), None),
        (range(13, 1, -1), None),
        ([500 - t_s / 10 for t_s in range(20)], None),
    ],
)
def test_the_time_to_form_is_that_of_the_last_ten_seconds_closing(gaps_m, forms_in_s):
    assert watched(gaps_m).forms_in_s == pytest.approx(forms_in_s)


def test_a_passage_takes_as_long_as_it_was_given_and_is_never_stuck():
    plan = stacked_plan().varied(stacked_plan().variant.model_copy(update={"transition_s": 200.0}))
    assert (watched([50] * 151, plan).forms_in_s, watched([50] * 300, plan).alert) == (50, None)


@pytest.mark.parametrize(
    ("gaps_m", "text"),
    [
        ([40] * 120, "aircraft 2 is 40 m"),
        ([-40] * 120, "aircraft 1 is 40 m"),
        ([40] * 119, None),
        ([10] * 200, None),
        ([40] * 119 + [9], None),
        ([40] * 60 + [37] * 60, None),
        ([40] * 60 + [38] * 60, "aircraft 2 is 38 m"),
        ([0] * 100 + [12] * 60, "aircraft 2 is 12 m"),
        ([None] * 200, None),
    ],
)
def test_a_minute_far_out_and_no_nearer_is_not_forming(gaps_m, text):
    alert = watched(gaps_m).alert
    expected = text and (Severity.WARNING, "forming", f"the formation is not forming: {text} from its place")
    assert (alert and (alert.severity, alert.topic, alert.text)) == expected


def test_being_off_the_curve_counts_and_a_change_in_who_is_steered_starts_it_afresh():
    assert "aircraft 2 is 15 m" in watched([1] * 120, second=lambda t_s: {"phi_m": (9, 12, 0)}).alert.text
    assert (
        watched(
            [40] * 150, second=lambda t_s: {"phase": AircraftStatus.JOINING if t_s > 50 else AircraftStatus.STANDBY}
        ).alert
        is None
    )
    assert watched([40] * 150, second=lambda t_s: {"phase": AircraftStatus.HOLDING}).alert is None


@pytest.mark.parametrize(
    ("gap_m", "wanted_mps", "ground_mps", "from_s", "leaves"),
    [
        (40, 14, 14, 60, True),
        (40, 14, 14, 61, False),
        (40, 14, 14.7, 0, False),
        (40, 13.4, 10, 0, False),
        (40, None, 10, 0, False),
        (-40, 14, 10, 0, False),
    ],
)
def test_only_one_that_is_behind_at_full_trim_and_short_of_speed_must_leave(
    gap_m, wanted_mps, ground_mps, from_s, leaves
):
    def second(t_s):
        return {"wanted_airspeed_mps": 12 if t_s == from_s - 1 else wanted_mps, "velocity_mps": (0, ground_mps, 0)}

    said = [(each.severity, each.topic, str(each)) for each in watched([gap_m] * 120, second=second).laggards]
    assert (
        said
        == [(Severity.ALARM, "control", "aircraft 2: cannot keep up: it is asked for 14 m/s, and flies at only 12 m/s")]
        * leaves
    )


def test_without_trim_cruise_is_all_that_it_has_and_only_the_last_minute_counts():
    def second(t_s):
        return {"wanted_airspeed_mps": 12, "velocity_mps": (0, 11 if t_s >= 140 else 14, 0), "phi_m": None}

    plan = make_plan(stack(2, 15), formation={"airspeed_trim": False})
    assert [each.text for each in watched([40] * 200, plan, second).laggards] == [
        "cannot keep up: it is asked for 12 m/s, and flies at only 9 m/s"
    ]
