"""Another program's log is measured as the station measures a flight. `scripts/bench agreement` tries every plan."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from gcs.logs.foreign.frame_table import stamped
from gcs.logs.foreign.merging import MergedAircraft
from gcs.logs.foreign.placing import as_recorded
from gcs.logs.foreign.tlog import tlog_frames
from gcs.logs.opening import open_logs
from gcs.logs.tlog_export import write_tlog
from gcs.plan.loading import load_plan
from gcs.station.formation.slots import FormationSlots
from gcs.wire.mavlink import mav
from scripts.harness.plans import CIRCLE, TAS_PER_IAS, make_plan, stack
from scripts.harness.reports import WITHIN_M, disagreement_m, three_reports
from tests.logs.made_tlogs import FOLLOWER, LEADER, astern, circling, judged, sent, write
from tests.logs.recordings import record

WINDY = {"wind_mps": 2.5, "latency_s": 0.075, "loss": 0.05}
SMALL = CIRCLE | {"radius_m": 70}


def on_the_move():
    """Spaced in seconds, on a moving shape, with a phase; and one of the two is steered from the ground."""
    fleet = [{"id": 1, "airframe": "wing"}, {"id": 2, "airframe": "wing", "offset": -4, "guidance": "ground"}]
    phase = {"after_s": 60, "shape": SMALL | {"centre_m": [10, 0, 60]}, "offsets": [0, -5]}
    tables = {"formation": {"spacing": "seconds"}, "motion": {"velocity_mps": [1, 1]}, "phase": [phase]}
    return make_plan(fleet, SMALL, sitl=WINDY, **tables)


@pytest.fixture(scope="module")
def moved(tmp_path_factory):
    path = record(on_the_move(), tmp_path_factory.mktemp("moved") / "own.mcap", 115).path
    write_tlog(open_logs([path]), path.with_suffix(".tlog"))
    return path


def assert_agree(path, plan):
    own, *others = three_reports(path, plan)
    assert " and held" in own.verdict.headline
    for other in others:
        assert (other.verdict.level, other.estimated) == (own.verdict.level, False)
        assert disagreement_m(own, other)[0] < WITHIN_M
    return own


@pytest.mark.long
@pytest.mark.parametrize(("name", "duration_s"), [("escort", 125), ("mixed", 135)])
def test_a_shipped_plan_gets_one_report_from_our_log_its_tlog_and_both(tmp_path, name, duration_s):
    assert_agree(record(load_plan(name), tmp_path / "own.mcap", duration_s).path, load_plan(name))


@pytest.mark.long
def test_phases_and_a_moving_shape_are_followed_with_our_messages_and_without(moved, tmp_path):
    own, changed_s = assert_agree(moved, on_the_move()), open_logs([moved]).plan_changes()[1][0]
    frames = tlog_frames(moved.with_suffix(".tlog"))
    bare = (stamped(round(1e15 + t_s * 1e6), f.raw) for t_s, f in frames if f.message_id != mav.MAVLINK_MSG_ID_TUNNEL)
    (tmp_path / "bare.tlog").write_bytes(b"".join(bare))
    figures = judged(tmp_path / "bare.tlog", on_the_move())
    assert (figures.verdict.level, figures.estimated) == ("good", True)
    assert figures.coordination_rms_m == pytest.approx(own.coordination_rms_m, abs=0.5)
    for path, within_s in ((moved.with_suffix(".tlog"), 0.5), (tmp_path / "bare.tlog", 8)):
        log = open_logs([path], on_the_move())
        assert [t_s for t_s, _ in log.plan_changes()] == pytest.approx([0, changed_s], abs=within_s)
        assert log.snapshot_at(110).drift_m == pytest.approx(open_logs([moved]).snapshot_at(110).drift_m, abs=1)


def test_the_plan_that_is_given_counts_and_not_the_one_that_was_uploaded(moved):
    plan = on_the_move()
    first, second = plan.file.aircraft
    file = plan.file.model_copy(
        update={"aircraft": (first, second.model_copy(update={"offset": (-8.0,)})), "phase": ()}
    )
    figures = judged(moved.with_suffix(".tlog"), plan.with_file(file))
    assert figures.verdict.headline.startswith("Never formed")
    assert "were sent a plan that differs" in figures.notes[0]


@pytest.mark.long
def test_a_latecomer_and_a_healed_graph_are_measured_alike(tmp_path):
    orders = [{"verb": "hold", "aircraft": [2], "at_s": 50}, {"verb": "engage", "aircraft": [2], "at_s": 75}]
    plan = make_plan(stack(3, 15), SMALL, formation={"graph": "line"}, sitl={"order": orders})
    recorded = record(plan, tmp_path / "own.mcap", 85)
    own = assert_agree(recorded.path, plan)
    assert (1, 3) in [(each.a, each.b) for each in own.edges]
    assert max(recorded.rehearsal.figures.path_rms_m.values()) < 3, "the latecomer's way back is no fault, live either"


def ramp(from_s, to_s, first, last):
    return lambda t_s: float(np.interp(t_s, [from_s, to_s], [first, last]))


@pytest.mark.parametrize(
    ("after_s", "flown_s", "level"),
    [
        (40, 40, "good"),
        (None, 40, "good"),
        (150, 40, "good"),
        (20, 90, "good"),
        (40, 999, "warning"),
        (None, 999, "good"),
    ],
    ids=["on time", "by hand", "early", "engaged later than it seems", "never reached", "never ordered"],
)
def test_a_phase_is_found_in_the_tracks_and_one_that_was_not_flown_is_a_fault(tmp_path, after_s, flown_s, level):
    follower = circling(ramp(flown_s, flown_s + 40, 60, 110))
    plan = astern(phase=[{"offsets": [0, -110], **({"after_s": after_s} if after_s else {})}])
    figures = judged(write(tmp_path / "a.tlog", sent(1, LEADER, 200), sent(2, follower, 200)), plan)
    assert (figures.verdict.level, figures.coordination_rms_m < 0.3) == (level, level == "good")


@pytest.mark.long
@pytest.mark.parametrize(("over_s", "level"), [(170, "good"), (10, "warning")])
def test_a_new_shape_is_given_the_time_that_the_station_gives_it(tmp_path, over_s, level):
    def radius_m(t_s):
        return float(np.interp(t_s, [40, 50, 190, 200], [120, 150, 150, 180]))

    phase = {"after_s": 40, "over_s": over_s, "shape": CIRCLE | {"radius_m": 180}, "offsets": [0, -90]}
    fleet = (sent(id_, circling(lambda t_s, m=m: m, radius_m=radius_m), 230) for id_, m in ((1, 0), (2, 60)))
    assert judged(write(tmp_path / "a.tlog", *fleet), astern(phase=[phase])).verdict.level == level


@pytest.mark.parametrize("since_s", [0, 400])
def test_a_shape_that_moves_steadily_is_found_even_if_the_log_begins_late(tmp_path, since_s):
    def centre_m(t_s):
        return 2 * (t_s + since_s), -(t_s + since_s)

    fleet = sent(1, circling(centre_m=centre_m)), sent(2, circling(lambda t_s: 60, centre_m))
    figures = judged(write(tmp_path / "a.tlog", *fleet), astern(motion={"velocity_mps": [2, -1]}))
    assert (figures.verdict.level, figures.path_rms_m < 0.5, figures.coordination_rms_m < 0.5) == ("good", True, True)


def test_a_followed_vehicle_is_no_aircraft_and_without_it_there_is_no_verdict(tmp_path):
    def centre_m(t_s):
        return 30 + 3 * t_s, 0

    plan, van = astern(motion={"follow": 9}), sent(9, lambda t_s: (*centre_m(t_s), 0), kind=(10, 3))
    path = write(tmp_path / "a.tlog", sent(1, circling(centre_m=centre_m)), sent(2, circling(lambda t_s: 60, centre_m)))
    assert (judged(path, plan).verdict.level, "vehicle 9" in judged(path, plan).notes[0]) == ("none", True)
    log = open_logs([path, write(tmp_path / "van.tlog", van)], plan)
    assert {each.aircraft for each in log.samples()} == {1, 2}
    assert max(math.hypot(*each.phi_m) for each in log.samples()) < 0.3


def test_seconds_are_measured_in_the_wind_that_the_tracks_show(tmp_path):
    angles = np.linspace(-3, 12, 3000)
    speeds_mps = -3 * np.sin(angles) + np.sqrt((12 * TAS_PER_IAS) ** 2 - (3 * np.cos(angles)) ** 2)  # 3 m/s from west
    times_s = np.cumsum(120 * (angles[1] - angles[0]) / speeds_mps)

    def flying(late_s):
        return lambda t_s: LEADER(10 * np.interp(t_s + 20 - late_s, times_s, angles))

    fleet = [{"id": 1, "airframe": "wing"}, {"id": 2, "airframe": "wing", "offset": -6}]
    path = write(tmp_path / "a.tlog", sent(1, flying(0), 80), sent(2, flying(6), 80))
    figures = judged(path, make_plan(fleet, formation={"spacing": "seconds"}))
    assert (figures.coordination_rms_m < 0.3, figures.notes[0][-7:]) == (True, "3.0 m/s")


def test_heights_count_from_the_site_as_in_flight(tmp_path):
    figures = judged(write(tmp_path / "a.tlog", sent(1, LEADER, 10, too_high_m=5), sent(2, FOLLOWER, 10)), astern())
    assert (figures.path_rms_m < 0.1, "corrected by -5.0 m" in figures.notes[0]) == (True, True)


@pytest.mark.parametrize(("ends_m", "level"), [((0, 0, 100), "good"), ((400, 0, 100), "warning")])
def test_going_to_its_own_holding_circle_is_no_fault_but_going_elsewhere_is(tmp_path, ends_m, level):
    def held(t_s):
        share = ramp(40, 70, 0, 1)(t_s)
        return [(1 - share) * a + share * b for a, b in zip(LEADER(t_s), ends_m)]

    plan = make_plan(stack(1, fallback_m=[0, 0, 100]))
    assert judged(write(tmp_path / "a.tlog", sent(1, held, 80)), plan).verdict.level == level


def test_a_log_with_none_of_the_plans_ids_says_so(tmp_path):
    verdict = judged(write(tmp_path / "a.tlog", sent(5, LEADER, 10), sent(6, FOLLOWER, 10)), astern()).verdict
    assert (verdict.level, "none of the plan's aircraft is in it" in verdict.headline) == ("none", True)


def test_two_aircraft_with_one_id_are_not_called_good(tmp_path):
    fleet = sent(1, LEADER, 10), sent(1, FOLLOWER, 10, clock_s=lambda t_s: 500 + t_s)
    verdict = judged(write(tmp_path / "a.tlog", *fleet), astern()).verdict
    assert (verdict.level, verdict.reasons[0][:35]) == ("warning", "Two vehicles seem to share the id 1")


@pytest.mark.parametrize(("direction", "flown"), [(1, 1), (1, -1), (-1, 1), (-1, -1)])
def test_a_shape_that_was_flown_the_wrong_way_round_is_not_called_good(tmp_path, direction, flown):
    path = write(tmp_path / "a.tlog", sent(1, lambda t_s: LEADER(flown * t_s), 20))
    verdict = judged(path, make_plan(stack(1), CIRCLE | {"direction": direction})).verdict
    expected = ("good", []) if direction == flown else ("warning", [True])
    assert (verdict.level, ["Aircraft 1 flew the shape the other way" in each for each in verdict.reasons]) == expected


def test_real_arduplanes_spaced_along_a_ring_are_seen_to_form(data):
    plan = load_plan(data.parent / "cases/plans/ring.toml")
    figures = judged(data / "ardupilot/faults/station_killed.tlog", plan)
    assert (figures.formed_at_s is not None, figures.coordination_rms_m < 3) == (True, True)
    assert figures.verdict.headline.startswith("Too close: aircraft 1 and 4 came within")
    assert figures.closest.distance_m == pytest.approx(6.3, abs=0.5)  # as its recording's notes give it


def test_no_w_is_made_up_between_the_last_of_one_plan_and_the_first_of_the_next():
    times_s = np.array([0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6])
    flown = MergedAircraft(
        {"w": np.array([[0.0, 10.0], [0.2, 12.0], [0.4, 50.0], [0.6, 52.0]])}, uploads=[(0, []), (0.4, [])]
    )
    w = as_recorded(flown, SimpleNamespace(t_s=times_s)).w[:, 0]
    assert w == pytest.approx([10, 11, 12, math.nan, 50, 51, 52], nan_ok=True)


def test_a_long_gap_in_seconds_is_measured_by_the_wind_as_it_is_and_not_as_it_lately_was():
    plan = make_plan(stack(2), formation={"spacing": "seconds"})
    lately, afresh = FormationSlots(plan), FormationSlots(plan)
    lately.set_wind((2.02, 0))
    for slots in (lately, afresh):
        slots.set_wind((2, 0))
    assert lately.ruler.advance([0], [40]) == pytest.approx(afresh.ruler.advance([0], [40]), abs=1e-4)
