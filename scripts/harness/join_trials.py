"""Joins, rejoins and phase changes of random plans, with a failure or command inside each, judged on the truth."""

import math
import traceback
from collections.abc import Callable, Collection, Mapping, Sequence
from concurrent.futures import Future
from contextlib import ExitStack
from random import Random
from typing import NamedTuple

from gcs.checks.accuracy import FORMED_WITHIN_M
from gcs.checks.findings import Finding
from gcs.logs.records import OperatorCommand, Record
from gcs.logs.running_figures import worst_error_m
from gcs.logs.truth_judge import TruthJudge
from gcs.plan.plan import Plan
from gcs.plan.sitl import Fault, Order
from gcs.runtime.rehearsal import Rehearsal
from gcs.runtime.variations import mishap
from gcs.sim.world import World
from gcs.station.commands.results import Result, Status
from gcs.station.fleet.state import Action, Event, Snapshot, Verb, fleet_wind_mps
from gcs.station.fleet.status import ENGAGED, STEERED, AircraftStatus
from scripts.harness.checkpoints import Checkpoint
from scripts.harness.places import Places
from scripts.harness.random_plans import Drawn, passing_plan

REFUSALS = ("join.unsafe",)  # a rehearsal flies on after these, where a flight would not
# Consecutive seeds share one flight, and take its stages in this order.
STAGES = ("join",) * 6 + ("rejoin",) * 2 + ("phase",) * 4
# Takeovers and lost engines, flat batteries included, are beyond the promise.
MISHAPS = (
    *("station",) * 5, "link", "link", "uplink", "downlink", "companion", "delay", "gps", "baro", "airspeed", "reboot",
    "hold", "release", "return", "hold one", "release one", "return one", "next",
)  # fmt: skip
LONGEST_STAGE_S = 200.0

_LOOK_EVERY_S = 0.5
_CHECKPOINT_EVERY_S = 8.0
_IN_PLACE_M = 5.0  # looser than the 3 m that is timed, so that sensor errors do not hold a stage open
_SEEN_IN_PLACE_M = 10.0  # once the station has seen the formation form
_OUT_OF_THE_WAY_M = 8.0  # of its place, for an aircraft that flies on after another's failure
_STEADY_S = 6.0
_NOTICED_S = 15.0  # by then every lost link has been noticed, and its exit has begun
_DRIFT_S = 60.0  # for a sensor's error to tell
_AFTER_BREACH_S = 8.0  # to find how deep it goes
_LONGEST_WATCH_S = 130.0  # beyond the exit's time on the shape
_ENGAGE_WITHIN_S = 90.0

Listener = Callable[[Record], None]


class Outcome(NamedTuple):
    """One stage with one failure or command, from the command that began the stage until everything had settled."""

    seed: int
    fleet: str
    size: int
    plan: str
    stage: str
    mishap: str = ""  # empty if the stage could not be begun
    detail: str = ""
    at_s: float = 0.0  # into the stage
    stage_s: float | None = None  # how long that takes with no failure; None if it never ends
    closest_m: float = math.inf
    least_m: float = 0.0
    breaches: tuple[str, ...] = ()
    broke_before: bool = False  # the failure or command
    refused: tuple[str, ...] = ()
    settled: bool = False
    crash: str = ""  # the exception that ended it


class Merged(NamedTuple):
    """The end of a planned join. From then on, the errors are those of flying in formation."""

    after_s: float
    error_m: float  # the worst aircraft's true distance from its place
    forecast_error: float | None


