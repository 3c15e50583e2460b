"""Everything beyond the station's own ports: radios, aircraft, weather and faults."""

import heapq
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import combinations, count, repeat
from random import Random

from gcs.autopilot_table import find
from gcs.geo import Enu
from gcs.links.address import RADIO_BYTES_PER_S
from gcs.links.packet import EVERYONE, Packet
from gcs.plan.plan import Plan
from gcs.plan.sitl import Fault
from gcs.plan.traits import MAVLINK
from gcs.sim.aircraft import SimAircraft, SimulatedAircraft
from gcs.sim.radio import Radio, Turn
from gcs.sim.setup import set_up
from gcs.sim.target import REPORT_EVERY_S, Target
from gcs.sim.weather import Gusts, Turbulence, wind_vector_mps
from gcs.wire.mavlink import Encoder, compose, mav
from gcs.wire.signing import Signer

STEP_S = 0.05

_TARGET = 0  # in place of an id, for the vehicle that is followed
_SIK = (51, 68)  # the system and component that a SiK radio reports as


class World:
    """The simulated aircraft and their links. `deliver(packet, now_s)` is called as each frame reaches the ground.

    On a network link each aircraft is a peer of its own. On a serial link all share one stream.
    """

    keeps_own_time = False  # `run_until` waits for the real clock

    def __init__(
        self,
        plan: Plan,
        seed: int,
        deliver: Callable[[Packet, float], None],
        signer: Signer | None = None,
        ready_made: Mapping[int, SimAircraft] | None = None,
    ) -> None:
        """Build the world. An aircraft that is not `ready_made` is flown by a simulated autopilot."""
        settings = plan.file.sitl
        self.now_s = 0.0
        self.wind_mps = wind_vector_mps(settings.wind_mps, settings.wind_from_deg)
        self.faults: list[Fault] = []  # those in force
        self.aircraft: dict[int, SimAircraft] = {}
        self._plan = plan
        self._deliver = deliver
        self._agenda: list[tuple[float, int, Callable[..., None], tuple[object, ...]]] = []
        self._order = count()
        self._gusts: dict[int, Gusts] = {}
        self._turbulence = None
        if settings.turbulence_mps:
            self._turbulence = Turbulence(settings.turbulence_mps, plan.height_m, Random(f"{seed} turbulence"))
        self.peers: dict[int, str] = {}
        self._links = {id_: aircraft.link for id_, aircraft in plan.aircraft.items()}
        self.target_peer = "target" if (plan.target_link or "").startswith(("udpin", "tcpin")) else EVERYONE
        self._sik = Encoder(*_SIK)
        for id_, setup in set_up(plan, seed, signer).items():
            aircraft = setup.aircraft
            self.aircraft[id_] = (ready_made or {}).get(id_) or find(SimulatedAircraft, aircraft.airframe.autopilot)(
                setup
            )
            self.aircraft[id_].send_air_to_air = self._air_to_air
            self._gusts[id_] = Gusts(settings.gust_mps, Random(f"{seed} gusts {id_}"))
            self.peers[id_] = str(id_) if aircraft.link.startswith(("udpin", "tcpin")) else EVERYONE
        self._aboard: dict[tuple[str, str], list[int]] = {}  # who hears what is sent to each link and peer
        for id_, link in self._links.items():
            for peer in {EVERYONE, self.peers[id_]}:
                self._aboard.setdefault((link, peer), []).append(id_)
        self._rates = {
            link: plan.bytes_per_s(link, rehearsal=True) for link in filter(None, [*plan.links, plan.target_link])
        }
        follow = plan.file.motion and plan.file.motion.follow
        self.target = Target(plan, follow, signer) if follow else None
        self.uplinks = {link: self._radio(link, f"{seed} up {link}") for link in self._rates}
        self.downlinks = self._downlinks(seed)  # by the id of the sender
        self._at(STEP_S, self._fly, 1)
        for fault in settings.fault:
            self.inject(fault)

    def inject(self, fault: Fault) -> None:
        """Schedule a fault's beginning, and its end if it has one."""
        self._at(fault.at_s, self._fault, fault, True)
        if fault.for_s is not None or fault.kind == "reboot":
            self._at(fault.at_s + (fault.for_s or 5.0), self._fault, fault, False)

    def cannot_inject(self, fault: Fault) -> str | None:
        """Return why this fault cannot be injected in flight, or None if it can."""
        return "a height fault is there from arming; put it in the plan" if fault.kind == "height" else None

    def has_fault(self, kind: str, aircraft: int | None = None) -> bool:
        return any(fault.kind == kind and aircraft in (None, fault.aircraft) for fault in self.faults)

    def send(self, packet: Packet, now_s: float) -> None:
        """Send a packet up from the ground."""
        for at_s, data in self.uplinks[packet.link].carry(packet.data, now_s):
            self._at(at_s, self._arrive, packet.link, packet.peer, data)

    @property
    def next_due_s(self) -> float:
        return self._agenda[0][0]

    def run_until(self, until_s: float) -> None:
        """Fly on to that time. Each frame is delivered at its own moment, between the steps of flight."""
        agenda = self._agenda
        while agenda[0][0] <= until_s:
            at_s, _, action, arguments = heapq.heappop(agenda)
            if at_s > self.now_s:
                self.now_s = at_s
            action(*arguments)
        self.now_s = until_s

    @property
    def positions_m(self) -> dict[int, Enu]:
        """The true positions, which the station cannot know."""
        return {id_: self.aircraft[id_].position_m for id_ in self._links}

    def closest_m(self) -> float:
        return min((math.dist(a, b) for a, b in combinations(self.positions_m.values(), 2)), default=math.inf)

    def _radio(self, link: str, seed: str, turn: Turn | None = None) -> Radio:
        rate = self._rates[link]
        return Radio(self._plan.file.sitl, rate, Random(seed), self._plan.frame_bytes(link, rate), turn)

    def _downlinks(self, seed: int) -> dict[int, Radio]:
        """Return each sender's downlink. On a radio each has a buffer and a time slot; on a network they share one."""
        plan = self._plan
        radios = {}
        for link, rate in self._rates.items():
            ids = [each.id for each in plan.links.get(link, ())] + [_TARGET] * (link == plan.target_link)
            common = self._radio(link, f"{seed} down {link}")
            for place, id_ in enumerate(ids):
                in_turn = rate < RADIO_BYTES_PER_S and len(ids) > 1
                radios[id_] = self._radio(link, f"{seed} down {id_}", Turn(place, len(ids))) if in_turn else common
        return radios

    def _at(self, at_s: float, action: Callable[..., None], *arguments: object) -> None:
        heapq.heappush(self._agenda, (at_s, next(self._order), action, arguments))

    def _fly(self, step: int) -> None:
        self._at((step + 1) * STEP_S, self._fly, step + 1)
        added_mps: Iterable[Sequence[float]] = repeat((0.0, 0.0, 0.0))
        if self._turbulence is not None:
            self._turbulence.blow(self.wind_mps, STEP_S)
            added_mps = self._turbulence.at([each.position_m for each in self.aircraft.values()])
        for (id_, aircraft), added in zip(self.aircraft.items(), added_mps):
            aircraft.condition.step(STEP_S)
            east_mps, north_mps = self._gusts[id_].add_to(self.wind_mps, STEP_S)
            if frames := aircraft.step(self.now_s, STEP_S, (east_mps + added[0], north_mps + added[1], added[2])):
                self._send_down(id_, frames)
        if self.target is not None and (link := self._plan.target_link):
            self.target.step(STEP_S)
            if step % round(REPORT_EVERY_S / STEP_S) == 0:
                self._carry_down(_TARGET, link, self.target_peer, [self.target.report(self.now_s)])
        if step % round(1 / STEP_S) == 0:
            self._report_radios()

    def _fault(self, fault: Fault, begins: bool) -> None:
        if begins:
            self.faults.append(fault)
        else:
            self.faults.remove(fault)
        if fault.aircraft is not None:
            self.aircraft[fault.aircraft].condition.fault(fault, begins)
            self.aircraft[fault.aircraft].fault(fault.kind, begins, self.now_s)

    def _air_to_air(self, receiver: int, message: object) -> None:
        if other := self.aircraft.get(receiver):
            at_s = self.now_s + self._plan.file.sitl.latency_s
            self._at(at_s, other.receive_air_to_air, message, at_s)

    def _delay_s(self, id_: int, way: str) -> float:
        """Return the delay that this aircraft's faults add to one direction of its link; infinite if that is dead."""
        own = [fault for fault in self.faults if fault.aircraft == id_]
        dead = any(fault.kind in ("link", way) for fault in own)
        return math.inf if dead else sum(fault.size for fault in own if fault.kind == "delay")

    def _arrive(self, link: str, peer: str, data: bytes, sender: int | None = None) -> None:
        for id_ in self._aboard.get((link, peer), ()):
            if id_ == sender:
                continue
            if not (self.faults and (delay_s := self._delay_s(id_, "uplink"))):
                self._hand_up(id_, data)
            elif delay_s < math.inf:
                self._at(self.now_s + delay_s, self._hand_up, id_, data)

    def _hand_up(self, id_: int, data: bytes) -> None:
        if frames := self.aircraft[id_].receive(data, self.now_s):
            self._send_down(id_, frames)

    def _send_down(self, id_: int, frames: list[bytes]) -> None:
        if (delay_s := self._delay_s(id_, "downlink") if self.faults else 0.0) < math.inf:
            self._carry_down(id_, self._links[id_], self.peers[id_], frames, delay_s)

    def _carry_down(self, id_: int, link: str, peer: str, frames: list[bytes], delay_s: float = 0.0) -> None:
        for frame in frames:
            for at_s, data in self.downlinks[id_].carry(frame, self.now_s):
                self._at(at_s + delay_s, self._deliver, Packet(link, peer, data), at_s + delay_s)
                if self._is_multipoint(link):
                    self._at(at_s + delay_s, self._arrive, link, EVERYONE, data, id_)

    def _is_multipoint(self, link: str) -> bool:
        shared = len(self._plan.links.get(link, ())) > 1 and self._rates[link] < RADIO_BYTES_PER_S
        return shared and bool(self._plan.file.sitl.multipoint_sik)

    def _report_radios(self) -> None:
        def status(radio: Radio) -> bytes:
            free = radio.free_percent(self.now_s)
            return self._sik.encode(compose(mav.MAVLINK_MSG_ID_RADIO_STATUS, 200, 200, free, 40, 40, 0, 0))

        for link, aboard in self._plan.links.items():
            if self._is_multipoint(link):
                continue  # its firmware reports only among MAVLink 1 frames
            if self._rates[link] < RADIO_BYTES_PER_S and aboard[0].traits.protocol == MAVLINK:
                self._deliver(Packet(link, self.peers[aboard[0].id], status(self.uplinks[link])), self.now_s)
                for aircraft in aboard:
                    self.aircraft[aircraft.id].receive(status(self.downlinks[aircraft.id]), self.now_s)
