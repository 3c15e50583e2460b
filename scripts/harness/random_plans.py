"""Seeded plans that pass `gcs check`, for trying joins and phase changes: every autopilot, with sensor errors on."""

import math
from collections.abc import Mapping
from random import Random
from typing import Any, NamedTuple
from unittest import mock

from gcs.checks import preflight
from gcs.checks.findings import Finding, Level, verdict
from gcs.plan.plan import Plan
from scripts.harness.exits import SENSOR_ERRORS
from scripts.harness.plans import make_plan, plan_text
from scripts.harness.radios import LINK

# Numbers take these in turn. Small fleets come oftener, because a flight's cost grows with its fleet.
SIZES = (2, 3, 4, 2, 5, 3, 8, 2, 3, 6, 4, 2, 12, 3, 2, 7, 4, 3, 2, 10, 3, 5, 2, 9, 3, 4, 2, 11, 3)
FLEETS = ("arduplane", "px4", "narrow", "paparazzi", "ground", "arduplane", "mixed")
SENSORLESS = "sensorless"  # a fleet that is drawn only when asked for: some or all have no airspeed sensor
_AIRFRAMES = {
    "arduplane": [["wing"], ["wing"], ["arduplane-sitl"]],
    "px4": [["px4-wing"]],
    "narrow": [["wing"]],
    SENSORLESS: [["wing"], ["arduplane-sitl"]],
    "paparazzi": [["paparazzi-wing-trimmed"]] * 3 + [["paparazzi-stock"]],
    "ground": [["wing"], ["wing"], ["px4-wing"]],
    "mixed": [["wing", "px4-wing", "paparazzi-wing-trimmed"], ["wing", "px4-wing"]],
}
_TRIES_FOR_EACH_SIZE = 6
_MOST_TRIES = 100


class Drawn(NamedTuple):
    """A plan that passes the check."""

    plan: Plan
    findings: list[Finding]
    text: str  # its TOML
    fleet: str  # one of FLEETS
    words: str


def passing_plan(
    number: int,
    avoidance: bool = False,
    fleet: str | None = None,
    size: int | None = None,
    start: str | None = None,
    air: Mapping[str, float] | None = None,
) -> Drawn:
    """Return the first of this number's random plans that passes. If several fail, the fleet is made smaller."""
    fleet = fleet or FLEETS[number % len(FLEETS)]
    size = size or SIZES[number % len(SIZES)]
    for attempt in range(_MOST_TRIES):
        random = Random(f"{number} join plan {attempt}")
        fewer = attempt // _TRIES_FOR_EACH_SIZE
        tables, words = _tables(random, fleet, max(2, size - fewer), avoidance, start)
        tables["sitl"] |= air or {}
        plan = make_plan(**tables)
        # The search for remedies changes no verdict, and takes ten times as long as the rest of the check.
        with mock.patch.object(preflight, "working_remedies", return_value=[]):
            findings = preflight.check_plan(plan)
        if verdict(findings) is not Level.NO_GO:
            return Drawn(plan, findings, plan_text(**tables), fleet, words)
    raise RuntimeError(f"no plan of number {number} passes the check: {findings[0]}")


