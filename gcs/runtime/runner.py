"""Runs a rehearsal or a flight to its end, at the wanted pace, taking requests from other threads."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from queue import SimpleQueue

from gcs.checks.findings import Finding, Level, verdict
from gcs.checks.preflight import check_plan
from gcs.errors import InputError, describe
from gcs.plan.loading import plan_from_data, validated
from gcs.plan.plan import Plan
from gcs.plan.sitl import Fault
from gcs.runtime.operation import Operation
from gcs.runtime.rehearsal import Rehearsal
from gcs.runtime.requests import ChangePlan, InjectFault, Quit, Request, SetPace, SetWind
from gcs.station.fleet.state import Action, Severity, Verb

_NAP_S = 0.02
_MAX_LAG_S = 0.5  # a rehearsal that has fallen behind does not race to catch up


@dataclass
class _CheckedPlan:
    plan: Plan
    findings: list[Finding]


def _checked(request: ChangePlan) -> _CheckedPlan:
    """Raises InputError. Any other error would end with the checking thread, and the operator would hear nothing."""
    try:
        plan = plan_from_data(request.plan, Path("the new plan"))
        return _CheckedPlan(plan, check_plan(plan))
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"the new plan could not be checked, and was not uploaded: {describe(error)}") from None


class Runner:
    def __init__(
        self, operation: Operation, duration_s: float | None = None, speed: float | None = 1.0, until_down: bool = False
    ) -> None:
        """With `until_down`, the first request to stop only holds, and the station stays until all have landed."""
        self.operation = operation
        self.pace = SetPace(speed, paused=False)
        self.on_pace: Callable[[SetPace], None] = lambda pace: None
        self._until_s = math.inf if duration_s is None else duration_s
        self._requests: SimpleQueue[Request | _CheckedPlan | Fault | InputError] = SimpleQueue()
        self._quits = 0
        self._until_down = until_down
        self._staying = False

    def submit(self, request: Request) -> None:
        """Slow work, such as checking a plan, is done on the caller's thread and not the relay's."""
        try:
            if isinstance(request, ChangePlan):
                self._requests.put(_checked(request))
            elif isinstance(request, InjectFault):
                self._requests.put(validated(Fault, {"at_s": 0, **request.fault}, Path("the fault")))
            else:
                self._requests.put(request)
        except InputError as error:
            self._requests.put(error)

    def run(self) -> None:
        operation = self.operation
        due_s = time.monotonic()
        while operation.now_s < operation.ends_at_s - 1e-9:
            if operation.now_s >= self._until_s - 1e-9:
                self._until_s = math.inf
                self._quit(Quit())
            self.serve()
            if self._quits or (self._staying and not operation.station.airborne):
                break
            if not operation.keeps_own_time and (self.pace.paused or time.monotonic() < due_s):
                time.sleep(_NAP_S if self.pace.paused else min(max(due_s - time.monotonic(), 0), _NAP_S))
                operation.flush_if_waiting()
                continue
            before_s = operation.now_s
            operation.step()
            if isinstance(operation, Rehearsal):
                operation.flush_if_waiting()
            if self.pace.speed:
                due_s = max(due_s + (operation.now_s - before_s) / self.pace.speed, time.monotonic() - _MAX_LAG_S)
        quits = self._quits

        def hurried() -> bool:
            self.serve()
            return self._quits > quits

        operation.wind_down(hurried)

    def serve(self) -> None:
        while not self._requests.empty():
            self.operation.guarded(self._serve_one)

    def _serve_one(self) -> None:
        try:
            self._obey(self._requests.get())
        except InputError as error:
            self.operation.station.say(Severity.WARNING, "command", str(error))

    def _quit(self, request: Quit) -> None:
        operation = self.operation
        stays = request.then == "stay" or (self._until_down and not self._staying)
        if request.then == "return":
            operation.act(Action(Verb.RETURN))
        if stays and operation.kind == "flight" and (airborne := operation.station.airborne):
            self._staying = True
            operation.hold_all()
            text = f"keeping the heartbeat going until aircraft {airborne} are down; quit again to stop now"
            operation.station.say(Severity.INFO, "command", text)
        else:
            self._quits += 1

    def _obey(self, request: object) -> None:
        operation = self.operation
        match request:
            case InputError():
                raise request
            case Action():
                operation.act(request)
            case Quit():
                self._quit(request)
            case _CheckedPlan(plan, findings):
                rehearsing = isinstance(operation, Rehearsal)
                if verdict(findings) is Level.NO_GO and not rehearsing:
                    raise InputError(f"the new plan is a no-go, and was not uploaded: {findings[0]}")
                operation.change_plan(plan, findings)
            case _ if not isinstance(operation, Rehearsal):
                raise InputError("pace, wind and faults can be changed only in a rehearsal")
            case SetPace() if operation.keeps_own_time:
                self.on_pace(self.pace)
                raise InputError("real firmware cannot be paused, and keeps the speed that it was started with")
            case SetPace() if request.speed is None or 0 < request.speed < math.inf:
                self.pace = request
                self.on_pace(request)
            case SetWind() if isinstance(operation, Rehearsal) and math.isfinite(request.speed_mps + request.from_deg):
                operation.set_wind(min(max(request.speed_mps, 0), 60), request.from_deg)
            case Fault() if isinstance(operation, Rehearsal):
                operation.inject(request)
