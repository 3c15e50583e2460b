import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gcs.wire import formation as wire
from gcs.wire.mavlink import Decoder, Encoder

MESSAGES = [
    wire.Chunk(0xDEADBEEF, 400, 3, b"abc" + bytes(61)),
    wire.Receipt(5, b"\x07\x00"),
    wire.Refusal(5, b"why"),
    wire.Order(9, 5, 1, False, ()),
    wire.Order(9, 5, 1, True, (1e6 + 1e-7, 0.0)),
    wire.Status(9, 5, 5, 1, wire.Stop.NONE, 2, 0.75),
    wire.Report(5, 2**32 - 1, 0.5, -1.0, 0.0, 0.25, 1.5, 12.0, 1, (1e6 + 1e-7, 2.0), (0.125, 0.0)),
    wire.Traffic(17, 2, True, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 0.5, 0.0, -1.0, 0.0),
    wire.Centre(17, 1000.5, 2.0, 3.0, 0.0),
    wire.NeighbourW(5, 17, 254, (0.0,), (0.0,)),
]


def tunnelled(message):
    return Decoder().feed(Encoder(255, 190).encode(wire.to_tunnel(message, 3, 191)))[0]


@pytest.mark.parametrize("message", MESSAGES)
def test_each_survives_a_tunnel_in_a_small_frame(message):
    frame = tunnelled(message)
    assert wire.from_tunnel(frame, 3, 191) == message
    assert wire.from_tunnel(frame, 4, 191) is None
    assert len(frame.raw) <= 100


@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_a_w_that_is_not_finite_is_refused(bad):
    with pytest.raises(wire.WireError):
        wire.from_tunnel(tunnelled(wire.NeighbourW(5, 17, 2, (bad,), (0.0,))), 3, 191)


@given(st.integers(0, 12), st.binary(max_size=127))
def test_any_bytes_give_a_message_or_a_wire_error(key, body):
    try:
        message = wire.unpack(bytes([key]) + body)
    except wire.WireError:
        return
    assert wire.unpack(wire.pack(message)) == message
