"""The station on real links and the real clock."""

import math
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from gcs.checks.findings import Finding, id_list
from gcs.errors import InputError
from gcs.links.address import Address
from gcs.links.fleet_links import FleetLinks
from gcs.links.packet import Packet
from gcs.plan.plan import Plan
from gcs.runtime.auto_engage import AutoEngager
from gcs.runtime.requests import STOPPING_WARNING
from gcs.runtime.session import Origin, Session
from gcs.station.commands.results import Command
from gcs.station.fleet.state import Action, Severity, Verb
from gcs.station.fleet.status import AircraftStatus
from gcs.station.station import Options, Station

TICK_S = 0.05

_OFFER = "To keep the heartbeat going until they are down, quit with q and w, or give --until-down."
_WIND_DOWN_S = 6.0
_LONGEST_WIND_DOWN_S = 400.0
_LONGEST_BUSY_S = 0.00005  # before housekeeping yields to the links
# While the tick has time to spare, housekeeping also rests, so that what it sends to a large fleet is no burst.
_LONGEST_RUN_S = 0.0002
_REST_S = 0.0005


def addresses(plan: Plan) -> dict[str, Address]:
    """Return the address of each of the plan's links. Raises InputError."""
    for number, entry in enumerate(plan.file.aircraft, 1):
        if entry.link is None:
            raise InputError(
                f"{plan.source}: aircraft[{number}].link: is missing, and real links need one, "
                'as in link = "udpin:127.0.0.1:14550"'
            )
    return {link: Address.parse(link) for link in filter(None, [*plan.links, plan.target_link])}


def ids_by_link(plan: Plan) -> dict[str, list[int]]:
    return {link: [each.id for each in aboard] for link, aboard in plan.links.items()}


class Flight(Session):
    """A session with real aircraft. With `engage`, it engages them once, as soon as every check passes."""

    kind = "flight"
    flush_every_s = 0.5
    _polled_s = math.inf  # until there are links to poll

    def __init__(
        self,
        plan: Plan,
        options: Options,
        findings: Sequence[Finding],
        log: Path | None,
        engage: bool = False,
    ) -> None:
        places = addresses(plan)
        for link in options.forwards:
            if link in places:
                raise InputError(f"--forward {link} is also an aircraft's link; choose another port")
            places[link] = Address.parse(link)
        super().__init__(Station(plan, options, findings), log, None)
        self._auto_engager = AutoEngager(list(plan.aircraft) if engage else [], persistent=False)
        self.survive_errors()
        self._own_links = set(places) - set(options.forwards)
        self._board = FleetLinks(places, ids_by_link(plan), self.station.link_problem, self._tell_move)
        # Monotonic, so that nothing times out or stalls when the computer's date is set.
        self._zero_s = self._polled_s = self._rested_s = time.perf_counter()
        self._ticked_s = 0.0

    def _tick(self) -> None:
        until_s = self._ticked_s + TICK_S
        self.guarded(partial(self._take_in_until, until_s))
        self._ticked_s = max(until_s, self.now_s - TICK_S)
        for job in self.station.jobs(self.now_s):
            self.guarded(job)
            self.guarded(self.serve_links)
        self.guarded(self._engage_when_ready)
        self.guarded(self._collect)

    def _tell_move(self, link: str, device: str) -> None:
        text = f"{link}: its aircraft are now heard on {device}, which gcs will use; gcs links gives names that last"
        self.station.say(Severity.WARNING, "link.moved", text)

    def _engage_when_ready(self) -> None:
        if self._auto_engager.waiting and (action := self._auto_engager.decide(self.station.snapshot, set())):
            self.act(action, Origin.ENGAGE_FLAG)

    def _command(self, action: Action, command: Command, by: Origin) -> None:
        if by is Origin.OPERATOR and action.verb is not Verb.UPLOAD:
            self._auto_engager.waiting.clear()
        super()._command(action, command, by)

    def hold_all(self, by: Origin = Origin.QUITTING) -> None:
        self._auto_engager.waiting.clear()
        super().hold_all(by)

    def wind_down(self, hurried: Callable[[], bool]) -> None:
        """Stay for as long as any exit needs the station. Companions and failsafes then do the rest."""
        self._auto_engager.waiting.clear()
        self.step()
        self.hold_all()
        station = self.station
        began_s = self.now_s
        if airborne := station.airborne:
            station.say(
                Severity.WARNING,
                "command.stopping_airborne",
                f"stopping with aircraft {id_list(airborne)} in the air. {STOPPING_WARNING} {_OFFER}",
            )
        while station.busy and not hurried():
            returning = any(state.phase is AircraftStatus.RETURNING for state in station.states)
            if self.now_s - began_s > (_LONGEST_WIND_DOWN_S if station.needed or returning else _WIND_DOWN_S):
                break
            self.step()

    def close(self) -> None:
        self._polled_s = math.inf
        self._board.close()
        super().close()

    def serve_links(self) -> None:
        if self._polled_s == math.inf:
            return
        if packets := self.station.outgoing():
            self._send([], packets)
        wall_s = time.perf_counter()
        if wall_s - self._rested_s > _LONGEST_RUN_S and self.now_s < self._ticked_s + TICK_S / 2:
            self._take_in(_REST_S)
        elif wall_s - self._polled_s > _LONGEST_BUSY_S:
            self._take_in(0.0)

    def _take_in_until(self, until_s: float) -> None:
        self.now_s = time.perf_counter() - self._zero_s  # time must go on even if the links keep failing
        self._take_in(until_s - self.now_s)
        while self.now_s < until_s:
            self._take_in(until_s - (time.perf_counter() - self._zero_s))

    def _take_in(self, timeout_s: float) -> None:
        packets = self._board.poll(timeout_s)
        self.now_s = time.perf_counter() - self._zero_s
        for packet in packets:
            self._send([packet], self._receive(packet, self.now_s))
        self._polled_s = time.perf_counter()
        if timeout_s > 0:
            self._rested_s = self._polled_s

    def _send(self, arrived: list[Packet], packets: list[Packet]) -> None:
        self._board.send(packets)
        if len(self._own_links) < len(self.station.snapshot.links):
            # Another station's traffic is logged where it joins an aircraft's link, and so only once.
            arrived, packets = ([p for p in each if p.link in self._own_links] for each in (arrived, packets))
        if self.recorder is not None:
            self.recorder.traffic(self.now_s, arrived, packets)
