import math

import pytest

from gcs.plan.assignment import ExitSchedule
from gcs.trajectory import segments
from gcs.trajectory.segments import Level, Path, ShapeAltitude
from gcs.trajectory.sequencer import Sequencer
from gcs.wire.segment_kind import SegmentKind
from scripts.harness.fakes import assignment_with

SCHEDULE = ExitSchedule(wait_s=4, climb_s=10, separated_s=20, slowing_mps=2)
GATED = SCHEDULE.model_copy(update={"gate_w": 1.0, "lap_s": 80})


def left_at_100(schedule, linger_s=0.0):
    sequencer = Sequencer(segments.formation(assignment_with(exit=schedule)), 0, linger_s)
    sequencer.abort(100)
    return sequencer


def segment_at(sequencer, t_s, w=0.0, on_circle=False):
    sequencer.advance(t_s, [w], on_circle)
    return sequencer.segment


def test_only_an_abort_ends_the_formation_or_the_wait():
    for trajectory in (segments.formation(assignment_with()), segments.wait(assignment_with(), 60)):
        sequencer = Sequencer(trajectory, 0)
        assert (segment_at(sequencer, 1e6, on_circle=True), sequencer.finished) == (trajectory[0], False)
        assert trajectory[0].abort[-1].path is Path.HOLDING_CIRCLE


@pytest.mark.parametrize(("t_s", "done", "per_s"), [(100, 0, 0), (104, 0, 0), (109, 0.5, 0.125), (114, 1, 0)])
def test_an_exit_waits_and_then_goes_to_its_own_altitude_on_time(t_s, done, per_s):
    sequencer = left_at_100(SCHEDULE)
    altitude = segment_at(sequencer, t_s).altitude
    assert (altitude.up_m, *altitude.progress(sequencer.elapsed_s(t_s))) == pytest.approx((80, done, per_s))


def test_with_no_climb_in_its_schedule_it_keeps_the_shapes_altitude():
    assert segment_at(left_at_100(ExitSchedule(separated_s=20)), 110).altitude == ShapeAltitude()


@pytest.mark.parametrize(
    ("t_s", "change_mps", "path"), [(100, -2, Path.SHAPE), (119.9, -2, Path.SHAPE), (120, 0, Path.HOLDING_CIRCLE)]
)
def test_it_drops_back_and_stays_on_its_shape_until_all_have_separated(t_s, change_mps, path):
    segment = segment_at(left_at_100(SCHEDULE), t_s)
    assert (segment.speed_change_mps, segment.path, segment.consensus) == (change_mps, path, False)


def test_a_second_abort_does_not_restart_the_exit():
    sequencer = left_at_100(SCHEDULE)
    sequencer.abort(115)
    assert segment_at(sequencer, 120).kind is SegmentKind.HOLD


def test_one_with_a_gate_turns_there_but_not_if_it_passes_it_while_still_separating():
    sequencer = left_at_100(GATED)
    places = [(110, 0.9), (119, 1.1), (120, 1.2), (170, math.tau + 0.9), (172, math.tau + 1.1)]
    assert [segment_at(sequencer, *each).kind for each in places] == [SegmentKind.EXIT] * 4 + [SegmentKind.HOLD]


def test_one_that_never_reaches_its_gate_turns_after_a_lap_of_waiting():
    sequencer = left_at_100(GATED)
    kinds = [segment_at(sequencer, t_s, 0.5).kind for t_s in (120, 199.9, 200)]
    assert kinds == [SegmentKind.EXIT, SegmentKind.EXIT, SegmentKind.HOLD]


def test_after_a_gap_in_its_positions_it_is_where_the_schedule_puts_it():
    sequencer = left_at_100(GATED)
    assert (segment_at(sequencer, 210).kind, sequencer.elapsed_s(210)) == (SegmentKind.HOLD, 10)


def test_a_new_ending_leaves_the_segments_on_the_shape_as_they_were():
    sequencer = left_at_100(GATED)
    sequencer.end_with(segments.hold(assignment_with(fallback_m=(400, 30, 90))))
    assert segment_at(sequencer, 199).altitude.up_m == 80
    assert segment_at(sequencer, 200).altitude == Level(90)


def test_it_finishes_once_it_has_lingered_on_its_circle():
    sequencer = left_at_100(SCHEDULE, linger_s=3)
    finished = []
    for t_s, on_circle in [(130, False), (140, True), (142.9, False), (143, False)]:
        segment_at(sequencer, t_s, on_circle=on_circle)
        finished.append(sequencer.finished)
    assert finished == [False, False, False, True]