class JudgedFlight(Rehearsal):
    """A rehearsal that is judged stage by stage. A method that gives a command returns whether it was taken."""

    def __init__(
        self, plan: Plan, seed: int, findings: Sequence[Finding] = (), make_world: Callable[..., World] = World
    ) -> None:
        super().__init__(plan, seed, engage=False, findings=findings, make_world=make_world)
        self.from_s = 0.0
        self.refusals: list[Event] = []
        self.avoided = False
        self.forecast: tuple[float, float] | None = None  # when the first was shown, and what it said
        self.believed_s: float | None = None  # how long the stage took, as the station saw it
        self.least_error_m = math.inf  # the worst aircraft's, at the best look so far
        self.merged: Merged | None = None
        self._joining = False
        self.leaver: int | None = None
        self._places = Places(plan)
        self._phase_orders: list[Future[Result]] = []
        self.listeners.append(self._hear)

    def begin_join(self, ids: Sequence[int] = ()) -> bool:
        """Engage as soon as the station will have it."""
        ids = tuple(ids or self.station.plan.aircraft)
        until_s = self.now_s + _ENGAGE_WITHIN_S
        while self.now_s < until_s:
            self.begin_stage()
            future = self.act(Action(Verb.ENGAGE, ids))
            if not future.done() or future.result().status is Status.SUCCEEDED:
                return True
            self.run(self.now_s + 1)
        return False

    def begin_rejoin(self, random: Random, part_way: bool) -> bool:
        """Hold one aircraft, and engage it again: from its holding circle, or `part_way` through its exit."""
        self.leaver = random.choice(list(self.station.plan.aircraft))
        self.wait(self.act(Action(Verb.HOLD, (self.leaver,))))
        exit_s = self.station.plan.aircraft[self.leaver].assignment.exit.longest_s
        until_s = self.now_s + (random.uniform(1, exit_s + 10) if part_way else exit_s + _LONGEST_WATCH_S)
        while self.now_s < until_s and not self._is_holding(self.leaver):
            self.run(self.now_s + _LOOK_EVERY_S)
        return self.begin_join([self.leaver])

    def begin_phase(self) -> bool:
        """Order the next phase."""
        self.begin_stage()
        self.leaver = None
        return self.give(Order(verb="next", at_s=0))

    def give(self, what: Fault | Order) -> bool:
        """Begin a fault or give a command, and return whether it was taken."""
        if isinstance(what, Fault):
            self.inject(what)
            return True
        future = self.act(Action(Verb(what.verb), what.aircraft))
        taken = not future.done() or future.result().status is Status.SUCCEEDED
        if taken and what.verb == "next":
            self._phase_orders.append(future)
        return taken

    def is_formed(self, within_m: float, ids: Collection[int] | None = None) -> bool:
        """Return whether these aircraft, or all, are truly in their places, with no phase change still to come."""
        statuses = {state.id: state.phase for state in self.station.states if ids is None or state.id in ids}
        if self._phase_is_pending or not STEERED.issuperset(statuses.values()):
            return False
        if ids is None and self.station.plan.variant.stage < len(self._phase_orders):
            return False
        error_m = self._worst_error_m(statuses)
        if ids is None:
            self.least_error_m = min(self.least_error_m, error_m)
        return error_m < within_m

    def _worst_error_m(self, ids: Collection[int]) -> float:
        if self._places.plan is not self.station.plan:
            self._places = Places(self.station.plan)
        positions_m = self.world.positions_m
        # The places are those that the fleet was given, so they are laid out in the wind that it has measured.
        wind_mps = fleet_wind_mps(self.station.states)
        return max(self._places.errors_m({id_: positions_m[id_] for id_ in ids}, wind_mps).values())

    @property
    def stage_is_over(self) -> bool:
        """Whether all are in their places, as nearly as their sensors allow."""
        return not self.station.join_stages and self.is_formed(
            _IN_PLACE_M if self.believed_s is None else _SEEN_IN_PLACE_M
        )

    def time_to_form_s(self, within_m: float, longest_s: float) -> float | None:
        """Fly until all are truly that near their places, and return how long the stage took; None if it never ends."""
        while not self.is_formed(within_m):
            if self.now_s >= self.from_s + longest_s:
                return None
            self.run(self.now_s + _LOOK_EVERY_S)
        return self.now_s - self.from_s

    def settle(self, what: Fault | Order) -> bool:
        """Fly on after `what` until the outcome is known, and return whether it became so in time."""
        now_s = self.now_s
        not_before_s = now_s + _NOTICED_S
        if isinstance(what, Fault):
            not_before_s += _DRIFT_S if what.kind in ("baro", "airspeed") else what.for_s or 0
        exit_s = max(each.assignment.exit.longest_s for each in self.station.plan.aircraft.values())
        until_s = now_s + exit_s + _LONGEST_WATCH_S
        if self._phase_is_pending:
            until_s += LONGEST_STAGE_S / 2
        unsteady_at_s = now_s
        while self.now_s < until_s:
            self.run(self.now_s + _LOOK_EVERY_S)
            if any(self.now_s > each.from_s + _AFTER_BREACH_S for each in self.judge.breaches):
                return True
            if not self._is_steady():
                unsteady_at_s = self.now_s
            elif self.now_s >= max(not_before_s, unsteady_at_s + _STEADY_S):
                return True
        return bool(self.judge.breaches)

    def _is_steady(self) -> bool:
        """Return whether every aircraft is in its place in the formation, or else on its holding circle."""
        states = self.station.states
        engaged = {each.id for each in states if each.phase in ENGAGED and not self.world.has_fault("station")}
        if (self.station.rejoining or self.station.needed) and not self.world.has_fault("station"):
            return False
        return all(self._is_holding(each.id) for each in states if each.id not in engaged) and (
            not engaged or self.is_formed(_OUT_OF_THE_WAY_M, engaged)
        )

    def _is_holding(self, id_: int) -> bool:
        aircraft = self.station.plan.aircraft[id_]
        assignment = aircraft.assignment
        status = next(each.phase for each in self.station.states if each.id == id_)
        if status is AircraftStatus.RETURNING and aircraft.airframe.autopilot.startswith("paparazzi"):
            assignment = assignment.model_copy(update={"fallback_m": (0, 0, assignment.fallback_m[2])})
        return assignment.is_on_circle(self.world.positions_m[id_], 3)

    def begin_stage(self) -> None:
        """Judge afresh from now."""
        self.from_s = self.now_s
        self.refusals = []
        self.avoided = False
        self.forecast = None
        self.believed_s = self.merged = None
        self._joining = False
        self.least_error_m = math.inf
        self.judge = TruthJudge()
        self.judge.look(self.station.plan, self.now_s, self.world.positions_m)

    def _hear(self, record: Record) -> None:
        if isinstance(record, Event) and record.code in REFUSALS:
            self.refusals.append(record)
        elif isinstance(record, Snapshot):
            self.avoided |= any(state.avoiding for state in record.aircraft)
            # Just after a phase is ordered, the station's errors are still those of the old one.
            if self.believed_s is None and worst_error_m(record) < FORMED_WITHIN_M and self.is_formed(_SEEN_IN_PLACE_M):
                self.believed_s = record.t_s - self.from_s
            if self.forecast is None and record.forms_in_s is not None:
                self.forecast = record.t_s, record.forms_in_s
            if self._joining and not self.station.join_stages and self.merged is None:
                error_m = self._worst_error_m(self.station.plan.aircraft)
                self.merged = Merged(record.t_s - self.from_s, error_m, self.forecast_error())
            self._joining = bool(self.station.join_stages)

    def forecast_error(self) -> float | None:
        """Return the error of the first estimate shown, if the stage ends now, as a share of the time that was left."""
        if self.forecast is None or (left_s := self.now_s - self.forecast[0]) <= 0:
            return None
        return self.forecast[1] / left_s - 1

    @property
    def has_phase_left(self) -> bool:
        return len(self._phase_orders) + 1 < len(self.station.plan.phases)

    @property
    def _phase_is_pending(self) -> bool:
        return not all(future.done() for future in self._phase_orders)

    @property
    def refused(self) -> tuple[str, ...]:
        """The codes with which a real flight would have refused something in this stage."""
        return tuple(sorted({event.code for event in self.refusals}))

    @property
    def breaches(self) -> tuple[str, ...]:
        """The worst breach of each limit in this stage, in words."""
        return tuple(map(str, self.judge.worst()))


