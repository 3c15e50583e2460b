"""Many rehearsals of one plan, each in other weather, with other links, faults and starts."""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path
from random import Random
from typing import Any

import numpy as np

from gcs.errors import GcsError, InputError
from gcs.guidance.fence import margins_m
from gcs.logs.running_figures import RunningFigures
from gcs.plan.loading import plan_from_data, plan_to_data
from gcs.plan.plan import Plan
from gcs.plan.schema import Fault, FaultKind
from gcs.runtime.rehearsal import Rehearsal

_FAULT_SHARE = 0.3  # of the runs
_LOOK_EVERY_S = 0.1


@dataclass(frozen=True)
class Trial:
    """Errors are the worst aircraft's or edge's RMS over the last 150 s. Distances are the true ones."""

    seed: int
    path_rms_m: float | None
    coordination_rms_m: float | None
    formed_at_s: float | None
    closest_m: float | None
    separation_lost: bool
    fence_breaches: int
    fault: str | None

    @property
    def badness(self) -> tuple[bool, bool, float]:
        errors_m = (self.path_rms_m or 0.0) + (self.coordination_rms_m or 0.0)
        return self.separation_lost or self.fence_breaches > 0, self.formed_at_s is None, errors_m


def varied(plan: Plan, seed: int) -> Plan:
    """Conditions round about the plan's own, and somewhat worse."""
    random, usual = Random(f"{seed} conditions"), plan.file.sitl
    changes: dict[str, Any] = {
        "wind_mps": min(usual.wind_mps * random.uniform(0.5, 1.2) + random.uniform(0, 0.7), 60),
        "wind_from_deg": usual.wind_from_deg + random.uniform(-180, 180) * (0.25 if usual.wind_mps else 1),
        "gust_mps": random.uniform(0, max(usual.gust_mps * 1.5, 0.4)),
        "position_noise_m": random.uniform(0, max(usual.position_noise_m * 1.5, 0.3)),
        "velocity_noise_mps": random.uniform(0, max(usual.velocity_noise_mps * 1.5, 0.08)),
        "airspeed_spread_mps": random.uniform(0, max(usual.airspeed_spread_mps, 0.3)),
        "latency_s": usual.latency_s * random.uniform(0.5, 1.5) + random.uniform(0, 0.05),
        "jitter_s": usual.jitter_s + random.uniform(0, 0.05),
        "loss": min(usual.loss + random.uniform(0, 0.15), 1),
    }
    changes = {name: round(value, 3) for name, value in changes.items()}
    if random.random() < _FAULT_SHARE:
        kinds: Sequence[FaultKind] = ("link", "companion", "gps", "takeover")
        times_s = {"at_s": round(random.uniform(60, 150)), "for_s": round(random.uniform(2, 30))}
        changes["fault"] = (
            *usual.fault,
            Fault(kind=random.choice(kinds), aircraft=random.choice(list(plan.aircraft)), **times_s),
        )
    file = plan.file.model_copy(update={"sitl": usual.model_copy(update=changes)})
    return Plan(file, plan.airframes, plan.name, plan.source)


def watch(plan: Plan, seed: int, duration_s: float, until_formed_for_s: float = math.inf) -> Trial:
    """Rehearse once, and judge it."""
    rehearsal, running = Rehearsal(plan, seed), RunningFigures()
    rehearsal.listeners.append(running.add)
    world, closest_m, breaches = rehearsal.world, math.inf, 0
    outside = np.ones(len(plan.aircraft), dtype=bool)  # where it starts is no breach
    while rehearsal.now_s < min(duration_s, (running.formed_at_s or math.inf) + until_formed_for_s) - 1e-6:
        rehearsal.run(min(rehearsal.now_s + _LOOK_EVERY_S, duration_s))
        closest_m = min(closest_m, world.closest_m())
        if plan.fence:
            now_outside = (
                margins_m(plan.fence, np.array([each.body.position_m for each in world.aircraft.values()])) < 0
            )
            breaches, outside = breaches + int((now_outside & ~outside).sum()), now_outside
    errors_m = (
        max((value for value in figures.values() if value is not None), default=None)
        for figures in (running.path_rms_m, running.edge_rms_m)
    )
    lost = closest_m < plan.file.formation.min_separation_m
    fault = ", ".join(each.kind for each in plan.file.sitl.fault) or None
    closest = closest_m if math.isfinite(closest_m) else None
    return Trial(seed, next(errors_m), next(errors_m), running.formed_at_s, closest, lost, breaches, fault)


def run_trial(data: dict[str, Any], seed: int, duration_s: float) -> Trial:
    return watch(varied(plan_from_data(data, Path("the plan")), seed), seed, duration_s)


def run_trials(plan: Plan, seeds: Sequence[int], duration_s: float, scheduler: str | None = None) -> Iterator[Trial]:
    """In the order that they finish: on every core here, or on a Dask cluster."""
    data = plan_to_data(plan)
    if scheduler is None:
        pool = ProcessPoolExecutor(mp_context=get_context("spawn"))
        try:
            for future in as_completed([pool.submit(run_trial, data, seed, duration_s) for seed in seeds]):
                yield future.result()
        finally:
            pool.shutdown(cancel_futures=True)
        return
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask; run pip install distributed") from None
    try:
        client = distributed.Client(scheduler, timeout=10)
    except (OSError, ValueError) as error:
        raise GcsError(f"--scheduler {scheduler}: {error}") from None
    with client:
        for future in distributed.as_completed([client.submit(run_trial, data, seed, duration_s) for seed in seeds]):
            yield future.result()
