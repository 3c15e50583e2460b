"""The curve that a flight plan's block flies, as one of our shapes: true north, and up from the site."""

import math
import re
from collections.abc import Iterator, Mapping
from itertools import takewhile
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from pydantic import TypeAdapter, ValidationError

from gcs.autopilots.paparazzi.firmware.modules import CALLS, ELLIPSE, LISSAJOUS, PATH, TREFOIL, Curve
from gcs.autopilots.paparazzi.importing.flight_plan import FlightPlan, altitude_of
from gcs.autopilots.paparazzi.importing.notes import Notes
from gcs.autopilots.paparazzi.importing.symbols import Symbols, attribute
from gcs.errors import InputError, suggest
from gcs.formats.text import plain
from gcs.plan.error_messages import explain
from gcs.plan.shapes import AnyShape

# No Curve stands for the non-parametric ellipse.
_CALLS: dict[str, tuple[Curve | None, tuple[str, ...]]] = {
    **{name: call for name, call in CALLS.items() if call[0].module is PATH},
    "gvf_ellipse_wp": (None, ("wp", "a", "b", "alpha")),
    "gvf_ellipse_XY": (None, ("x", "y", "a", "b", "alpha")),
}
_CALL = re.compile(r"(?:nav_)?(\w+)\((.*)\)")
_SHAPE: TypeAdapter[Any] = TypeAdapter(AnyShape)


class CurveStage(NamedTuple):
    """A step of a block that flies a closed curve."""

    block: Element
    element: Element
    curve: Curve | None
    arguments: dict[str, str]  # the C expression for each meaning

    @property
    def name(self) -> str:
        return attribute(self.block, "name")


def choose_shape(
    plan: FlightPlan, defines: Mapping[str, str], wanted: str | None, circular: bool, notes: Notes
) -> tuple[CurveStage, dict[str, Any]] | None:
    """Return the block called `wanted`, or else the likeliest of those that can be converted."""
    stages = sorted(_stages(plan), key=lambda stage: _unlikeliness(stage, circular))
    if wanted is not None:
        names = list(dict.fromkeys(stage.name for stage in stages))
        stages = [stage for stage in stages if plain(stage.name) == plain(wanted)]
        if not stages:
            advice = suggest(wanted, names) if names else "it has none"
            raise InputError(f"no block {wanted!r} flies a circle, ellipse, Lissajous curve or trefoil; {advice}")
    values = {**defines, **plan.values()}
    for stage in stages:
        symbols = Symbols(values | _set_before(stage))
        try:
            shape = _shape(plan, stage, symbols)
        except InputError as error:
            if wanted is not None:
                raise InputError(f"block {stage.name!r}: {error}") from None
            notes.left.append(f"the curve of block {stage.name}: {error}")
            continue
        if others := ", ".join(dict.fromkeys(each.name for each in stages if each.name != stage.name)):
            notes.assumed.append(f"the shape is that of block {stage.name}; --block picks another: {others}")
        if defaults := ", ".join(f"{name} = {symbols.used[name]:g}" for name in symbols.defaulted):
            notes.assumed.append(f"no file defines these, so they are the firmware's defaults: {defaults}")
        if "flight_altitude" in symbols.used:
            notes.assumed.append(
                f"the altitude is set in flight; {shape['centre_m'][2]:g} m is from the plan's own alt"
            )
        if stage.curve is None:
            notes.assumed.append("gcs flies it with gvf_parametric, so a real aircraft needs a block for that module")
        return stage, shape
    return None


def _stages(plan: FlightPlan) -> Iterator[CurveStage]:
    for block in plan.blocks:
        for step in block.iter():
            call = _CALL.fullmatch("".join(attribute(step, "fun").split()))
            if call and call[1] in _CALLS:
                curve, meanings = _CALLS[call[1]]
                if len(texts := call[2].split(",")) == len(meanings):
                    yield CurveStage(block, step, curve, dict(zip(meanings, texts)))
            elif step.tag == "circle" and "wp_dist" not in step.attrib:
                wp = f"WP_{attribute(step, 'wp')}"
                z = f"({altitude_of(step) or f'WaypointAlt({wp})'}) - ground_alt"
                yield CurveStage(block, step, None, {"wp": wp, "radius": attribute(step, "radius"), "z": z})


