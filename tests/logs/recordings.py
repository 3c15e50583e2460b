"""Logs for tests, with what was published live to compare them against."""

from dataclasses import dataclass, field
from pathlib import Path

from gcs.logs import records
from gcs.runtime.rehearsal import Rehearsal
from scripts.harness.plans import make_plan, stack

TWO_PLANES_SITE = {"lat_deg": 52, "lon_deg": 4.4, "ground_msl_m": 10}


@dataclass
class Recorded:
    path: Path
    rehearsal: Rehearsal
    live: list = field(default_factory=list)

    def of(self, kind):
        return [record for record in self.live if isinstance(record, kind)]


def record(plan, path, duration_s, seed=1, meanwhile=lambda rehearsal: None):
    recorded = Recorded(path, Rehearsal(plan, seed, log=path))
    recorded.rehearsal.watchers.append(lambda record, _: recorded.live.append(record))
    meanwhile(recorded.rehearsal)
    recorded.rehearsal.run(duration_s)
    recorded.rehearsal.close()
    return recorded


def encoded(some):
    """JSON does not tell a tuple from a list, and neither should a comparison."""
    return [records.encode(record) for record in some]


def two_planes_plan(**tables):
    """What ardupilot/two_planes.tlog was steered round."""
    circle = {"kind": "circle", "centre_m": [300, 0, 100], "radius_m": 150, "direction": -1}
    return make_plan(stack(2, 25, airframe="arduplane-sitl"), circle, **{"site": TWO_PLANES_SITE, **tables})
