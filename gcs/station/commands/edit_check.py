"""The live check of an edit, and the choice of holding circles with which it can be flown."""

from collections.abc import Generator, Iterator, Mapping, Sequence
from dataclasses import replace

from gcs.checks.exits.judging import breaches, planned_failsafes
from gcs.checks.findings import Finding, Level, aircraft_words, merged, no_go, verdict, warning
from gcs.checks.preflight import formation_findings
from gcs.errors import InputError
from gcs.plan.edited_circles import circle_choices
from gcs.plan.plan import Plan
from gcs.station.commands.rally_move import RallyMove, out_of_reach
from gcs.station.driver import Driver
from gcs.station.fleet.context import StationContext
from gcs.station.fleet.status import OURS
from gcs.station.monitors.live_exits import LiveExits
from gcs.station.monitors.live_wind import LiveWind, MeasuredWind
from gcs.station.monitors.readiness import edit_findings
from gcs.trajectory.failsafes import Failsafe

_MOVE_UNSAFE = "the rally points cannot be moved that far in flight, so try a smaller change"

_Checking = Generator[None, None, tuple[LiveExits, LiveWind]]


class EditCheck:
    """Checks one edit against the aircraft as they are, a little at a time. It changes nothing.

    `findings` are those of the pre-flight check. Once `work` has finished, `move` has any writes that must come first,
    and `exits` and `wind` are the live checks of the edit as it would then be flown.
    """

    exits: LiveExits
    wind: LiveWind

    def __init__(
        self,
        flown: Plan,
        edit: Plan,
        findings: Sequence[Finding],
        drivers: Mapping[int, Driver],
        wind: MeasuredWind | None,
    ) -> None:
        self.plan = edit
        self.findings = findings
        self.move: RallyMove | None = None
        self._flown = flown
        self._drivers = drivers
        self._context: StationContext = next(iter(drivers.values())).context
        self._measured = wind
        self._of_exits: list[Finding] = []
        self._work = self._check()

    def work(self) -> bool:
        """Do a little of the check, and return whether it has finished."""
        return next(self._work, True) is True

    def finished(self) -> "EditCheck":
        """Do the whole check. It takes too long for the station's own thread."""
        while not self.work():
            pass
        return self

    def found(self) -> list[Finding]:
        """Return what the finished check has found, worst first."""
        return merged([*self._left_behind(), *self._of_exits, *self._of_aircraft()])

    def bars(self, rehearsal: bool) -> list[Finding]:
        """Return the no-gos that refuse the edit. A rehearsal flies unsafe exits, to show what is wrong with them."""
        ours = self._ours()
        found = [*(() if rehearsal else self._of_exits), *self._of_aircraft()]
        no_gos = [each for each in found if each.level is Level.NO_GO and set(each.aircraft) & set(ours)]
        return no_gos if rehearsal else [*self._left_behind(), *no_gos]

    def lapses(self, rehearsal: bool) -> list[str]:
        """Return what has happened since the check that means that the edit must not be flown after all."""
        found = [] if rehearsal else [str(each) for each in self._left_behind()]
        return [*found, self.move.failure] if self.move and self.move.failure else found

    def _left_behind(self) -> list[Finding]:
        """Report aircraft that would stay on a circle which the edit no longer keeps the others clear of."""
        ids = [
            id_
            for id_, driver in self._drivers.items()
            if self.plan.circles[id_] != self._flown.circles[id_] and out_of_reach(driver)
        ]
        text = (
            "is not being steered or is not heard, so it cannot follow its holding circle, which this edit moves; "
            "engage it or land it first"
        )
        return [no_go("upload.circle_in_use", text, *ids)] if ids and self._ours() else []

    def _ours(self) -> list[int]:
        return [id_ for id_, driver in self._drivers.items() if driver.state.phase in OURS]

    def _of_aircraft(self) -> list[Finding]:
        return list(edit_findings(self.plan, self._drivers, self._ours(), self._context))

    def _check(self) -> Iterator[None]:
        move = RallyMove(self._flown, self.plan, self._drivers, self._context)
        self.exits, self.wind = yield from self._live(self.plan, self.findings, {})
        self._of_exits = _found(self.exits, self.wind)
        moved = [id_ for id_, circle in self.plan.circles.items() if circle != self._flown.circles[id_]]
        obstacles: list[Finding] = []
        if set(moved) & set(move.ids) or (move.ids and _no_gos(self._of_exits)):
            exits, wind = yield from self._live(self.plan, self.findings, move.failsafes(self.plan))
            obstacles = _no_gos(_found(exits, wind)) or (yield from self._unsafe_on_the_way(move))
            if not obstacles:
                self.move = move
                self.exits = exits
                self.wind = wind
                self._of_exits = _found(exits, wind)
        foreign = [id_ for id_ in move.foreign if id_ in moved]
        not_ours = "has rally points that gcs did not set up, so they are left as they are"
        if unsafe := _no_gos(self._of_exits):
            first = (obstacles or unsafe)[0]
            if blamed := [id_ for id_ in foreign if id_ in first.aircraft]:
                first = replace(first, text=f"{aircraft_words(blamed)} {not_ours}. Then {first.text}")
            # It bars whichever aircraft are unsafe with nothing written, since that is how they would be left.
            ids = sorted({id_ for each in unsafe for id_ in each.aircraft})
            self._of_exits = [replace(first, aircraft=tuple(ids))]
            return
        if foreign:
            self._of_exits.append(warning("upload.rally_not_ours", not_ours, *foreign))
        if obstacles and (staying := [id_ for id_ in move.ids if id_ in moved]):
            text = "keeps its old rally point, which is safe, since moving it in flight would not be"
            self._of_exits.append(warning("upload.rally_kept", text, *staying))

    def _live(self, plan: Plan, findings: Sequence[Finding], expected: Mapping[int, Failsafe]) -> _Checking:
        """Run the live checks of a plan, with the `expected` failsafes in place of those that have been read."""
        exits = LiveExits(plan, self._drivers)
        wind = LiveWind(plan, findings)
        exits.look(expected)
        wind.look(self._measured, exits.failsafes)
        while exits.busy or wind.busy:
            exits.work()
            wind.work()
            yield
        return exits, wind

    def _unsafe_on_the_way(self, move: RallyMove) -> Generator[None, None, list[Finding]]:
        """Return why the plan in use would be unsafe in some state that the move passes through, if it would."""
        _, present = yield from self._live(self._flown, (), {})
        # A wind that the plan in use cannot take is a reason to change it, and must not bar every change.
        windy = list(present.findings())
        for failsafes in move.mixtures(self._flown):
            exits, wind = yield from self._live(self._flown, windy, failsafes)
            if unsafe := _no_gos(_found(exits, wind)):
                text = f"{_MOVE_UNSAFE}. Part-way through, {unsafe[0].text}"
                return [no_go("upload.rally_move_unsafe", text, *unsafe[0].aircraft)]
        return []


