"""What each key of a plan is called on the screen."""

import re
from typing import NamedTuple

from gcs.ui.planner.model.fleet_edits import ids
from gcs.ui.planner.model.tables import Data


class Label(NamedTuple):
    """The text, unit and tooltip of one plan key."""

    text: str
    unit: str = ""
    tip: str = ""
    parts: tuple[str, ...] = ()  # of a list


_ENU = ("east", "north", "up")

LABELS = {
    "name": Label("Name"),
    "coordinates": Label(
        "Latitude, longitude", "", "In degrees, as in -35.3633, 149.1652. South and west are negative."
    ),
    "ground_msl_m": Label("Site elevation", "m above sea level", "Every altitude in the plan counts from this."),
    "terrain": Label("Terrain", "", "An SRTM .hgt file, zipped or not, or a folder of them."),
    "water_msl_m": Label("Water level", "m above sea level", "Terrain that is any lower is taken to be under water."),
    "floor_m": Label("Floor", "m", "No aircraft is steered lower. With terrain, it counts from the ground below."),
    "ceiling_m": Label("Ceiling", "m above the site", "Set it where the law sets one."),
    "height_error_m": Label("Altitude error", "m", "How far a reported altitude may be from the truth."),
    "wind_mps": Label("Wind", "m/s", "The check and the rehearsal use it, so set it to the day's."),
    "wind_from_deg": Label("Wind from", "degrees"),
    "turbulence_mps": Label("Turbulence", "", "About a seventh of the wind near the ground, and more in thermals."),
    "gust_mps": Label("Gusts", "m/s", "Each aircraft meets its own, which overstates the gaps of a close formation."),
    "temperature_c": Label("Temperature", "degrees C", "Aircraft fly faster and turn wider in warm air."),
    "kind": Label("Shape"),
    "direction": Label("Direction"),
    "centre_m": Label("Centre", "m", "From the site.", _ENU),
    "radius_m": Label("Radius", "m"),
    "radii_m": Label("Radii", "m", "", ("first", "second")),
    "rise_m": Label("Rise and fall", "m", "How far it climbs above its centre, and sinks below it."),
    "highest_at_deg": Label("Highest at", "degrees", "Anticlockwise from its first radius."),
    "rotation_deg": Label("Rotation", "degrees anticlockwise"),
    "amplitude_m": Label("Amplitude", "m", "How far it goes each way from its centre.", _ENU),
    "frequency": Label("Cycles per lap", "", "", _ENU),
    "phase_deg": Label("Phase angle", "degrees", "", _ENU),
    "lobe_m": Label("Depth of the lobes", "m"),
    "tube_radius_m": Label("Radius of the tube", "m"),
    "rates": Label("Rates of travel", "", "One for each of w1, w2 and so on. Only their ratio counts."),
    "points_m": Label("Points"),
    "x": Label("East", "m", "A formula in w, such as 200*cos(w)."),
    "y": Label("North", "m", "A formula in w, such as 120*sin(w)."),
    "z": Label("Up", "m", "A formula in w. It is added to the centre's altitude."),
    "period": Label("Closes after", "of w", "Leave it empty for a curve that never closes."),
    "keep": Label("Aircraft stay"),
    "id": Label("Id", "", "The autopilot's system id, from 1 to 254."),
    "airframe": Label("Airframe", "", "Its autopilot, speed and limits."),
    "link": Label("Link", "", "As in serial:/dev/ttyUSB0:57600, serial:COM3:57600 or udpin:127.0.0.1:14550."),
    "link_bytes_per_s": Label("Link capacity", "bytes/s"),
    "link_frame_bytes": Label("Frame overhead", "bytes", "What the radio adds, such as its preamble."),
    "guidance": Label("Guidance runs on"),
    "fallback_m": Label("Holding circle", "m", "Where it circles when held. It is best to let gcs choose.", _ENU),
    "fallback_radius_m": Label("Holding radius", "m"),
    "offset": Label("Ahead by", "", "How far along the shape it flies ahead of the others."),
    "shift_m": Label("Moved by", "m", "It flies its own copy of the shape, moved by this much.", _ENU),
    "spacing": Label("Spacing unit", "", "Seconds suit wind, since every aircraft can then keep one airspeed."),
    "spread": Label("Spread evenly round the shape"),
    "graph": Label(
        "Coordination graph", "", "Each aircraft holds its position relative to those that it is linked to."
    ),
    "min_separation_m": Label("Minimum separation", "m"),
    "avoidance": Label("Collision avoidance"),
    "heal": Label("Reconnect the graph when an aircraft leaves"),
    "respread": Label("Close up its slot"),
    "airspeed_trim": Label("Change airspeed to close gaps"),
    "rate_hz": Label("Report rate", "Hz", "Leave it empty, and the rates follow each link."),
    "after_s": Label("Begins after", "s of the phase before", "Leave it empty, and it begins when you press N."),
    "over_s": Label("Transition time", "s"),
    "velocity_mps": Label("Shape velocity", "m/s", "From when the aircraft are engaged.", _ENU[:2]),
    "follow": Label("Follows vehicle", "its MAVLink id", "The shape's centre then counts from that vehicle."),
    "swath_m": Label("Camera swath", "m", "With it, the window shows the area that has been covered."),
    "path_per_m": Label("Path gain", "per m"),
    "coordination_per_m": Label("Coordination gain", "per m"),
    "coordination_limit": Label("Coordination limit"),
    "heading_per_s": Label("Heading gain", "per s"),
}

_KEYS = re.compile(r"((?:\w+(?:\[\d+\])*\.)*)(\w+)((?:\[\d+\])*): (.*)", re.S)
_ALIASES = {"lat_deg": "coordinates", "lon_deg": "coordinates"}
_NAMED_KEY = re.compile(r"\b(?:site|limits|formation)\.(\w+)( = )?")
_NAMED_W = re.compile(r"at w = [-\d., ]+\(([^)]*)\)")


def with_labels(finding: str) -> str:
    """Reword a finding for someone who sees fields and a map, and not the file's keys or the shape's w."""

    def labelled(key: re.Match[str]) -> str:
        return f'"{LABELS[key[1]].text}"{" to " * bool(key[2])}' if key[1] in LABELS else key[0]

    return _NAMED_KEY.sub(labelled, _NAMED_W.sub(r"at \1", finding))


def labelled_error(problem: str, data: Data) -> str:
    """Reword an error that names a key, with the field's label in the key's place."""
    if not (match := _KEYS.fullmatch(problem)) or (label := LABELS.get(_ALIASES.get(match[2], match[2]))) is None:
        return problem
    where = label.text
    if match[3] in (parts := {f"[{n}]": part for n, part in enumerate(label.parts, 1)}):
        where += f", {parts[match[3]]}"
    if owner := re.match(r"(aircraft|fence|phase)\[(\d+)\]", match[1]):
        count = int(owner[2])
        number = {"aircraft": [0, *ids(data)][count : count + 1], "phase": [count + 1]}.get(owner[1]) or [count]
        where = f"{owner[1].capitalize()} {number[0]}, {where.lower()}"
    what = "is empty; give a number" if match[4].startswith("'' ") else match[4]
    return f"{where}: {what.replace(', and has no default', '')}"
