"""The kinds of value that plans and airframes are made of."""

import math
import re
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from gcs.errors import suggest
from gcs.formats.degrees import read_angle_deg
from gcs.formats.text import PLAIN_FORMS, plain
from gcs.geo import MAX_DISTANCE_M
from gcs.guidance import syntax

FORMAT = 1


class BadValue(ValueError):
    """Raised by a table's own validator, to name the key inside it that is wrong."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(problem)
        self.key = key


def _number(value: Any) -> float:
    if isinstance(value, str):
        return syntax.number(value.translate(PLAIN_FORMS))
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f'must be a number, or a formula such as "2*pi", not {str(value)[:40]}')
    if not abs(value) <= syntax.MAX_MAGNITUDE:
        raise ValueError(f"must be a finite number, not {str(value)[:40]}")
    return float(value)


def degrees(letters: str) -> BeforeValidator:
    """Return the validator of a latitude ("NS") or a longitude ("EW"), which is never read as a subtraction."""

    def read(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        if (angle_deg := read_angle_deg(value, letters)) is not None:
            return angle_deg
        if re.search(r"[0-9] *[-/] *[0-9]", text := value.translate(PLAIN_FORMS)) and not re.search(r"/ *60\b", text):
            raise ValueError(f"{value[:40]!r} is not an angle; give decimal degrees, as in 43.4622")
        return value

    return BeforeValidator(read)


def _whole(value: Any) -> int:
    number = _number(value)
    if number != math.floor(number):
        raise ValueError(f"must be a whole number, not {number:g}")
    return int(number)


def known_format(value: Any) -> int:
    version = _whole(value)
    if version > FORMAT:
        raise ValueError(f"{version} is newer than this gcs reads (up to {FORMAT}); upgrade gcs")
    if version < 1:
        raise ValueError(f"must be {FORMAT}")
    return version


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


Number = Annotated[float, BeforeValidator(_number)]
Whole = Annotated[int, BeforeValidator(_whole)]
Positive = Annotated[Number, Field(gt=0)]
NotNegative = Annotated[Number, Field(ge=0)]
Metres = Annotated[Number, Field(ge=-MAX_DISTANCE_M, le=MAX_DISTANCE_M)]
Size = Annotated[Number, Field(gt=0, le=MAX_DISTANCE_M)]
Format = Annotated[int, BeforeValidator(known_format)]
Choice = BeforeValidator(plain)
OneOrMore = BeforeValidator(_listed)


def _sized(count: int, meaning: str) -> BeforeValidator:
    def check(value: Any) -> Any:
        if not isinstance(value, list | tuple) or len(value) != count:
            raise ValueError(f"must be a list of {count} numbers, {meaning}")
        return value

    return BeforeValidator(check)


Point = Annotated[tuple[Metres, Metres, Metres], _sized(3, "[east, north, up]")]
Triple = Annotated[tuple[Number, Number, Number], _sized(3, "[east, north, up]")]
Pair = Annotated[tuple[Number, Number], _sized(2, "as in [1, 2]")]


def _slow(velocity_mps: tuple[float, float]) -> tuple[float, float]:
    if math.hypot(*velocity_mps) > 60:
        raise ValueError("must be at most 60 m/s")
    return velocity_mps


Velocity = Annotated[Pair, AfterValidator(_slow)]
AircraftId = Annotated[Whole, Field(ge=1, le=254)]
Tables = BeforeValidator(lambda given: [given] if isinstance(given, dict) else given)


class Table(BaseModel):
    """A TOML table. A mistyped key must never fall back on a default, so unknown keys are refused."""

    model_config = ConfigDict(frozen=True, str_strip_whitespace=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        table = {}
        for key, value in given.items():
            name = plain(key)
            if name not in cls.model_fields:
                raise BadValue(key, f"unknown key; {suggest(name, cls.model_fields)}")
            if name in table:
                raise BadValue(key, "is given twice; keep one")
            table[name] = value
        return table
