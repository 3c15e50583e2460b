"""The commands for before take-off."""

import json
import math
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gcs.cli.options import Json, PlanName

if TYPE_CHECKING:
    from gcs.plan.plan import Plan

_Signed = Annotated[bool, typer.Option("--signed", help="Allow for signatures, if you will fly with --key-file.")]
_FEW_AIRCRAFT = 6
_WindLimit = Annotated[
    bool | None,
    typer.Option(
        help=f"Find the strongest wind that the plan can take. That is slow, so the default is only to do it for up to "
        f"{_FEW_AIRCRAFT} aircraft.",
        show_default=False,
    ),
]
_IN_FLIGHT = "In flight, the station checks each join, change of phase and exit again, from where the aircraft are."


def check(plan: PlanName, as_json: Json = False, signed: _Signed = False, wind_limit: _WindLimit = None) -> None:
    """Say whether a plan is a go or a no-go, with reasons."""
    from gcs.checks.findings import Level, verdict
    from gcs.checks.ground import least_clearance
    from gcs.checks.preflight import check_with_remedies
    from gcs.checks.wind import wind_limit_mps
    from gcs.logs.display import printable
    from gcs.plan.loading import load_plan

    loaded = load_plan(plan)
    findings, remedies, joins = check_with_remedies(loaded, signed)
    level = verdict(findings)
    links = [_link_figures(loaded, link, signed) for link in loaded.links]
    fallbacks = [
        {
            "aircraft": id_,
            "centre_m": each.assignment.fallback_m,
            "radius_m": each.assignment.fallback_radius_m,
            "parts_in_s": max(separating.separated_s for separating in loaded.exits[id_].schedules),
            "waits_for_gate": each.assignment.exit.gate_w is not None,
            "gives_way_between_m": each.assignment.avoidance_band_m
            if each.traits.avoids_collisions and each.assignment.separation_m
            else None,
        }
        for id_, each in loaded.aircraft.items()
    ]
    least = least_clearance(loaded)
    floor = {
        "floor_m": loaded.floor_m,
        "above": "site" if loaded.ground is None else "ground",
        "least_clearance_m": least and round(least[0], 1),
        "least_clearance_at_m": least and [round(each_m) for each_m in least[1]],
    }
    searched = len(loaded.aircraft) <= _FEW_AIRCRAFT if wind_limit is None else wind_limit
    wind = {"limit_mps": wind_limit_mps(loaded, signed) if searched else None, "searched": searched}
    expected = None if level is Level.NO_GO else _expected_figures(loaded)
    passages = {
        "joins": [{"phase": each.phase, "takes_s": each.takes_s} for each in joins],
        "phase_changes": _phase_change_figures(loaded, signed) if level is not Level.NO_GO else [],
    }
    if as_json:
        found = [asdict(finding) for finding in findings]
        print(
            json.dumps(
                {
                    "plan": loaded.name,
                    "verdict": level,
                    "findings": found,
                    "remedies": [each.words for each in remedies],
                    "links": links,
                    "fallbacks": fallbacks,
                    "floor": floor,
                    "wind": wind,
                    "expected": expected,
                    **passages,
                }
            )
        )
    else:
        lines = [f"{level.upper()}: {loaded.name}", *(f"  {each.level}: {each}" for each in findings)]
        lines += [*_heights_in_words(floor, loaded.ceiling_m), _wind_in_words(wind)]
        lines += _expected_in_words(expected)
        lines += map(_exit_in_words, fallbacks)
        lines += _passages_in_words(passages)
        lines += [*map(_link_in_words, links), *[_IN_FLIGHT] * (len(loaded.aircraft) > 1)]
        print("\n".join(map(printable, lines)))
    if level is Level.NO_GO:
        raise typer.Exit(1)


def _expected_figures(plan: "Plan") -> dict[str, Any]:
    from gcs.checks.accuracy import closest_approach_m, formed_within_m, true_accuracy

    sitl = plan.file.sitl
    errors_m = true_accuracy(plan)._asdict() | {"closest_m": closest_approach_m(plan)}
    return {
        "turbulence_mps": sitl.turbulence_mps or 0.0,
        "gust_mps": sitl.gust_mps,
        **{name: each_m and round(each_m, 2) for name, each_m in errors_m.items()},
        "formed_within_m": formed_within_m(plan),
    }


