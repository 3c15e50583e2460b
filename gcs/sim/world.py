"""Everything beyond the station's own ports: radios, aircraft, weather and faults."""

import heapq
import math
from collections.abc import Callable
from itertools import count
from random import Random

from gcs.autopilot_table import find
from gcs.links.packet import EVERYONE, Packet
from gcs.plan.plan import Plan
from gcs.plan.schema import Fault
from gcs.plan.traits import MAVLINK
from gcs.sim.aircraft import SimAircraft
from gcs.sim.dubins import Dubins
from gcs.sim.radio import Radio
from gcs.sim.starts import scatter
from gcs.sim.target import REPORT_EVERY_S, Target
from gcs.sim.weather import Gusts, wind_vector_mps
from gcs.wire.mavlink import Encoder, compose, mav
from gcs.wire.signing import Signer

STEP_S = 0.05

_SIK = (51, 68)  # the system and component that a SiK radio reports as
_RADIO_BYTES_PER_S = 12_000  # anything faster is a network, and makes no reports


class World:
    """`deliver(packet, now_s)` is called for each frame as it reaches the ground.

    On a network link each aircraft is a peer of its own. On a serial link all share one stream.
    """

    def __init__(
        self, plan: Plan, seed: int, deliver: Callable[[Packet, float], None], signer: Signer | None = None
    ) -> None:
        settings = plan.file.sitl
        self.now_s = 0.0
        self.wind_mps = wind_vector_mps(settings.wind_mps, settings.wind_from_deg)
        self.faults: list[Fault] = []  # those in force
        self.aircraft: dict[int, SimAircraft] = {}
        self._plan, self._deliver = plan, deliver
        self._agenda: list[tuple[float, int, Callable[..., None], tuple[object, ...]]] = []
        self._order = count()
        self._gusts: dict[int, Gusts] = {}
        self.peers: dict[int, str] = {}
        self._links = {id_: aircraft.link for id_, aircraft in plan.aircraft.items()}
        self.target_peer = "target" if (plan.target_link or "").startswith(("udpin", "tcpin")) else EVERYONE
        self._sik = Encoder(*_SIK)
        # A stream for each part, so that changing one setting does not reshuffle the rest.
        for id_, (position_m, heading_rad) in scatter(plan, Random(f"{seed} starts")).items():
            aircraft, random = plan.aircraft[id_], Random(f"{seed} aircraft {id_}")
            error_mps = random.uniform(-1, 1) * settings.airspeed_spread_mps
            body = Dubins(aircraft.airframe, position_m, heading_rad, error_mps)
            self.aircraft[id_] = find(SimAircraft, aircraft.airframe.autopilot)(plan, aircraft, body, random, signer)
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
        self.uplinks, self.downlinks = (
            {link: Radio(settings, rate, Random(f"{seed} {way} {link}")) for link, rate in self._rates.items()}
            for way in ("up", "down")
        )
        self._at(STEP_S, self._fly, 1)
        for fault in settings.fault:
            self.inject(fault)

    def inject(self, fault: Fault) -> None:
        self._at(fault.at_s, self._fault, fault, True)
        if fault.for_s is not None or fault.kind == "reboot":
            self._at(fault.at_s + (fault.for_s or 5.0), self._fault, fault, False)

    def suffers(self, kind: str, aircraft: int | None = None) -> bool:
        return any(fault.kind == kind and aircraft in (None, fault.aircraft) for fault in self.faults)

    def send(self, packet: Packet, now_s: float) -> None:
        """From the ground."""
        if carried := self.uplinks[packet.link].carry(packet.data, now_s):
            self._at(carried[0], self._arrive, packet.link, packet.peer, carried[1])

    @property
    def next_due_s(self) -> float:
        return self._agenda[0][0]

    def run_until(self, until_s: float) -> None:
        """Each frame is delivered at its own moment, between the steps of flight."""
        agenda = self._agenda
        while agenda[0][0] <= until_s:
            at_s, _, action, arguments = heapq.heappop(agenda)
            if at_s > self.now_s:
                self.now_s = at_s
            action(*arguments)
        self.now_s = until_s

    def closest_m(self) -> float:
        """The true distance between the nearest two aircraft. The station cannot know this."""
        places_m = [aircraft.body.position_m for aircraft in self.aircraft.values()]
        return min((math.dist(a, b) for i, a in enumerate(places_m) for b in places_m[:i]), default=math.inf)

    def _at(self, at_s: float, action: Callable[..., None], *arguments: object) -> None:
        heapq.heappush(self._agenda, (at_s, next(self._order), action, arguments))

    def _fly(self, step: int) -> None:
        self._at((step + 1) * STEP_S, self._fly, step + 1)
        for id_, aircraft in self.aircraft.items():
            aircraft.body.wind_mps = self._gusts[id_].add_to(self.wind_mps, STEP_S)
            if frames := aircraft.step(self.now_s, STEP_S):
                self._send_down(id_, frames)
        if self.target is not None and (link := self._plan.target_link):
            self.target.step(STEP_S)
            if step % round(REPORT_EVERY_S / STEP_S) == 0:
                self._carry_down(link, self.target_peer, [self.target.report(self.now_s)])
        if step % round(1 / STEP_S) == 0:
            self._report_radios()

    def _fault(self, fault: Fault, begins: bool) -> None:
        if begins:
            self.faults.append(fault)
        else:
            self.faults.remove(fault)
        if fault.aircraft is not None:
            self.aircraft[fault.aircraft].fault(fault.kind, begins, self.now_s)

    def _air_to_air(self, receiver: int, message: object) -> None:
        if other := self.aircraft.get(receiver):
            at_s = self.now_s + self._plan.file.sitl.latency_s
            self._at(at_s, other.receive_air_to_air, message, at_s)

    def _arrive(self, link: str, peer: str, data: bytes) -> None:
        for id_ in self._aboard.get((link, peer), ()):
            if not (self.faults and self.suffers("link", id_)) and (
                frames := self.aircraft[id_].receive(data, self.now_s)
            ):
                self._send_down(id_, frames)

    def _send_down(self, id_: int, frames: list[bytes]) -> None:
        if not (self.faults and self.suffers("link", id_)):
            self._carry_down(self._links[id_], self.peers[id_], frames)

    def _carry_down(self, link: str, peer: str, frames: list[bytes]) -> None:
        for frame in frames:
            if carried := self.downlinks[link].carry(frame, self.now_s):
                self._at(carried[0], self._deliver, Packet(link, peer, carried[1]), carried[0])

    def _report_radios(self) -> None:
        def status(radio: Radio) -> bytes:
            free = radio.free_percent(self.now_s)
            return self._sik.encode(compose(mav.MAVLINK_MSG_ID_RADIO_STATUS, 200, 200, free, 40, 40, 0, 0))

        for link, aboard in self._plan.links.items():
            if self._rates[link] < _RADIO_BYTES_PER_S and aboard[0].traits.protocol == MAVLINK:
                self._deliver(Packet(link, self.peers[aboard[0].id], status(self.uplinks[link])), self.now_s)
                for aircraft in aboard:
                    self.aircraft[aircraft.id].receive(status(self.downlinks[link]), self.now_s)
