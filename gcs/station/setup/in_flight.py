"""Moves one aircraft's return to a new holding circle in flight, with the values that `gcs setup` would write."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple, TypeAlias

from gcs.autopilot_table import find
from gcs.geo import Enu
from gcs.plan.plan import Plan
from gcs.station.driver import CommandFailed, Steps
from gcs.station.fleet.state import STALE_S
from gcs.station.links.outbox import Priority
from gcs.station.mavlink.configuration import VehicleConfiguration, is_only_point
from gcs.station.mavlink.driver import MavlinkDriver
from gcs.station.setup.setter import RALLY_POINT, Setter
from gcs.wire.mavlink import Message
from gcs.wire.rally import RallyPoint

_KEY = "return setting"  # one place in the outbox, so that a write which is taken back cannot follow its undoing


class ParameterWrite(NamedTuple):
    """A change of one parameter."""

    name: str
    old: float
    new: float


class PointWrite(NamedTuple):
    """A change of the only rally point. Both autopilots keep the old one until they have all of the new."""

    old: RallyPoint
    new: RallyPoint


Step: TypeAlias = tuple[ParameterWrite | PointWrite, ...]
"""Writes that are made in order, and that take the aircraft from one return that the check can predict to another."""


def has_own_point(driver: MavlinkDriver, flown: Plan) -> bool:
    """Return whether its only rally point is one that gcs gave it, for the plan in use or for an earlier edit."""
    known = [
        *driver.missions.own_points,
        RallyPoint.at(flown.frame, _needs(driver, flown, driver.state.return_scale_error)[1]),
    ]
    return any(is_only_point(driver.missions.rally_points or (), each, flown.frame) for each in known)


def steps_for(driver: MavlinkDriver, configuration: VehicleConfiguration, flown: Plan, edit: Plan) -> list[Step]:
    """Return the steps that suit an aircraft with one rally point to `edit`. A step with nothing to do is empty."""
    setter = find(Setter, driver.aircraft.airframe.autopilot)
    has = dict(configuration.parameters)
    before, _ = _needs(driver, flown, configuration.scale_error)
    needed, point_m = _needs(driver, edit, configuration.scale_error)
    point = RallyPoint.at(edit.frame, point_m)

    def writes(name: str) -> Step:
        if name == RALLY_POINT:
            there = is_only_point(configuration.rally, point, edit.frame)
            return () if there else (PointWrite(configuration.rally[0], point),)
        # A limit that is larger than needed does no harm, and a radius is the operator's until an edit changes it.
        enough = name in setter.only_raised and has[name] > needed[name]
        untouched = name in setter.radii and before[name] == needed[name]
        if enough or untouched or math.isclose(has[name], needed[name], abs_tol=1e-3):
            return ()
        return (ParameterWrite(name, has[name], needed[name]),)

    order = [*((name,) for name in setter.only_raised), *setter.moves(has, needed), *((name,) for name in setter.radii)]
    return [tuple(write for name in names for write in writes(name)) for names in order]


def altitude_steps(driver: MavlinkDriver, configuration: VehicleConfiguration, plan: Plan) -> list[Step]:
    """Return the steps that have it truly return at its holding altitude, with this configuration's scale error."""
    limits = find(Setter, driver.aircraft.airframe.autopilot).only_raised
    return steps_for(driver, configuration, plan, plan)[len(limits) :]


def after(configuration: VehicleConfiguration, steps: Iterable[Step]) -> VehicleConfiguration:
    """Return the configuration as these steps would leave it."""
    values = dict(configuration.parameters)
    rally = configuration.rally
    for write in (write for step in steps for write in step):
        if isinstance(write, PointWrite):
            rally = (write.new,)
        else:
            values[write.name] = write.new
    return configuration._replace(parameters=tuple(values.items()), rally=rally)


def undoing(step: Step) -> Step:
    """Return the step that takes this one back, through the same states."""
    return tuple(
        PointWrite(each.new, each.old)
        if isinstance(each, PointWrite)
        else ParameterWrite(each.name, each.new, each.old)
        for each in reversed(step)
    )


def carry_out(driver: MavlinkDriver, step: Step) -> Steps:
    """Make each write and read it back. It tries for as long as it is advanced. Raises CommandFailed."""
    for write in step:
        if isinstance(write, PointWrite):
            yield from _write_point(driver, write)
        else:
            yield from _write_parameter(driver, write.name, write.new)
        if driver.configuration is not None:  # the driver itself takes it afresh only while the aircraft is idle
            driver.configuration = after(driver.configuration, [(write,)])
        if failsafe := driver.failsafe_for(driver.plan):
            driver.state.return_up_m = failsafe.return_m[0][2]


def _needs(driver: MavlinkDriver, plan: Plan, scale_error: float) -> tuple[dict[str, float], Enu]:
    """Return what `gcs setup` would write for a holding circle at the altitude that this barometer shows on it."""
    aircraft = plan.aircraft[driver.state.id]
    assignment = aircraft.assignment
    shown_m = round(assignment.fallback_up_m) / (1 - scale_error)
    shown = {"fallback_m": (*assignment.fallback_m[:2], shown_m), "floor_m": -math.inf, "ceiling_m": math.inf}
    aircraft = replace(aircraft, assignment=assignment.model_copy(update=shown))
    return find(Setter, aircraft.airframe.autopilot).needs(plan, aircraft, driver.channel.system_id)


def _write_parameter(driver: MavlinkDriver, name: str, value: float) -> Steps:
    # An earlier reading proves nothing, since a write whose answer was lost may have changed the value since.
    began_s = driver.context.now_s
    yield from _repeat(
        driver,
        lambda: [driver.parameters.write(name, value)] if name in driver.parameters.values else [],
        lambda: driver.parameters.has(name, value) and driver.parameters.read_at_s[name] > began_s,
    )


def _write_point(driver: MavlinkDriver, write: PointWrite) -> Steps:
    def has(point: RallyPoint) -> bool:
        return is_only_point(driver.missions.rally_points or (), point, driver.context.frame)

    yield from _read_points(driver)  # they are not read while it is steered, and another station may have changed them
    if not any(map(has, write)):
        if driver.configuration is not None:
            driver.configuration = driver.configuration._replace(rally=tuple(driver.missions.rally_points or ()))
        raise CommandFailed("its rally points are no longer those that gcs set up, so they are left as they are")
    driver.missions.own_points.add(write.new)
    while True:
        driver.missions.begin_writing()
        yield from _repeat(driver, lambda: [driver.missions.write([write.new])], lambda: driver.missions.written)
        yield from _read_points(driver)
        if has(write.new):
            return


def _read_points(driver: MavlinkDriver) -> Steps:
    """Read the rally points afresh. A reading that is under way is finished first, since it may be out of date."""

    def finish() -> Steps:
        return _repeat(
            driver, lambda: driver.missions.requests(driver.context.now_s), lambda: not driver.missions.reading
        )

    yield from finish()
    driver.missions.read_again()
    yield from finish()


def _repeat(driver: MavlinkDriver, messages: Callable[[], list[Message]], done: Callable[[], bool]) -> Steps:
    """Send at the link's pace, while the aircraft is heard, until `done`."""
    context = driver.context
    again_s = context.now_s
    while not done():
        if context.now_s >= again_s and driver.state.silent_for_s(context.now_s) < STALE_S:
            again_s = context.now_s + driver.retry_s
            for message in messages():
                driver.channel.send(driver.state.id, Priority.HOUSEKEEPING, _KEY, message)
        yield
    driver.channel.outbox.cancel(Priority.HOUSEKEEPING, (driver.state.id, _KEY))
