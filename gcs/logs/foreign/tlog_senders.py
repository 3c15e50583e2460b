"""Which of the senders in a .tlog are aircraft. The whole file is looked at, so it does not matter who spoke first."""

import numpy as np

from gcs.logs.foreign.frame_table import FrameTable, Messages
from gcs.wire.mavlink import AUTOPILOT_COMPONENT, is_autopilot_heartbeat, mav


class Senders:
    """The senders in a .tlog, sorted into aircraft and others."""

    def __init__(self, table: FrameTable, positions: Messages) -> None:
        self.autopilots: dict[int, int] = {}  # each aircraft's component
        self.others: dict[int, tuple[int, str]] = {}  # what else has a position: its component, and its kind in words
        self.sharing: dict[int, str] = {}  # the kind of anything that has the very address of an aircraft's autopilot
        beats = table.messages(mav.MAVLINK_MSG_ID_HEARTBEAT)
        columns = (
            table.system[beats.rows],
            table.component[beats.rows],
            beats.fields["type"],
            beats.fields["autopilot"],
        )
        keys = np.column_stack(columns).view(np.uint32)[:, 0]
        _, firsts, sorts = np.unique(keys, return_index=True, return_inverse=True)
        frames = list(table.frames(beats.rows[firsts]))
        flies = [is_autopilot_heartbeat(frame) for frame in frames]
        self.beats = beats.where(np.array(flies, bool)[sorts])  # those of autopilots
        flying = {(each.system, each.component) for each, autopilot in zip(frames, flies) if autopilot}
        kinds = {(each.system, each.component): each.message.type for each, yes in zip(frames, flies) if not yes}
        addresses = np.unique(table.system[positions.rows].astype(int) * 256 + table.component[positions.rows])
        placed = {divmod(address, 256) for address in addresses.tolist()}
        # In flight only component 1 is the autopilot. Old firmware used others, which count where 1 has no position.
        unnamed = {address for address in placed - kinds.keys() if address[1] == AUTOPILOT_COMPONENT}
        for address in sorted(
            flying | unnamed, key=lambda each: (each not in placed, each[1] != AUTOPILOT_COMPONENT, each)
        ):
            system, component = address
            if system not in self.autopilots and (address in placed or component == AUTOPILOT_COMPONENT):
                self.autopilots[system] = component
                if address in kinds:
                    self.sharing[system] = _words(kinds[address])
        for system, component in sorted(placed):
            if system not in self.autopilots:
                self.others.setdefault(system, (component, _words(kinds.get((system, component)))))
        self.autopilots = dict(sorted(self.autopilots.items()))


def _words(kind: int | None) -> str:
    entry = None if kind is None else mav.enums["MAV_TYPE"].get(kind)
    return repr(entry.name.removeprefix("MAV_TYPE_").replace("_", " ").lower()) if entry else "not known"
