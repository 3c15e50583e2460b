"""Listens on links, without sending anything, to learn who is there."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field

from gcs.links.address import Address
from gcs.links.switchboard import Switchboard, opener
from gcs.wire.mavlink import Decoder, Frame, is_autopilot_heartbeat, mav
from gcs.wire.pprz.messages import Dictionary
from gcs.wire.pprz.transports import Pprz, XBee


@dataclass
class Hearing:
    problem: str = ""
    received_bytes: int = 0
    senders: set[str] = field(default_factory=set)


def survey(links: Sequence[Address], listen_s: float) -> dict[str, Hearing]:
    hearings = {str(address): Hearing() for address in links}
    decoders: dict[tuple[str, str], Decoder] = {}
    modems: dict[tuple[str, str], tuple[Pprz, XBee]] = {}
    table = Dictionary.built_in()

    def note(name: str, problem: str) -> None:
        hearings[name].problem = problem

    until_s = time.monotonic() + listen_s
    with Switchboard({str(address): opener(address) for address in links}, note) as board:
        while links and time.monotonic() < until_s:
            for name, peer, data in board.poll(0.05):
                hearings[name].received_bytes += len(data)
                for modem in modems.setdefault((name, peer), (Pprz(table), XBee(table))):
                    # Their short checksums can pass by chance, so only a position of the right size counts.
                    ids = {each.sender for each in modem.feed(data) if (each.message_id, len(each.body)) == (8, 27)}
                    hearings[name].senders |= {f"aircraft {id_} (Paparazzi)" for id_ in ids}
                for frame in decoders.setdefault((name, peer), Decoder()).feed(data):
                    if who := _who(frame):
                        hearings[name].senders.add(f"{who} at {peer}" if peer else who)
    return hearings


def _who(frame: Frame) -> str | None:
    if frame.message_id == mav.MAVLINK_MSG_ID_RADIO_STATUS:
        return "a telemetry radio"
    if frame.message_id != mav.MAVLINK_MSG_ID_HEARTBEAT:
        return None
    if is_autopilot_heartbeat(frame):
        names = {mav.MAV_AUTOPILOT_ARDUPILOTMEGA: "ArduPilot", mav.MAV_AUTOPILOT_PX4: "PX4"}
        return f"aircraft {frame.system} ({names.get(frame.message.autopilot, 'MAVLink')})"
    kinds = {mav.MAV_TYPE_GCS: "ground station", mav.MAV_TYPE_ONBOARD_CONTROLLER: "the companion of aircraft"}
    return f"{kinds.get(frame.message.type, 'a device of system')} {frame.system}"
