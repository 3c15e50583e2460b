import math

import numpy as np
import pytest

from gcs.checks.preflight import check_plan
from gcs.guidance.fence import margins_m
from gcs.logs.running_figures import worst_error_m
from gcs.plan.sitl import Fault
from gcs.runtime.trials import watch
from gcs.station.fleet.status import AircraftStatus
from gcs.wire.mavlink import mav
from scripts.harness import measure
from scripts.harness.exits import SENSOR_ERRORS
from scripts.harness.flights import Watched, closest_m
from scripts.harness.joins import join_plan
from scripts.harness.plans import CIRCLE, EIGHT, HARSH, make_plan, stack

ROUGH = {"wind_mps": 2.8, "wind_from_deg": 180, "latency_s": 0.075, "loss": 0.1}
CROSSING = [{"id": 1, "airframe": "wing"}, {"id": 2, "airframe": "wing", "offset": "pi"}]
LEVEL_EIGHT = {
    "kind": "lissajous",
    "centre_m": [0, 0, 80],
    "amplitude_m": [225, 225, 0],
    "frequency": [1, 2, 0],
    "phase_deg": [0, 90, 0],
}


@pytest.mark.long
@pytest.mark.parametrize("avoidance", [True, False])
def test_half_a_lap_apart_on_the_eight_they_stay_apart_only_with_avoidance(avoidance):
    flight = Watched(make_plan(CROSSING, EIGHT, formation={"min_separation_m": 20, "avoidance": avoidance}, sitl=ROUGH))
    tracks = flight.truth(900, 0.1)
    assert (closest_m(tracks) >= 20) == avoidance
    for track in tracks.values():
        assert np.count_nonzero(np.diff(track[:, 1] > 200)) >= 8, "four laps, each past the eastern end"


@pytest.mark.long
def test_they_also_stay_apart_at_the_crossing_when_a_third_of_the_frames_are_lost():
    plan = make_plan(CROSSING, EIGHT, formation={"min_separation_m": 20}, sitl=HARSH | SENSOR_ERRORS)
    assert 20 <= closest_m(Watched(plan, seed=7).truth(450, 0.1)) < 40


@pytest.mark.long
@pytest.mark.parametrize("seed", [1, 6, 13, 97])
@pytest.mark.usefixtures("unplanned_joins")
def test_a_scattered_fleet_joins_with_no_loss_of_separation_and_no_deadlock(seed):
    trial = watch(join_plan(seed), seed, 300, until_formed_for_s=10)
    assert not trial.separation_lost
    assert trial.formed_at_s is not None


@pytest.mark.long
def test_avoidance_changes_nothing_when_nobody_is_near():
    fleet = stack(2, step_m=40)
    on, off = (
        Watched(make_plan(fleet, formation={"min_separation_m": 8, "avoidance": each})).truth(80)
        for each in (True, False)
    )
    assert on[1] == pytest.approx(off[1], abs=0.05)


@pytest.mark.long
def test_ours_gives_way_to_a_paparazzi_aircraft_whatever_the_graph():
    fleet = [
        CROSSING[0],
        {"id": 3, "airframe": "wing", "shift_m": [0, 0, 60]},
        CROSSING[1] | {"airframe": "paparazzi-wing"},
    ]
    flight = Watched(make_plan(fleet, LEVEL_EIGHT, formation={"min_separation_m": 20, "graph": "line"}))
    tracks = flight.fly(20).truth(700, 0.1)  # it stays at a height of its own until it is in its place
    assert 20 <= closest_m({id_: tracks[id_] for id_ in (1, 2)}) < 45
    assert measure.off_curve_m({2: tracks[2][-1500:]}, lambda w: (*measure.eight(w)[:2], 80)) < 2


@pytest.mark.long
def test_a_conflict_between_two_paparazzi_aircraft_is_announced_before_it_happens():
    fleet = [entry | {"airframe": "paparazzi-wing"} for entry in CROSSING]
    flight = Watched(make_plan(fleet, LEVEL_EIGHT, formation={"min_separation_m": 20}))
    flight.until(lambda: flight.said("neither is flying with collision avoidance"), 900)
    assert flight.world.closest_m() > 20


@pytest.mark.long
@pytest.mark.parametrize("guidance", ["onboard", "ground"])
@pytest.mark.parametrize(
    "fence",
    [
        {"keep": "in", "points_m": [[-400, -400], [500, -400], [500, 400], [-400, 400]]},
        {"keep": "out", "centre_m": [900, 0], "radius_m": 400},
    ],
    ids=["keep-in", "keep-out"],
)
def test_an_aircraft_about_to_breach_the_fence_is_held_in_time(fence, guidance):
    line = {"kind": "formula", "x": "w", "y": "0", "z": 60}
    fleet = stack(1, fallback_m=[0, 100, 80], guidance=guidance)
    flight = Watched(make_plan(fleet, line, fence=[fence], sitl=ROUGH | {"wind_from_deg": 270}))
    track = flight.truth(120)[1]
    assert 0 < margins_m(flight.station.plan.fence, track[:, 1:]).min() < 30
    assert flight.phases == [AircraftStatus.HOLDING]
    assert "about to breach the fence" in flight.station.snapshot.alerts[0].text
    flight.until(lambda: flight.coded("command.holding"), 30).assert_circles(1, (0, 100, 80))


