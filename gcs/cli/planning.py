"""The commands for before take-off."""

import json
from dataclasses import asdict

import typer

from gcs.cli.options import Json, PlanName


def check(plan: PlanName, as_json: Json = False) -> None:
    """Say whether a plan is a go or a no-go, with reasons."""
    from gcs.checks.autopilot_checks import link_load
    from gcs.checks.findings import Level, verdict
    from gcs.checks.preflight import check_plan
    from gcs.logs.display import printable
    from gcs.plan.loading import load_plan

    loaded = load_plan(plan)
    findings = check_plan(loaded)
    level = verdict(findings)
    links = [
        {"link": link, **link_load(loaded, link)._asdict(), "budget_bytes_per_s": loaded.bytes_per_s(link)}
        for link in loaded.links
    ]
    fallbacks = [
        {
            "aircraft": id_,
            "centre_m": each.assignment.fallback_m,
            "radius_m": each.assignment.fallback_radius_m,
        }
        for id_, each in loaded.aircraft.items()
    ]
    if as_json:
        found = [asdict(finding) for finding in findings]
        print(
            json.dumps(
                {
                    "plan": loaded.name,
                    "verdict": level,
                    "findings": found,
                    "links": links,
                    "fallbacks": fallbacks,
                }
            )
        )
    else:
        lines = [f"{level.upper()}: {loaded.name}", *(f"  {each.level}: {each}" for each in findings)]
        lines.append(f"Heights are kept between {loaded.floor_m:g} and {loaded.ceiling_m:g} m above the site.")
        place = "  aircraft {aircraft} falls back to a {radius_m:g} m circle at {centre_m[0]:g} m east, "
        lines += [(place + "{centre_m[1]:g} m north, {centre_m[2]:g} m up").format(**each) for each in fallbacks]
        load = "  {link} needs {up_bytes_per_s:.0f} B/s up and {down_bytes_per_s:.0f} down, of {budget_bytes_per_s:.0f}"
        print("\n".join(map(printable, [*lines, *(load.format(**each) for each in links)])))
    if level is Level.NO_GO:
        raise typer.Exit(1)


COMMANDS = [check]
