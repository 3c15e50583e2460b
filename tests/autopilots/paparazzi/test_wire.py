"""Against frames made by Paparazzi's own libraries, and a recording of its firmware."""

import json
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gcs.autopilots.paparazzi.firmware.generated import read_dictionary
from gcs.autopilots.paparazzi.wire.messages import Dictionary, Layout, Message
from gcs.autopilots.paparazzi.wire.transports import TRANSPORTS, Ivy, Pprz, PprzV1, XBee
from gcs.wire.formation import WireError


@pytest.fixture
def flown(data):
    return read_dictionary(data / "paparazzi/messages.xml")


@pytest.fixture
def golden(data):
    return json.loads((data / "paparazzi/frames.json").read_text())


def message_of(case):
    return Message(case["name"], case["fields"], case["sender"], case["receiver"])


@pytest.mark.parametrize("own_table", [False, True])
def test_every_golden_frame_encodes_and_decodes_byte_for_byte(flown, golden, own_table):
    dictionary, checked = Dictionary.built_in() if own_table else flown, 0
    for case in golden["frames"]:
        if case["name"] == "ACINFO" and own_table:
            continue
        message, class_id = message_of(case), case["class_id"]
        xbee = XBee(dictionary, 3 - class_id)
        if case["name"] == "GVF_PAR_COORD":
            assert len(xbee.seal(message).body) + 4 == 102
        for key, transport, encode in (
            ("pprz_v2", Pprz(dictionary), Pprz(dictionary).encode),
            ("pprz_v1", PprzV1(dictionary, class_id), PprzV1(dictionary).encode),
            ("xbee_tx16_from_aircraft", xbee, xbee.encode),
            ("xbee_tx16_from_ground", xbee, lambda m, x=xbee: x.frame(x.seal(m), 255 if m.name == "ACINFO" else 4)),
            ("xbee_rx16", xbee, lambda m, x=xbee: x.as_received(x.seal(m))),
        ):
            if key in case:
                assert encode(message).hex() == case[key], (case["name"], key)
                (envelope,) = transport.feed(bytes.fromhex(case[key]))
                decoded = transport.open(envelope)
                assert (decoded.name, decoded.sender, decoded.fields) == (message.name, message.sender, message.fields)
                checked += 1
    assert checked > 100


def test_ivy_text_matches_paparazzis(flown, golden):
    for case in golden["frames"]:
        ivy = Ivy(flown, case["class_id"])
        (envelope,) = ivy.feed(case["ivy"].encode() + b"\n")
        (again,) = ivy.feed(ivy.encode(message_of(case)))
        for name, value in case["fields"].items():
            # Paparazzi rounds positions and distances to a tenth of a metre.
            assert ivy.open(envelope)[name] == pytest.approx(
                value, abs=0.051 if name[:4] in ("pos_", "dist") else 1e-6, rel=1e-6
            )
            assert ivy.open(again)[name] == pytest.approx(value, rel=2e-6)


def test_other_versions_decode_by_their_own_layout_and_never_by_ours(golden):
    for case in golden["variants"]:
        frame = bytes.fromhex(case["pprz_v2"])
        theirs = Pprz(Dictionary([Layout(1, case["msg_id"], case["name"], case["types"].items())]))
        assert theirs.encode(message_of(case)) == frame
        assert theirs.open(theirs.feed(frame)[0]).fields == case["fields"]
        ours = Pprz(Dictionary.built_in())
        if len(case["types"]) != len(ours.dictionary.by_name[case["name"]].fields):
            with pytest.raises(WireError, match="another layout"):
                ours.open(ours.feed(frame)[0])


def test_id_199_is_not_ours_in_2025(data):
    newer = read_dictionary(data / "paparazzi/messages_2025.xml")
    layout = newer.by_id[1, 199]
    assert layout.name == "FUELCELL"
    frame = Pprz(newer).encode(Message("FUELCELL", {name: 20 for name, _, _ in layout.fields}, 4))
    ours = Pprz(Dictionary.built_in())
    with pytest.raises(WireError):
        ours.open(ours.feed(frame)[0])


@pytest.mark.parametrize("longest", [3, 200, 10**6])
def test_the_recording_decodes_as_pprzlink_decoded_it_however_it_is_chopped(data, flown, longest):
    stream, random = (data / "paparazzi/downlink_lissajous.bin").read_bytes(), Random(1)
    transport, found, at = Pprz(flown), [], 0
    while at < len(stream):
        size = random.randint(1, longest)
        found += map(transport.open, transport.feed(stream[at : at + size]))
        at += size
    expected = [json.loads(line) for line in (data / "paparazzi/downlink_lissajous.jsonl").open()]
    assert (len(found), transport.noise_bytes) == (12_858, 0)
    for message, twin in zip(found, expected, strict=True):
        if message.name == "AUTOPILOT_VERSION":
            message.fields["desc"] = bytes(message["desc"]).decode()
        assert message == message_of(twin)


def test_the_ivy_sample_gives_telemetry_and_nothing_from_the_ground(data, flown):
    ivy = Ivy(flown)
    found = [ivy.open(envelope) for envelope in ivy.feed((data / "paparazzi/ivy_sample.txt").read_bytes())]
    lines = (data / "paparazzi/ivy_sample.txt").read_text().splitlines()
    assert sum(each.name == "GPS" for each in found) == sum(line.split()[1] == "GPS" for line in lines) > 50
    assert {each.sender for each in found} == {4, 7}


@pytest.mark.parametrize("name", TRANSPORTS)
@given(st.binary(max_size=400), st.integers(0, 200), st.integers(1, 255))
def test_noise_and_damage_cost_only_the_frame_that_they_hit(name, noise, at, flip):
    transport = TRANSPORTS[name](Dictionary.built_in())
    good = transport.encode(Message("GVF_PARAMETRIC_W", {"w": 1.5, "w_dot": -2.0}, 4))
    bad = bytearray(good)
    bad[at % len(bad)] ^= flip
    found = transport.feed(noise + bad + b"\n" + good * 40)
    assert 40 <= sum(each[:1] + each[2:] == (4, 1, 212, found[-1].body) for each in found) <= 41


def test_an_xbee_status_frame_is_not_noise():
    xbee = XBee(Dictionary.built_in())
    assert (xbee.feed(bytes.fromhex("7e000389010075")), xbee.noise_bytes) == ([], 0)
