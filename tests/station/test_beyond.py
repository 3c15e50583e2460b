"""Spacing, phases, moving shapes, healing and coverage, each through upload and relay from its shipped plan."""

import numpy as np
import pytest

from gcs.guidance.graph import Graph
from gcs.plan.loading import load_plan
from gcs.station.commands.formation_manager import bridges
from gcs.station.fleet.status import AircraftStatus
from scripts.harness import measure
from scripts.harness.flights import Watched, closest_m
from scripts.harness.plans import CIRCLE, make_plan, stack


def angles_deg(flight, ids):
    """How far each is behind the one before, round the origin."""
    places = np.array([complex(*flight.body(id_).position_m[:2]) for id_ in ids])
    return np.angle(places[:-1] / places[1:], deg=True) % 360


@pytest.mark.long
def test_60_metres_are_held_along_the_eight(tmp_path):
    tracks = Watched(load_plan("astern-metres")).fly(400).exported(tmp_path, 220)
    assert measure.lead_error_m(tracks, measure.eight, 60) < 1


@pytest.mark.long
def test_each_passes_a_point_6_seconds_after_the_other_in_wind(tmp_path):
    tracks = Watched(load_plan("astern-seconds")).fly(450).exported(tmp_path, 250)
    assert measure.apart_m({1: tracks[1], 2: tracks[2] - [6, 0, 0, 0]}) < 2


@pytest.mark.long
def test_metres_work_on_an_open_curve_flown_backwards():
    shape = {"kind": "formula", "x": "100*w + 30*sin(w)", "y": "0", "z": 60, "direction": -1}
    fleet = [{"id": 1, "airframe": "wing"}, {"id": 2, "airframe": "wing", "offset": 50}]
    tracks = Watched(make_plan(fleet, shape, formation={"spacing": "metres"})).fly(150).truth(30)
    assert measure.rms(tracks[1][:, 1] - tracks[2][:, 1] - 50) < 1


@pytest.mark.long
def test_astern_to_spread_and_circle_to_eight_with_no_step_in_bank_and_no_loss_of_separation():
    plan = load_plan("phases")
    # A run of lost reports would bring in backup guidance for a moment, which is a step of its own.
    plan = plan.with_file(plan.file.model_copy(update={"sitl": plan.file.sitl.model_copy(update={"loss": 0})}))
    flight, banks_deg, nearest_m, spread_deg = Watched(plan).fly(110), [], np.inf, None
    assert angles_deg(flight, (1, 2, 3)) == pytest.approx([26, 26], abs=6)
    while flight.now_s < 600:
        flight.fly(0.1)
        banks_deg.append([np.degrees(flight.body(id_).wanted_bank_rad) for id_ in (1, 2, 3)])
        nearest_m = min(nearest_m, flight.world.closest_m())
        spread_deg = angles_deg(flight, (1, 2, 3)) if flight.station.plan.variant.stage < 2 else spread_deg
    assert spread_deg == pytest.approx([120, 120], abs=20)
    assert flight.station.snapshot.stage == "3 of 3: figure eight"
    assert measure.off_curve_m(flight.truth(30), measure.eight) < 1
    assert nearest_m > 15
    assert np.abs(np.diff(banks_deg, axis=0)).max() <= 3.6, "35 degrees a second, in one step of the companion"


@pytest.mark.long
def test_the_operator_steps_on_and_feed_forward_keeps_the_error_small_on_the_way():
    fleet = [{"id": 1, "airframe": "wing"}, {"id": 2, "airframe": "wing", "offset": -40}]
    flight = Watched(make_plan(fleet, formation={"spacing": "metres"}, phase=[{"offsets": [0, -240]}])).fly(120)
    assert flight.station.snapshot.stage == "1 of 2: start"
    flight.order("next")
    errors_m = [(flight.fly(1).station.snapshot.edges[0].error_m or [0])[0] for _ in range(120)]
    assert np.abs(errors_m).max() < 2
    assert np.radians(angles_deg(flight, (1, 2))) * 120 == pytest.approx([240], abs=1)


