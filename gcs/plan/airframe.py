"""What one type of aircraft can do, and how fast it answers."""

import math
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from gcs.autopilot_table import AUTOPILOTS, DEFAULT_AUTOPILOT, find
from gcs.geo import GRAVITY_MPS2
from gcs.plan.traits import Traits
from gcs.plan.values import FORMAT, BadValue, Choice, Format, Number, Positive, Table, Whole

MAX_TRIM_MPS = 2.0
_USUAL_THROTTLE_GAIN = 1.2  # measured on Paparazzi's simulated EasyStar

if TYPE_CHECKING:
    AutopilotName = str
else:
    AutopilotName = Literal[*AUTOPILOTS]
Airspeed = Annotated[Number, Field(ge=3, le=150)]
Throttle = Annotated[Number, Field(gt=0, le=1)]
Lag = Annotated[Number, Field(ge=0, le=20)]


def _without_s(cells: object) -> object:
    """Accept a count of cells as it is printed on the pack, such as "6S"."""
    return cells.strip().rstrip("sS") if isinstance(cells, str) else cells


class Airframe(Table):
    """The performance and the response of one type of aircraft."""

    format: Format = FORMAT
    name: str = ""
    autopilot: Annotated[AutopilotName, Choice] = DEFAULT_AUTOPILOT

    law_hz: Annotated[Number, Field(ge=3.5, le=100)] = 4.0  # where the law runs in the autopilot's own firmware

    # These three are indicated airspeeds, as the autopilot shows them and is sent them.
    cruise_mps: Airspeed
    min_airspeed_mps: Airspeed | None = None  # without a range, airspeed is never commanded
    max_airspeed_mps: Airspeed | None = None
    # Where the throttle sets the speed: those that it is safe to be left at, and the speed that a tenth more adds.
    cruise_throttle_range: tuple[Throttle, Throttle] | None = None
    tenth_throttle_mps: Annotated[Number, Field(ge=0.2, le=20)] | None = None
    max_bank_deg: Annotated[Number, Field(ge=5, le=75)]
    max_climb_mps: Positive
    max_sink_mps: Positive
    battery_cells: Annotated[Whole, BeforeValidator(_without_s), Field(ge=2, le=24)] | None = None  # in series
    battery_chemistry: Annotated[Literal["lipo", "li-ion"], Choice] | None = None  # without it, lipo
    low_battery_v: Annotated[Positive, Field(le=200)] | None = None  # without it, by the cells and their chemistry
    turn_gain: Annotated[Number, Field(ge=0.3, le=1.5)] = 1.0  # turn rate over g tan(bank) / V
    climb_gain: Annotated[Number, Field(ge=0.5, le=1.6)] | None = None  # its climb, over what Paparazzi's law asks for
    airspeed_gain: Annotated[Number, Field(ge=0.2, le=1)] | None = None  # the share of a new speed that PX4 soon makes
    law_gain: Annotated[Number, Field(ge=0.5, le=2)] | None = None  # times the usual gains of our law
    turn_climb_mps: Annotated[Number, Field(ge=-5, le=5)] = 0.0  # unasked, for each g that a turn adds
    thrust_to_weight: Annotated[Number, Field(ge=0.2, le=3)] | None = None  # at cruise; without it, what TECS expects

    roll_offset_deg: Annotated[Number, Field(ge=-10, le=10)] | None = None  # right of what Paparazzi's law asks for
    roll_delay_s: Annotated[Lag, Field(le=1)] = 0.0
    roll_lag_s: Annotated[Lag, Field(le=2)] = 0.4
    roll_rate_lag_s: Annotated[Lag, Field(le=1)] = 0.0  # above 0, the roll overshoots
    max_roll_rate_dps: Positive = 120.0
    height_lag_s: Annotated[Lag, Field(ge=0.5)] = 2.6  # the autopilot's smoothing of a new altitude
    climb_lag_s: Annotated[Lag, Field(le=3)] = 0.66
    airspeed_lag_s: Lag = 3.0
    acceleration_lag_s: Lag = 0.0  # above 0, the airspeed overshoots

    @model_validator(mode="after")
    def _range_holds_cruise(self) -> Self:
        if self.cruise_throttle_range and self.cruise_throttle_range[0] >= self.cruise_throttle_range[1]:
            raise BadValue("cruise_throttle_range", "must be the lowest and then the highest, such as [0.35, 0.7]")
        low_mps, high_mps = self.airspeed_range_mps
        if low_mps > self.cruise_mps:
            raise BadValue("min_airspeed_mps", f"must be at most cruise_mps, {self.cruise_mps:g}")
        if high_mps < self.cruise_mps:
            raise BadValue("max_airspeed_mps", f"must be at least cruise_mps, {self.cruise_mps:g}")
        return self

    @property
    def airspeed_range_mps(self) -> tuple[float, float]:
        """Return the lowest and the highest indicated airspeed that may be commanded."""
        traits = find(Traits, self.autopilot)
        if traits.trims_throttle and self.cruise_throttle_range:
            either_way_mps = (self.cruise_throttle_range[1] - self.cruise_throttle_range[0]) * self.throttle_mps / 2
            return max(self.cruise_mps - either_way_mps, self.cruise_mps / 2), self.cruise_mps + either_way_mps
        if not traits.trims_speed:
            return self.cruise_mps, self.cruise_mps
        return self.min_airspeed_mps or self.cruise_mps, self.max_airspeed_mps or self.cruise_mps

    @property
    def throttle_mps(self) -> float:
        """Return the speed gained for each unit of throttle, near cruise."""
        return 10 * self.tenth_throttle_mps if self.tenth_throttle_mps else _USUAL_THROTTLE_GAIN * self.cruise_mps

    @property
    def separation_climb_mps(self) -> float:
        """Return the climb rate asked of an autopilot that separates in altitude by itself. It overshoots that."""
        return min(self.max_climb_mps, self.max_sink_mps) / 2

    @property
    def trim_range_mps(self) -> tuple[float, float]:
        """Return how far below and above cruise the aircraft may be asked to fly."""
        low_mps, high_mps = self.airspeed_range_mps
        return max(low_mps - self.cruise_mps, -MAX_TRIM_MPS), min(high_mps - self.cruise_mps, MAX_TRIM_MPS)

    @property
    def max_bank_rad(self) -> float:
        return math.radians(self.max_bank_deg)

    def flown_in(self, tas_per_ias: float) -> "FlownAirframe":
        """Return it in air of a known density. An aircraft that cruises at a set throttle keeps its true airspeed."""
        ratio = round(tas_per_ias, 3) if find(Traits, self.autopilot).trims_speed else 1.0
        return FlownAirframe.model_construct(**{**dict(self), "tas_per_ias": ratio})


class FlownAirframe(Airframe):
    """An airframe in the air of one site. Its paths and their timing follow from its true airspeed."""

    tas_per_ias: Annotated[Number, Field(ge=0.7, le=3)] = 1.0

    @property
    def cruise_tas_mps(self) -> float:
        return self.cruise_mps * self.tas_per_ias

    def turn_radius_m(self, bank_rad: float) -> float:
        """Return the radius of a turn at cruise, in still air."""
        return self.cruise_tas_mps**2 / (self.turn_gain * GRAVITY_MPS2 * math.tan(bank_rad))
