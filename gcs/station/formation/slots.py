"""Each aircraft's place in the formation, as the station knows it."""

from collections.abc import Mapping, Sequence
from functools import partial

from gcs.guidance.astern import stretch_s
from gcs.guidance.joining import formation_start
from gcs.guidance.spacing import CurveRuler
from gcs.guidance.timing import TimedW
from gcs.guidance.transition import Ramp, blend
from gcs.guidance.vectors import Vector
from gcs.plan.plan import Plan
from gcs.station.fleet.state import AircraftState, EdgeError
from gcs.station.fleet.status import STEERED, AircraftStatus

_WIND_STEP_MPS = 0.003  # finer than for steering: over a gap of 40 s, each 0.01 m/s is 0.4 m of error


class FormationSlots:
    """The aircraft's slots. The formation has a w of its own, and a slot is that w advanced by an offset."""

    def __init__(self, plan: Plan, start_s: float = 0.0) -> None:
        self._assignments = {id_: aircraft.assignment for id_, aircraft in plan.aircraft.items()}
        first = next(iter(self._assignments.values()))
        self.ruler = first.ruler()
        self.ramp = Ramp(start_s, plan.variant.transition_s)
        self._scales_m = {id_: assignment.route.scales_m for id_, assignment in self._assignments.items()}
        curves = {
            id_: assignment.route for id_, assignment in self._assignments.items() if len(assignment.route.u) == 1
        }
        tapes = {
            shape: CurveRuler(route) for shape, route in {id(each.shape): each for each in curves.values()}.items()
        }
        self._tapes = {id_: tapes[id(route.shape)] for id_, route in curves.items()}  # they measure in metres

    def set_wind(self, wind_mps: Vector) -> None:
        """Set the wind, as seen from the shape."""
        self.ruler.set_wind(wind_mps, _WIND_STEP_MPS)

    def moving(self, t_s: float) -> bool:
        """Return whether a transition is under way."""
        return bool(self.ramp.left(t_s)[0])

    def offset(self, id_: int, t_s: float) -> Vector:
        assignment = self._assignments[id_]
        return blend(assignment.offset, (assignment.transition or assignment).offset, self.ramp.left(t_s)[0])

    def formation_w(self, id_: int, value: TimedW, t_s: float) -> list[float]:
        return self.ruler.advance(value.at(t_s), [-each for each in self.offset(id_, t_s)])

    def stretch_s(self, a: int, b: int, places: Mapping[int, TimedW], t_s: float) -> float:
        """Return what the air adds to the lead of `a` over `b` in a line astern, by the paces from one to the other."""
        if not self._assignments[a].astern or self.moving(t_s):
            return 0.0
        offsets_s = {id_: self._assignments[id_].offset[0] for id_ in places}
        low_s, high_s = sorted((offsets_s[a], offsets_s[b]))
        line = [id_ for id_ in places if id_ in (a, b) or low_s < offsets_s[id_] < high_s]
        longer_s = stretch_s((offsets_s[id_], self.ruler.pace(places[id_].w, places[id_].w_rate)) for id_ in line)
        return longer_s if offsets_s[a] > offsets_s[b] else -longer_s

    def edge_error(
        self, a: int, b: int, aims: tuple[TimedW, TimedW], places: tuple[TimedW, TimedW], more_s: float = 0.0
    ) -> EdgeError:
        """Return one edge's error. `aims` are the two aircraft's own w, and `places` are where they really are."""
        t_s = aims[0].t_s
        lead = [own - other + more_s for own, other in zip(self.offset(a, t_s), self.offset(b, t_s))]
        error_w = [-gap for gap in self.ruler.gap_w(aims[0].w, aims[1], t_s, lead)]
        place = places[0].w
        gaps_w = self.ruler.gap_w(place, places[1], places[0].t_s, lead)
        if (tape := self._tapes.get(a)) is not None:
            return EdgeError(a, b, error_w, [tape.between(place[0] + gaps_w[0], place[0])])
        scales_m = [(p + q) / 2 for p, q in zip(self._scales_m[a], self._scales_m[b])]
        return EdgeError(a, b, error_w, [-gap * scale_m for gap, scale_m in zip(gaps_w, scales_m)])

    def starts(
        self, states: Mapping[int, AircraftState], ids: Sequence[int], now_s: float, displacement_m: Vector
    ) -> dict[int, Vector]:
        """Return the w at which each of `ids` should start, so that all pick the same strand of the shape."""
        slots = {id_: partial(self.ruler.advance, by=self.offset(id_, now_s)) for id_ in ids}
        for id_, state in states.items():
            if id_ not in ids and state.phase is AircraftStatus.FORMATION and (known := state.fresh_w(now_s)):
                common = self.formation_w(id_, known, now_s)
                break
        else:
            seen = {id_: sample for id_ in ids if (sample := states[id_].sample)}
            joiners = [
                self._assignments[id_].joiner(
                    [a - b for a, b in zip(sample.position_m, displacement_m)], sample.velocity_mps
                )
                for id_, sample in seen.items()
            ]
            in_flight = bool(self.ramp.duration_s) and all(states[id_].phase in STEERED for id_ in ids)
            common = [0.0] * len(self.ruler.metres)
            common = formation_start(joiners, [slots[id_] for id_ in seen], in_flight) if seen else common
        return {id_: slot(common) for id_, slot in slots.items()}
