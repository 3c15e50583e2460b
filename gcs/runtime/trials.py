"""Many rehearsals of one plan, each with its own fault case."""

import gc
import math
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from gcs.errors import GcsError, InputError
from gcs.logs.truth_judge import Breach
from gcs.plan.loading import plan_from_data, plan_to_data
from gcs.plan.plan import Plan
from gcs.plan.sitl import Fault
from gcs.runtime.firmware.children import end_with_parent
from gcs.runtime.firmware.choice import FirmwareChoice
from gcs.runtime.firmware.fleet import world_maker
from gcs.runtime.firmware.timekeeping import InvalidRun
from gcs.runtime.forking import CAN_FORK, in_a_copy
from gcs.runtime.rehearsal import Rehearsal
from gcs.runtime.variations import FaultCase, Stage, fault_case_for, forming_seed, varied


@dataclass(frozen=True)
class Trial:
    """The result of one run. Distances and breaches are the true ones, over the whole run.

    Errors are the worst aircraft's or edge's RMS, from forming to the fault case and over 150 s at most.
    If the fleet never formed, they are over the last 150 s. A run with its fault case in a join or a transition has
    none, since it has hardly flown in formation.
    """

    seed: int
    path_rms_m: float | None = None
    coordination_rms_m: float | None = None
    formed_at_s: float | None = None
    closest_m: float | None = None
    separation_lost: bool = False
    fence_breaches: int = 0
    fault: str | None = None  # the plan's own, and the run's
    mishap: str | None = None  # the run's fault or command; None if the run ended first
    mishap_aircraft: int | None = None
    mishap_at_s: float | None = None
    closest_at_s: float | None = None
    believed_closest_m: float | None = None
    floor_breaches: int = 0
    ceiling_breaches: int = 0
    spoilt: str | None = None  # why a run on autopilot firmware has no figures
    gliding_floor_breaches: int = 0  # those of `floor_breaches` by an aircraft that had lost its engine
    mishap_during: str | None = None  # the `Stage` that the fault or command was put in

    @property
    def never_formed(self) -> bool:
        """Whether it failed to form, although no fault case cut its join short."""
        return self.formed_at_s is None and self.mishap_during != Stage.JOIN

    @property
    def broke_a_limit(self) -> bool:
        """Whether it broke the fence, ceiling or floor. A glide with no engine through the floor does not count."""
        return self.fence_breaches + self.ceiling_breaches > 0 or self.floor_breaches > self.gliding_floor_breaches

    @property
    def badness(self) -> tuple[float, bool, bool, float]:
        errors_m = (self.path_rms_m or 0.0) + (self.coordination_rms_m or 0.0)
        nearness = -(self.closest_m or 0.0) if self.separation_lost else -math.inf
        return nearness, self.broke_a_limit, self.never_formed, errors_m


def judged(rehearsal: Rehearsal, seed: int, case: FaultCase | None = None) -> Trial:
    """Return a finished rehearsal's result. `case` is the fault case that was injected."""
    figures = rehearsal.figures
    judge = rehearsal.judge
    path_m, gap_m = (
        max((rms_m for rms_m in each.values() if rms_m is not None), default=None)
        for each in (figures.path_rms_m, figures.edge_rms_m)
    )
    stage = case.stage if case else None
    if stage is Stage.JOIN and figures.formed_at_s is not None:
        stage = Stage.FORMATION
    if case and case.stage in (Stage.JOIN, Stage.TRANSITION):
        path_m = gap_m = None
    faults = list(rehearsal.station.plan.file.sitl.fault)
    if case and isinstance(case.what, Fault):
        faults.append(case.what.model_copy(update={"at_s": rehearsal.fault_case_at_s}))
    return Trial(
        seed,
        path_m,
        gap_m,
        figures.formed_at_s,
        judge.closest.distance_m if judge.closest else None,
        judge.count("separation") > 0,
        judge.count("fence"),
        fault=", ".join(each.kind for each in faults) or None,
        mishap=case.name if case else None,
        mishap_aircraft=case.aircraft if case else None,
        mishap_at_s=round(rehearsal.fault_case_at_s, 2) if case else None,
        closest_at_s=round(judge.closest.t_s, 2) if judge.closest else None,
        believed_closest_m=figures.closest.distance_m if figures.closest else None,
        floor_breaches=judge.count("floor"),
        ceiling_breaches=judge.count("ceiling"),
        gliding_floor_breaches=sum(each.limit == "floor" and _had_lost_engine(each, faults) for each in judge.breaches),
        mishap_during=stage.value if stage else None,
    )


