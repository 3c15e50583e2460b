"""What `gcs rehearse` gives each seed: its conditions, and the one thing that goes wrong or ends the formation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from random import Random
from typing import Any, get_args

from gcs.plan.plan import Plan
from gcs.plan.sitl import FAULT_SIZES, Fault, Order, OrderVerb


class Stage(StrEnum):
    """The part of a flight that a fault case is put in."""

    FORMATION = "formation"
    JOIN = "join"
    TRANSITION = "transition"
    EXIT = "exit"  # of another aircraft


RUNS_PER_FORMING = 5
WATCHED_S = 90.0  # after the fault case

# Seeds take these in turn, so twenty runs try them all. "one" marks a command to a single aircraft.
_MISHAPS = (
    "hold", "station", "return", "release", "engine", "link", "baro", "companion", "takeover", "downlink",
    "station", "hold one", "return one", "release one", "battery", "uplink", "airspeed", "gps", "delay", "reboot",
)  # fmt: skip
# And these. Seven has no factor in common with twenty, so 140 runs try every pairing.
_STAGES = (Stage.FORMATION, Stage.JOIN, Stage.EXIT, Stage.FORMATION, Stage.TRANSITION, Stage.JOIN, Stage.FORMATION)
# After these nobody can say where the aircraft goes, and the check states the room for that only in formation.
_IN_FORMATION_ONLY = ("engine", "battery", "takeover", "reboot")
_LEAVING: tuple[OrderVerb, ...] = ("hold", "release", "return")
_MAY_END = ("link", "uplink", "downlink", "delay", "companion", "gps", "takeover")
_SIZES = {"baro": (0.05, 0.3), "airspeed": (1.0, 3.0), "battery": (20.0, 60.0), "delay": (0.3, 3.0)}
_LONGEST_FORMING_S = 300.0
# These spans are fixed, so that a seed's moment does not move with the way that the fleet flies.
_JOIN_S = 100.0
_TRANSITION_S = 120.0
_TURNING_AWAY_S = 10.0
_BEFORE_TRANSITION_S = 20.0  # short, so that the plan's own timers have not yet used up its phases


@dataclass(frozen=True)
class FaultCase:
    """The one fault or command that a run is given, and when."""

    what: Fault | Order
    share: float  # of the time that is left once the formation has formed
    duration_s: float  # of the longest run
    stage: Stage = Stage.FORMATION
    opening: Order | None = None  # the command that begins the transition or the exit
    after_s: float = 0.0  # from that command, or from the start of the join
    at_s: float | None = None  # known once `opening` has been given

    @property
    def name(self) -> str:
        return self.what.kind if isinstance(self.what, Fault) else self.what.verb

    @property
    def aircraft(self) -> int | None:
        return self.what.aircraft if isinstance(self.what, Fault) else next(iter(self.what.aircraft), None)

    @property
    def watched_s(self) -> float:
        """How long to fly on afterwards, so that the other aircraft can finish what they were doing."""
        span_s = {Stage.JOIN: _JOIN_S, Stage.TRANSITION: _TRANSITION_S}.get(self.stage, self.after_s)
        return WATCHED_S + span_s - self.after_s

    def is_due(self, now_s: float, engaged_at_s: float | None, formed_at_s: float | None) -> bool:
        """Return whether to begin now. A fleet that never forms gets its fault case too, if the run is long enough."""
        if self.at_s is not None:
            return now_s >= self.at_s
        if self.stage is Stage.JOIN:
            return engaged_at_s is not None and now_s >= engaged_at_s + self.after_s
        latest_s = max(self.duration_s - 2 * WATCHED_S, _LONGEST_FORMING_S)
        from_s = latest_s if formed_at_s is None else min(formed_at_s, latest_s)
        if self.stage is Stage.TRANSITION:
            return now_s >= from_s + self.share * _BEFORE_TRANSITION_S
        left_s = self.duration_s - from_s - self.after_s
        return left_s > 0 and now_s >= from_s + self.share * max(left_s - WATCHED_S, left_s / 2)


def forming_seed(seed: int) -> int:
    """Return the seed of a run's conditions and starts. Runs that share it have their forming up flown only once."""
    return (seed - 1) // RUNS_PER_FORMING + 1