@pytest.mark.long
def test_it_turns_away_from_the_fence_even_if_the_order_to_turn_is_lost():
    fence = {"keep": "in", "points_m": [[-400, -400], [500, -400], [500, 400], [-400, 400]]}
    line, lost = {"kind": "formula", "x": "w", "y": "0", "z": 60}, []
    fleet = stack(1, fallback_m=[0, 100, 80], guidance="ground")
    flight = Watched(make_plan(fleet, line, fence=[fence], sitl={"wind_mps": 2.8, "wind_from_deg": 270}))

    def lose_the_first_turn(packet, frame):
        turns = frame.message_id == mav.MAVLINK_MSG_ID_SET_ATTITUDE_TARGET and abs(frame.message.q[1]) > 0.2
        if turns and flight.body(1).east_m > 400 and not lost:
            lost.append(frame)
        return frame in lost

    flight.blocks = lose_the_first_turn
    assert flight.truth(95)[1][:, 1].max() < 500
    assert lost


@pytest.mark.long
@pytest.mark.usefixtures("unplanned_joins")
def test_a_shape_that_the_check_passes_is_never_held():
    fence = {"keep": "in", "centre_m": [0, 0], "radius_m": 150}
    flight = Watched(make_plan(stack(1), CIRCLE, fence=[fence], sitl=ROUGH))
    body = flight.body(1)
    body.east_m, body.north_m, body.heading_rad = 120, 0, math.pi / 2
    flight.autopilot(1).modes.target_m[:2], flight.autopilot(1).modes.radius_m = (0, 0), -120
    assert flight.fly(150).phases == [AircraftStatus.FORMATION]


def formed(fleet, seed=1):
    flight = Watched(make_plan(fleet, EIGHT, formation={"min_separation_m": 8}, sitl=ROUGH), seed)
    return flight.until(lambda: worst_error_m(flight.station.snapshot) < 0.5, 300)


def ring(side_m):
    """Four abreast, formed, on a shape whose turns need most of their bank."""
    shifts_m = np.array([[1, 1, 0], [-1, 1, 0], [-1, -1, 0], [1, -1, 0]]) * side_m / 2
    fleet = [entry | {"shift_m": shift_m} for entry, shift_m in zip(stack(4), shifts_m.tolist())]
    return formed(fleet), shifts_m


@pytest.mark.long
def test_a_close_formation_goes_through_tight_turns_without_giving_way():
    flight, shifts_m = ring(16)
    assert "may not get clear" in str(check_plan(flight.station.plan))
    tracks = flight.truth(190, 0.5)
    assert measure.off_curve_m({id_: tracks[id_] - [0, *shifts_m[id_ - 1]] for id_ in tracks}, measure.eight) < 0.5


@pytest.mark.long
@pytest.mark.parametrize(("kind", "id_"), [("takeover", 2), ("companion", 3)])
def test_with_the_room_that_the_check_asks_for_the_rest_get_clear_of_one_that_drops_out(kind, id_):
    flight, _ = ring(32.5)
    assert "may not get clear" not in str(check_plan(flight.station.plan))
    flight.inject(Fault(kind=kind, aircraft=id_, at_s=0))
    assert closest_m(flight.truth(25, 0.1)) >= 8


@pytest.mark.long
def test_a_stack_whose_climb_rates_ring_as_arduplanes_do_is_left_alone():
    # It has 2 m to spare, once the 0.3 m by which each GPS may be wrong is taken off.
    flight, giving_way, minutes = formed(stack(2, 10.6), 1), 0, 12  # the count varies widely from minute to minute
    for _ in range(1200 * minutes):
        for id_ in (1, 2):
            flight.body(id_).climb_mps += 0.2 * math.cos(math.tau * flight.now_s / 1.2)
        flight.step()
        giving_way += any(state.avoiding for state in flight.station.states)
    assert giving_way / minutes < 12, "lost positions can still cause a moment of it"
    assert np.abs(np.diff([each.velocity_mps[2] for each in flight.samples[-100:] if each.aircraft == 1])).max() > 0.5


@pytest.mark.long
def test_the_lower_of_a_stack_gives_way_when_the_upper_sinks_against_its_commands():
    flight, nearest_m = formed(stack(2)), math.inf
    flight.sink(2, 1.0)
    for _ in range(300):
        flight.step()
        nearest_m = min(nearest_m, flight.world.closest_m())
    assert flight.body(2).climb_mps == pytest.approx(-1, abs=0.05)
    assert nearest_m >= 8
