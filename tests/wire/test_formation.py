"""The layouts of the companion protocol."""

import math
import random
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gcs.wire.formation import (
    Centre,
    Chunk,
    NeighbourW,
    Order,
    Progress,
    Receipt,
    Refusal,
    Setpoints,
    StateReport,
    Status,
    Traffic,
    Uplink,
    WireError,
    pack_w,
    unpack_w,
)
from gcs.wire.mavlink import Decoder, Encoder, compose, mav
from gcs.wire.rates import Pace
from gcs.wire.rebuilt_streams import RebuiltStreams
from gcs.wire.segment_kind import SegmentKind
from gcs.wire.telemetry import readings_in
from gcs.wire.tunnel import from_tunnel, pack, to_tunnel, unpack
from scripts.harness.fakes import framed

TIME_MS = 2**32 - 5
POSITION = compose(
    mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT, TIME_MS, -353633001, -1791652002, -12_345, 70_000, -1200, 345, -67, 35_950
)
STREAMS = (
    POSITION,
    compose(mav.MAVLINK_MSG_ID_ATTITUDE, 0, -0.6),
    compose(mav.MAVLINK_MSG_ID_VFR_HUD, 21.5, 0, 0, 83),
    compose(mav.MAVLINK_MSG_ID_GPS_RAW_INT, 1000 * (TIME_MS - 200), 3, 0, 0, -11_000, 0, 0, 0, 0, 14, 0, 0, 1500),
    compose(mav.MAVLINK_MSG_ID_SYS_STATUS, 7, 3, 1, 0, 11_100, 0, 42),
    compose(mav.MAVLINK_MSG_ID_WIND, -110, 3.5),
)
READINGS = [reading for each in STREAMS for reading in readings_in(framed(each))]
STATUS = Status(7, 2**32 - 1, 5, 3, 2, 2, 0.75, 9, True)
REPORT = StateReport(
    TIME_MS, SegmentKind.EXIT, 2, STATUS, Progress(513, (12.5,), (-0.0625,)), Setpoints(-0.5, -2.5, 13.5), (0.5, -1, 2)
)
ORDER = Order(7, 2**32 - 1, 3, 1, (1e9 + 0.001,), -2.5, 2**32 - 9, Pace(0.7, 0.6))
TRAFFIC = Traffic(5, 3, (-300.25, 90.5, 61.5), (-12.0, 3.5, -1.25), 2.5, (0.0, -1.0, 0.0), True)
W = NeighbourW(11, 2**32 - 1, 3, (1.5, -2.0), (0.25, 0.5))
CENTRE = Centre(9, 1.5, -2.5, 0.5, -0.25)
MESSAGES = [
    Chunk(0xDEADBEEF, 400, 3, b"abc" + bytes(61)),
    Receipt(5, b"\x07\x00"),
    Refusal(5, b"why"),
    REPORT,
    StateReport(0, status=STATUS),
    StateReport(1, SegmentKind.FORMATION, progress=Progress(5, (1e6 + 1e-2, 2.0), (0.125, 0.0))),
    *(Uplink(0xFF123456, [(3, each)]) for each in (ORDER, Order(9, 5, 1, 0), TRAFFIC, W, CENTRE)),
    Uplink(7, [(3, W._replace(trim_mps=-1.25)), (4, W._replace(sender=5)), (3, CENTRE)]),
]


def tunnelled(message):
    return Decoder().feed(Encoder(255, 190).encode(to_tunnel(message, 3, 191)))[0]


def rebuilt(streams, *readings):
    """Return the frames that another station is given for a state report of these readings, by name."""
    report = unpack(*pack(StateReport(TIME_MS, readings=readings)))
    return {each.name: each.message for each in streams.frames(report)}


@pytest.mark.parametrize("message", MESSAGES)
def test_each_survives_a_tunnel_in_a_small_frame(message):
    frame = tunnelled(message)
    assert from_tunnel(frame, 3, 191) == message
    assert from_tunnel(frame, 4, 191) is None
    assert len(frame.raw) <= 100