@pytest.mark.long
def test_three_circle_a_vehicle_that_drives_at_3_metres_a_second():
    tracks = Watched(load_plan("escort")).fly(200).truth(100)
    relative = {id_: track - np.outer(track[:, 0], [0, 3, 0, 0]) for id_, track in tracks.items()}
    assert measure.off_curve_m(relative, lambda w: (130 * np.cos(w), 130 * np.sin(w), 60)) < 2
    assert closest_m(tracks) > 130


@pytest.mark.long
def test_when_the_vehicle_is_lost_the_shape_stops():
    flight = Watched(load_plan("escort")).fly(60)
    flight.world.target = None
    stopped_m = flight.fly(20).station.snapshot.drift_m
    assert "the shape has stopped" in flight.station.snapshot.alerts[0].text
    tracks = {id_: track - [0, *stopped_m] for id_, track in flight.fly(60).truth(20).items()}
    assert measure.off_curve_m(tracks, lambda w: (130 * np.cos(w), 130 * np.sin(w), 60)) < 3


def test_a_shape_drifts_at_its_set_velocity():
    flight = Watched(make_plan(stack(1), CIRCLE, motion={"velocity_mps": [0, 2]})).fly(100)
    north_m = flight.station.snapshot.drift_m[1]
    assert 175 < north_m < 190
    track = flight.truth(60)[1]
    assert (
        measure.off_curve_m({1: track - np.outer(north_m + 2 * (track[:, 0] - 100), [0, 0, 1, 0])}, measure.circle) < 1
    )


@pytest.mark.long
def test_losing_the_middle_of_a_line_of_five_leaves_one_group_that_spreads_again_and_lets_it_back():
    flight = Watched(load_plan("healing")).fly(390)
    assert (2, 4) in [(edge.a, edge.b) for edge in flight.station.snapshot.edges]
    assert angles_deg(flight, (1, 2, 4, 5)) == pytest.approx([90] * 3, abs=1)
    flight.until(lambda: set(flight.phases) == {AircraftStatus.FORMATION}, 300).fly(100)
    assert len(flight.station.snapshot.edges) == 4
    assert angles_deg(flight, (1, 2, 3, 4, 5)) == pytest.approx([72] * 4, abs=1.5)


@pytest.mark.long
@pytest.mark.parametrize("heal", [True, False])
def test_without_healing_the_halves_drift_apart(heal):
    fault = {"kind": "takeover", "aircraft": 2, "at_s": 80}
    flight = Watched(make_plan(stack(3), formation={"graph": "line", "heal": heal}, sitl={"fault": [fault]}))
    flight.fly(100).body(3).speed_error_mps = 0.4
    tracks = measure.unshifted(flight.fly(120).truth(10), 10)
    assert (measure.apart_m({1: tracks[1], 3: tracks[3]}) < 3) == heal


@pytest.mark.parametrize(
    ("kind", "present", "added"),
    [
        ("line", [1, 4, 5], [(1, 4)]),
        ("cycle", [1, 2, 4, 5], []),
        ("star", [2, 3, 5], [(2, 3), (3, 5)]),
        ("line", [2, 3], []),
    ],
)
def test_bridges_are_the_fewest_that_join_the_rest(kind, present, added):
    assert list(bridges(Graph.named(kind, [1, 2, 3, 4, 5]), present)) == added


@pytest.mark.long
def test_coverage_is_the_share_of_the_box_under_the_swath():
    flight = Watched(make_plan(stack(1), CIRCLE, coverage={"swath_m": 20})).fly(30)
    early = flight.station.snapshot.coverage
    east_m, north_m = np.meshgrid(*[np.linspace(-120, 120, 500)] * 2)
    ring = np.mean(np.abs(np.hypot(east_m, north_m) - 120) < 10)
    assert early < ring <= flight.fly(90).station.snapshot.coverage + 0.005 < ring + 0.06