def varied(plan: Plan, seed: int) -> Plan:
    """Return the plan with this seed's conditions, which are near the plan's own and somewhat worse."""
    random = Random(f"{forming_seed(seed)} conditions")
    usual = plan.file.sitl

    def error(given: float, ordinary: float, most: float) -> float:
        return min(random.uniform(0.3, 1) * max(given * 1.5, ordinary), most)

    changes: dict[str, Any] = {
        "wind_mps": min(usual.wind_mps * random.uniform(0.5, 1.2) + random.uniform(0, 0.7), 60),
        "wind_from_deg": usual.wind_from_deg + random.uniform(-180, 180) * (0.25 if usual.wind_mps else 1),
        "gust_mps": error(usual.gust_mps, 0.4, 20),
        "position_noise_m": error(usual.position_noise_m, 0.3, 100),
        "velocity_noise_mps": error(usual.velocity_noise_mps, 0.08, 10),
        "airspeed_spread_mps": error(usual.airspeed_spread_mps, 0.3, 2.5),
        "height_spread_m": error(usual.height_spread_m, 3, 50),
        "baro_spread_mps": error(usual.baro_spread_mps, 0.003, 1),
        "gps_wander_m": error(usual.gps_wander_m, 1, 20),
        "latency_s": min(usual.latency_s * random.uniform(0.5, 1.5) + random.uniform(0, 0.05), 10),
        "jitter_s": min(usual.jitter_s + random.uniform(0, 0.05), 10),
        "loss": min(usual.loss + random.uniform(0, 0.15), 1),
        "duplication": error(usual.duplication, 0.005, 1),
        "reordering": error(usual.reordering, 0.005, 1),
    }
    if usual.turbulence_mps:
        changes["turbulence_mps"] = min(usual.turbulence_mps * random.uniform(0.5, 1.2), 10)
    sitl = usual.model_copy(update={name: round(value, 4) for name, value in changes.items()})
    return plan.with_file(plan.file.model_copy(update={"sitl": sitl}), plan.exits)


def fault_case_for(plan: Plan, seed: int, duration_s: float, on_firmware: bool = False) -> FaultCase:
    """Return this seed's fault or command, and its moment."""
    random = Random(f"{seed} mishap")
    name = _MISHAPS[(seed - 1) % len(_MISHAPS)]
    what = mishap(plan, "link" if name == "reboot" and on_firmware else name, random)
    case = FaultCase(what, random.uniform(0.1, 1), duration_s)
    stage = Stage.FORMATION if name in _IN_FORMATION_ONLY else _STAGES[(seed - 1) % len(_STAGES)]
    others = [id_ for id_ in plan.aircraft if id_ != case.aircraft]
    if stage is Stage.FORMATION:
        return case
    if stage is Stage.TRANSITION and len(plan.phases) > 1:
        # Squared, since a direct transition takes a fraction of the time of one through the holding altitudes.
        after_s = _TRANSITION_S * random.random() ** 2
        return replace(case, stage=stage, opening=Order(verb="next", at_s=0), after_s=after_s)
    if stage is Stage.EXIT and len(plan.aircraft) > 1:
        leaver = random.choice(others)
        opening = Order(verb=random.choice(_LEAVING), at_s=0, aircraft=(leaver,))
        after_s = random.uniform(0, plan.aircraft[leaver].assignment.exit.longest_s + _TURNING_AWAY_S)
        return replace(case, stage=stage, opening=opening, after_s=after_s)
    return replace(case, stage=Stage.JOIN, after_s=random.uniform(0, _JOIN_S))


def mishap(plan: Plan, name: str, random: Random, among: Sequence[int] = ()) -> Fault | Order:
    """Return the fault or command of that name, with a random size. Its aircraft is one of `among`, or of the fleet.

    A name such as "hold one" is a command to one aircraft. Where none has a companion to lose, one loses its link.
    """
    name, _, one = name.partition(" ")
    ids = list(among or plan.aircraft)
    aboard = [id_ for id_ in ids if plan.aircraft[id_].traits.has_companion]
    if name == "companion" and not aboard:
        name = "link"
    victim = random.choice(aboard if name == "companion" else ids)
    if name in get_args(OrderVerb):
        return Order.model_validate({"verb": name, "at_s": 0, "aircraft": [victim] if one else []})
    table: dict[str, Any] = {"kind": name, "at_s": 0} | ({"aircraft": victim} if name != "station" else {})
    if name in _SIZES:
        sign = random.choice((-1, 1)) if name in ("baro", "airspeed") else 1
        table[FAULT_SIZES[name][0]] = round(sign * random.uniform(*_SIZES[name]), 2)
    if name in _MAY_END and random.random() < 0.5:
        table["for_s"] = round(random.uniform(2, 30))
    return Fault.model_validate(table)
