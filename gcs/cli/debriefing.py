"""The commands for after the flight."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gcs.cli.options import Json
from gcs.errors import InputError

if TYPE_CHECKING:
    from gcs.logs.flight_log import FlightLog

Logs = Annotated[
    list[Path],
    typer.Argument(metavar="LOG...", help="A .mcap, .tlog, .BIN, .ulg, .log or .data file, or several of one flight."),
]
AgainstPlan = Annotated[
    str | None, typer.Option("--plan", metavar="PLAN", help="The plan to measure another program's log against.")
]
_ESTIMATED = "the log does not record w, so w and the path error are estimated from the nearest point of the shape"


def report(
    logs: Logs,
    plan: AgainstPlan = None,
    json: Json = False,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE.html", help="By default, the log's name in this folder."),
    ] = None,
    compare: Annotated[
        list[Path] | None, typer.Option(metavar="LOG", help="Set another log, such as the rehearsal, beside it.")
    ] = None,
    airframes: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Save each fitted airframe there, as fitted-ID.toml.")
    ] = None,
    compare_plan: Annotated[
        str | None, typer.Option(metavar="PLAN", help="The plan of the compared log, if it was flown at another site.")
    ] = None,
) -> None:
    """Debrief a flight: the verdict, plots, figures and a fitted airframe, in one HTML file."""
    from gcs.logs.display import printable
    from gcs.logs.output import draft_of
    from gcs.logs.report.comparing import open_beside
    from gcs.logs.report.debrief import Debrief, as_json
    from gcs.plan.loading import load_plan

    if output is not None and output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{output}: must end in .html; for the figures alone, use --json")
    if compare_plan is not None and not compare:
        raise InputError("--compare-plan needs a log to compare; add --compare LOG")
    log, inputs = _open(logs, plan)
    beside = None
    if compare:
        theirs, ours = (None if name is None else load_plan(name) for name in (compare_plan, plan))
        beside = open_beside(log, compare, theirs, ours)
        inputs += [*beside.paths, *([theirs.source] if theirs else [])]
    debrief = Debrief(log)
    other = Debrief(beside) if beside else None
    saved = []
    if output is not None or not json:
        from gcs.logs.report.page import as_html

        saved.append(output or Path(f"{logs[0].stem}.html"))
        with draft_of(saved[-1], inputs) as draft:
            draft.write_text(as_html(debrief, other), "utf-8")
    for each in debrief.figures.aircraft:
        if airframes is not None and each.airframe_file is None:
            _tell([f"aircraft {each.id}: the flight has too few turns to fit an airframe, so none is saved"])
        elif airframes is not None and each.airframe_file is not None:
            saved.append(airframes / f"fitted-{each.id}.toml")
            with draft_of(saved[-1], inputs) as draft:
                draft.write_text(each.airframe_file, "utf-8")
    if json:
        print(as_json(debrief, other))
        return
    verdict = debrief.figures.verdict
    for line in [verdict.headline, *(f"  {reason}" for reason in verdict.reasons), *(f"Wrote {p}" for p in saved)]:
        print(printable(line))
    _tell([*log.notes, *(f"{beside.paths[0].name}: {note}" for note in beside.notes)] if beside else log.notes)


def export(
    logs: Logs,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="A .csv, .kml or .tlog file.")],
    plan: AgainstPlan = None,
    truth: Annotated[bool, typer.Option("--truth", help="Write where a rehearsal's aircraft really were.")] = False,
) -> None:
    """Write a log's data for other programs."""
    from gcs.logs.csv_export import write_csv
    from gcs.logs.kml_export import write_kml
    from gcs.logs.output import draft_of
    from gcs.logs.tlog_export import write_tlog

    form = output.suffix.lower()
    if truth:
        if form != ".csv":
            raise InputError(f"{output}: with --truth, it must end in .csv")
        save_truth(logs, output, [])
        return
    if form not in (".csv", ".kml", ".tlog"):
        raise InputError(f"{output}: must end in .csv, .kml or .tlog")
    log, inputs = _open(logs, plan)
    notes = list(log.notes)
    with draft_of(output, inputs) as draft:
        if form == ".tlog":
            notes += write_tlog(log, draft)
        elif form == ".kml":
            write_kml(log, draft)
        else:
            coordinates = max((each.coordinates for each in log.plans()), default=0)
            coordinates = coordinates or max((len(sample.w or ()) for sample in log.samples()), default=0)
            ground_msl_m = log.frame.ground_msl_m if log.frame else None
            with draft.open("w", newline="", encoding="utf-8") as file:
                write_csv(log.samples(), file, coordinates, ground_msl_m, log.estimated_aircraft)
            notes += [_ESTIMATED] * log.estimated
    _tell(f"{logs[0]}: {note}" for note in [*log.damage, *notes])


def save_truth(logs: list[Path], output: Path, keep: list[Path]) -> None:
    """Write a rehearsal's true positions as CSV. `keep` are other files that must not be written over."""
    from gcs.logs.csv_export import write_truth
    from gcs.logs.output import draft_of

    log, inputs = _open(logs, None)
    with draft_of(output, [*inputs, *keep]) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        if not write_truth(log.truths(), file):
            raise InputError(f"{logs[0]}: has no true positions; only a rehearsal's own log has them")
    _tell(f"{logs[0]}: {note}" for note in log.damage)


def _open(logs: list[Path], plan_name: str | None) -> tuple["FlightLog", list[Path]]:
    """Return the log, and every file that must not be written over."""
    from gcs.logs.opening import open_logs
    from gcs.plan.loading import load_plan

    plan = None if plan_name is None else load_plan(plan_name)
    log = open_logs(logs, plan, thorough=True)
    return log, [*log.paths, *([plan.source] if plan else [])]


def _tell(notes: Iterable[str]) -> None:
    from gcs.logs.display import printable

    for note in notes:
        print(printable(note), file=sys.stderr)


COMMANDS = [report, export]
