"""The formation errors in docs/figures.md: RMS over the last 150 s, worked out afresh from the exported positions."""

import argparse
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from gcs.plan.loading import load_plan
from scripts.harness import measure
from scripts.harness.flights import Watched
from scripts.harness.plans import CIRCLE, EIGHT, FORMULAS, HARSH, make_plan, stack

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--seeds", type=int, default=2)
parser.add_argument("--scale", type=float, default=1.0, help="of the length of each flight")
options = parser.parse_args()
SEEDS = range(1, options.seeds + 1)
FOLDER = tempfile.TemporaryDirectory()


def show(
    name: str, plan, judge: Callable[[dict], dict[str, float]], duration_s: float = 600, judged_s: float = 150
) -> None:
    duration_s *= options.scale
    judged_s = min(judged_s, duration_s / 2)
    flights = (Watched(plan, seed).fly(duration_s) for seed in SEEDS)
    figures = [judge(flight.exported(Path(FOLDER.name), duration_s - judged_s)) for flight in flights]
    print(f"{name}:", ", ".join(f"{key} {max(each[key] for each in figures):.2f}" for key in figures[0]), flush=True)


def stacked(curve, step_m: float = 10, without: int | None = None):
    def judge(tracks):
        tracks = {id_: track for id_, track in measure.unshifted(tracks, step_m).items() if id_ != without}
        return {"off the curve m": measure.off_curve_m(tracks, curve), "apart m": measure.apart_m(tracks)}

    return judge


def round_130(w):
    return 130 * np.cos(w), 130 * np.sin(w), 60


show("lissajous", load_plan("lissajous"), stacked(measure.eight, 12))
show("torus", load_plan("torus"), lambda tracks: measure.torus_errors(measure.unshifted(tracks, 8)))
for label, (texts, points) in FORMULAS.items():
    formula = {"kind": "formula", **dict(zip(["x", "y", "z", "period"], texts))}
    show(f"four on {label}", make_plan(stack(4), formula, sitl=HARSH), stacked(points))
silent = {
    "wind_mps": 2.8,
    "latency_s": 0.075,
    "loss": 0.05,
    "fault": [{"kind": "link", "aircraft": 2, "at_s": 200, "for_s": 200}],
}
show("three of four", make_plan(stack(4), EIGHT, sitl=silent), stacked(measure.eight, without=2), 400, 200)
for kind in ("paparazzi-wing", "paparazzi-stock"):
    show(
        kind,
        make_plan(stack(2, airframe=kind), CIRCLE | {"radius_m": 130}, sitl={"latency_s": 0.075}),
        stacked(round_130),
        900,
    )
show(
    "astern-metres",
    load_plan("astern-metres"),
    lambda tracks: {"from 60 m": measure.lead_error_m(tracks, measure.eight, 60)},
)
show(
    "astern-seconds",
    load_plan("astern-seconds"),
    lambda t: {"from 6 s, m": measure.apart_m({1: t[1], 2: t[2] - [6, 0, 0, 0]})},
)
show(
    "escort",
    load_plan("escort"),
    lambda tracks: {
        "off the circle m": measure.off_curve_m(
            {n: t - np.outer(t[:, 0], [0, 3, 0, 0]) for n, t in tracks.items()}, round_130
        )
    },
)
