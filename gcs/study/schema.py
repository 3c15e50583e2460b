"""The tables of a case file, as the researcher writes them. docs/study.md explains each key.

Lengths are in the shape's own unit, as in the paper, so their names carry none.
"""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from gcs.plan.schema import Formation
from gcs.plan.shapes import FormulaText
from gcs.plan.values import FORMAT, Choice, Format, NotNegative, Number, OneOrMore, Positive, Table, Tables, Whole

MAX_ROBOTS = 5000

Program = Literal["none", "central", "distributed"]
Speeds = Annotated[tuple[Annotated[Number, Field(ge=-1e6, le=1e6)], ...], OneOrMore, Field(min_length=1, max_length=32)]
Length = Annotated[Positive, Field(le=1e9)]


def _as_rows(given: Any) -> Any:
    return given if isinstance(given, list) and any(isinstance(row, list) for row in given) else [given]


# One row of formulas in i and N that serves a whole group, or a row for each of its robots.
Rows = Annotated[tuple[Annotated[tuple[FormulaText, ...], OneOrMore], ...], BeforeValidator(_as_rows)]


class Formulas(Table):
    """A shape, as one formula for each axis."""

    x: FormulaText
    y: FormulaText
    z: FormulaText | None = None

    def texts(self) -> list[str]:
        return [self.x, self.y] if self.z is None else [self.x, self.y, self.z]


class Group(Table):
    """A group of robots."""

    count: Annotated[Whole, Field(ge=1, le=MAX_ROBOTS)] = 1
    shape: Formulas | None = None
    offset: Rows | None = None
    start: Rows | None = None
    start_w: Rows | None = None


class Change(Table):
    at_s: Positive
    u: Speeds


class Barrier(Table):
    program: Annotated[Program, Choice] = "distributed"
    radius: Length
    alpha: Annotated[Positive, Field(le=1e9)] = 1.0
    sensing: Length | None = None


class CaseFile(Table):
    """A whole case file."""

    format: Format = FORMAT
    name: Annotated[str, Field(max_length=200)] = ""
    duration_s: Annotated[Number, Field(ge=1e-6, le=1e6)]
    u: Speeds | None = None
    k: Annotated[tuple[Annotated[Positive, Field(le=1e9)], ...], OneOrMore] = (1.0,)
    kc: Annotated[tuple[Annotated[NotNegative, Field(le=1e9)], ...], OneOrMore] = (1.0,)
    graph: Annotated[Any, *Formation.model_fields["graph"].metadata] = "cycle"
    tolerance: Annotated[Number, Field(ge=1e-13, le=1e-2)] = 1e-8
    samples: Annotated[Whole, Field(ge=2, le=100_001)] = 1001
    shape: Formulas | None = None
    robots: Annotated[tuple[Group, ...], Tables, Field(min_length=1)]
    change: Annotated[tuple[Change, ...], Tables] = ()
    barrier: Barrier | None = None
