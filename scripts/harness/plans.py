"""Plans for tests and benchmarks, written as the TOML that a user would write."""

from pathlib import Path

import numpy as np
import tomli_w

from gcs.plan.loading import parse_plan

SITE = {"lat_deg": 43.4622, "lon_deg": 1.2729, "ground_msl_m": 185}
TAS_PER_IAS = 1.014  # there, 100 m up in the standard atmosphere
CIRCLE = {"kind": "circle", "centre_m": [0, 0, 60], "radius_m": 120}
EIGHT = {"kind": "formula", "x": "225*cos(w)", "y": "225*cos(2*w + pi/2)", "z": "80 - 20*cos(2*w)", "period": "2*pi"}
HARSH = {"latency_s": 0.15, "loss": 0.3, "wind_mps": 2.8, "wind_from_deg": 300}
FORMULAS = {
    "bean": (
        ("(160 + 40*cos(2*w))*cos(w)", "(160 + 40*cos(2*w))*sin(w)", "60 + 8*sin(3*w)", "2*pi"),
        lambda w: (
            (160 + 40 * np.cos(2 * w)) * np.cos(w),
            (160 + 40 * np.cos(2 * w)) * np.sin(w),
            60 + 8 * np.sin(3 * w),
        ),
    ),
    "uneven pace, tiny period": (
        ("420*cos(100*w)", "115*sin(100*w)", "60", "pi/50"),
        lambda w: (420 * np.cos(w), 115 * np.sin(w), 60),
    ),
    "bent eight, huge period": (
        ("150*sin(2*w/900)", "600*sin(w/900)*sqrt(0.5*(1 - 0.5*sin(w/900)^2))", "70 + 9*cos(2*w/900)", "1800*pi"),
        lambda w: (150 * np.sin(2 * w), 600 * np.sin(w) * np.sqrt(0.5 - 0.25 * np.sin(w) ** 2), 70 + 9 * np.cos(2 * w)),
    ),
}


def stack(count, step_m=10, **common):
    """Aircraft that fly abreast, one above another."""
    return [{"id": n + 1, "airframe": "wing", "shift_m": [0, 0, step_m * n], **common} for n in range(count)]


def plan_text(aircraft=None, shape=CIRCLE, **tables):
    whole = {"format": 1, "site": SITE, "shape": shape, "aircraft": aircraft or stack(2), **tables}
    return tomli_w.dumps({key: value for key, value in whole.items() if value is not None})


def make_plan(aircraft=None, shape=CIRCLE, folder=Path(), **tables):
    return parse_plan(plan_text(aircraft, shape, **tables), folder / "test.toml")


def write_plan(folder, aircraft=None, shape=CIRCLE, **tables):
    path = folder / "plan.toml"
    path.write_text(plan_text(aircraft, shape, **tables))
    return path


def crowded(count, shape, least_m, step_m=None):
    """Return the tables of a level fleet under 120 m, in a fence 600 m square. With no step, it is spread evenly."""
    return {
        "aircraft": [{"id": n + 1, "airframe": "wing", "offset": n * (step_m or 0)} for n in range(count)],
        "shape": shape,
        "formation": {"min_separation_m": least_m, "spacing": "metres", "spread": "offsets" if step_m else "even"},
        "limits": {"ceiling_m": 120},
        "fence": [{"keep": "in", "points_m": [[-300, -300], [300, -300], [300, 300], [-300, 300]]}],
        "sitl": {"wind_mps": 3, "wind_from_deg": 250, "gust_mps": 0.5},
    }
