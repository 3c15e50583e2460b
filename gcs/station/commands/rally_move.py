"""Moves the fleet's rally points for an edit, while the old plan is still being flown.

The fleet takes one step at a time, and no aircraft begins the next until all have read theirs back. Whenever the
station or a link dies, each aircraft is therefore just before or just after one step, and `mixtures` gives those states
to the check beforehand. A move whose edit is not flown is taken back through the same states.
"""

import math
from collections.abc import Iterator, Mapping
from itertools import combinations, count, zip_longest

from gcs.checks.findings import aircraft_words
from gcs.plan.plan import Plan
from gcs.station.driver import CommandFailed, Driver, Steps
from gcs.station.fleet.context import StationContext
from gcs.station.fleet.state import Severity
from gcs.station.fleet.status import AircraftStatus
from gcs.station.mavlink.driver import MavlinkDriver
from gcs.station.setup import in_flight
from gcs.station.setup.in_flight import Step
from gcs.trajectory.failsafes import Failsafe
from gcs.wire.rates import LOST_S

_HANDED_BACK = frozenset({AircraftStatus.RELEASED, AircraftStatus.RETURNING, AircraftStatus.TAKEN_OVER})
_LEAST_PATIENCE_S = 30.0  # for one step
_PATIENCE_TRIES = 40


def out_of_reach(driver: Driver) -> bool:
    """Return whether the aircraft is flying, and would stay on its present circle whatever an edit says.

    An autopilot chooses where to return to only as the return begins, so a new rally point would not move it either.
    """
    state = driver.state
    return driver.airborne and (state.phase in _HANDED_BACK or state.silent_for_s(driver.context.now_s) > LOST_S)


def may_write(driver: MavlinkDriver) -> bool:
    """Return whether the aircraft is heard, and is ours to set up."""
    heard = driver.state.silent_for_s(driver.context.now_s) <= LOST_S
    return heard and not (driver.flown_by_another or driver.id_clash)


def remember_points(flown: Plan, drivers: Mapping[int, Driver]) -> None:
    """Note each rally point that `gcs setup` wrote, so that it is still known as ours once the plan has changed."""
    for driver in drivers.values():
        if isinstance(driver, MavlinkDriver) and in_flight.has_own_point(driver, flown):
            driver.missions.own_points.update(driver.missions.rally_points or ())


