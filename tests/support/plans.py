"""Plans for tests, written as the TOML that a user would write."""

from pathlib import Path

import tomli_w

from gcs.plan.loading import parse_plan

SITE = {"lat_deg": 43.4622, "lon_deg": 1.2729, "ground_msl_m": 185}
CIRCLE = {"kind": "circle", "centre_m": [0, 0, 60], "radius_m": 120}
EIGHT = {"kind": "formula", "x": "225*cos(w)", "y": "225*cos(2*w + pi/2)", "z": "80 - 20*cos(2*w)", "period": "2*pi"}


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
