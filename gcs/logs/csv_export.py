"""One row for each position that an aircraft reported, or truly had. What is not known is left empty."""

import csv
from collections.abc import Collection, Iterable
from typing import TextIO

from gcs.logs.records import Truth
from gcs.station.fleet.state import Sample


def write_csv(
    samples: Iterable[Sample],
    file: TextIO,
    coordinates: int = 2,
    ground_msl_m: float | None = None,
    estimated: Collection[int] = (),
) -> None:
    """Write the samples as CSV. Every cell is a number, so nothing in a log can become a spreadsheet's formula."""
    coordinates = max(2, coordinates)
    writer = csv.writer(file)
    writer.writerow(
        [
            *("t_s", "aircraft", "lat_deg", "lon_deg", "east_m", "north_m", "up_m"),
            *(f"w{index + 1}" for index in range(coordinates)),
            *("phi_east_m", "phi_north_m", "phi_up_m", "east_mps", "north_mps", "up_mps", "alt_msl_m", "w_estimated"),
        ]
    )
    for sample in samples:
        writer.writerow(
            [
                f"{sample.t_s:.3f}",
                sample.aircraft,
                *_cells((sample.lat_deg, sample.lon_deg), 2, 7),
                *_cells(sample.position_m, 3, 3),
                *_cells(sample.w, coordinates, 8),
                *_cells(sample.phi_m, 3, 3),
                *_cells(sample.velocity_mps, 3, 2),
                "" if ground_msl_m is None else f"{sample.position_m[2] + ground_msl_m:.3f}",
                int(sample.aircraft in estimated) if sample.w else "",
            ]
        )


def _cells(values: Iterable[float] | None, count: int, digits: int) -> list[str]:
    cells = [f"{value:.{digits}f}" for value in values or ()][:count]
    return cells + [""] * (count - len(cells))


def write_truth(truths: Iterable[Truth], file: TextIO) -> int:
    """Write a rehearsal's true positions as CSV, and return the number of rows."""
    writer = csv.writer(file)
    count = 0
    writer.writerow(("t_s", "aircraft", "east_m", "north_m", "up_m"))
    for truth in truths:
        for id_, position_m in zip(truth.aircraft, truth.positions_m):
            writer.writerow((f"{truth.t_s:.3f}", id_, *_cells(position_m, 3, 3)))
            count += 1
    return count
