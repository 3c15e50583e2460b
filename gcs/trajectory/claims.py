"""A claim on airspace, in parts that each have a role; and the conflict test between the claims of several aircraft.

Every envelope here is on one clock, in whole seconds. In a second in which a part does not apply, it is *absent*: its
lowest altitude is far above its highest, so that it is clear of everything.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from enum import Enum, auto
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from gcs.guidance.fence import escape_margins_m
from gcs.guidance.shape import AnyArray
from gcs.plan.assignment import Assignment
from gcs.plan.plan import Plan
from gcs.trajectory import segments
from gcs.trajectory.approach import MERGED_M, FirmwareLaw
from gcs.trajectory.conflicts import Activity, Claim, Conflict, Limit, limit_conflicts, separation_conflict
from gcs.trajectory.envelope import Envelope, Region
from gcs.trajectory.failsafes import ExitTrigger, Failsafe, turns_away_m
from gcs.trajectory.predictor import Air
from gcs.trajectory.segments import LevelOff, Path, Trajectory

ABSENT_M = 1e6
# Work yields None for about each half millisecond, so that a station can do the same amount of it in every tick.
AFTER_A_PREDICTION = (None,) * 15

_ROWS_AT_ONCE = 128
_GUARD_SPARE_M = 2.0  # as the check asks of a shape


class Role(Enum):
    """What a part of a claim stands for."""

    OFF_SHAPE = auto()  # as planned, or at once if the station dies
    ON_SHAPE = auto()
    WAY_BACK = auto()  # to its circle, once all that left with it have separated in altitude
    LONE_WAY = auto()  # to its circle at once, after a failure of its own
    CIRCLE = auto()  # its own
    SWEEP = auto()  # the altitudes that it passes through, if it leaves the formation
    GATE = auto()  # the rest of that exit, at its holding altitude
    # The line-up of those whose firmware has the law. None of them changes altitude until all are on their circles.
    GATHERING = auto()
    COLUMN = auto()
    AWAITING = auto()  # one that we guide circles in place meanwhile


# Those that one failure cannot bring together, or that the check of the exits has compared already.
_NOT_COMPARED = {
    frozenset(pair)
    for pair in [
        *product([Role.SWEEP], [Role.WAY_BACK, Role.LONE_WAY, Role.SWEEP]),
        *product([Role.GATE], [Role.ON_SHAPE, Role.SWEEP, Role.GATE, Role.LONE_WAY]),
        *product([Role.CIRCLE], [Role.CIRCLE, Role.ON_SHAPE, Role.SWEEP, Role.GATE]),
        (Role.LONE_WAY, Role.LONE_WAY),
        *product([Role.AWAITING], set(Role) - {Role.GATHERING, Role.COLUMN}),
        (Role.GATHERING, Role.COLUMN),
    ]
}


class Flyer(NamedTuple):
    """What is needed to predict one aircraft."""

    assignment: Assignment
    failsafe: Failsafe
    exits: Mapping[ExitTrigger, Trajectory]
    air: Air  # with the wind over the ground
    shape_mps: complex = 0j
    law: FirmwareLaw | None = None  # None if it runs ours

    @property
    def unsteered(self) -> dict[Trajectory, Role]:
        """Return the exits in which it turns for its circle at once, because nobody steers it."""
        turning = {trigger: each for trigger, each in self.exits.items() if each[0].path is not Path.SHAPE}
        ways = dict.fromkeys(turning.values(), Role.LONE_WAY)
        return ways | {each: Role.OFF_SHAPE for trigger, each in turning.items() if trigger is ExitTrigger.SILENCE}

    @property
    def air_from_shape(self) -> Air:
        """Return the air with its wind as seen from the shape, which may be moving."""
        return self.air._replace(wind_mps=self.air.wind_mps - self.shape_mps)

    @property
    def off_shape_m(self) -> float:
        return self.air.off_shape_m + self.failsafe.wander_m

    @property
    def trail_m(self) -> float:
        """Return how far behind its slot it merges, which is as far as it drops back in its exit."""
        return self.assignment.slowing_tas_mps * self.assignment.exit.wait_s

    @property
    def merging_s(self) -> float:
        """Return the time from the start of its merge until it is at the altitude of its shape."""
        ramp_s = self.merge_altitude(0.0).duration_s
        if self.law is None or not ramp_s:
            return ramp_s
        lag_s = self.law.altitude_lag_s
        rise_m = max(abs(up_m - self.assignment.fallback_up_m) for up_m in self.assignment.route.height_range_m)
        behind_m = rise_m * lag_s / ramp_s * -math.expm1(-ramp_s / lag_s)  # as the ramp ends
        return ramp_s + lag_s * math.log(max(behind_m / MERGED_M, 1.0))

    def merge_altitude(self, delay_s: float) -> LevelOff:
        """Return the altitude that it is asked for, if it begins its merge after `delay_s`."""
        blend = segments.merge_altitude(self.assignment, delay_s)
        return replace(blend, duration_s=self.law.merging_s) if self.law else blend

    def beyond_m(self, error_m: float) -> float:
        """Return the part of a measured error that is not allowed for in any flight in formation."""
        return max(error_m - float(self.drift_m(np.zeros(()))), 0.0)

    def drift_m(self, t_s: AnyArray) -> AnyArray:
        return self.air.drift_m(np.maximum(t_s, 0), self.failsafe.speed_error_mps) + 2 * self.failsafe.wander_m


class Part:
    """One part of a claim, whose first second is `second`. It is predicted only if its `band_m` matters."""

    def __init__(
        self, flyer: Flyer, role: Role, second: int, band_m: Iterable[float], make: Callable[[], Envelope | Region]
    ) -> None:
        self.flyer = flyer
        self.role = role
        self._second = second
        self._make = make
        heights_m = list(band_m)
        error_m = flyer.failsafe.height_error_m + flyer.air.off_altitude_m
        self.low_m = min(heights_m) - error_m
        self.high_m = max(heights_m) + error_m

    @cached_property
    def space(self) -> Envelope | Region:
        return self._make()

    def pauses(self) -> tuple[None, ...]:
        """Return the pauses that it is worth to predict this part, if that has yet to be done."""
        return () if "space" in vars(self) else AFTER_A_PREDICTION

    def claim(self, second: int) -> Claim:
        """Return what is left of it from `second` on."""
        space = self.space
        if isinstance(space, Envelope) and (past := min(second - self._second, space.seconds - 1)) > 0:
            space = Envelope._make([*(each[:, past:] for each in space[:-1]), space.goals_m])
        return Claim(self.flyer.assignment.id, Activity.HOLDING, space, self.flyer.failsafe.height_error_m)


def part(flyer: Flyer, role: Role, second: int, space: Envelope | Region) -> Part:
    """Return a part that has been predicted already."""
    noise_m = flyer.air.off_altitude_m * isinstance(space, Envelope)
    made = Part(flyer, role, second, (space.low_m.min() + noise_m, space.high_m.max() - noise_m), lambda: space)
    made.space = space
    return made


def pair_conflicts(
    own: Sequence[Part], others: Iterable[Part], least_m: float, second: int
) -> Iterator[Conflict | None]:
    """Compare every start of each part with every start of the others. Yield None for each pair that is clear."""
    for b, a in product(others, own) if least_m else ():
        if max(a.low_m - b.high_m, b.low_m - a.high_m) >= least_m or frozenset((a.role, b.role)) in _NOT_COMPARED:
            continue
        yield from (*a.pauses(), *b.pauses())
        one, other = a.claim(second), b.claim(second)
        if not (isinstance(one.space, Envelope) and isinstance(other.space, Envelope)):
            yield separation_conflict(one, other, least_m)
            continue
        rows = np.indices((len(one.space.low_m), len(other.space.low_m))).reshape(2, -1)
        for own_rows, other_rows in np.array_split(rows, math.ceil(rows.shape[1] / _ROWS_AT_ONCE), axis=1):
            some = one._replace(space=one.space.of_starts(own_rows))
            yield separation_conflict(some, other._replace(space=other.space.of_starts(other_rows)), least_m)


def ground_conflicts(own: Iterable[Part], plan: Plan) -> Iterator[Conflict | None]:
    """Compare the parts that are off the shape with the fence and the terrain. The plan's check has done the rest."""
    for each in own if plan.fence or plan.ground else ():
        if each.role in (Role.OFF_SHAPE, Role.WAY_BACK, Role.LONE_WAY, Role.GATHERING, Role.COLUMN):
            yield from each.pauses()
            yield _guard_conflict(each, plan)
            space = each.space.ground_covered() if isinstance(each.space, Envelope) else each.space
            region = Region(*(column[space.low_m < ABSENT_M / 2] for column in space))
            claim = Claim(each.flyer.assignment.id, Activity.HOLDING, region, each.flyer.failsafe.height_error_m)
            for conflict in limit_conflicts(claim, plan) if len(region.low_m) else ():
                counts = (
                    conflict and conflict.code is not Limit.CEILING and (plan.ground or conflict.code is Limit.FENCE)
                )
                yield conflict if counts else None
            yield None


def _guard_conflict(flown: Part, plan: Plan) -> Conflict | None:
    """Return a conflict if the station, which watches the fence, would turn the aircraft away from a planned path."""
    flyer, space = flown.flyer, flown.space
    if not plan.fence or flown.role is not Role.OFF_SHAPE or not isinstance(space, Envelope) or len(space.low_m) > 1:
        return None
    velocities_mps = np.gradient(space.places_m[0])
    moving = (space.low_m[0] < ABSENT_M) & (np.abs(velocities_mps) > 1)
    if not moving.any():
        return None
    places_m, velocities_mps = (
        np.column_stack([each.real, each.imag])[moving] for each in (space.places_m[0], velocities_mps)
    )
    paths_m = turns_away_m(
        flyer.assignment, places_m, velocities_mps, (flyer.air.wind_mps.real, flyer.air.wind_mps.imag)
    )
    short_m = _GUARD_SPARE_M - escape_margins_m(plan.fence, paths_m)
    place_m = tuple(places_m[short_m.argmax()].tolist())
    conflict = Conflict(Limit.FENCE, float(short_m.max()), (flyer.assignment.id,), (Activity.HOLDING,), place_m)
    return conflict if conflict.by_m > 0 else None