def require_same_wiring(flown: Plan, edit: Plan) -> None:
    """Raise InputError if the edit changes anything that the drivers and links were built from."""
    if _wiring(edit) != _wiring(flown):
        raise InputError("the site, aircraft, links, guidance and rate_hz cannot change while gcs runs")


def choose_circles(
    flown: Plan,
    edit: Plan,
    findings: Sequence[Finding],
    drivers: Mapping[int, Driver],
    wind: MeasuredWind | None,
    signed: bool,
) -> EditCheck:
    """Return the finished check of `edit` with the first choice of holding circles that passes, or else with its own.

    The choices that move least come first. It takes too long for the station's own thread.
    """
    if verdict(findings) is not Level.NO_GO:
        fixed = [id_ for id_, driver in drivers.items() if out_of_reach(driver)]
        for circles in circle_choices(flown, edit, fixed):
            try:
                plan = edit.with_circles(circles)
            except InputError:  # a circle is under the new floor, or over the new ceiling
                continue
            own = findings if plan is edit else merged(formation_findings(plan, signed))
            if plan is edit or _is_as_good(plan, own, edit, findings, signed):
                check = EditCheck(flown, plan, own, drivers, wind).finished()
                if not _no_gos(check.found()):
                    return check
    return EditCheck(flown, edit, findings, drivers, wind).finished()


def _is_as_good(plan: Plan, own: Sequence[Finding], edit: Plan, findings: Sequence[Finding], signed: bool) -> bool:
    """Return whether `plan` passes the pre-flight check, with no drawback that the edit's own circles do not have."""
    # An exit that drops back to pass a neighbour relies on the airspeed, so it is not brought in just to save a move.
    if _slowing(plan) - _slowing(edit) or {each.code for each in own} - {each.code for each in findings}:
        return False
    return not _no_gos(own) and not any(breaches(plan, planned_failsafes(plan, signed)))


def _slowing(plan: Plan) -> set[int]:
    return {id_ for id_, exit_ in plan.exits.items() if exit_.slowing_mps}


def _found(exits: LiveExits, wind: LiveWind) -> list[Finding]:
    return [*exits.findings(), *wind.findings()]


def _no_gos(findings: Sequence[Finding]) -> list[Finding]:
    return [each for each in findings if each.level is Level.NO_GO]


def _wiring(plan: Plan) -> object:
    """Return the parts of a plan that the drivers and links were built from."""
    fleet = {
        id_: (each.link, each.entry.guidance, each.airframe.autopilot, each.traits.wiring)
        for id_, each in plan.aircraft.items()
    }
    motion = plan.file.motion
    return plan.frame, fleet, plan.file.formation.rate_hz, plan.target_link, motion and motion.follow
