import json
import math
import subprocess
import sys
import zlib

import pytest

from gcs.autopilots.arduplane.commands import ArduPlaneCommands
from gcs.autopilots.arduplane.messages import Mode
from gcs.companion.neighbours import Neighbours
from gcs.companion.steering_loop import SteeringLoop
from gcs.guidance.timing import TimedW
from gcs.plan.assignment import checksum
from gcs.wire.formation import CHUNK_BYTES, Chunk, NeighbourW, Order, Refusal, Stop, tag_of
from gcs.wire.layouts import layout
from gcs.wire.mavlink import Decoder, Encoder, compose, mav
from scripts.harness.flights import Watched
from scripts.harness.plans import CIRCLE, EIGHT, make_plan, stack

BOOT = 77


def chunks(data):
    starts = range(0, len(data), CHUNK_BYTES)
    return [Chunk(checksum(data), len(data), at // CHUNK_BYTES, data[at : at + CHUNK_BYTES]) for at in starts]


class Bench:
    """A steering loop fed by hand, with its aircraft held wherever the test puts it."""

    def __init__(self, plan=None):
        self.plan = plan or make_plan(stack(3), formation={"graph": "line"})
        self.data = self.plan.aircraft[1].assignment.to_bytes()
        self.loop, self.now_s, self.engagement = SteeringLoop(1, BOOT), 0.0, 0

    def hears(self, message):
        self.loop.from_autopilot(Decoder().feed(Encoder(1, 1).encode(message))[0], self.now_s)

    def told(self, *messages):
        for message in messages:
            self.loop.from_station(message, self.now_s)
        return self.loop.to_station[-1] if self.loop.to_station else None

    def mode(self, mode):
        self.hears(compose(mav.MAVLINK_MSG_ID_HEARTBEAT, 1, 3, 129, mode, 4, 3))

    def step(self, position_m=(120, 0, 60), velocity_cmps=(1200, 0, 0)):
        self.now_s += 0.1
        self.loop.to_autopilot.clear()
        lat_deg, lon_deg, msl_m = self.plan.frame.to_geodetic(*position_m)
        place = (round(lat_deg * 1e7), round(lon_deg * 1e7), round(msl_m * 1000), 12_345)
        self.hears(compose(mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT, round(self.now_s * 1000), *place, *velocity_cmps, 0))
        self.loop.tick(self.now_s)
        return {layout(message.message_id).name: message.fields for message in self.loop.to_autopilot}

    def order(self, steer=True, engagement=1, boot=BOOT):
        return self.told(Order(boot, checksum(self.data), engagement, steer))

    def engaged(self):
        self.told(*chunks(self.data))
        self.mode(Mode.GUIDED)
        self.step()
        assert self.order().stop == Stop.NONE
        return self


def test_it_keeps_the_old_plan_until_it_has_all_of_the_new_one_and_is_told_to_switch():
    bench = Bench().engaged()
    old, new = checksum(bench.data), make_plan(shape=EIGHT).aircraft[1].assignment.to_bytes()
    first, *rest = chunks(new)
    bench.told(*reversed(rest), *rest)
    status = bench.told(Order(BOOT, checksum(new), 1, True))
    assert (status.staged, status.active) == (old, old)
    bench.told(first)
    assert bench.order()[1:3] == (checksum(new), old)
    assert bench.told(Order(BOOT, checksum(new), 1, True)).active == checksum(new)


def test_a_spoiled_upload_is_asked_for_again():
    bench = Bench()
    first, *rest = chunks(bench.data)
    assert not any(bench.told(first._replace(data=bytes(CHUNK_BYTES)), *rest).have)
    bench.told(first, *rest)
    assert bench.order(steer=False).active == checksum(bench.data)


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
    answer = bench.told(*chunks(bench.data))
    assert isinstance(answer, Refusal)
    assert reason in answer.reason
    assert bench.order().stop == Stop.NO_PLAN


def test_on_an_anticlockwise_circle_it_banks_left_and_holds_the_height_above_sea_level():
    bench = Bench().engaged()
    assert bench.step()["SET_POSITION_TARGET_GLOBAL_INT"].alt == pytest.approx(245, abs=0.1)
    assert bench.step()["SET_ATTITUDE_TARGET"].q[1] < 0


@pytest.mark.parametrize("position_m", [(0, 0, 60), (5000, -9000, 900), (120, 0, -300)])
@pytest.mark.parametrize("velocity_cmps", [(0, 0, 0), (-1200, 0, 0), (32000, 32000, -32000)])
def test_commands_stay_within_the_limits_wherever_it_is(position_m, velocity_cmps):
    bench = Bench(make_plan(limits={"floor_m": 30, "ceiling_m": 100})).engaged()
    for _ in range(40):
        sent = bench.step(position_m, velocity_cmps)
        assert abs(2 * math.asin(sent["SET_ATTITUDE_TARGET"].q[1])) <= math.radians(45) + 1e-9
        assert all(215 <= each.alt <= 285 for each in sent.values() if hasattr(each, "alt"))
        assert all(10 <= each.param2 <= 15 for each in sent.values() if hasattr(each, "param2"))


def test_once_the_mode_has_left_guided_only_a_new_engagement_resumes_it():
    bench = Bench().engaged()
    bench.mode(Mode.FBWA)
    assert not bench.step()
    bench.mode(Mode.GUIDED)
    assert bench.order().stop == Stop.LEFT_MODE
    assert not bench.step()
    assert bench.order(engagement=2, boot=BOOT + 1).stop == Stop.LEFT_MODE
    assert bench.order(engagement=2).stop == Stop.NONE


def test_an_engagement_that_is_overtaken_by_its_own_hold_never_starts():
    bench = Bench().engaged()
    bench.order(steer=False, engagement=2)
    assert bench.order(steer=True, engagement=2).stop == Stop.ORDERED


def test_without_the_station_it_stops_and_leaves_the_aircraft_at_its_own_height():
    bench = Bench().engaged()
    while bench.loop.steering:
        assert bench.now_s < 9
        sent = bench.step()
    assert bench.loop.stop is Stop.NO_STATION
    assert sent["SET_POSITION_TARGET_GLOBAL_INT"].alt == 185 + bench.plan.aircraft[1].assignment.fallback_m[2]


def test_where_the_shape_has_no_value_it_stops_steering():
    shape = {"kind": "formula", "x": "w", "y": "sqrt(4000 - w)", "z": 60}
    bench = Bench(make_plan(shape=shape))
    bench.told(*chunks(bench.data))
    bench.mode(Mode.GUIDED)
    bench.step()
    bench.told(Order(BOOT, checksum(bench.data), 1, True, (4100.0,)))
    bench.step()
    assert bench.loop.stop is Stop.LAW_FAILED


def test_it_counts_only_graph_neighbours_flying_the_same_plan():
    bench = Bench().engaged()
    tag = tag_of(checksum(bench.data))
    bench.told(NeighbourW(tag, 100, 3, [1.0], [0.1]), NeighbourW(tag ^ 1, 100, 2, [1.0], [0.1]))
    assert bench.order().neighbours == 0
    bench.told(NeighbourW(tag, 100, 2, [1.0], [0.1]))
    assert bench.order().neighbours == 1


def test_neighbours_are_projected_kept_newest_and_dropped_when_stale():
    neighbours = Neighbours({2: [0.5]})
    neighbours.hear(2, TimedW(10.0, [1.0], [0.25]), 10.3)
    neighbours.hear(2, TimedW(9.8, [7.0], [0.25]), 10.4)
    assert neighbours.fresh(11.0)[2].at(11.0) == [1.25]
    assert neighbours.fresh(12.6) == {}


def test_a_plan_with_a_circle_fits_in_ten_frames():
    assert len(chunks(make_plan(shape=CIRCLE).aircraft[1].assignment.to_bytes())) <= 10


def test_a_change_of_plan_in_a_steady_turn_makes_no_step_in_height():
    plans = [make_plan(stack(1, airframe="arduplane-sitl"), limits={"floor_m": floor_m}) for floor_m in (20, 21)]
    bench = Bench(plans[0]).engaged()

    def height_m():
        turn_rad = bench.now_s * 22 / 120
        east, north = math.cos(turn_rad), math.sin(turn_rad)
        bench.mode(Mode.GUIDED)
        bench.order()
        sent = bench.step((120 * east, 120 * north, 60), (round(2200 * east), round(-2200 * north), 0))
        return sent["SET_POSITION_TARGET_GLOBAL_INT"].alt

    before_m = [height_m() for _ in range(600)][-1]
    bench.data = plans[1].aircraft[1].assignment.to_bytes()
    bench.told(*chunks(bench.data))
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
    assert Bench().told(*chunks(data)).reason == b"a companion cannot steer paparazzi"


def test_the_arrival_is_where_the_aircraft_then_is_when_the_command_reaches_it(monkeypatch):
    demanded, steer = [], ArduPlaneCommands.steer
    monkeypatch.setattr(ArduPlaneCommands, "steer", lambda *given: demanded.append(given[2]) or steer(*given))
    flight = Watched(make_plan(stack(1, guidance="ground"), sitl={"wind_mps": 3, "latency_s": 0.3})).fly(90)
    demands, uptime_s = demanded[-1], flight.autopilot(1).instruments.uptime_at_zero_s
    body = flight.fly(demands.t_s + demands.arrival.after_s - uptime_s - flight.now_s - 0.025).body(1)
    assert demands.arrival.after_s == pytest.approx(0.7, abs=0.1)
    assert demands.arrival[1:3] == pytest.approx(body.position_m[:2], abs=0.5)
    assert demands.arrival[3:] == pytest.approx((*body.velocity_mps[:2], *body.wind_mps), abs=0.1)
