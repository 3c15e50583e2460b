"""The station against simulated aircraft, over in-memory links."""

from collections.abc import Callable, Sequence
from pathlib import Path

from gcs.checks.findings import Finding
from gcs.errors import GcsError, InputError
from gcs.links.packet import Packet
from gcs.logs.records import INVALID_RUN_TOPIC, OperatorCommand
from gcs.logs.truth_judge import TruthJudge
from gcs.plan.plan import Plan
from gcs.plan.sitl import Fault, Order
from gcs.runtime.auto_engage import AutoEngager
from gcs.runtime.operation import Operation
from gcs.runtime.variations import WATCHED_S, FaultCase
from gcs.sim.weather import wind_vector_mps
from gcs.sim.world import STEP_S, World
from gcs.station.fleet.state import Action, Event, Severity, Verb
from gcs.station.station import Options, Station
from gcs.wire.signing import Signer

_RESUME_AFTER_S = 8.0  # long enough for the station to have noticed whatever the fault did
_TRUTH_EVERY_STEPS = 2
_UNSEEN = ("baro", "height", "airspeed", "battery", "delay")  # an operator would engage in spite of these faults


class Rehearsal(Operation):
    """In our own world the clock is virtual, and one plan and one seed give one result."""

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
        self.mishap: FaultCase | None = None  # that is yet to come
        self.mishap_at_s = 0.0  # of one that has come
        self._orders = sorted(plan.file.sitl.order, key=lambda order: order.at_s)
        self._steps = 0
        self._auto_engager = AutoEngager(list(plan.aircraft) if engage else [], persistent=True)
        self._entrusted = set(self._auto_engager.waiting)
        self._faults: list[Fault] = []
        self._resume_at_s: dict[int, float] = {}
        self._station_dead = False

    def run(self, until_s: float) -> None:
        while self.now_s < min(until_s, self.ends_at_s) - 1e-9:
            self.step()

    def step(self) -> None:
        if not self._steps:
            self._begin()
        self._steps += 1
        try:
            self.world.run_until(self._steps * STEP_S)
        except GcsError as error:  # so that whoever opens the log later knows it too
            self.publish(Event(self.now_s, Severity.ALARM, INVALID_RUN_TOPIC, str(error)))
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
        if self.mishap is not None and self.mishap.is_due(self.now_s, self.figures.formed_at_s):
            self.inject_case(self.mishap)

    def inject_case(self, mishap: FaultCase) -> None:
        """It happens now, and the rehearsal ends once there has been time to see what comes of it."""
        gate_s = max(each.assignment.exit.lap_s for each in self.station.plan.aircraft.values())
        self.mishap = None
        self.mishap_at_s = self.now_s
        self.ends_at_s = self.now_s + WATCHED_S + gate_s
        self.figures.stop_counting_errors()
        if isinstance(mishap.what, Fault):
            self.world.inject(mishap.what.model_copy(update={"at_s": self.now_s}))
        else:
            self._give(mishap.what)

    def act(self, action: Action, by: str = "operator") -> None:
        if by == "operator" and action.verb is not Verb.UPLOAD:
            self._hand_back(action.aircraft)
        super().act(action, by)

    def set_wind(self, speed_mps: float, from_deg: float) -> None:
        self.publish(OperatorCommand(self.now_s, "operator", "wind", detail=f"{speed_mps:g} m/s from {from_deg:g}"))
        self.world.wind_mps = wind_vector_mps(speed_mps, from_deg)

    def inject(self, fault: Fault) -> None:
        """A fault that the operator asks for is the operator's to recover from."""
        if fault.aircraft is not None and fault.aircraft not in self.world.aircraft:
            raise InputError(f"the plan has no aircraft {fault.aircraft}")
        if problem := self.world.cannot_inject(fault):
            raise InputError(problem)
        ids = () if fault.aircraft is None else (fault.aircraft,)
        self.publish(OperatorCommand(self.now_s, "operator", "fault", ids, fault.kind))
        self._hand_back(ids)
        self.world.inject(fault.model_copy(update={"at_s": self.now_s}))

    def _begin(self) -> None:
        for id_, aircraft in sorted(self.world.aircraft.items()):
            for note in aircraft.notes:
                self.publish(Event(0.0, Severity.WARNING, "rehearsal", note, id_))
        self.world.run_until(0.0)  # real firmware has flown on since its launch
        self._record_truth()

    def _give(self, order: Order) -> None:
        if self._station_dead:
            self.publish(Event(self.now_s, Severity.WARNING, "rehearsal", f"no {order.verb}: the station is dead"))
            return
        if order.verb == "engage":
            self._entrusted |= set(order.aircraft or self.station.plan.aircraft)
        elif order.verb != "next":
            self._hand_back(order.aircraft)
        self.act(Action(Verb(order.verb), order.aircraft), by="rehearsal")

    def _hand_back(self, ids: Sequence[int]) -> None:
        """The rehearsal will not engage these again by itself. No ids means all."""
        self._entrusted -= set(ids or self.station.plan.aircraft)
        self._auto_engager.waiting &= self._entrusted

    def _record_truth(self) -> None:
        known = len(self.judge.breaches)
        truth = self.judge.look(self.station.plan, self.now_s, self.world.positions_m)
        self.publish(truth)
        begun = {(breach.limit, breach.aircraft) for breach in self.judge.breaches[known:]}
        for alert in truth.breaches:
            if (alert.topic, alert.aircraft) in begun:
                self.publish(Event(self.now_s, Severity.ALARM, "truth", str(alert)))

    def _deliver(self, packet: Packet, now_s: float) -> None:
        if not self._station_dead:
            self._send(now_s, [packet], self.station.receive(packet, now_s))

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
            self.publish(Event(self.now_s, Severity.INFO, "fault", text))
            if ended and self.station.plan.file.sitl.resume:
                for id_ in self.station.plan.aircraft if fault.aircraft is None else [fault.aircraft]:
                    self._resume_at_s[id_] = self.now_s + _RESUME_AFTER_S

    def _engage_when_ready(self) -> None:
        for id_ in [id_ for id_, at_s in self._resume_at_s.items() if self.now_s >= at_s]:
            del self._resume_at_s[id_]
            self._auto_engager.waiting |= {id_} & self._entrusted
        excused = {fault.aircraft for fault in self._faults if fault.aircraft is not None and fault.kind not in _UNSEEN}
        if action := self._auto_engager.decide(self.station.snapshot, excused):
            self.act(action, by="rehearsal")
