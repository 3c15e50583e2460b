import pytest

from gcs.autopilots.arduplane import messages as arduplane
from gcs.autopilots.arduplane.messages import Mode
from gcs.links.packet import Packet
from gcs.station.fleet.status import AircraftStatus
from gcs.station.station import Options, Station
from gcs.wire import commands
from gcs.wire.formation import Order, Uplink
from gcs.wire.mavlink import Decoder, Encoder, compose, heartbeat, mav
from gcs.wire.tunnel import to_tunnel
from scripts.harness.flights import Watched
from scripts.harness.plans import make_plan

OTHER = "udpout:127.0.0.1:14551"


@pytest.fixture
def flight():
    flight = Watched(make_plan())
    flight.station = Station(flight.station.plan, Options(forwards=[OTHER], rehearsal=True))
    flight.forwarded, send = [], flight.world.send
    flight.world.send = lambda packet, now_s: (
        flight.forwarded.extend(Decoder().feed(packet.data)) if packet.link == OTHER else send(packet, now_s)
    )
    return flight.engaged()


def other_station_sends(flight, message):
    data = Encoder(255, 7).encode(message)
    flight._deliver(Packet(OTHER, "", data), flight.now_s)
    return [link for _, link, frame in flight.fly(1).uplinked if frame.raw == data]


def test_the_other_station_sees_every_aircraft_and_gets_its_answers(flight):
    assert other_station_sends(flight, compose(mav.MAVLINK_MSG_ID_PARAM_REQUEST_READ, 2, 1, b"WP_LOITER_RAD", -1)) == [
        "radio:2"
    ]
    assert {frame.system for frame in flight.forwarded if frame.message_id == 33} == {1, 2}
    assert any(getattr(frame.message, "param_id", "") == "WP_LOITER_RAD" for frame in flight.forwarded)


def test_its_change_of_mode_is_a_takeover(flight):
    other_station_sends(flight, arduplane.set_mode(2, Mode.AUTO))
    assert (flight.mode(2), flight.phases) == ("AUTO", [AircraftStatus.FORMATION, AircraftStatus.TAKEN_OVER])
    assert other_station_sends(flight, arduplane.circle(2, 43.46, 1.27, 250, 80)) == ["radio:2"]


@pytest.mark.parametrize(
    "message",
    [
        heartbeat(mav.MAV_TYPE_GCS),
        compose(mav.MAVLINK_MSG_ID_REQUEST_DATA_STREAM, 1, 1, 0, 1, 1),
        compose(mav.MAVLINK_MSG_ID_SETUP_SIGNING, 1, 1, bytes(range(32)), 0),
        commands.command(1, mav.MAV_CMD_GUIDED_CHANGE_HEADING, 0, 90, 5),
        arduplane.circle(1, 43.46, 1.27, 250, 80),
        arduplane.bank(0, 0.5),
        commands.stream(1, mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT, 0),
        compose(
            mav.MAVLINK_MSG_ID_SET_POSITION_TARGET_LOCAL_NED, 0, 1, 1, mav.MAV_FRAME_LOCAL_OFFSET_NED, 0xFFF8, 0, 0, -10
        ),
        commands.command(1, mav.MAV_CMD_DO_CHANGE_ALTITUDE, 30, 3),
        compose(mav.MAVLINK_MSG_ID_MISSION_ITEM_INT, 1, 1, 0, 3, mav.MAV_CMD_NAV_WAYPOINT, 2),
        compose(mav.MAVLINK_MSG_ID_MISSION_COUNT, 1, 1, 0, mav.MAV_MISSION_TYPE_RALLY),
        compose(mav.MAVLINK_MSG_ID_PARAM_SET, 1, 1, b"FS_LONG_TIMEOUT", 5, 9),
        compose(mav.MAVLINK_MSG_ID_FILE_TRANSFER_PROTOCOL, 0, 1, 1, [0, 0, 0, 6, *[0] * 247]),
        to_tunnel(Uplink(5, [(1, Order(1, 1, 1, True))]), 1, 191),
    ],
    ids=lambda message: getattr(message, "msgname", "TUNNEL"),
)
def test_what_would_hide_our_failure_or_spoil_the_fallback_is_not_passed_on(flight, message):
    assert other_station_sends(flight, message) == []


@pytest.mark.parametrize("verb", ["hold", "release", "return"])
def test_an_aircraft_that_is_leaving_is_guarded_too_but_can_be_read(flight, verb):
    flight.order(verb).fly(2)
    assert other_station_sends(flight, commands.command(1, mav.MAV_CMD_DO_CHANGE_ALTITUDE, 30, 3)) == []
    assert other_station_sends(flight, commands.stream(1, mav.MAVLINK_MSG_ID_VIBRATION, 1)) == ["radio:1"]
    read_a_file = compose(mav.MAVLINK_MSG_ID_FILE_TRANSFER_PROTOCOL, 0, 1, 1, [0, 0, 0, 4, *[0] * 247])
    assert other_station_sends(flight, read_a_file) == ["radio:1"]
