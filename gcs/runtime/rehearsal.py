"""The station against simulated aircraft, over in-memory links."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from gcs.checks.findings import Finding
from gcs.errors import GcsError, InputError
from gcs.links.packet import Packet
from gcs.logs.records import INVALID_RUN, OperatorCommand
from gcs.logs.truth_judge import TruthJudge
from gcs.plan.loading import validated
from gcs.plan.plan import Plan
from gcs.plan.sitl import Fault, Order
from gcs.runtime.auto_engage import AutoEngager
from gcs.runtime.requests import InjectFault, SetPace, SetWind
from gcs.runtime.session import Origin, Session
from gcs.runtime.variations import FaultCase
from gcs.sim.weather import wind_vector_mps
from gcs.sim.world import STEP_S, World
from gcs.station.commands.results import Command, Status
from gcs.station.fleet.state import Action, Severity, Verb, new_event
from gcs.station.station import Options, Station
from gcs.wire.signing import Signer

_RESUME_AFTER_S = 8.0  # long enough for the station to have noticed whatever the fault did
_TRUTH_EVERY_STEPS = 2
_UNSEEN = ("baro", "height", "airspeed", "battery", "delay")  # an operator would engage in spite of these faults


class Rehearsal(Session):
    """A session with simulated aircraft. Unless firmware flies, the clock is virtual, and one seed gives one result."""

    kind = "rehearsal"
    flush_every_s = 2.0

    def __init__(
        self,
        plan: Plan,
        seed: int = 1,
        log: Path | None = None,
        engage: bool = True,
        signer: Signer | None = None,
        findings: Sequence[Finding] = (),
        make_world: Callable[..., World] = World,
    ) -> None:
        super().__init__(Station(plan, Options(signer=signer, rehearsal=True), findings), log, seed)
        self.world = make_world(plan, seed, self._deliver, signer)
        self.keeps_own_time = self.world.keeps_own_time
        self.judge = TruthJudge()
        self.fault_case: FaultCase | None = None  # the fault case that is yet to come
        self.fault_case_at_s = 0.0  # of one that has come
        self._orders = sorted(plan.file.sitl.order, key=lambda order: order.at_s)
        self._steps = 0
        self._auto_engager = AutoEngager(list(plan.aircraft) if engage else [], persistent=True)
        self._entrusted = set(self._auto_engager.waiting)
        self._faults: list[Fault] = []
        self._resume_at_s: dict[int, float] = {}
        self._station_dead = False

    def run(self, until_s: float) -> None:
        """Step until that time, as fast as the computer goes."""
        while self.now_s < min(until_s, self.ends_at_s) - 1e-9:
            self.step()

    def _tick(self) -> None:
        if not self._steps:
            self._begin()
        self._steps += 1
        try:
            self.world.run_until(self._steps * STEP_S)
        except GcsError as error:  # so that whoever opens the log later knows it too
            self._note(Severity.ALARM, INVALID_RUN, str(error))
            raise
        self.now_s = self.world.now_s
        if self._faults != self.world.faults:
            self._follow_faults()
        if not self._station_dead:
            if packets := self.station.tick(self.now_s):
                self._send(self.now_s, [], packets)
            if self._auto_engager.waiting or self._resume_at_s:
                self._engage_when_ready()
        while self._orders and self._orders[0].at_s <= self.now_s + 1e-9:
            self._give(self._orders.pop(0))
        if self._steps % _TRUTH_EVERY_STEPS == 0:
            self._record_truth()
        self._collect()
        if (case := self.fault_case) and case.at_s is not None and self.station.waiting_to_leave:
            self.fault_case = replace(case, at_s=self.now_s + case.after_s)  # it is to come inside that exit
        elif case is not None and self.is_time_for(case):
            self.inject_case(case)

    def is_time_for(self, case: FaultCase) -> bool:
        """Return whether a fault case is to begin now."""
        return case.is_due(self.now_s, self.figures.engaged_at_s, self.figures.formed_at_s)

    def inject_case(self, case: FaultCase) -> None:
        """Begin a fault case now, and end the rehearsal once there has been time to see what comes of it.

        If it has an opening command, only that is given now, and the rest follows in its time.
        """
        self.figures.stop_counting_errors()
        if case.opening is not None:
            self.fault_case = replace(case, opening=None, at_s=self.now_s + case.after_s)
            self._give(case.opening)
            return
        gate_s = max(each.assignment.exit.lap_s for each in self.station.plan.aircraft.values())
        self.fault_case = None
        self.fault_case_at_s = self.now_s
        self.ends_at_s = self.now_s + case.watched_s + gate_s
        if isinstance(case.what, Fault):
            self.world.inject(case.what.model_copy(update={"at_s": self.now_s}))
        else:
            self._give(case.what)

    def _command(self, action: Action, command: Command, by: Origin) -> None:
        if self._station_dead:
            text = f"no {action.verb}: the station is dead"
            self._note(Severity.WARNING, "rehearsal.station_dead", text)
            command.finish(Status.REFUSED, "rehearsal.station_dead", text)
            return
        if by is Origin.REHEARSAL and action.verb is Verb.ENGAGE:
            self._entrusted |= set(action.aircraft or self.station.plan.aircraft)
        elif action.verb not in (Verb.UPLOAD, Verb.NEXT):
            self._hand_back(action.aircraft)
        super()._command(action, command, by)

    def _control_simulation(self, request: SetPace | SetWind | InjectFault) -> None:
        match request:
            case SetPace() if self.keeps_own_time:
                self.on_pace(self.pace)
                raise InputError("autopilot SITL cannot be paused, and keeps the speed that it was started with")
            case SetPace() if request.speed is None or 0 < request.speed < math.inf:
                self.pace = request
                self.on_pace(request)
            case SetWind() if math.isfinite(request.speed_mps + request.from_deg):
                self.set_wind(min(max(request.speed_mps, 0), 60), request.from_deg)
            case InjectFault():
                self.inject(validated(Fault, {"at_s": 0, **request.fault}, Path("the fault")))
            case _:
                raise InputError("the speed must be a number above 0, and the wind must be finite")

    def set_wind(self, speed_mps: float, from_deg: float) -> None:
        self.publish(
            OperatorCommand(self.now_s, Origin.OPERATOR.value, "wind", detail=f"{speed_mps:g} m/s from {from_deg:g}")
        )
        self.world.wind_mps = wind_vector_mps(speed_mps, from_deg)

    def inject(self, fault: Fault) -> None:
        """Begin a fault now. The rehearsal will not engage those aircraft again by itself. Raises InputError."""
        if fault.aircraft is not None and fault.aircraft not in self.world.aircraft:
            raise InputError(f"the plan has no aircraft {fault.aircraft}")
        if problem := self.world.cannot_inject(fault):
            raise InputError(problem)
        ids = () if fault.aircraft is None else (fault.aircraft,)
        self.publish(OperatorCommand(self.now_s, Origin.OPERATOR.value, "fault", ids, fault.kind))
        self._hand_back(ids)
        self.world.inject(fault.model_copy(update={"at_s": self.now_s}))

    def _begin(self) -> None:
        for id_, aircraft in sorted(self.world.aircraft.items()):
            for note in aircraft.notes:
                self._note(Severity.WARNING, "rehearsal.note", note, id_)
        self.world.run_until(0.0)  # firmware has flown on since its launch
        self._record_truth()

    def _give(self, order: Order) -> None:
        self.act(Action(Verb(order.verb), order.aircraft), Origin.REHEARSAL)

    def _note(self, severity: Severity, code: str, text: str, aircraft: int | None = None) -> None:
        """Record an event of the rehearsal's own, which the station does not know of."""
        self.publish(new_event(self.now_s, severity, code, text, aircraft))

    def _hand_back(self, ids: Sequence[int]) -> None:
        """Stop engaging these aircraft automatically. No ids means all."""
        self._entrusted -= set(ids or self.station.plan.aircraft)
        self._auto_engager.waiting &= self._entrusted

    def _record_truth(self) -> None:
        known = len(self.judge.breaches)
        truth = self.judge.look(self.station.plan, self.now_s, self.world.positions_m)
        self.publish(truth)
        for alert in truth.breaches:
            if any(
                (each.limit, each.aircraft) == (alert.topic, alert.aircraft) for each in self.judge.breaches[known:]
            ):
                self._note(Severity.ALARM, "truth.breach", str(alert))

    def _deliver(self, packet: Packet, now_s: float) -> None:
        if not self._station_dead:
            self._send(now_s, [packet], self._receive(packet, now_s))

    def _send(self, now_s: float, arrived: list[Packet], packets: list[Packet]) -> None:
        if self.recorder is not None:
            self.recorder.traffic(now_s, arrived, packets)
        for packet in packets:
            self.world.send(packet, now_s)

    def _follow_faults(self) -> None:
        before = self._faults
        self._faults = list(self.world.faults)
        self._station_dead = self.world.has_fault("station")
        for fault in [each for each in before + self._faults if (each in before) != (each in self._faults)]:
            whose = "" if fault.aircraft is None else f" of aircraft {fault.aircraft}"
            ended = fault in before
            text = f"simulated {fault.kind} fault{whose} {'ends' if ended else 'begins'}"
            self._note(Severity.INFO, "fault.ended" if ended else "fault.begun", text)
            if ended and self.station.plan.file.sitl.resume:
                for id_ in self.station.plan.aircraft if fault.aircraft is None else [fault.aircraft]:
                    self._resume_at_s[id_] = self.now_s + _RESUME_AFTER_S

    def _engage_when_ready(self) -> None:
        for id_ in [id_ for id_, at_s in self._resume_at_s.items() if self.now_s >= at_s]:
            del self._resume_at_s[id_]
            self._auto_engager.waiting |= {id_} & self._entrusted
        excused = {fault.aircraft for fault in self._faults if fault.aircraft is not None and fault.kind not in _UNSEEN}
        if action := self._auto_engager.decide(self.station.snapshot, excused):
            self.act(action, Origin.REHEARSAL)