def test_a_state_report_gives_back_what_the_autopilot_said_with_every_sign():
    said = rebuilt(RebuiltStreams(1), *READINGS)
    assert said["GLOBAL_POSITION_INT"][:-1] == POSITION.fields[:-1]
    assert (said["GLOBAL_POSITION_INT"].hdg - 35_950 + 71) % 36_000 <= 142  # half a step either way
    assert said["ATTITUDE"].roll == pytest.approx(-0.6, abs=0.013)
    assert (said["VFR_HUD"].airspeed, said["VFR_HUD"].throttle) == (21.5, 83)
    assert said["WIND"][:2] == pytest.approx((-110, 3.5), abs=0.02)
    gps = said["GPS_RAW_INT"]
    assert (gps.time_usec, gps.fix_type, gps.alt, gps.v_acc) == (1000 * (TIME_MS - 200), 3, -11_000, 1500)
    health = said["SYS_STATUS"]
    assert (health[:3], health.voltage_battery, health.battery_remaining) == ((7, 3, 1), 11_100, 42)


def test_what_is_not_known_is_left_out_and_no_altitude_is_given_before_that_of_home():
    streams = RebuiltStreams(1)
    home, position, *_ = READINGS
    assert [list(rebuilt(streams, each)) for each in (position, home, position)] == [[], [], ["GLOBAL_POSITION_INT"]]


@pytest.mark.parametrize(
    ("w", "rate", "size"), [(12.3, 0.05, 7), (1e7 + 0.123, 0.05, 13), (0.3, 1e-7, 13), (5, 1e6, 13)]
)
def test_w_is_shortened_only_where_that_costs_nothing(w, rate, size):
    (got_w,), (got_rate,), at = unpack_w(pack_w([w], [rate]), 0)
    assert (at, got_w, got_rate) == (size, pytest.approx(w, abs=0.002 * rate + 1e-7), pytest.approx(rate, rel=1e-3))


def test_an_uplink_says_a_thing_once_and_each_reader_gets_its_own_part():
    other_side = TRAFFIC._replace(position_m=(-300.25, 90.5, 58.5), side=(0.0, 1.0, 0.0), yields=False, in_step=True)
    once = [(1, ORDER), (1, W), (1, TRAFFIC), (4, CENTRE)]
    twice = [*once, (2, W._replace(tag=12)), (2, other_side)]
    key, data = pack(Uplink(5, twice))
    assert set(unpack(key, data).entries) == set(twice)
    assert len(data) - len(pack(Uplink(5, once))[1]) == 12


@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_a_w_that_is_not_finite_is_refused(bad):
    for message in (Uplink(5, [(3, W._replace(w=(bad, 0.0)))]), REPORT._replace(progress=Progress(5, (bad,), (0.0,)))):
        with pytest.raises(WireError):
            from_tunnel(tunnelled(message), 3, 191)


def test_an_airspeed_that_is_not_finite_is_refused_and_so_never_passed_on_as_a_trim():
    with pytest.raises(WireError):
        unpack(*pack(REPORT._replace(setpoints=Setpoints(0.0, 0.0, math.nan))))


def test_only_a_neighbours_w_may_carry_a_trim():
    packed = pack_w((1.5,), (0.25,))
    with pytest.raises(WireError):
        unpack_w(bytes([packed[0] | 0x40]) + packed[1:], 0)


@given(st.integers(0, 15), st.binary(max_size=127))
def test_any_bytes_give_a_message_or_a_wire_error(key, body):
    try:
        message = unpack(key, body)
    except WireError:
        return
    assert pack(message)[0] == key


def test_damage_is_refused_and_never_gives_guidance_a_number_that_is_not_finite():
    pick = random.Random(1)
    samples = [pack(REPORT._replace(readings=READINGS)), pack(Uplink(5, [(1, ORDER), (1, TRAFFIC), (1, W)]))]
    refused = 0
    for turn in range(3000):
        key, whole = samples[turn % 2]
        data = bytearray(whole[: pick.choice([999, 999, pick.randrange(100)])])
        for _ in range(3 * bool(data)):
            data[pick.randrange(len(data))] = pick.choice([0, 0x7F, 0xFF, pick.randrange(256)])
        try:
            got = unpack(key, bytes(data))
        except WireError:
            refused += 1
        else:
            # An autopilot's own readings may be unknown, and are judged where they are used.
            assert not re.search("nan|inf", repr(got._replace(readings=()) if isinstance(got, StateReport) else got))
    assert 500 < refused < 2900
