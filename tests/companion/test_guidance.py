import json
import math
import subprocess
import sys
import zlib

import pytest

from gcs.autopilots.arduplane.commands import ArduPlaneCommands
from gcs.autopilots.arduplane.messages import Mode
from gcs.companion.formation_slot import FormationSlot
from gcs.guidance.timing import TimedW
from gcs.plan.assignment import checksum
from gcs.wire.formation import GuidanceCommand, NeighbourW, Refusal, Stop, tag_of
from gcs.wire.segment_kind import SegmentKind
from scripts.harness.benches import CompanionBench
from scripts.harness.fakes import BOOT, chunks, heartbeat, steering_in
from scripts.harness.flights import Watched
from scripts.harness.plans import CIRCLE, EIGHT, make_plan, stack


class Bench(CompanionBench):
    """A companion with a whole plan of the test's choice."""

    def __init__(self, plan=None):
        super().__init__()
        self.plan = plan or make_plan(stack(3), formation={"graph": "line"})
        self.data = self.plan.aircraft[1].assignment.to_bytes()

    def loaded(self):
        self.upload_bytes(self.data)
        self.hear(self.beat)
        self.fix()
        return self

    def engaged(self):
        assert self.loaded().order().stop == Stop.NONE
        return self


def test_it_keeps_the_old_plan_until_it_has_all_of_the_new_one_and_is_told_to_switch():
    bench = Bench().engaged()
    old = bench.checksum
    new = make_plan(shape=EIGHT).aircraft[1].assignment.to_bytes()
    first, *rest = chunks(new)
    bench.tell(*reversed(rest), *rest)
    status = bench.order(checksum=checksum(new))
    assert (status.staged, status.active) == (old, old)
    bench.tell(first)
    assert bench.order()[1:3] == (checksum(new), old)
    assert bench.order(checksum=checksum(new)).active == checksum(new)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"shape": EIGHT | {"x": "__import__('os').getcwd()"}}, b"shape.x"),
        ({"shape": EIGHT | {"x": "9**9**9**9"}}, b"tower"),
        ({"floor_m": math.nan}, b"finite"),
        ({"id": 2}, b"for aircraft 2"),
        ({"format": 99}, b"newer"),
        ({"offset": [1, 2]}, b"offset"),
    ],
)
def test_it_checks_an_upload_for_itself(change, reason):
    bench = Bench()
    bench.data = zlib.compress(json.dumps(json.loads(zlib.decompress(bench.data)) | change).encode())
    answer = bench.upload_bytes(bench.data)[-1]
    assert isinstance(answer, Refusal)
    assert reason in answer.reason
    assert bench.order().stop == Stop.NO_PLAN


def test_on_an_anticlockwise_circle_it_banks_left_and_holds_its_altitude():
    sent = Bench().engaged().fly(0.2)
    assert sent.ups_m == pytest.approx([60, 60], abs=0.1)
    assert sent.banks_deg[-1] < 0


@pytest.mark.parametrize("position_m", [(0, 0, 60), (5000, -9000, 900), (120, 0, -300)])
@pytest.mark.parametrize("velocity_mps", [(0, 0, 0), (0, -12, 0), (320, 320, 320)])
def test_commands_stay_within_the_limits_wherever_it_is(position_m, velocity_mps):
    bench = Bench(make_plan(limits={"floor_m": 30, "ceiling_m": 100})).engaged()
    bench.where = (position_m, velocity_mps)
    sent = bench.fly(4)
    assert len(sent.banks_deg) == 40
    assert max(map(abs, sent.banks_deg)) <= 45 + 1e-5
    assert 30 <= min(sent.ups_m) <= max(sent.ups_m) <= 100
    assert 10 <= min(sent.airspeeds_mps) <= max(sent.airspeeds_mps) <= 15


def test_once_the_mode_has_left_guided_only_a_new_engagement_resumes_it():
    bench = Bench().engaged()
    bench.hear(heartbeat(Mode.FBWA))
    assert not bench.fly(0.2).banks_deg
    assert bench.order().stop == Stop.LEFT_MODE
    assert bench.order(engagement=2, boot=BOOT + 1).stop == Stop.LEFT_MODE
    assert bench.order(engagement=2).stop == Stop.NONE


def test_an_engagement_that_is_overtaken_by_its_own_hold_never_starts():
    bench = Bench().engaged()
    bench.order(GuidanceCommand.STOP, engagement=2)
    assert bench.order(engagement=2).stop == Stop.ORDERED


