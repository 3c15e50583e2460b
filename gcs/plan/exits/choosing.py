"""Each aircraft's exit: the plan's own choices, and ours for the rest.

Using all the room that a plan has is not always safest: more layers mean longer climbs, during which neighbours drift
together. So the layouts that need less room stay on offer, and the usual one gives way to one that takes more wind.
"""

from collections.abc import Iterator, Mapping
from itertools import islice
from typing import NamedTuple

from gcs.geo import Enu
from gcs.plan.assignment import ExitSchedule
from gcs.plan.exits.circles import Circle, choose_circles, needed_up_m
from gcs.plan.exits.fleet import Fleet
from gcs.plan.exits.layers import layer_choices
from gcs.plan.exits.room import most_wind_mps
from gcs.plan.exits.schedule import climb_schedules, with_gates

_MOST_RAISES = 2
_AMPLE_WIND = 1 / 3  # of cruise; a layout that takes this much is as good as any
_MOST_PLACED = 4  # layouts, since finding their circles is the slow part


class Exit(NamedTuple):
    """One aircraft's holding circle and exit schedules."""

    centre_m: Enu  # of its circle
    radius_m: float
    schedules: tuple[ExitSchedule, ...]  # for each phase

    @property
    def slowing_mps(self) -> float:
        """The most by which it slows the aircraft, in any phase."""
        return max(each.slowing_mps for each in self.schedules)


class _Layout(NamedTuple):
    layers_m: dict[int, float]
    schedules: list[dict[int, ExitSchedule]]  # for each phase, as yet with no gates


def choose_exits(fleet: Fleet) -> dict[int, Exit]:
    """Choose each aircraft's exit. If no circle is clear of the ground, the altitudes are chosen again, higher."""
    given_m = {each.id: each.fallback_m[2] for each in fleet.file.aircraft if each.fallback_m}
    floor_m = fleet.level_floor_m
    for _ in range(_MOST_RAISES + 1):
        (layers_m, schedules), circles = _best_that_fits(fleet, given_m, floor_m)
        needs_m = {id_: needed_up_m(fleet, id_, each) for id_, each in circles.items() if id_ not in given_m}
        highest_m = max((up_m for id_, up_m in needs_m.items() if up_m > layers_m[id_]), default=floor_m)
        if highest_m <= floor_m:
            break
        floor_m = highest_m
    schedules = with_gates(fleet, schedules, layers_m, circles)
    return {
        id_: Exit((east_m, north_m, layers_m[id_]), radius_m, tuple(each[id_] for each in schedules))
        for id_, (east_m, north_m, radius_m) in circles.items()
    }


def _best_that_fits(fleet: Fleet, given_m: Mapping[int, float], floor_m: float) -> tuple[_Layout, dict[int, Circle]]:
    """Return the best layout whose circles have the room that they need, or else the best of all."""
    tried = []
    for layout in islice(_best_first(fleet, given_m, floor_m), _MOST_PLACED):
        circles, fits = choose_circles(fleet, layout.layers_m)
        if fits:
            return layout, circles
        tried.append((layout, circles))
    return tried[0]


def _best_first(fleet: Fleet, given_m: Mapping[int, float], floor_m: float) -> Iterator[_Layout]:
    """Yield the layouts that take ample wind, in order of preference, and then the rest that may pass, best first."""
    choices_m = layer_choices(fleet, given_m, floor_m)
    if fleet.stacked or not fleet.can_share:
        layers_m = next(choices_m)
        yield _Layout(layers_m, climb_schedules(fleet, layers_m))
        return
    ample_mps = _AMPLE_WIND * min(each.cruise_tas_mps for each in fleet.airframes.values())
    rated = []
    for layers_m in choices_m:
        layout = _Layout(layers_m, climb_schedules(fleet, layers_m))
        if (wind_mps := most_wind_mps(fleet, *layout)) >= ample_mps:
            yield layout
        rated.append((wind_mps, layout))
    yield from (each for wind_mps, each in sorted(rated, key=lambda each: -each[0]) if 0 <= wind_mps < ample_mps)
    if all(wind_mps < 0 for wind_mps, _ in rated):
        yield max(rated, key=lambda each: each[0])[1]
