"""What `gcs rehearse` gives each seed: its conditions, and the one thing that goes wrong or ends the formation."""

from dataclasses import dataclass
from random import Random
from typing import Any

from gcs.plan.plan import Plan
from gcs.plan.sitl import FAULT_SIZES, Fault, Order

RUNS_PER_FORMING = 5
WATCHED_S = 90.0  # after the fault case

# Seeds take these in turn, so twenty runs try them all. "one" marks a command to a single aircraft.
_MISHAPS = (
    "hold", "station", "return", "release", "engine", "link", "baro", "companion", "takeover", "downlink",
    "station", "hold one", "return one", "release one", "battery", "uplink", "airspeed", "gps", "delay", "reboot",
)  # fmt: skip
_MAY_END = ("link", "uplink", "downlink", "delay", "companion", "gps", "takeover")
_SIZES = {"baro": (0.05, 0.3), "airspeed": (1.0, 3.0), "battery": (20.0, 60.0), "delay": (0.3, 3.0)}
_LONGEST_FORMING_S = 300.0


@dataclass(frozen=True)
class FaultCase:
    """The one fault or command that a run is given, and when."""

    what: Fault | Order
    share: float  # of the time that is left once the formation has formed
    duration_s: float  # of the longest run

    @property
    def name(self) -> str:
        return self.what.kind if isinstance(self.what, Fault) else self.what.verb

    @property
    def aircraft(self) -> int | None:
        return self.what.aircraft if isinstance(self.what, Fault) else next(iter(self.what.aircraft), None)

    def is_due(self, now_s: float, formed_at_s: float | None) -> bool:
        """Return whether to begin now. A fleet that never forms gets its fault case too, if the run is long enough."""
        latest_s = max(self.duration_s - 2 * WATCHED_S, _LONGEST_FORMING_S)
        from_s = latest_s if formed_at_s is None else min(formed_at_s, latest_s)
        left_s = self.duration_s - from_s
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
    sitl = usual.model_copy(update={name: round(value, 4) for name, value in changes.items()})
    return plan.with_file(plan.file.model_copy(update={"sitl": sitl}), plan.exits)


def fault_case_for(plan: Plan, seed: int, duration_s: float, on_firmware: bool = False) -> FaultCase:
    random = Random(f"{seed} mishap")
    name, _, one = _MISHAPS[(seed - 1) % len(_MISHAPS)].partition(" ")
    aboard = [id_ for id_, each in plan.aircraft.items() if each.traits.has_companion]
    if (name == "companion" and not aboard) or (name == "reboot" and on_firmware):
        name = "link"
    victim = random.choice(aboard if name == "companion" else list(plan.aircraft))
    table: dict[str, Any] = {"at_s": 0} | ({"aircraft": victim} if name != "station" else {})
    what: Fault | Order
    if name in ("hold", "release", "return"):
        what = Order.model_validate({"verb": name, "at_s": 0, "aircraft": [victim] if one else []})
    else:
        if name in _SIZES:
            sign = random.choice((-1, 1)) if name in ("baro", "airspeed") else 1
            table[FAULT_SIZES[name][0]] = round(sign * random.uniform(*_SIZES[name]), 2)
        if name in _MAY_END and random.random() < 0.5:
            table["for_s"] = round(random.uniform(2, 30))
        what = Fault.model_validate({"kind": name, **table})
    return FaultCase(what, random.uniform(0.1, 1), duration_s)