def _had_lost_engine(breach: Breach, faults: Sequence[Fault]) -> bool:
    return any(
        fault.kind in ("engine", "battery") and fault.aircraft in breach.aircraft and fault.at_s <= breach.from_s
        for fault in faults
    )


def watch(plan: Plan, seed: int, duration_s: float, until_formed_for_s: float = math.inf) -> Trial:
    """Rehearse once, just as the plan says, and judge it."""
    rehearsal = Rehearsal(plan, seed)
    while rehearsal.now_s < min(duration_s, (rehearsal.figures.formed_at_s or math.inf) + until_formed_for_s) - 1e-6:
        rehearsal.step()
    return judged(rehearsal, seed)


def run_alone(plan: Plan, seed: int, duration_s: float, firmware: FirmwareChoice | None = None) -> Trial:
    """Fly one seed from the very start, as `gcs sitl --vary` flies it."""
    case = fault_case_for(plan, seed, duration_s, firmware is not None)
    plan = varied(plan, seed)
    try:
        with world_maker(plan, forming_seed(seed), firmware) as make_world:
            rehearsal = Rehearsal(plan, forming_seed(seed), make_world=make_world)
            rehearsal.fault_case = case
            rehearsal.run(duration_s)
    except InvalidRun as error:
        return Trial(seed, spoilt=str(error))
    return judged(rehearsal, seed, None if rehearsal.fault_case else case)


def run_branches(plan: Plan, seeds: Sequence[int], duration_s: float) -> list[Trial]:
    """Return the results of `run_alone` for seeds that share their forming up, forking at each fault case."""
    trunk = Rehearsal(varied(plan, seeds[0]), forming_seed(seeds[0]))
    trials = []
    waiting = {seed: fault_case_for(plan, seed, duration_s) for seed in seeds}

    def branch(seed: int, case: FaultCase) -> Trial:
        trunk.inject_case(case)
        trunk.run(duration_s)
        return judged(trunk, seed, None if trunk.fault_case else case)

    while waiting and trunk.now_s < duration_s - 1e-9:
        trunk.step()
        for seed in [seed for seed, each in waiting.items() if trunk.is_time_for(each)]:
            trials.append(in_a_copy(partial(branch, seed, waiting.pop(seed))))
    return trials + [judged(trunk, seed) for seed in waiting]


def run_batch(
    data: dict[str, Any], seeds: Sequence[int], duration_s: float, firmware: FirmwareChoice | None = None
) -> list[Trial]:
    plan = plan_from_data(data, Path("the plan"))
    if CAN_FORK and len(seeds) > 1:
        return run_branches(plan, seeds, duration_s)
    return [run_alone(plan, seed, duration_s, firmware) for seed in seeds]


def _prepare_worker() -> None:
    end_with_parent()
    gc.freeze()  # or every collection would walk all the libraries, and every fork would copy their pages


def run_trials(
    plan: Plan,
    seeds: Sequence[int],
    duration_s: float,
    scheduler: str | None = None,
    firmware: FirmwareChoice | None = None,
) -> Iterator[Trial]:
    """Yield each run as it finishes, using every core here or a Dask cluster."""
    # Firmware cannot be copied in flight, so each of its runs forms up for itself.
    batches = [list(each) for _, each in groupby(seeds, None if firmware else forming_seed)]
    data = plan_to_data(plan)
    if scheduler is None:
        pool = ProcessPoolExecutor(mp_context=get_context("spawn"), initializer=_prepare_worker)
        try:
            for future in as_completed([pool.submit(run_batch, data, each, duration_s, firmware) for each in batches]):
                yield from future.result()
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
        for future in distributed.as_completed([client.submit(run_batch, data, each, duration_s) for each in batches]):
            yield from future.result()
