"""The report as one HTML file that needs nothing else: no script, no font and no network."""

from base64 import b64encode
from pathlib import Path

from jinja2 import Environment, StrictUndefined

from gcs.logs.display import clock, figure, printable
from gcs.logs.report.debrief import Debrief
from gcs.logs.report.plots import MOST_DETAILED, plots

_MOST_TIMELINE_ROWS = 2000


def as_html(debrief: Debrief, other: Debrief | None = None) -> str:
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {"n": figure, "clock": clock, "text": printable, "embedded": _embedded}
    template = environment.from_string(Path(__file__).with_name("page.html").read_text("utf-8"))
    return template.render(
        f=debrief.figures,
        flights=[each.figures for each in (debrief, other) if each is not None],
        plots=plots(debrief, other),
        formed_within_m=debrief.history.within_m,
        most_detailed=MOST_DETAILED,
        most_rows=_MOST_TIMELINE_ROWS,
    )


def _embedded(text: str, media_type: str) -> str:
    return f"data:{media_type};base64,{b64encode(text.encode()).decode()}"
