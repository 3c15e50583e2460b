"""Flies the same plans in turbulence on ArduPlane SITL and on our model, and compares their true positions.

Tune nothing on these flights. If you must, replace them.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from scripts.harness import measure
from scripts.harness.flights import closest_m
from scripts.harness.plans import stack, write_plan
from scripts.harness.processes import gcs

JUDGED_S = 240
STEP_M = 15
LABELS = ("path error", "gap", "closest")
FLIGHTS = {
    "bean": (
        ("(380 + 60*cos(2*w))*cos(w)", "(380 + 60*cos(2*w))*sin(w)", "90 + 8*sin(3*w)"),
        lambda w: (
            (380 + 60 * np.cos(2 * w)) * np.cos(w),
            (380 + 60 * np.cos(2 * w)) * np.sin(w),
            90 + 8 * np.sin(3 * w),
        ),
        "onboard",
        {"wind_mps": 5, "wind_from_deg": 200, "gust_mps": 0.8, "latency_s": 0.08, "loss": 0.1},
    ),
    "ellipse": (
        ("360*cos(w)", "220*sin(w)", "70"),
        lambda w: (360 * np.cos(w), 220 * np.sin(w), 70),
        "ground",
        {"wind_mps": 3, "wind_from_deg": 40, "gust_mps": 1.3, "latency_s": 0.05, "loss": 0.03},
    ),
    "tilted circle": (
        ("300*cos(w)", "-300*sin(w)", "100 + 15*cos(w)"),
        lambda w: (300 * np.cos(w), -300 * np.sin(w), 100 + 15 * np.cos(w)),
        "onboard",
        {"wind_mps": 7, "wind_from_deg": 300, "gust_mps": 0.6, "latency_s": 0.15, "loss": 0.2},
    ),
}


def fly(name: str, seed: int, *flags: object) -> np.ndarray:
    """The path error, the gap and the closest approach, in metres."""
    texts, curve, guidance, sitl = FLIGHTS[name]
    shape = {"kind": "formula", "period": "2*pi", **dict(zip("xyz", texts))}
    fleet = stack(2, STEP_M, airframe="arduplane-sitl", guidance=guidance)
    with tempfile.TemporaryDirectory() as folder:
        plan = write_plan(Path(folder), fleet, shape, formation={"min_separation_m": 8}, sitl=sitl)
        outputs = ["--log", "flight.mcap", "--truth", "truth.csv"]
        run = gcs(folder, "sitl", plan, "--headless", "--duration", options.duration, "--seed", seed, *outputs, *flags)
        if run.returncode:
            raise SystemExit(run.stderr)
        tracks = measure.read_tracks(Path(folder, "truth.csv"), max(options.duration - JUDGED_S, 0))
    level = measure.unshifted(tracks, STEP_M)
    return np.array([measure.off_curve_m(level, curve), measure.apart_m(level), closest_m(tracks)])


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument(
    "firmware", type=Path, nargs="?", help="an ArduPlane SITL binary; without one, only our model flies"
)
parser.add_argument("--duration", type=float, default=540)
parser.add_argument("--speed", default="4")
parser.add_argument("--seed", type=int, default=11)
options = parser.parse_args()
for flight in FLIGHTS:
    model_m = fly(flight, options.seed, "--speed", "max")
    if options.firmware is None:
        print(*(f"{flight}, {label}: model {each:.2f} m" for label, each in zip(LABELS, model_m)), sep="\n")
        continue
    real_m = fly(flight, options.seed, "--firmware", options.firmware.absolute(), "--speed", options.speed)
    ratios = model_m / real_m
    alike = (np.abs(np.log(ratios)) <= np.log(1.5)) | (np.abs(model_m - real_m) <= 0.3)
    met = [*alike[:2], ratios[2] <= 1.2]
    for label, model, real, ok in zip(LABELS, model_m, real_m, met):
        print(f"{flight}, {label}: model {model:.2f} m, firmware {real:.2f} m{'' if ok else '; MISSED'}", flush=True)
