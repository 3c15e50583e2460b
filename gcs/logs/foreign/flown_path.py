"""One aircraft's positions in the site's frame, and what else is needed to measure it against a plan."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from gcs.autopilot_table import find_all
from gcs.geo import LocalFrame
from gcs.guidance.route import Array
from gcs.guidance.shape import AnyArray
from gcs.logs.foreign.recording import latest_rows, places_m
from gcs.station.fleet.state import STALE_S
from gcs.wire.dialect import Dialect
from gcs.wire.vehicle import AltitudeDatum

FLYING_MPS = 4.0


class FlownPath(NamedTuple):
    """One aircraft's flown path, with a row for each position."""

    t_s: Array
    position_m: Array
    velocity_mps: Array
    steered: AnyArray

    def where(self, rows: AnyArray | slice) -> "FlownPath":
        return FlownPath(*(column[rows] for column in self))

    def steered_rows(self, at_s: Array) -> AnyArray:
        """Return the row that stands at each of these times; -1 where there is none, or it is not being steered."""
        rows = latest_rows(self.t_s, at_s, STALE_S)
        return np.where(self.steered[rows], rows, -1) if len(self.t_s) else rows


def any_steered(flown_paths: Iterable[FlownPath], at_s: Array) -> AnyArray:
    return np.asarray(np.any([np.zeros(len(at_s)), *(each.steered_rows(at_s) >= 0 for each in flown_paths)], axis=0))


def flown_path(series: Mapping[str, Array], modes: list[tuple[float, str]], frame: LocalFrame) -> FlownPath:
    """Build an aircraft's flown path.

    It counts as steered while in the steering mode; or, if it never was, while it is moving.
    """
    fixes = series.get("fix", np.empty((0, 7)))
    t_s = fixes[:, 0].copy()
    velocity_mps = fixes[:, 4:]
    steered = _in_steered_mode(modes, t_s)
    if not steered.any():
        steered = np.linalg.norm(velocity_mps, axis=1) > FLYING_MPS
    return FlownPath(t_s, places_m(frame, fixes), velocity_mps, steered)


def height_errors_m(series: Mapping[str, Array], modes: list[tuple[float, str]], ground_msl_m: float) -> Array:
    """Return by how much the station would have judged each reported altitude to be too high."""
    t_s = series["fix"][:, 0]
    errors_m = np.zeros(len(t_s))
    if (homes := series.get("home_msl_m")) is not None:
        # As in flight, a home that is moved while the aircraft is steered must not move the aircraft.
        free = ~_in_steered_mode(modes, homes[:, 0])
        free[0] = True
        heights_m, rows = np.unique(homes[free, 1], return_inverse=True)
        datum = AltitudeDatum()
        each_m = []
        for datum.home_msl_m in heights_m.tolist():
            each_m.append(datum.error_m(ground_msl_m))
        rows = rows[latest_rows(homes[free, 0], t_s).clip(0)]
        errors_m += np.array(each_m)[rows]
        # Only an aircraft with a companion is told the station's own figure.
        if (shares := series.get("baro_scale_error", series.get("own_scale_error"))) is not None:
            above_home_m = series["fix"][:, 3] - heights_m[rows]
            errors_m += np.append(shares[:, 1], 0.0)[latest_rows(shares[:, 0], t_s)] * above_home_m
    if (corrections := series.get("corrected_m")) is not None:
        errors_m += np.append(corrections[:, 1], 0.0)[latest_rows(corrections[:, 0], t_s)]
    return errors_m


def _in_steered_mode(modes: list[tuple[float, str]], t_s: Array) -> AnyArray:
    names = {each.steered_mode for each in find_all(Dialect)}
    rows = latest_rows(np.array([at_s for at_s, _ in modes]), t_s)
    return np.array([*(name in names for _, name in modes), False])[rows]
