"""One flight, measured and judged."""

import json
import math
from dataclasses import asdict
from typing import Any

from gcs.logs.flight_log import FlightLog
from gcs.logs.report.approach import approaches
from gcs.logs.report.figures import measure
from gcs.logs.report.history import History
from gcs.logs.report.true_flight import TrueFigures, true_flight
from gcs.logs.report.verdict import judge


class Debrief:
    """One flight's history, figures and verdict."""

    def __init__(self, log: FlightLog) -> None:
        self.log = log
        self.history = History(log)
        closest, self.times_s, self.nearest_m = approaches(self.history)
        self.figures = measure(self.history, closest)
        truth, self.true_nearest = true_flight(log)
        if truth is not None:
            self.figures.truth = TrueFigures(truth.closest, truth.lowest_m, truth.breaches)
        self.figures.verdict = judge(self.figures, self.history, truth)


def as_json(debrief: Debrief, other: Debrief | None = None) -> str:
    document = asdict(debrief.figures) | ({"compare": asdict(other.figures)} if other else {})
    return json.dumps(_tidy(document), indent=2)


def _tidy(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _tidy(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_tidy(each) for each in value]
    if isinstance(value, float):
        return round(value, 4) if math.isfinite(value) else None
    return value
