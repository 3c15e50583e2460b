"""What one aircraft's build says: its setting indices, blocks and waypoints, and the md5 that vouches for them."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from gcs.autopilots.paparazzi.firmware.modules import CALLS, PATH, Curve
from gcs.autopilots.paparazzi.wire.messages import Dictionary
from gcs.errors import InputError
from gcs.formats.text import read_text
from gcs.formats.xmlfile import read_xml

ALTITUDE = "flight_altitude"  # above sea level
ABOVE_GROUND = "flight_altitude-ground_alt"
RADIUS = "nav_radius"
THROTTLE = "v_ctl_auto_throttle_cruise_throttle"
SPEED_MODE = "v_ctl_speed_mode"  # the 3D law sets it at every step, and never sets it back

# The variables of docs/paparazzi-flight-plan.xml.
LEASE = "gcs_lease_s"
SEPARATION_TIME = "gcs_parting_s"
CLIMB = "gcs_climb_mps"
KEPT = {THROTTLE: "gcs_throttle", SPEED_MODE: "gcs_speed_mode"}  # where it finds what to put back


class LinkLoss(NamedTuple):
    """An exception on datalink_time."""

    after_s: float | None  # None where its condition is more than a plain comparison
    block: str  # that it leads to


@dataclass(frozen=True)
class Block:
    """One block of a flight plan."""

    number: int
    name: str
    words: frozenset[str]  # every name that it mentions
    curve: Curve | None = None
    arguments: tuple[tuple[str, str], ...] = ()  # (meaning, the flight plan's expression)
    link_loss: LinkLoss | None = None  # its own, or the whole plan's
    leased_to: str | None = (
        None  # the block that it leaves for, once its lease has run out and it has reached its holding altitude
    )

    @property
    def waypoints(self) -> list[str]:
        return sorted(word.removeprefix("WP_") for word in self.words if word.startswith("WP_"))


@dataclass(frozen=True)
class Generated:
    """The settings, blocks and waypoints of one aircraft's build."""

    md5: bytes
    settings: tuple[str, ...]  # by index; a name can repeat
    blocks: tuple[Block, ...]
    waypoints: tuple[str, ...]  # by id; 0 is a hidden dummy
    reach_m: float  # max_dist_from_home, which clamps a moved waypoint

    @property
    def autopilot(self) -> str:
        """The airframe's `autopilot` that suits this firmware, by whether it has the coordination module."""
        return "paparazzi" if f"{PATH.prefix}_coordination.coordination" in self.settings else "paparazzi-stock"

    def index(self, setting: str) -> int:
        """Return a setting's index.

        For a repeated name it is the last: the first nav_radius has a handler that reads 1 and -1 as a direction.
        """
        return len(self.settings) - 1 - self.settings[::-1].index(setting)

    def block(self, name: str) -> Block | None:
        return next((block for block in self.blocks if block.name.lower() == name.lower()), None)

    @classmethod
    def from_xml(cls, md5: bytes, settings: Element, dump: Element) -> "Generated":
        plan = next(dump.iter("flight_plan"))
        return cls(
            md5,
            tuple(each.attrib["var"] for each in settings.iter("dl_setting")),
            tuple(_block(each, plan.findall("exceptions/exception")) for each in plan.iter("block")),
            ("", *(each.attrib["name"] for each in plan.iter("waypoint"))),
            float(plan.get("max_dist_from_home", "inf")),
        )


def _block(element: Element, common_exceptions: list[Element]) -> Block:
    steps = [step for step in element.iter() if step is not element]
    texts = [f"WP_{value}" if key in ("wp", "from") else value for step in steps for key, value in step.attrib.items()]
    texts += [element.get("pre_call", ""), element.get("post_call", "")]
    words = frozenset(word for text in texts for word in re.findall(r"[A-Za-z_][\w.]*", text))
    exceptions = [
        ("".join(each.get("cond", "").split()), each.get("deroute", ""))
        for each in (*common_exceptions, *element.iter("exception"))
    ]
    losses = (LinkLoss(_time_out_s(cond), to) for cond, to in exceptions if "datalink_time" in cond)
    leases = (to for cond, to in exceptions if cond == f"0>{LEASE}+{SEPARATION_TIME}" and "GcsCountDown" in words)
    block = Block(int(element.attrib["no"]), element.attrib["name"], words, link_loss=next(losses, None))
    for text in texts:
        call = re.fullmatch(r"(?:nav_)?(\w+)\((.*)\)", "".join(text.split()))
        if call and call[1] in CALLS:
            curve, meanings = CALLS[call[1]]
            if len(given := call[2].split(",")) == len(meanings):
                return replace(block, curve=curve, arguments=tuple(zip(meanings, given)), leased_to=next(leases, None))
    return block


def _time_out_s(condition: str) -> float | None:
    """Return the time-out in a datalink_time condition.

    The firmware counts whole seconds, so it fires up to one later.
    """
    plain = re.fullmatch(r"\(*datalink_time(?:>=?|@GT|@GEQ)(\d{1,4})\)*", condition)
    return float(plain[1]) + 1 if plain else None


def read_generated(folder: Path) -> Generated:
    """Read an aircraft's build from var/aircrafts/NAME."""
    if not (folder / "settings.xml").is_file():
        raise InputError(f"{folder}: has no settings.xml; give the aircraft's folder in Paparazzi's var/aircrafts")
    md5 = folder / "aircraft.md5" if (folder / "aircraft.md5").is_file() else folder / "conf" / "aircraft.md5"
    return _read(folder, read_text(md5).strip())


@lru_cache(maxsize=64)
def _read(folder: Path, md5: str) -> Generated:
    if not re.fullmatch("[0-9a-fA-F]{32}", md5):
        raise InputError(f"{folder}: its aircraft.md5 must hold 32 hex digits; build the aircraft again")
    settings = read_xml(folder / "settings.xml")
    dump = read_xml(folder / "flight_plan.xml")
    try:
        return Generated.from_xml(bytes.fromhex(md5), settings, dump)
    except (KeyError, ValueError, StopIteration):
        raise InputError(f"{folder}: its files are not those that a Paparazzi build generates") from None


@lru_cache(maxsize=8)
def read_dictionary(path: Path | None) -> Dictionary:
    if path is None:
        return Dictionary.built_in()
    root = read_xml(path)
    try:
        dictionary = Dictionary.from_xml(root)
    except (KeyError, ValueError):
        dictionary = Dictionary([])
    if missing := {"ALIVE", "GPS", "SETTING", "GET_SETTING", "BLOCK", "MOVE_WP", "PING"} - dictionary.by_name.keys():
        raise InputError(f"{path}: does not define {min(missing)}; give Paparazzi's var/messages.xml")
    return dictionary
