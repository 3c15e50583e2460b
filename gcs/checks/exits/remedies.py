"""Changes to a plan that may make its exits safe, the least first. The check tries each before it names one."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from typing import Any, NamedTuple

from pydantic import TypeAdapter

from gcs.checks.exits.judging import breaches, planned_failsafes
from gcs.checks.findings import aircraft_words
from gcs.checks.ground import flown_stretches
from gcs.errors import InputError
from gcs.guidance.vectors import Vector
from gcs.plan.exits.fleet import LEAST_APART_M, LEGAL_HEIGHT_M
from gcs.plan.plan import Plan
from gcs.plan.schema import AircraftEntry, Fence, PlanFile
from gcs.plan.shapes import AnyShape, ShapeTable, spread_out
from gcs.trajectory.conflicts import Limit

_STAGGERS = (1.0, 1.5, 2.2, 3.2)  # of the least gap in altitude that could do
_TIMES = (1.4, 2.0, 3.0)  # as wide
_FENCE_LEAD = 0.3  # by which the fence grows more than the shape does, for the holding circles
_MINIMUM_SHARES = (2 / 3, 1 / 2)
_SPARE_M = 2.0
_OFF_LIMITS_M = 8.0
_MOST_RISES = 5
_SHAPE: TypeAdapter[ShapeTable] = TypeAdapter(AnyShape)


class Remedy(NamedTuple):
    """A changed plan, and each step of the change in words."""

    steps: list[str]
    plan: Plan

    @property
    def words(self) -> str:
        return ", and ".join(self.steps)


class _Change(NamedTuple):
    words: list[str]
    file: PlanFile


def kinds_of_remedy(plan: Plan) -> list[Iterator[Remedy]]:
    """Return each kind of change that may make the plan's exits safe, as candidates from the smallest up."""
    chosen = _own_circles(_Change([], plan.file))

    def altitudes() -> Iterator[_Change]:
        yield chosen
        yield from _over_the_ground(plan, chosen)
        yield _off_the_limits(plan, chosen)
        yield from _staggers(plan, chosen)
        yield _companions(plan, chosen)

    kinds: list[Iterable[_Change]] = [
        altitudes(),
        (_wider_spacing(chosen, times) for times in _TIMES),
        (_larger_shapes(chosen, times) for times in _TIMES),
        (_larger_fence(chosen, times) for times in _TIMES),
        (_smaller_minimum(chosen, share) for share in _MINIMUM_SHARES),
    ]
    tried: list[list[str]] = [[]]
    return [_remedies(plan, each, tried) for each in kinds]


def combined_remedies(plan: Plan) -> Iterator[Remedy]:
    """Yield changes that give more room in every way at once, from the smallest up."""

    def changes() -> Iterator[_Change]:
        chosen = _own_circles(_Change([], plan.file))
        for times in _TIMES:
            roomier = _larger_fence(_wider_spacing(_larger_shapes(chosen, times), times), times + _FENCE_LEAD)
            yield roomier
            yield _companions(plan, roomier)
            yield _smaller_minimum(_companions(plan, roomier), _MINIMUM_SHARES[0])

    return _remedies(plan, changes(), [[]])


def higher_ceilings(plan: Plan) -> Iterator[Remedy]:
    """Yield the changes of last resort, which raise the ceiling."""
    chosen = _own_circles(_Change([], plan.file))
    changes = (_higher_ceiling(plan, each) for each in (chosen, _companions(plan, chosen), *_staggers(plan, chosen)))
    return _remedies(plan, chain(_over_the_ground(plan, chosen), changes), [[]])


def flies_higher(plan: Plan, remedy: Remedy) -> bool:
    """Return whether a remedy goes above the plan's ceiling. With none, that is 120 m, or as high as it goes now."""

    def top_m(of: Plan) -> float:
        return max(_top_m(of, _Change([], of.file)), *(each.centre_m[2] for each in of.exits.values()))

    allowed_m = plan.file.limits.ceiling_m or max(LEGAL_HEIGHT_M, top_m(plan))
    return top_m(remedy.plan) > allowed_m or remedy.plan.file.limits != plan.file.limits


