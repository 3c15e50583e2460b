"""The terminal's table. It is laid out here: rich's own take so long for a large fleet that the relay would wait."""

from dataclasses import replace

from rich.segment import Segment, Segments
from rich.style import Style

from gcs.logs.details import DETAIL_COLUMNS, alarms_first, detail_rows, troubles
from gcs.logs.display import FLEET_COLUMNS, fleet_rows, id_list
from gcs.station.fleet.state import Severity, Snapshot

_HEADING = Style(bold=True, underline=True)
_STALE = Style(dim=True, strike=True)
_COLOURS = {Severity.ALARM: Style(color="red"), Severity.WARNING: Style(color="yellow")}
_FIRST_TO_GO = ("last command", "trip ms", "loss %", "plan", "age s", "gap m", "path m")  # on a narrow terminal
_NARROW_MODE = 12  # letters; a Paparazzi block's name can be any length


def terminal_table(snapshot: Snapshot, width: int, room: int, details: bool) -> Segments:
    """Lay the fleet out in `room` lines. Aircraft in trouble come first, so that others are the ones left out."""
    states = {state.id: state for state in snapshot.aircraft}
    troubled = troubles(snapshot)
    ids = alarms_first(list(states), snapshot)
    shown = ids if len(ids) <= room else ids[: room - 1]
    columns, rows_of = (DETAIL_COLUMNS, detail_rows) if details else (FLEET_COLUMNS, fleet_rows)
    rows = rows_of(replace(snapshot, aircraft=[states[id_] for id_ in shown]))
    widths = {name: max(map(len, texts)) for name, texts in zip(columns, zip(columns, *(row.cells for row in rows)))}
    if "mode" in widths and sum(widths.values()) + len(widths) - widths[columns[-1]] > width:
        widths["mode"] = min(widths["mode"], _NARROW_MODE)
    for name in _FIRST_TO_GO:
        # The last column is words, and is cut short while there is room for its heading.
        needed = sum(len(each) if each == columns[-1] else size for each, size in widths.items()) + len(widths) - 1
        if needed > width:
            widths.pop(name, None)
    form = " ".join(f"{{{columns.index(name)}:{size}.{size}}}" for name, size in widths.items())

    def line(text: str, style: Style | None) -> Segment:
        text = text.rstrip()
        return Segment((text if len(text) <= width else f"{text[: width - 3]}...") + "\n", style)

    lines = [line(form.format(*columns), _HEADING)]
    for id_, row in zip(shown, rows):
        colour = _COLOURS.get(troubled[id_][0]) if id_ in troubled else None
        lines.append(line(form.format(*row.cells), _STALE + colour if row.stale else colour))
    if hidden := ids[len(shown) :]:
        worst = [id_ for id_ in hidden if id_ in troubled]
        about = f"in trouble: {id_list(worst)}" if worst else "none in trouble"
        lines.append(line(f"and {len(hidden)} more aircraft; {about}", _COLOURS[Severity.ALARM] if worst else None))
    return Segments(lines)