def _expected_in_words(expected: dict[str, Any] | None) -> list[str]:
    if expected is None:
        return []
    if not (expected["turbulence_mps"] or expected["gust_mps"]):
        return ["  it was checked in smooth air; set sitl.turbulence_mps to the day's, to see what errors to expect"]
    errors = "  in this air, expect to be about {path_m:.1f} m off the path and {altitude_m:.1f} m off in altitude"
    gaps = ", with gaps {gap_m:.1f} m out (RMS) and a closest approach of {closest_m:.0f} m"
    formed = '; "in formation" means within {formed_within_m:g} m'
    return [(errors + (" (RMS)" if expected["gap_m"] is None else gaps) + formed).format(**expected)]


def _phase_change_figures(plan: "Plan", signed: bool) -> list[dict[str, Any]]:
    from gcs.checks.exits.judging import planned_failsafes
    from gcs.checks.passages import SWITCHES, phase_changes

    changes = phase_changes(plan, planned_failsafes(plan, signed))
    return [{"phase": each.phase, "direct_share": each.direct / SWITCHES} for each in changes]


def _passages_in_words(passages: dict[str, list[dict[str, Any]]]) -> list[str]:
    lines = [
        f"  from its holding circles, the fleet forms in about {each['takes_s']:.0f} s"
        for each in passages["joins"][:1]
    ]
    ways = {0.0: "by way of its holding altitudes", 1.0: "directly"}
    for change in passages["phase_changes"]:
        way = ways.get(change["direct_share"], "directly or by way of its holding altitudes, depending on the moment")
        lines.append(f"  it changes to the phase {change['phase']} {way}")
    return lines


def _link_figures(plan: "Plan", link: str, signed: bool) -> dict[str, Any]:
    from gcs.checks.link_budget import link_budget
    from gcs.checks.radio import upload_s

    budget = link_budget(plan, link, signed)
    return {
        "link": link,
        **budget.load._asdict(),
        "budget_bytes_per_s": budget.bytes_per_s,
        "steady_needs_bytes_per_s": budget.steady_needs,
        "peak_needs_bytes_per_s": budget.peak_needs,
        "upload_s": upload_s(plan, link, budget),
        "digests_every_s": budget.pace and (budget.pace.calm_s, budget.pace.busy_s),
    }


def _link_in_words(link: dict[str, Any]) -> str:
    steady, peak = ("{:.0f} up and {:.0f} down".format(*link[f"{key}_needs_bytes_per_s"]) for key in ("steady", "peak"))
    text = f"  {link['link']} carries {link['budget_bytes_per_s']:.0f} B/s each way. "
    text += f"It needs {steady}, and at most {peak}."
    return text + f" An upload takes {math.ceil(link['upload_s'])} s or more." * bool(link["upload_s"])


def _heights_in_words(floor: dict[str, Any], ceiling_m: float) -> list[str]:
    if floor["above"] == "site":
        return [
            f"Altitudes are kept between {floor['floor_m']:g} and {ceiling_m:g} m above the site.",
            "The ground is taken to be level with the site. To check for hills, set site.terrain.",
        ]
    lines = [f"The floor is {floor['floor_m']:g} m above the ground, and the ceiling {ceiling_m:g} m above the site."]
    if (least_m := floor["least_clearance_m"]) is not None:
        where = "{} m east, {} m north".format(*floor["least_clearance_at_m"])
        lines.append(f"The least clearance of any shape over the ground is {math.floor(least_m)} m, at {where}.")
    return lines


def _wind_in_words(wind: dict[str, Any]) -> str:
    if not wind["searched"]:
        return "Only the plan's own wind was checked. To find the strongest that it can take, add --wind-limit."
    if wind["limit_mps"] is None:
        return "There is no wind limit to give, since the formation or its exits fail even in still air."
    if not wind["limit_mps"]:
        return "The formation and its exits pass in still air, but not in 1 m/s of wind from every direction."
    return f"The formation and its exits pass in a wind of {wind['limit_mps']} m/s from any direction."


def _exit_in_words(exit_: dict[str, Any]) -> str:
    east_m, north_m, up_m = exit_["centre_m"]
    band_m = exit_["gives_way_between_m"]
    text = f"  aircraft {exit_['aircraft']} has a holding circle of {exit_['radius_m']:g} m at {east_m:g} m east, "
    text += f"{north_m:g} m north, {up_m:g} m up"
    if exit_["parts_in_s"]:
        text += f", and turns for it after {exit_['parts_in_s']:g} s on its curve"
        text += " and up to a lap more" * exit_["waits_for_gate"]
    return text + (f"; collision avoidance keeps it between {band_m[0]:g} and {band_m[1]:g} m" if band_m else "")


COMMANDS = [check]
