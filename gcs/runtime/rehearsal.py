"""The station against simulated aircraft, over in-memory links and on a virtual clock."""

from collections.abc import Sequence
from pathlib import Path

from gcs.checks.findings import Finding
from gcs.errors import InputError
from gcs.links.packet import Packet
from gcs.logs.records import Deed
from gcs.plan.plan import Plan
from gcs.plan.schema import Fault
from gcs.runtime.auto_engage import AutoEngager
from gcs.runtime.operation import Operation
from gcs.sim.weather import wind_vector_mps
from gcs.sim.world import STEP_S, World
from gcs.station.state import Action, Severity, Verb
from gcs.station.station import Options, Station
from gcs.wire.signing import Signer

_RESUME_AFTER_S = 8.0  # long enough for the station to have noticed whatever the fault did


class Rehearsal(Operation):
    """One plan and one seed give one result."""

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
    ) -> None:
        super().__init__(Station(plan, Options(signer=signer, rehearsal=True), findings), log, seed)
        self.world = World(plan, seed, self._deliver, signer)
        self._steps = 0
        self._auto_engager = AutoEngager(list(plan.aircraft) if engage else [], persistent=True)
        self._entrusted = set(self._auto_engager.waiting)
        self._faults: list[Fault] = []
        self._resume_at_s: dict[int, float] = {}
        self._station_dead = False

    def run(self, until_s: float) -> None:
        while self.now_s < until_s - 1e-9:
            self.step()

    def step(self) -> None:
        self._steps += 1
        self.world.run_until(self._steps * STEP_S)
        self.now_s = self.world.now_s
        if self._faults != self.world.faults:
            self._follow_faults()
        if not self._station_dead:
            if packets := self.station.tick(self.now_s):
                self._send(self.now_s, [], packets)
            if self._auto_engager.waiting or self._resume_at_s:
                self._engage_when_ready()
        self._collect()

    def act(self, action: Action, by: str = "operator") -> None:
        if by == "operator" and action.verb is not Verb.UPLOAD:
            self._entrusted -= set(action.aircraft or self.station.plan.aircraft)
            self._auto_engager.waiting &= self._entrusted
        super().act(action, by)

    def set_wind(self, speed_mps: float, from_deg: float) -> None:
        self.publish(Deed(self.now_s, "operator", "wind", detail=f"{speed_mps:g} m/s from {from_deg:g}"))
        self.world.wind_mps = wind_vector_mps(speed_mps, from_deg)

    def inject(self, fault: Fault) -> None:
        """A fault that the operator asks for is the operator's to recover from."""
        if fault.aircraft is not None and fault.aircraft not in self.world.aircraft:
            raise InputError(f"the plan has no aircraft {fault.aircraft}")
        ids = () if fault.aircraft is None else (fault.aircraft,)
        self.publish(Deed(self.now_s, "operator", "fault", ids, fault.kind))
        self._entrusted -= set(ids or self.station.plan.aircraft)
        self._auto_engager.waiting &= self._entrusted
        self.world.inject(fault.model_copy(update={"at_s": self.now_s}))

    def _deliver(self, packet: Packet, now_s: float) -> None:
        if not self._station_dead:
            self._send(now_s, [packet], self.station.receive(packet, now_s))

    def _send(self, now_s: float, arrived: list[Packet], packets: list[Packet]) -> None:
        if self.recorder is not None:
            self.recorder.traffic(now_s, arrived, packets)
        for packet in packets:
            self.world.send(packet, now_s)

    def _follow_faults(self) -> None:
        before, self._faults = self._faults, list(self.world.faults)
        self._station_dead = self.world.suffers("station")
        for fault in [each for each in before + self._faults if (each in before) != (each in self._faults)]:
            whose = "" if fault.aircraft is None else f" of aircraft {fault.aircraft}"
            ended = fault in before
            self.station.say(
                Severity.INFO, "fault", f"simulated {fault.kind} fault{whose} {'ends' if ended else 'begins'}"
            )
            if ended and self.station.plan.file.sitl.resume:
                for id_ in self.station.plan.aircraft if fault.aircraft is None else [fault.aircraft]:
                    self._resume_at_s[id_] = self.now_s + _RESUME_AFTER_S

    def _engage_when_ready(self) -> None:
        for id_ in [id_ for id_, at_s in self._resume_at_s.items() if self.now_s >= at_s]:
            del self._resume_at_s[id_]
            self._auto_engager.waiting |= {id_} & self._entrusted
        excused = {fault.aircraft for fault in self._faults if fault.aircraft is not None}
        if action := self._auto_engager.decide(self.station.snapshot, excused):
            self.act(action, by="rehearsal")
