"""One flight's report from several kinds of log, and how far they differ."""

import math

from gcs.logs.opening import open_logs
from gcs.logs.report.debrief import Debrief
from gcs.logs.tlog_export import write_tlog

WITHIN_M = 0.3


def three_reports(own, plan):
    """The figures from our own log, from its exported .tlog, and from both merged."""
    write_tlog(open_logs([own]), tlog := own.with_suffix(".tlog"))
    return [Debrief(open_logs(paths, plan)).figures for paths in ([own], [tlog], [tlog, own])]


def metres(figures):
    """The figures that a verdict rests on, and the RMS of each aircraft and edge since forming."""
    return {
        "path": figures.path_rms_m,
        "coordination": figures.coordination_rms_m,
        "closest": figures.closest and figures.closest.distance_m,
        **{f"path of {each.id}": each.path.rms_since_formed_m for each in figures.aircraft},
        **{f"edge {min(e.a, e.b)}-{max(e.a, e.b)}": e.coordination.rms_since_formed_m for e in figures.edges},
    }


def disagreement_m(one, other):
    """The largest difference, and the name of that figure. It is infinite where only one report has the figure."""
    ours = metres(one)
    theirs = metres(other)
    pairs = {name: (ours.get(name), theirs.get(name)) for name in ours | theirs}
    return max((0.0 if a == b else math.inf if None in (a, b) else abs(a - b), name) for name, (a, b) in pairs.items())
