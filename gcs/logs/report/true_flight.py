"""What really happened in a rehearsal, beside what the station believed."""

from dataclasses import dataclass

import numpy as np

from gcs.guidance.route import Array
from gcs.logs.flight_log import FlightLog
from gcs.logs.truth_judge import Approach, Breach, TruthJudge


@dataclass
class TrueFigures:
    """A rehearsal's figures, from the aircraft's true positions."""

    closest: Approach | None
    lowest_m: float
    breaches: list[Breach]


def true_flight(log: FlightLog) -> tuple[TruthJudge | None, Array]:
    """Return the judge, if the log has the truth; and rows of the time and the distance of the nearest pair."""
    judge = TruthJudge()
    rows = []
    for truth in log.truths():
        if plan := log.plan_at(truth.t_s):
            closest = judge.look(plan, truth.t_s, dict(zip(truth.aircraft, truth.positions_m))).closest
            rows.append((truth.t_s, closest.distance_m if closest else np.nan))
    return judge if rows else None, np.array(rows).reshape(-1, 2)