def _remedies(plan: Plan, changes: Iterable[_Change], tried: list[list[str]]) -> Iterator[Remedy]:
    for words, file in changes:
        if words not in tried:
            tried.append(words)
            with suppress(InputError):
                yield Remedy(words, plan.with_file(file))


def _step_m(plan: Plan) -> float:
    """Return the least gap in altitude that keeps two aircraft apart."""
    errors_m = (each.traits.height_error_m for each in plan.aircraft.values())
    return plan.file.formation.min_separation_m + 2 * max(errors_m)


def clearing_rise_m(plan: Plan, file: PlanFile | None = None) -> int:
    """Return by how much to raise the whole formation, so that its shapes and their exits keep above the floor."""
    start = _Change([], file or plan.file)
    rise_m = 0
    for _ in range(_MOST_RISES):
        raised = plan.with_file(_lifted(plan, start, rise_m).file)
        short_m = max(0.0, *(-each.spot.room_m for each in flown_stretches(raised)))
        if short_m < 0.01:
            found = breaches(raised, planned_failsafes(raised))
            conflicts = (each.conflict for each in found if each)
            short_m = max((each.by_m for each in conflicts if each.code is Limit.FLOOR), default=0.0)
        if not short_m:
            break
        rise_m += math.ceil(short_m)
    return rise_m


def _over_the_ground(plan: Plan, change: _Change) -> list[_Change]:
    return [_lifted(plan, change, clearing_rise_m(plan, change.file))] if plan.ground else []


def _lifted(plan: Plan, change: _Change, rise_m: int) -> _Change:
    """Raise the formation, with the circles that the plan gives, and with its ceiling if that is in the way."""
    change = _raised(change, dict.fromkeys(plan.aircraft, rise_m), f"raise the whole formation by {rise_m} m")
    circles = {
        each.id: {"fallback_m": (*each.fallback_m[:2], each.fallback_m[2] + rise_m)}
        for each in change.file.aircraft
        if each.fallback_m and rise_m
    }
    limits = change.file.limits
    change = _with(change, "raise each fallback_m by as much", circles)
    tops_m = [_top_m(plan, change), *(each["fallback_m"][2] for each in circles.values())]
    if limits.ceiling_m is None or not rise_m or max(tops_m) <= limits.ceiling_m:
        return change
    limits = limits.model_copy(update={"ceiling_m": limits.ceiling_m + rise_m})
    return _with(change, f"set limits.ceiling_m = {limits.ceiling_m:g}, if you may fly so high", {}, limits=limits)


def _with(change: _Change, words: str, entries: dict[int, dict[str, Any]], **tables: Any) -> _Change:
    if not (entries or tables):
        return change
    aircraft: tuple[AircraftEntry, ...] = tuple(
        each.model_copy(update=entries.get(each.id, {})) for each in change.file.aircraft
    )
    return _Change([*change.words, words], change.file.model_copy(update={"aircraft": aircraft, **tables}))


def _own_circles(change: _Change) -> _Change:
    ids = [each.id for each in change.file.aircraft if each.fallback_m or each.fallback_radius_m]
    words = f"remove fallback_m and fallback_radius_m from {aircraft_words(ids)}, so that gcs chooses the circles"
    return _with(change, words, {id_: {"fallback_m": None, "fallback_radius_m": None} for id_ in ids})


def _companions(plan: Plan, change: _Change) -> _Change:
    ids = [id_ for id_, each in plan.aircraft.items() if each.traits.runs_our_law and not each.traits.has_companion]
    return _with(
        change,
        f'give {aircraft_words(ids)} a companion, with guidance = "onboard"',
        {id_: {"guidance": "onboard"} for id_ in ids},
    )