def print_event(record: Record) -> None:
    """Print a record, if it is an event or a command."""
    if isinstance(record, Event):
        print(f"{record.t_s:7.1f} {record.code}: {record}", flush=True)
    elif isinstance(record, OperatorCommand):
        print(f"{record.t_s:7.1f} > {record.verb} {list(record.aircraft) or ''}", flush=True)


def flight_number(seed: int) -> int:
    """Return the number of the flight, and of the plan, that a seed branches from."""
    return seed // len(STAGES)


def fly_failures(
    seeds: Sequence[int],
    mishaps: Sequence[str] = MISHAPS,
    log: Listener | None = None,
    fleet: str | None = None,
    air: dict | None = None,
) -> list[Outcome]:
    """Fly seeds that share a flight. Each gives the same outcome whichever others are flown with it."""
    number = flight_number(seeds[0])
    drawn = passing_plan(number, fleet=fleet, air=air)
    flight = JudgedFlight(drawn.plan, number, drawn.findings)
    if log is not None:
        flight.listeners.append(log)
    random = Random(f"{number} rejoin")
    beginnings: Mapping[str, Callable[[], bool]] = {
        "join": flight.begin_join,
        "rejoin": lambda: flight.begin_rejoin(random, part_way=random.random() < 0.5),
        "phase": flight.begin_phase,
    }
    outcomes: list[Outcome] = []
    for stage, begin in beginnings.items():
        if len(outcomes) == len(seeds):
            break
        own = [seed for seed in seeds if STAGES[seed % len(STAGES)] == stage]
        blank = Outcome(0, drawn.fleet, len(drawn.plan.aircraft), drawn.words, stage)
        blanks = [blank._replace(seed=seed) for seed in own]
        try:
            outcomes += _branch_from_stage(flight, blanks, mishaps) if begin() else blanks
        except Exception as error:  # one flight's crash must not cost the rest of a long campaign
            return outcomes + [_crashed(blank._replace(seed=seed), error) for seed in seeds[len(outcomes) :]]
    return outcomes


