"""The frames are laid out by hand from Digi's API and Paparazzi's source. No modem was used."""

import pytest

from gcs.autopilots.paparazzi.sniffer import PaparazziSniffer
from gcs.autopilots.paparazzi.wire.messages import Dictionary, Message
from gcs.autopilots.paparazzi.wire.transports import Envelope, XBee, XBee868
from gcs.links.packet import Packet
from gcs.station.station import Station
from scripts.harness.flights import Watched
from scripts.harness.plans import make_plan, stack

PORT = "serial:radio:57600"
SET_UP = [b"+++", b"ATMY0100\rATAP1\rATCN\r"]


def framed(body):
    return b"\x7e" + len(body).to_bytes(2, "big") + body + bytes([0xFF - sum(body) % 256])


def test_868_frames():
    modem = XBee868(Dictionary.built_in())
    sent = modem.encode(Message("BLOCK", {"block_id": 3, "ac_id": 7}, 0, 7))
    assert sent == framed(bytes.fromhex("10 01 0000000000000007 fffe 00 00  00 07 02 05 03 07"))
    received = framed(bytes.fromhex("90 0013a20040522baa fffe 01  07 00 01 03"))
    assert modem.feed(framed(bytes.fromhex("8b 01 fffe 00 00 00")) + received) == [Envelope(7, 0, 1, 3, b"")]
    assert modem.noise_bytes == 0
    gps = modem.as_received(Envelope(7, 0, 1, 8, bytes(27)))
    assert PaparazziSniffer().senders(gps, "") == {"aircraft 7 (Paparazzi)"}


def written(link, transport, for_s, heard_until_s=-1):
    station = Station(make_plan(stack(1, airframe="paparazzi-wing", link=link), paparazzi={"transport": transport}))
    pong, sent = XBee(Dictionary.built_in()).as_received(Envelope(1, 0, 1, 3, b"")), []
    for t_s in (step / 10 for step in range(10 * for_s)):
        packets = station.receive(Packet(link, "", pong), t_s) if t_s <= heard_until_s else []
        sent += [(t_s, packet.data) for packet in packets + station.tick(t_s)]
    return sent


@pytest.mark.parametrize("transport", ["xbee", "xbee868"])
def test_the_ground_modem_is_set_up_at_the_start_with_silence_round_the_escape(transport):
    (escaped_s, escape), (told_s, commands) = written(PORT, transport, 5)
    assert [escape, commands] == SET_UP
    assert (escaped_s > 1, told_s - escaped_s > 1) == (True, True)


def test_a_link_that_works_is_left_alone_and_one_that_falls_silent_is_set_up_again():
    sent = written(PORT, "xbee", 36, heard_until_s=20)
    at = [data for _, data in sent].index(b"+++")
    assert [data for _, data in sent[at : at + 2]] == SET_UP
    assert (sent[at][0] > 30, sent[at][0] - sent[at - 1][0] > 1) == (True, True)


@pytest.mark.parametrize(("link", "transport"), [(PORT, "pprz"), ("udpin:127.0.0.1:4242", "xbee")])
def test_nothing_else_is_sent_modem_commands(link, transport):
    assert written(link, transport, 5) == []


def test_two_aircraft_share_an_868_modem():
    fleet = stack(2, airframe="paparazzi-wing", link=PORT)
    flight = Watched(make_plan(fleet, paparazzi={"transport": "xbee868"})).engaged().fly(5)
    assert [state.neighbours_heard for state in flight.station.states] == [1, 1]