def _larger_shapes(change: _Change, times: float) -> _Change:
    file = change.file
    shapes = list(
        filter(None, [file.shape, *(each.shape for each in file.aircraft), *(each.shape for each in file.phase)])
    )
    try:
        larger = {each: _enlarged(each, times) for each in shapes if each.enlarged(times)}
    except ValueError:
        return change
    if len(larger) < len(set(shapes)):
        return change
    keys = shapes[0].enlarged(times)
    words = f"make {'every' if len(larger) > 1 else 'the'} shape {times:g} times as wide"
    if len(larger) == 1 and "points_m" not in keys:
        words += f" ({', '.join(f'{key} = {_as_typed(value)}' for key, value in keys.items())})"
    phases = tuple(each.model_copy(update={"shape": each.shape and larger[each.shape]}) for each in file.phase)
    entries = {each.id: {"shape": larger[each.shape]} for each in file.aircraft if each.shape}
    return _with(change, words, entries, shape=file.shape and larger[file.shape], phase=phases)


def _enlarged(shape: ShapeTable, times: float) -> ShapeTable:
    return _SHAPE.validate_python(shape.model_dump(exclude_none=True) | shape.enlarged(times))


def _as_typed(value: float | str | list[float]) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_as_typed, value))}]"
    return f'"{value}"' if isinstance(value, str) else f"{value:g}"


def _wider_spacing(change: _Change, times: float) -> _Change:
    """Spread the formation along its shape and across it, at the same altitudes."""

    def along(offset: Vector) -> tuple[float, ...]:
        return tuple(round(times * each, 6) for each in offset)

    def across(shift_m: Vector) -> tuple[float, ...]:
        return (*along(shift_m[:2]), shift_m[2])

    file = change.file
    entries = {each.id: {"offset": along(each.offset), "shift_m": across(each.shift_m)} for each in file.aircraft}
    phases = tuple(
        each.model_copy(
            update={
                "offsets": each.offsets and tuple(map(along, each.offsets)),
                "shifts_m": each.shifts_m and tuple(map(across, each.shifts_m)),
            }
        )
        for each in file.phase
    )
    words = f"widen the spacing: multiply each offset, and the east and north of each shift_m, by {times:g}"
    wider = _with(change, words, entries, phase=phases)
    return change if wider.file == file else wider


def _larger_fence(change: _Change, times: float) -> _Change:
    def larger(fence: Fence) -> Fence:
        if fence.keep != "in":
            return fence
        if fence.points_m is None:
            return fence.model_copy(update={"radius_m": float(round(times * (fence.radius_m or 0.0)))})
        return fence.model_copy(update={"points_m": tuple(map(tuple, spread_out(fence.points_m, times)))})

    fences = tuple(map(larger, change.file.fence))
    words = f"make the keep-in fence {times:g} times as wide about its middle, if the site has room"
    return change if fences == change.file.fence else _with(change, words, {}, fence=fences)


def _smaller_minimum(change: _Change, share: float) -> _Change:
    formation = change.file.formation
    least_m = max(round(share * formation.min_separation_m), LEAST_APART_M)
    if least_m >= formation.min_separation_m:
        return change
    words = f"set formation.min_separation_m = {least_m:g}, if that is enough for your aircraft"
    return _with(change, words, {}, formation=formation.model_copy(update={"min_separation_m": float(least_m)}))


def _higher_ceiling(plan: Plan, change: _Change) -> _Change:
    """Raise the ceiling enough to leave a layer for each aircraft above all the shapes."""
    ceiling_m = 10 * math.ceil((_top_m(plan, change) + len(plan.aircraft) * (_step_m(plan) + 4) + _OFF_LIMITS_M) / 10)
    if ceiling_m <= (plan.file.limits.ceiling_m or LEGAL_HEIGHT_M):
        return change
    limits = change.file.limits.model_copy(update={"ceiling_m": float(ceiling_m)})
    return _with(change, f"set limits.ceiling_m = {ceiling_m}, if you may fly so high", {}, limits=limits)