def _crashed(blank: Outcome, error: Exception) -> Outcome:
    traceback.print_exception(error)
    return blank._replace(crash=repr(error))


def _branch_from_stage(flight: JudgedFlight, blanks: Sequence[Outcome], mishaps: Sequence[str]) -> list[Outcome]:
    """Fly the stage to learn its length, and then go back to a moment inside it for each seed."""

    def branch(blank: Outcome) -> Outcome:
        flight.run(flight.from_s + blank.at_s)
        broke_before = bool(flight.judge.breaches)
        name, what = draw_mishap(flight, Random(f"{blank.seed} join mishap"), mishaps)
        try:
            flight.give(what)
            settled = flight.settle(what)
        except Exception as error:
            return _crashed(blank, error)
        return blank._replace(
            mishap=name,
            detail=in_words(what),
            closest_m=flight.judge.closest.distance_m,
            least_m=flight.station.plan.file.formation.min_separation_m,
            breaches=flight.breaches,
            broke_before=broke_before,
            refused=flight.refused,
            settled=settled,
        )

    with ExitStack() as stack:
        checkpoints: dict[float, Checkpoint[Outcome, Outcome]] = {}

        def keep() -> None:
            checkpoint = checkpoints[flight.now_s - flight.from_s] = Checkpoint(branch)
            stack.callback(checkpoint.close)

        if blanks:
            keep()
        while not flight.stage_is_over and flight.now_s < flight.from_s + LONGEST_STAGE_S:
            flight.run(flight.now_s + _LOOK_EVERY_S)
            if blanks and flight.now_s - flight.from_s >= max(checkpoints) + _CHECKPOINT_EVERY_S:
                keep()
        flown_s = flight.now_s - flight.from_s
        stage_s = flown_s if flight.stage_is_over else None
        outcomes = []
        for blank in blanks:
            at_s = Random(f"{blank.seed} join moment").uniform(0, flown_s)
            checkpoint = checkpoints[max(kept_s for kept_s in checkpoints if kept_s <= at_s)]
            outcomes.append(checkpoint.run(blank._replace(at_s=at_s, stage_s=stage_s)))
    flight.run(flight.now_s + _STEADY_S)
    return outcomes