def _unlikeliness(stage: CurveStage, circular: bool) -> tuple[bool, ...]:
    # The circular formation steers the aircraft through this setting.
    meant = stage.arguments.get("a") == "gvf_ellipse_par.a" if circular else stage.curve is not None
    round_enough = not circular or stage.curve in (None, ELLIPSE)
    return not meant, not round_enough, "until" in stage.element.attrib, plain(stage.name) == "standby"


def _set_before(stage: CurveStage) -> dict[str, str]:
    values = {}
    for step in takewhile(lambda step: step is not stage.element, stage.block.iter()):
        if step.tag == "set":
            values[attribute(step, "var")] = attribute(step, "value")
        elif direction := re.fullmatch(r"(?:nav_)?gvf\w*_set_direction\((.*)\)", attribute(step, "fun")):
            values["s"] = direction[1]
    return {"s": "1", **values}


def _shape(plan: FlightPlan, stage: CurveStage, symbols: Symbols) -> dict[str, Any]:
    given = {meaning: symbols.value(text) for meaning, text in stage.arguments.items() if meaning != "wp"}
    if "wp" in stage.arguments:
        centre_m = plan.place_m(plan.waypoint(stage.arguments["wp"].removeprefix("WP_")))
    else:
        centre_m = plan.place_m(Element("waypoint", name="centre", x=repr(given["x"]), y=repr(given["y"])))
    if "zl" in given:
        low_m = min(given["zl"], given["zh"])  # as the firmware does
        given |= {"z": (low_m + given["zh"]) / 2, "delta": (given["zh"] - low_m) / 2}
    up_m = given["z"] if "z" in given else symbols.value("flight_altitude - ground_alt")
    kind, sizes = _sizes(stage.curve, given, math.degrees(plan.grid.turn_rad))
    # With s = 1, or a positive radius, all but the trefoil run towards falling theta, which is clockwise.
    sign = given["radius"] if "radius" in given else symbols.value("s")
    direction = (1 if sign > 0 else -1) * (stage.curve.raw_signs[0] if stage.curve else -1)
    shape = {"kind": kind, "centre_m": [*centre_m, round(up_m, 2)], **sizes, "direction": direction}
    try:
        _SHAPE.validate_python(shape)
    except ValidationError as error:
        raise InputError(explain(error)) from None
    return shape


def _sizes(curve: Curve | None, given: dict[str, float], turn_deg: float) -> tuple[str, dict[str, Any]]:
    def true_deg(grid_deg: float) -> float:
        return round(grid_deg - turn_deg, 3)

    if curve is TREFOIL:
        sizes = {"radius_m": given["ratio"], "lobe_m": given["r"], "frequency": [given["w1"], given["w2"]]}
        return "trefoil", {**sizes, "rotation_deg": true_deg(given["alpha"])}
    if curve is LISSAJOUS:
        letters = {"amplitude_m": "c", "frequency": "w", "phase_deg": "d"}
        waves = {key: [given[letter + axis] for axis in "xyz"] for key, letter in letters.items()}
        return "lissajous", {**waves, "rotation_deg": true_deg(given["alpha"])}
    if curve is ELLIPSE and given["delta"] > 0:
        highest_at_deg = true_deg(given["alpha"] + 90)
        return "ellipse", {"radii_m": [given["r"]] * 2, "rise_m": given["delta"], "highest_at_deg": highest_at_deg}
    if "a" in given and given["a"] != given["b"]:
        # This alpha, unlike the others, is in radians and clockwise.
        return "ellipse", {"radii_m": [given["a"], given["b"]], "rotation_deg": true_deg(-math.degrees(given["alpha"]))}
    return "circle", {"radius_m": abs(next(given[key] for key in ("r", "a", "radius") if key in given))}