def _tables(random: Random, fleet: str, size: int, avoidance: bool, start: str | None) -> tuple[dict[str, Any], str]:
    airframes = random.choice(_AIRFRAMES[fleet])
    fast = "arduplane-sitl" in airframes
    paparazzi = any(name.startswith("paparazzi") for name in airframes)
    roomy = paparazzi or fleet == "ground"
    forms = ["even"] + ["astern"] * 2 * (size <= 8) + ["stack"] * (size <= 4)
    forms += ["abreast"] * 2 * (size <= 5 and not roomy)
    # Aircraft that turn away at once when the station dies, or fly at odd speeds, seldom pass the check when level.
    if fleet == "ground" or (fleet in ("mixed", "px4", "paparazzi") and size > 4):
        forms = ["stairs"] * 3 + ["stack"] * 2 * (size <= 4) + ["astern"]
    form = random.choice(forms)
    least_m = random.choice([8, 10, 15] if size <= 6 else [8, 10])
    apart_m = least_m + random.uniform(25, 60) + 60 * roomy
    radius_m = max(random.uniform(130, 200) * (1.5 if fast else 1), size * (30 if roomy else 20))
    shape = _shape(random, radius_m, round_only=paparazzi or size > 5)
    start = start or random.choice(["holding", "scattered"])

    aircraft = [{"id": n + 1, "airframe": airframes[n % len(airframes)]} for n in range(size)]
    places = _places(form, size, apart_m, least_m + random.uniform(12, 18), 22 if fast else 12)
    for entry, place in zip(aircraft, places):
        entry |= place
        if fleet == "narrow":
            entry |= {"link": LINK, "link_bytes_per_s": max(1600, 220 * size)}
        elif fleet == "ground" and (entry["id"] == 1 or random.random() < 0.6):
            entry["guidance"] = "ground"
        elif fleet == SENSORLESS and (entry["id"] == 1 or random.random() < 0.7):
            entry["sitl"] = {"airspeed_sensor": False}
    change, phase = _phase(random, form, places, shape)

    formation = {"min_separation_m": least_m, "avoidance": avoidance}
    if form in ("even", "astern", "stairs"):
        formation |= {"spacing": "seconds", "spread": "offsets" if form == "astern" else "even"}
        formation["respread"] = form == "even" and not paparazzi and random.random() < 0.3
    half_m = round(1.5 * radius_m + apart_m + random.uniform(150, 300) * (1.5 if fast else 1))
    fence = [{"keep": "in", "points_m": [[x * half_m, y * half_m] for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1))]}]
    if random.random() < 0.3:
        bearing_rad = random.uniform(0, math.tau)
        range_m = 1.5 * radius_m + apart_m + 100
        centre_m = [round(range_m * math.cos(bearing_rad)), round(range_m * math.sin(bearing_rad))]
        fence.append({"keep": "out", "centre_m": centre_m, "radius_m": 40})
    sitl = SENSOR_ERRORS | {
        "velocity_noise_mps": 0.08,
        "wind_mps": round(random.uniform(0, 5 if fast else 3), 1),
        "wind_from_deg": random.randrange(360),
        "latency_s": round(random.uniform(0.03, 0.1), 3),
        "loss": round(random.uniform(0, 0.1), 3),
        "start": start,
        "resume": False,
    }
    top_m = shape["centre_m"][2] + max(place.get("shift_m", [0, 0, 0])[2] for place in places)
    ceiling_m = 120 if size <= 3 else random.choice([120, 180] if size <= 6 else [180, 260])
    tables = {
        "aircraft": aircraft,
        "shape": shape,
        "formation": formation,
        "limits": {"ceiling_m": max(ceiling_m, top_m + 30)},
        "fence": fence,
        "phase": [phase],
        "sitl": sitl,
    }
    return tables, f"{size} {fleet} ({'+'.join(airframes)}), {form} on {shape['kind']}, {start}, then {change}"


def _shape(random: Random, radius_m: float, round_only: bool) -> dict[str, Any]:
    centre = {"centre_m": [0, 0, random.randint(55, 70)]}
    kind = "circle" if round_only else random.choice(["circle", "ellipse"])
    if kind == "circle":
        return centre | {"kind": kind, "radius_m": round(radius_m), "direction": random.choice([1, -1])}
    radii_m = [round(1.25 * radius_m), round(0.9 * radius_m)]
    turned = {"rotation_deg": random.randrange(180), "rise_m": random.choice([0, 6])}
    return centre | {"kind": kind, "radii_m": radii_m} | turned


def _places(form: str, size: int, apart_m: float, step_m: float, cruise_mps: float) -> list[dict[str, Any]]:
    """Return the keys that place each aircraft in the formation."""
    if form == "astern":
        return [{"offset": -round(rank * apart_m / cruise_mps, 1)} for rank in range(size)]
    if form in ("stack", "stairs"):
        return [{"shift_m": [0, 0, round(rank * step_m) - 15]} for rank in range(size)]
    if form == "abreast":
        radius_m = apart_m / 2 / math.sin(math.pi / size)
        angles_rad = [rank * math.tau / size for rank in range(size)]
        return [{"shift_m": [round(radius_m * math.cos(a)), round(radius_m * math.sin(a)), 0]} for a in angles_rad]
    return [{} for _ in range(size)]


def _phase(
    random: Random, form: str, places: list[dict[str, Any]], shape: dict[str, Any]
) -> tuple[str, dict[str, Any]]:
    """Return a phase's name and table. In a swap, the direct way takes two aircraft through each other."""
    name = random.choice(["move", "grow"] + ["swap"] * 3 * (form not in ("even", "stairs")))
    if name == "swap":
        key, plural = ("offset", "offsets") if form == "astern" else ("shift_m", "shifts_m")
        values = [place[key] for place in places]
        other = random.randrange(1, len(values))
        values[0], values[other] = values[other], values[0]
        return name, {"name": name, plural: values}
    if name == "move":
        by_m = [random.randint(-50, 50), random.randint(-50, 50), random.randint(-8, 12)]
        changed = {"centre_m": [a + b for a, b in zip(shape["centre_m"], by_m)]}
    elif shape["kind"] == "circle":
        changed = {"radius_m": round(1.2 * shape["radius_m"])}
    else:
        changed = {"radii_m": [round(1.2 * each) for each in shape["radii_m"]]}
    return name, {"name": name, "shape": shape | changed}