def test_without_the_station_and_then_without_heartbeats_it_leaves_the_aircraft_at_its_holding_altitude():
    bench = Bench().engaged()
    bench.fly(5.1, station=False)
    assert bench.loop.stop is Stop.NO_STATION
    bench.to_autopilot.clear()
    for _ in range(125):
        bench.now_s += 0.1
        bench.fix()
    assert not bench.loop.flying
    assert steering_in(bench.to_autopilot).ups_m[-1] == bench.plan.aircraft[1].assignment.fallback_up_m


def test_where_the_shape_has_no_value_it_leaves_the_formation():
    bench = Bench(make_plan(shape={"kind": "formula", "x": "w", "y": "sqrt(4000 - w)", "z": 60})).loaded()
    bench.order(near_w=(4100.0,))
    bench.fly(0.1)
    assert bench.doing == (Stop.LAW_FAILED, SegmentKind.HOLD)


def test_it_counts_only_graph_neighbours_flying_the_same_plan():
    bench = Bench().engaged()
    tag = tag_of(bench.checksum)
    bench.tell(NeighbourW(tag, 1_000_000, 3, [1.0], [0.1]), NeighbourW(tag ^ 1, 1_000_000, 2, [1.0], [0.1]))
    assert bench.order().neighbours == 0
    bench.tell(NeighbourW(tag, 1_000_000, 2, [1.0], [0.1]))
    assert bench.order().neighbours == 1


def test_neighbours_are_projected_kept_newest_and_dropped_when_stale():
    slot = FormationSlot(make_plan().aircraft[1].assignment)
    slot.hear(2, TimedW(10.0, [1.0], [0.25]), 10.3)
    slot.hear(2, TimedW(9.8, [7.0], [0.25]), 10.4)
    assert slot.fresh(11.0)[2].at(11.0) == [1.25]
    assert slot.fresh(12.6) == {}


def test_a_plan_with_a_circle_fits_in_ten_frames():
    assert len(chunks(make_plan(shape=CIRCLE).aircraft[1].assignment.to_bytes())) <= 10


def test_a_change_of_plan_in_a_steady_turn_makes_no_step_in_height():
    plans = [make_plan(stack(1, airframe="arduplane-sitl"), limits={"floor_m": floor_m}) for floor_m in (20, 21)]
    bench = Bench(plans[0]).engaged()

    def height_m():
        turn_rad = bench.now_s * 22 / 120
        east, north = math.cos(turn_rad), math.sin(turn_rad)
        bench.where = ((120 * east, 120 * north, 60), (-22 * north, 22 * east, 0))
        return bench.fly(0.1).ups_m[0]

    before_m = [height_m() for _ in range(600)][-1]
    bench.data = plans[1].aircraft[1].assignment.to_bytes()
    bench.upload_bytes(bench.data)
    bench.order()
    assert height_m() == pytest.approx(before_m, abs=0.05)
    assert bench.order().active == checksum(bench.data)


@pytest.mark.parametrize("shape", [EIGHT, {"kind": "spline", "points_m": [[0, 0, 60], [300, 0, 60], [0, 300, 60]]}])
def test_no_shape_makes_the_companion_load_a_large_library(shape):
    script = (
        "import sys, gcs.runtime.onboard; from gcs.plan.assignment import Assignment; "
        "Assignment.from_bytes(sys.stdin.buffer.read()).route; "
        "sys.exit(' '.join({'scipy', 'sympy', 'matplotlib'} & set(sys.modules)) or 0)"
    )
    data = make_plan(shape=shape).aircraft[1].assignment.to_bytes()
    assert subprocess.run([sys.executable, "-c", script], input=data).returncode == 0


def test_it_refuses_a_plan_for_an_autopilot_that_it_cannot_steer():
    data = make_plan(stack(1, airframe="paparazzi-wing")).aircraft[1].assignment.to_bytes()
    assert Bench().upload_bytes(data)[-1].reason == b"a companion cannot steer paparazzi"


def test_the_arrival_is_where_the_aircraft_then_is_when_the_command_reaches_it(monkeypatch):
    demanded, steer = [], ArduPlaneCommands.steer
    monkeypatch.setattr(ArduPlaneCommands, "steer", lambda *given: demanded.append(given[2]) or steer(*given))
    flight = Watched(make_plan(stack(1, guidance="ground"), sitl={"wind_mps": 3, "latency_s": 0.3})).fly(90)
    demands, uptime_s = demanded[-1], flight.autopilot(1).instruments.uptime_at_zero_s
    body = flight.fly(demands.t_s + demands.arrival.after_s - uptime_s - flight.now_s - 0.025).body(1)
    assert demands.arrival.after_s == pytest.approx(0.7, abs=0.1)
    assert demands.arrival[1:3] == pytest.approx(body.position_m[:2], abs=0.5)
    assert demands.arrival[3:] == pytest.approx((*body.velocity_mps[:2], *body.wind_mps), abs=0.1)
