"""Frames that come twice, late, in chunks, in MAVLink 1, or from a second aircraft with the same id."""

import pytest
from pymavlink.dialects.v10 import ardupilotmega as mavlink_1

from gcs.links.packet import Packet
from gcs.station.fleet.state import Severity
from gcs.station.fleet.status import AircraftStatus
from gcs.wire.mavlink import Decoder, Encoder, compose, mav
from scripts.harness.flights import Watched
from scripts.harness.plans import make_plan, stack

LINK = "udpin:127.0.0.1:14550"


@pytest.mark.parametrize("guidance", ["onboard", "ground"])
@pytest.mark.parametrize("link", [{"duplication": 1}, {"duplication": 0.2, "reordering": 0.1, "late_s": 4}])
def test_repeated_and_late_frames_are_no_second_aircraft_and_no_restart(guidance, link):
    flight = Watched(make_plan(stack(2, guidance=guidance), sitl=link | {"bytes_per_s": 50_000})).engaged().fly(90)
    assert flight.phases == [AircraftStatus.FORMATION] * 2
    assert [str(each) for each in flight.events if each.severity is Severity.ALARM] == []
    assert len(flight.said(": engaged")) == 2


def hear(flight, encoder, message, peer=""):
    flight._deliver(Packet(flight.station.plan.aircraft[1].link, peer, encoder.encode(message)), flight.now_s)


@pytest.mark.parametrize(
    ("chunks", "whole"),
    [
        ([(0, "a" * 50), (1, "b")], "a" * 50 + "b"),
        ([(1, "b"), (0, "a" * 50)], "a" * 50 + "b"),
        ([(0, "a" * 50), (2, "c")], "a" * 50 + "...c"),
        ([(0, "a" * 50)], "a" * 50),
    ],
)
def test_a_text_in_chunks_is_one_alert_and_an_urgent_one_is_an_alarm(chunks, whole):
    flight = Watched(make_plan(stack(1)), engage=False).fly(5)
    encoder = flight.autopilot(1).ports[0].encoder
    for number, text in chunks:
        hear(
            flight, encoder, compose(mav.MAVLINK_MSG_ID_STATUSTEXT, mav.MAV_SEVERITY_CRITICAL, text.encode(), 7, number)
        )
    said = [(each.severity, each.text) for each in flight.fly(2).events if each.topic == "autopilot"]
    assert said == [(Severity.ALARM, whole)]


def test_a_mavlink_1_link_is_named_with_the_parameter_to_change():
    flight = Watched(make_plan(stack(1)), engage=False)
    sender = mavlink_1.MAVLink(None, 1, 1)
    flight._deliver(Packet("radio:1", "", sender.heartbeat_encode(1, 3, 129, 12, 4).pack(sender)), 0.0)
    assert "speaks MAVLink 1, and gcs needs MAVLink 2; set SERIALn_PROTOCOL" in flight.findings


@pytest.mark.parametrize("peer", ["namesake", "1"], ids=["from its own address", "through the same radio"])
def test_a_twin_that_boots_on_the_same_link_is_named_and_takes_no_heartbeats(peer):
    flight, namesake, sent = Watched(make_plan(stack(1, link=LINK))).engaged(), Encoder(1, 1), []
    send = flight.world.send
    flight.world.send = lambda packet, now_s: sent.append(packet) or send(packet, now_s)
    for _ in range(300):
        hear(flight, namesake, compose(mav.MAVLINK_MSG_ID_HEARTBEAT, 1, 3, 1, 0, 3, 3), peer)
        flight.step()
    assert flight.said("two aircraft share this id")
    assert {each.peer for each in sent} == {"1"}
    assert sum(frame.name == "HEARTBEAT" for each in sent for frame in Decoder().feed(each.data)) >= 55
    assert (flight.phases, flight.mode(1)) == ([AircraftStatus.HOLDING], "GUIDED")