class RallyMove:
    """The writes that suit the autopilots to `edit`. Nothing is sent until `tick` is called."""

    def __init__(self, flown: Plan, edit: Plan, drivers: Mapping[int, Driver], context: StationContext) -> None:
        self._context = context
        self._drivers = {id_: each for id_, each in drivers.items() if isinstance(each, MavlinkDriver)}
        self._before = {id_: read for id_, each in self._drivers.items() if (read := each.configuration)}
        self.foreign = [id_ for id_ in self._before if not in_flight.has_own_point(self._drivers[id_], flown)]
        steps = {
            id_: in_flight.steps_for(self._drivers[id_], configuration, flown, edit)
            for id_, configuration in self._before.items()
            if id_ not in self.foreign and self._may_write(self._drivers[id_])
        }
        rounds = ({id_: step for id_, step in zip(steps, row) if step} for row in zip_longest(*steps.values()))
        self._rounds: list[dict[int, Step]] = [each for each in rounds if each]
        self.ids = sorted({id_ for each in self._rounds for id_ in each})
        self.failure = ""
        self._begun = 0  # rounds that have been begun, and not taken back
        self._undoing = False
        self._writing: dict[int, Steps] = {}
        self._deadline_s = math.inf

    @property
    def done(self) -> bool:
        """Whether every write has been read back."""
        return not (self._undoing or self._writing) and self._begun == len(self._rounds)

    @property
    def at_rest(self) -> bool:
        """Whether it has been taken back as far as it can be for now, and every aircraft's settings are known."""
        return self._undoing and not self._writing and (not self._begun or bool(self._gone()))

    @property
    def stuck(self) -> list[int]:
        """The aircraft that are not confirming a write, so that nobody knows where they would return to."""
        now_s = self._context.now_s
        return [
            id_
            for id_ in self._writing
            if now_s > self._deadline_s or self._drivers[id_].state.silent_for_s(now_s) > LOST_S
        ]

    def failsafes(self, plan: Plan, rounds: int | None = None) -> dict[int, Failsafe]:
        """Return the failsafe of each aircraft that is written to, after so many rounds, or after all."""
        return {
            id_: self._drivers[id_].real_failsafe(
                plan, id_, in_flight.after(self._before[id_], (each.get(id_, ()) for each in self._rounds[:rounds]))
            )
            for id_ in self.ids
        }

    def mixtures(self, flown: Plan) -> Iterator[dict[int, Failsafe]]:
        """Yield enough of the fleet's states to show every pair of aircraft in each state that it can be left in."""
        earlier = self.failsafes(flown, 0)
        for rounds in range(1, len(self._rounds) + 1):
            later = self.failsafes(flown, rounds)
            changed = [id_ for id_ in self.ids if later[id_] != earlier[id_]]
            for ahead in splits(changed):
                yield earlier | {id_: later[id_] for id_ in ahead}
            earlier = later

    def undo(self) -> None:
        """Take back whatever has been written."""
        if not self._undoing:
            self._undoing = True
            if self._writing:
                self._step_back()

    def tick(self) -> None:
        if why := self._advance():
            self._fail(why)
        elif self._undoing:
            # One that has begun a return keeps the settings of that moment, so the rest stay within a step of them.
            if self._begun and not self._writing and not self._gone():
                self._step_back()
        elif stuck := self.stuck:
            self._fail(f"{aircraft_words(stuck)} did not confirm the new return settings")
        elif gone := self._gone():
            self._fail(f"{aircraft_words(gone)} left gcs's control while the rally points were being moved")
        elif not (self._writing or self.done):
            if not self._begun:
                text = f"writing the return settings of {aircraft_words(self.ids)}, before the new plan is uploaded"
                self._context.say(Severity.INFO, "upload.rally_moving", text)
            self._begun += 1
            self._write(self._rounds[self._begun - 1])

    def _advance(self) -> str:
        """Go on with each aircraft's step, and return why one cannot be taken, if so."""
        why = ""
        for id_, steps in list(self._writing.items()):
            try:
                next(steps)
                continue
            except StopIteration:
                del self._writing[id_]
            except CommandFailed as failure:
                del self._writing[id_]
                why = f"aircraft {id_}: {failure}"
            if self._undoing and not (self._begun or self._writing):
                text = "what was written for the edit has been taken back"
                self._context.say(Severity.INFO, "upload.rally_restored", text)
        return why

    def _may_write(self, driver: MavlinkDriver) -> bool:
        return may_write(driver) and not out_of_reach(driver)

    def _gone(self) -> list[int]:
        return [id_ for id_ in self.ids if not self._may_write(self._drivers[id_])]

    def _fail(self, why: str) -> None:
        self.failure = why
        self.undo()

    def _step_back(self) -> None:
        self._begun -= 1
        self._write({id_: in_flight.undoing(step) for id_, step in self._rounds[self._begun].items()})

    def _write(self, steps: Mapping[int, Step]) -> None:
        self._writing = {id_: in_flight.carry_out(self._drivers[id_], step) for id_, step in steps.items()}
        retry_s = max(self._drivers[id_].retry_s for id_ in steps)
        self._deadline_s = self._context.now_s + max(_LEAST_PATIENCE_S, _PATIENCE_TRIES * retry_s)


def splits(ids: list[int]) -> list[list[int]]:
    """Return a few groups, such that for any two ids one group has both, and one has each without the other."""
    if len(ids) < 2:
        return [ids] if ids else []
    # Each id is in its own half of the groups, and no half contains another: 50 ids need only 8 groups.
    groups = next(each for each in count(2) if math.comb(each, each // 2) >= len(ids))
    halves = dict(zip(ids, combinations(range(groups), groups // 2)))
    return [ids, *([id_ for id_ in ids if group in halves[id_]] for group in range(groups))]
