"""Message layouts, from the user's messages.xml or from a small table of our own.

Ids and fields differ between versions. So a payload counts only if its layout uses every byte of it.
"""

import struct
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any
from xml.etree.ElementTree import Element

from gcs.wire.formation import WireError

TELEMETRY = 1
DATALINK = 2
GROUND = 0
BROADCAST = 255

_CODES = {
    "uint8": "B", "int8": "b", "uint16": "H", "int16": "h", "uint32": "I", "int32": "i", "uint64": "Q",
    "int64": "q", "float": "f", "double": "d", "char": "B",
}  # fmt: skip
_BUILT_IN = """
1 2 ALIVE md5sum:uint8[]
1 3 PONG
1 6 ATTITUDE phi,psi,theta:float
1 8 GPS mode:uint8 utm_east,utm_north:int32 course:int16 alt:int32 speed:uint16 climb:int16 week:uint16 \
    itow:uint32 utm_zone,gps_nb_err:uint8
1 9 NAVIGATION_REF utm_east,utm_north:int32 utm_zone:uint8 ground_alt:float
1 10 NAVIGATION cur_block,cur_stage:uint8 pos_x,pos_y,dist_wp,dist_home:float \
    flight_time,block_time,stage_time:uint16 kill_auto_throttle,circle_count,oval_count:uint8
1 11 PPRZ_MODE ap_mode,ap_gaz,ap_lateral,ap_horizontal,if_calib_mode,mcu1_status:uint8
1 12 ENERGY throttle:uint8 voltage,current,power,charge,energy:float
1 16 DESIRED roll,pitch,course,x,y,altitude,climb,airspeed:float
1 17 GPS_SOL Pacc,Sacc:uint32 PDOP:uint16 numSV:uint8
1 30 DATALINK_REPORT uplink_lost_time,uplink_nb_msgs,downlink_nb_msgs,downlink_rate,uplink_rate:uint16 \
    downlink_ovrn:uint8
1 31 DL_VALUE index:uint8 value:float
1 35 WP_MOVED wp_id:uint8 utm_east,utm_north,alt:float utm_zone:uint8
1 42 ESTIMATOR z,z_dot:float
1 75 GVF_PARAMETRIC traj:uint8 s:int8 w:float p,phi:float[]
1 199 GVF_PAR_COORD table,errors:float[]
1 212 GVF_PARAMETRIC_W w,w_dot:float
2 2 MOVE_WP wp_id,ac_id:uint8 lat,lon,alt:int32
2 4 SETTING index,ac_id:uint8 value:float
2 5 BLOCK block_id,ac_id:uint8
2 8 PING
2 16 GET_SETTING index,ac_id:uint8
2 161 GVF_PARAMETRIC_REG_TABLE ac_id,nei_id:uint8 desired_deltaw:float
"""


@dataclass(slots=True)
class Message:
    """One decoded Paparazzi message."""

    name: str
    fields: dict[str, Any] = field(default_factory=dict)
    sender: int = GROUND
    receiver: int = GROUND

    def __getitem__(self, name: str) -> Any:
        try:
            return self.fields[name]
        except KeyError:
            raise WireError(f"{self.name} has no field {name}") from None


class Layout:
    """The fields of one message, and their binary and text forms."""

    def __init__(self, class_id: int, message_id: int, name: str, fields: Iterable[tuple[str, str]]) -> None:
        self.class_id = class_id
        self.message_id = message_id
        self.name = name
        # (name, struct code, count): None is a single value, and -1 a list with a leading count.
        self.fields: list[tuple[str, str, int | None]] = []
        for field_name, kind in fields:
            base, bracket, size = ("char[]" if kind == "string" else kind).rstrip("]").partition("[")
            self.fields.append((field_name, _CODES[base], (int(size) if size else -1) if bracket else None))

    def pack(self, values: Mapping[str, Any]) -> bytes:
        data = b""
        for name, code, count in self.fields:
            items = [values[name]] if count is None else values[name]
            data += bytes([len(items)] * (count == -1)) + struct.pack(f"<{len(items)}{code}", *items)
        return data

    def unpack(self, data: bytes) -> dict[str, Any]:
        values = {}
        at = 0
        try:
            for name, code, count in self.fields:
                if count == -1:
                    count = data[at]
                    at = at + 1
                form = f"<{1 if count is None else count}{code}"
                items = struct.unpack_from(form, data, at)
                values[name] = items[0] if count is None else list(items)
                at = at + struct.calcsize(form)
        except (struct.error, IndexError):
            at = -1
        if at != len(data):
            raise WireError(f"{self.name} has another layout on this aircraft")
        return values

    def to_text(self, values: Mapping[str, Any]) -> str:
        def word(value: float) -> str:
            short = f"{value:f}" if isinstance(value, float) else str(value)
            # Six decimals are Paparazzi's habit, but would round a small gain to nothing.
            return short if abs(float(short) - value) <= 1e-6 * abs(value) else f"{value:.9g}"

        lists = ([values[name]] if count is None else values[name] for name, _, count in self.fields)
        return " ".join([self.name, *(",".join(map(word, items)) for items in lists)])

    def from_text(self, words: list[str]) -> dict[str, Any]:
        values: dict[str, Any] = {}
        try:
            for (name, code, count), word in zip(self.fields, words, strict=True):
                items = [float(item) if code in "fd" else int(item) for item in word.split(",")]
                values[name] = items[0] if count is None else items
            self.pack(values)
        except (ValueError, OverflowError, struct.error):
            raise WireError(f"{self.name} has another layout on this aircraft") from None
        return values


class Dictionary:
    """The message layouts, by id and by name."""

    def __init__(self, layouts: Iterable[Layout]) -> None:
        self.by_id = {(layout.class_id, layout.message_id): layout for layout in layouts}
        self.by_name = {layout.name: layout for layout in self.by_id.values()}

    @classmethod
    def built_in(cls) -> "Dictionary":
        layouts = []
        for line in _BUILT_IN.strip().splitlines():
            class_id, message_id, name, *groups = line.split()
            fields = [(each, group.split(":")[1]) for group in groups for each in group.split(":")[0].split(",")]
            layouts.append(Layout(int(class_id), int(message_id), name, fields))
        return cls(layouts)

    @classmethod
    def from_xml(cls, root: Element) -> "Dictionary":
        """Read the layouts in a messages.xml. Raises KeyError or ValueError if it is no messages.xml."""
        classes = {"telemetry": TELEMETRY, "datalink": DATALINK}
        return cls(
            Layout(
                classes[group.attrib["name"]],
                int(message.attrib["id"]),
                message.attrib["name"],
                [(each.attrib["name"], each.attrib["type"]) for each in message.iter("field")],
            )
            for group in (*root.iter("msg_class"), *root.iter("class"))
            if group.get("name") in classes
            for message in group.iter("message")
        )