def _staggers(plan: Plan, change: _Change) -> Iterator[_Change]:
    return (_staggered(plan, change, math.ceil(share * _step_m(plan) + _SPARE_M)) for share in _STAGGERS)


def _staggered(plan: Plan, change: _Change, step_m: float) -> _Change:
    """Put each aircraft at least `step_m` above the one below, and lower the stack to stay under the ceiling."""
    altitudes_m = _altitudes_m(plan, change.file)
    middles_m = {id_: sum(plan.phases[0].routes[id_].height_range_m) / 2 for id_ in plan.aircraft}
    rises_m = {}
    below_m = -math.inf
    for id_ in sorted(middles_m, key=lambda id_: (round(middles_m[id_]), not plan.aircraft[id_].traits.has_companion)):
        rises_m[id_] = math.ceil(max(below_m + step_m - middles_m[id_], 0) - 1e-6)
        below_m = middles_m[id_] + rises_m[id_]
    if not any(rises_m.values()):
        return change
    over_m = max(high_m + rises_m[id_] for id_, (_, high_m) in altitudes_m.items()) + _OFF_LIMITS_M
    room_m = min(low_m + rises_m[id_] for id_, (low_m, _) in altitudes_m.items()) - plan.fleet.level_floor_m
    room_m -= 2 * _OFF_LIMITS_M
    down_m = max(math.floor(min(over_m - (plan.file.limits.ceiling_m or LEGAL_HEIGHT_M), room_m)), 0)
    return _raised(
        change, {id_: rise_m - down_m for id_, rise_m in rises_m.items()}, f"stagger the altitudes by {step_m} m"
    )


def _off_the_limits(plan: Plan, change: _Change) -> _Change:
    """Move the formation away from the floor or the ceiling, to leave room for an overshoot."""
    ends_m = [up_m for each in _altitudes_m(plan, change.file).values() for up_m in each]
    up_m = math.ceil(max(plan.fleet.level_floor_m + 2 * _OFF_LIMITS_M - min(ends_m), 0))
    up_m -= math.ceil(max(max(ends_m) + 2 * _OFF_LIMITS_M - (plan.file.limits.ceiling_m or math.inf), 0))
    return _raised(
        change, dict.fromkeys(plan.aircraft, up_m), f"move the whole formation {'up' if up_m > 0 else 'down'}"
    )


def _raised(change: _Change, rises_m: dict[int, int], what: str) -> _Change:
    file = change.file
    shifts_m = {
        each.id: (*each.shift_m[:2], each.shift_m[2] + rises_m[each.id]) for each in file.aircraft if rises_m[each.id]
    }
    if not shifts_m:
        return change
    phases = tuple(
        phase.model_copy(
            update={
                "shifts_m": tuple((*m[:2], m[2] + rises_m[each.id]) for m, each in zip(phase.shifts_m, file.aircraft))
            }
        )
        if phase.shifts_m
        else phase
        for phase in file.phase
    )
    listed = ", ".join(f"{up_m:g} for aircraft {id_}" for id_, (_, _, up_m) in shifts_m.items())
    also = ", and change each phase's shifts_m by as much" * (phases != file.phase)
    words = f"{what}: make the altitude in shift_m {listed}{also}"
    return _with(change, words, {id_: {"shift_m": shift_m} for id_, shift_m in shifts_m.items()}, phase=phases)


def _top_m(plan: Plan, change: _Change) -> float:
    return max(high_m for _, high_m in _altitudes_m(plan, change.file).values())


def _altitudes_m(plan: Plan, file: PlanFile) -> dict[int, tuple[float, float]]:
    """Return the lowest and highest altitude of each aircraft in any phase, with the shifts that `file` gives it."""
    altitudes_m = {}
    for entry in file.aircraft:
        rise_m = entry.shift_m[2] - plan.aircraft[entry.id].entry.shift_m[2]
        ends_m = [up_m + rise_m for phase in plan.phases for up_m in phase.routes[entry.id].height_range_m]
        altitudes_m[entry.id] = (min(ends_m), max(ends_m))
    return altitudes_m
