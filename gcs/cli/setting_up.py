"""gcs setup."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from gcs.cli.options import Json, KeyFile, PlanName, SystemId, signer_from

if TYPE_CHECKING:
    from gcs.station.setup.session import Survey


def setup(
    plan: PlanName,
    write: Annotated[bool, typer.Option("--write", help="Make the changes, on aircraft that are disarmed.")] = False,
    keep_fence: Annotated[
        bool, typer.Option("--keep-fence", help="Leave each autopilot's fence as it is, in place of the plan's.")
    ] = False,
    as_json: Json = False,
    key_file: KeyFile = None,
    system_id: SystemId = 255,
) -> None:
    """Show the parameters, rally point and fence that each aircraft needs for a plan, against those that it has."""
    from gcs.logs.display import printable
    from gcs.plan.loading import load_plan
    from gcs.runtime.setting_up import run_setup
    from gcs.station.links.network import Options

    loaded = load_plan(plan)
    surveys = run_setup(loaded, Options(system_id, signer_from(key_file)), write, keep_fence)
    if as_json:
        found = [
            asdict(each) | {"ready": each.ready, "settings": [setting._asdict() for setting in each.settings]}
            for each in surveys
        ]
        print(json.dumps({"plan": loaded.name, "aircraft": found}))
    else:
        print("\n".join(printable(line) for each in surveys for line in _in_words(each)))
    if any(each.problem for each in surveys):
        raise typer.Exit(1)


def _in_words(survey: "Survey") -> Iterator[str]:
    wrong = [each for each in survey.settings if not each.right]
    if not survey.applies:
        verdict = "gcs sets nothing on this autopilot"
    elif survey.problem:
        verdict = survey.problem
    elif survey.written:
        verdict = f"{len(wrong)} changed and read back"
    else:
        verdict = f"{len(wrong)} to change; gcs setup --write does that" if wrong else "nothing to change"
    yield f"Aircraft {survey.aircraft}: {verdict}."
    verb = "was" if survey.written else "is"
    for name, has, needs, right in survey.settings:
        yield f"  {name:16} {has}, as needed" if right else f"* {name:16} {verb} {has}, and the plan needs {needs}"
    yield from (f"  For you to set: {each}." for each in survey.advice)
    yield from (f"  Warning: {each}." for each in survey.warnings)
    if survey.backup:
        yield f"  Its old values are in {survey.backup}"
    if survey.fence_backup:
        yield f"  Its old fence is in {survey.fence_backup}"


COMMANDS = [setup]
