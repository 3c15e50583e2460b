import math
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gcs.autopilots.arduplane import messages as arduplane
from gcs.autopilots.arduplane.speed import Speed
from gcs.wire import commands
from gcs.wire.mavlink import Decoder, Encoder, compose, mav
from gcs.wire.signing import Signer
from gcs.wire.streams import StreamKeeper
from gcs.wire.telemetry import BootClock

KEY, DATE_S = bytes(range(32)), 1_800_000_000


def frames(count, signer=None):
    encoder = Encoder(7, 1, signer)
    return [encoder.encode(arduplane.bank(1, number / 100)) for number in range(count)]


@given(st.integers(0, 10**6))
def test_every_frame_is_found_among_noise_however_the_stream_is_chopped(seed):
    random, sent = Random(seed), frames(30)
    noises = [
        bytes(random.choice([0xFD, 0xFE, random.randrange(256)]) for _ in range(random.randrange(9))) for _ in sent
    ]
    stream = b"".join(noise + frame for noise, frame in zip(noises, sent)) + bytes(300)
    decoder, found = Decoder(), []
    while stream:
        size = random.randrange(1, 90)
        found += decoder.feed(stream[:size])
        stream = stream[size:]
    assert [frame.raw for frame in found] == sent
    assert decoder.noise_bytes == sum(map(len, noises)) + 300


def test_a_frame_cut_short_costs_only_itself():
    first, *rest = frames(4)
    assert [frame.raw for frame in Decoder().feed(first[:14] + b"".join(rest))] == rest


def test_mavlink_1_is_read():
    data = mav.MAVLink_heartbeat_message(mav.MAV_TYPE_GCS, 8, 0, 0, 4, 3).pack(
        mav.MAVLink(None, 9, 3), force_mavlink1=True
    )
    (frame,) = Decoder().feed(data)
    assert (frame.system, frame.component, frame.message.type) == (9, 3, mav.MAV_TYPE_GCS)


def test_pymavlink_accepts_our_signatures():
    peer = mav.MAVLink(None)
    peer.signing.secret_key = KEY
    assert all(message.get_signed() for message in peer.parse_buffer(b"".join(frames(3, Signer(KEY, DATE_S)))))


def test_unsigned_forged_replayed_and_old_frames_are_refused():
    decoder, good = Decoder(Signer(KEY, DATE_S)), frames(2, Signer(KEY, DATE_S))
    assert not decoder.feed(frames(1, Signer(KEY, DATE_S - 61))[0])
    assert decoder.feed(good[0])
    for bad in (frames(1)[0], frames(1, Signer(bytes(32), DATE_S + 999))[0], good[0]):
        assert not decoder.feed(bad)
    assert decoder.feed(good[1]), "a forged timestamp must not lock out the real sender"
    assert decoder.unsigned_frames == 4
    assert decoder.feed(Encoder(51, 68).encode(compose(mav.MAVLINK_MSG_ID_RADIO_STATUS, 0, 0, 50, 0, 0, 0, 0)))


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf])
@pytest.mark.parametrize(
    "build",
    [arduplane.bank, arduplane.height, Speed().command, lambda id_, bad: arduplane.circle(id_, 1, 1, bad, 80)],
)
def test_no_command_can_hold_a_number_that_is_not_finite(build, bad):
    with pytest.raises(commands.NotFinite):
        build(1, bad)


def test_commands_have_the_masks_and_frames_that_the_firmware_needs():
    right = arduplane.bank(3, math.radians(30)).fields
    assert (right.type_mask, right.q[1]) == (0xFE, pytest.approx(math.sin(math.radians(15))))
    level = arduplane.height(3, 0.0).fields
    assert (level.type_mask, level.coordinate_frame) == (0x0DFB, mav.MAV_FRAME_GLOBAL_INT)
    assert int(level.alt * 100) != 0
    assert arduplane.circle(3, 52, 4, 100, 80).fields.param2 == 0


def test_boot_clock_runs_on_across_its_wrap_and_notices_a_restart():
    clock = BootClock()
    before_s = clock.advance(2**32 - 100)
    assert clock.advance(100) == pytest.approx(before_s + 0.2)
    assert clock.advance(0) is None
    assert clock.restarts == 0
    clock.advance(500_000)
    assert (clock.advance(800), clock.restarts) == (0.8, 1)


def test_a_stream_is_asked_for_again_only_while_its_rate_is_wrong():
    keeper = StreamKeeper({33: 10.0, 27: 0.0})
    assert keeper.requests(0.0) == [(33, 10.0)]
    for message_id in [33] * 30 + [27]:
        keeper.heard(message_id)
    assert keeper.requests(3.0) == [(27, 0.0)]
    for _ in range(12):
        keeper.heard(33)
    assert keeper.requests(6.0) == [(33, 10.0)]


def test_we_give_the_bytes_and_fields_that_pymavlink_does_for_every_message():
    random, theirs = Random(1), mav.MAVLink(None, 7, 1)
    for kind in mav.mavlink_map.values():
        sizes = dict(zip(kind.ordered_fieldnames, kind.array_lengths))
        values = [
            b"a" if form == "char" else [random.randrange(3)] * sizes[name] if sizes[name] else random.randrange(100)
            for name, form in zip(kind.fieldnames, kind.fieldtypes)
        ]
        data = Encoder(7, 1).encode(compose(kind.id, *values))
        assert data == kind(*values).pack(theirs)
        (frame,), expected = Decoder().feed(data), theirs.decode(bytearray(data))
        fields = {
            name: list(each) if isinstance(each, tuple) else each for name, each in frame.message._asdict().items()
        }
        assert fields | {"mavpackettype": frame.name} == expected.to_dict()
        assert [*frame.target] == [getattr(expected, name, 0) for name in ("target_system", "target_component")]