def draw_mishap(flight: JudgedFlight, random: Random, mishaps: Sequence[str]) -> tuple[str, Fault | Order]:
    """Return a failure or command that suits the flight, and its name. Half are for the aircraft that rejoins."""
    plan = flight.station.plan
    name = random.choice(mishaps)
    what = mishap(plan, name, random, [flight.leaver] if flight.leaver and random.random() < 0.5 else ())
    if isinstance(what, Order):
        no_phase_left = name == "next" and not flight.has_phase_left
        return ("station", mishap(plan, "station", random)) if no_phase_left else (name, what)
    if name == "reboot" and plan.aircraft[what.aircraft].airframe.autopilot.startswith("paparazzi"):
        what = mishap(plan, "link", random, [what.aircraft])  # it restarts with its throttle killed, and so falls
    return what.kind, what


def in_words(what: Fault | Order) -> str:
    """Return a fault's or a command's aircraft, size and length."""
    given = what.model_dump(exclude={"kind", "verb", "at_s"})
    return " ".join(f"{key}={value[0] if isinstance(value, tuple) else value}" for key, value in given.items() if value)


class Timing(NamedTuple):
    """One join or rejoin with collision avoidance on and no failure."""

    seed: int
    plan: str
    stage: str
    timed: bool  # from holding circles, with companions, 8 aircraft at most and a lap of 2 km at most
    begun: bool
    took_s: float | None  # until all were truly in their places; None if they never were
    believed_s: float | None  # until the station saw them so
    forecast_error: float | None  # of the first estimate shown, as a share of the time that was truly left
    can_avoid: bool  # a fleet of Paparazzi aircraft cannot
    avoided: bool
    closest_m: float
    breaches: tuple[str, ...]
    refused: tuple[str, ...]
    merged: Merged | None


def fly_calmly(
    seed: int, within_m: float = 3.0, longest_s: float = 240.0, log: Listener | None = None, air: dict | None = None
) -> list[Timing]:
    """Fly a join and then a rejoin."""
    drawn = calm_plan(seed, air)
    flight = JudgedFlight(drawn.plan, seed, drawn.findings)
    if log is not None:
        flight.listeners.append(log)

    can_avoid = any(each.traits.avoids_collisions for each in drawn.plan.aircraft.values())

    def timing(stage: str, begun: bool, from_circles: bool) -> Timing:
        took_s = flight.time_to_form_s(within_m, longest_s) if begun else None
        error = None if took_s is None else flight.forecast_error()
        flight.run(flight.now_s + _STEADY_S)
        timed = from_circles and _suits_timing(drawn.plan)
        judged = flight.judge.closest.distance_m, flight.breaches, flight.refused, flight.merged
        return Timing(
            seed, drawn.words, stage, timed, begun, took_s, flight.believed_s, error, can_avoid, flight.avoided, *judged
        )

    join = timing("join", flight.begin_join(), drawn.plan.file.sitl.start == "holding")
    if join.took_s is None and join.believed_s is None:
        return [join]
    return [join, timing("rejoin", flight.begin_rejoin(Random(f"{seed} rejoin"), part_way=False), True)]


def calm_plan(seed: int, air: dict | None = None) -> Drawn:
    """Return a plan with avoidance on. Even seeds keep to the kinds of fleet and start that are timed."""
    if seed % 2:
        return passing_plan(seed, avoidance=True, air=air)
    random = Random(f"{seed} timed")
    fleet = random.choice(["arduplane", "arduplane", "px4", "narrow"])
    return passing_plan(seed, avoidance=True, fleet=fleet, size=2 + seed // 2 % 7, start="holding", air=air)


def _suits_timing(plan: Plan) -> bool:
    routes = [each.assignment.route for each in plan.aircraft.values()]
    lap_m = max(route.scales_m[0] * route.spans[0] for route in routes)
    return len(routes) <= 8 and lap_m <= 2000 and all(each.traits.has_companion for each in plan.aircraft.values())
