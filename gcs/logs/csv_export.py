"""One row for each position that an aircraft reported. What is not known is left empty."""

import csv
from collections.abc import Iterable, Sequence
from typing import TextIO

from gcs.station.state import Sample


def write_csv(samples: Sequence[Sample], file: TextIO) -> None:
    coordinates = max([2, *(len(sample.w) for sample in samples if sample.w)])
    writer = csv.writer(file)
    writer.writerow(
        [
            *("t_s", "aircraft", "lat_deg", "lon_deg", "east_m", "north_m", "up_m"),
            *(f"w{index + 1}" for index in range(coordinates)),
            *("phi_east_m", "phi_north_m", "phi_up_m", "east_mps", "north_mps", "up_mps"),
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
            ]
        )


def _cells(values: Iterable[float] | None, count: int, digits: int) -> list[str]:
    cells = [f"{value:.{digits}f}" for value in values or ()]
    return cells + [""] * (count - len(cells))
