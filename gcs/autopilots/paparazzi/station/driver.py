"""Drives one Paparazzi aircraft, whose law runs in its own firmware."""

import math
from contextlib import suppress

from gcs.autopilots.paparazzi.firmware.generated import KEPT, LEASE, PARTING, THROTTLE
from gcs.autopilots.paparazzi.recipes.entry import entry_of
from gcs.autopilots.paparazzi.recipes.recipe import Recipe
from gcs.autopilots.paparazzi.station.block_changes import BlockChanges, Steps
from gcs.autopilots.paparazzi.station.borrowed import Borrowed
from gcs.autopilots.paparazzi.station.forward import Destination
from gcs.autopilots.paparazzi.station.lease import Lease
from gcs.autopilots.paparazzi.station.network import PaparazziNetwork
from gcs.autopilots.paparazzi.station.on_curve import OnCurve
from gcs.autopilots.paparazzi.station.readiness import GROUND_BLOCKS, readiness, wrong_curve
from gcs.autopilots.paparazzi.station.tracker import AUTO2, Tracker
from gcs.autopilots.paparazzi.station.upload import Upload
from gcs.autopilots.paparazzi.station.wind import WindEstimate
from gcs.autopilots.paparazzi.traits import build_of, is_trimmed
from gcs.autopilots.paparazzi.wire.messages import Message
from gcs.checks.findings import Finding
from gcs.geo import Enu
from gcs.guidance.timing import TimedW
from gcs.guidance.vectors import Vector
from gcs.plan.plan import Aircraft, Plan
from gcs.station.driver import CommandFailed, Driver, Procedure
from gcs.station.network import Network
from gcs.station.outbox import Priority
from gcs.station.state import Severity
from gcs.wire.rates import LOST_S

_PING_EVERY_S = 1.5
_NO_W_S = 8.0
_READ_S = 30.0


class PaparazziDriver(Driver):
    network_kind = PaparazziNetwork

    def __init__(self, aircraft: Aircraft, network: Network) -> None:
        super().__init__(aircraft, network)
        network, build = PaparazziNetwork.narrow(network), build_of(aircraft)
        self.channel = network.channel(aircraft)
        self.tracker = Tracker(self.state, self.context, build, self._place, network.gps_lags_s)
        self.upload = Upload(network.plan, aircraft.id, build, self.tracker, self.context.frame)
        self.blocks = BlockChanges(self, self.tracker, self.upload, self.channel)
        network.listeners[aircraft.id] = self
        network.fleet[aircraft.id] = Destination(self.state, self.channel, self.tracker, self.upload)
        self._astray_at_s = network.astray_at_s
        self._wind = WindEstimate(aircraft.airframe)
        self._borrowed = Borrowed(aircraft.id, build)
        self._flying: OnCurve | None = None
        self._lease: Lease | None = None  # from just before it enters a block that minds one, until it has left
        self._chore: Steps | None = None
        self._chore_failed: str | None = None
        self._released = False  # its settings are the operator's again
        self._ready: Recipe | None = None
        self._entry = entry_of(network.plan, aircraft)
        self._parting_s = 0.0  # as the aircraft was told
        self._pinged_at_s = -math.inf

    def receive(self, message: Message, link: str, peer: str) -> None:
        self.tracker.identity.source(link, peer, self.context.now_s)
        if link != self.aircraft.link:
            self.context.mention(
                Severity.WARNING, "identity", f"is heard on {link}, which is not its link", self.state.id
            )
            return
        self.channel.peers[self.state.id] = peer
        self.tracker.receive(message)
        if message.name == "GPS" and self.airborne and self.state.gps_fix and (sample := self.state.sample):
            self._wind.trim_mps = self._flying.trim_mps if self._flying else 0.0
            self._wind.add(sample.t_s, *sample.velocity_mps[:2])
            self.state.wind_mps = self._wind.wind_mps
        if self.tracker.trusted:
            self.upload.settings_sync.receive(message)
            self._borrowed.receive(message)
            if self._flying is not None:
                self._flying.w_tracker.receive(message, self.tracker.one_way_s)
            if self._lease and message.name == "DL_VALUE" and message["index"] == self.upload.build.index(LEASE):
                self._lease.echo(message["value"], self.context.now_s)

    def tick(self) -> None:
        now_s, id_, tracker = self.context.now_s, self.state.id, self.tracker
        # Paparazzi's link pings for itself, and passes none of ours.
        if now_s - self._pinged_at_s >= _PING_EVERY_S and self.aircraft.traits.protocol != "ivy":
            self._pinged_at_s = now_s
            tracker.pinged()
            self.channel.send(id_, Priority.STEERING, "ping", Message("PING"))
        self.upload.follow_origin()
        self._do_chore()
        self._keep_lease()
        round_trip_s = self.state.round_trip_s or 0.3
        if self._flying is None and tracker.block is not None and tracker.trusted:
            self._housekeep(self._borrowed.next_message(tracker.block, now_s, round_trip_s))
        if self.may_write:
            self._housekeep(self.upload.settings_sync.next_message(now_s, round_trip_s))
        elif self._flying is not None and tracker.block == self._flying.recipe.block:
            self._coordinate(self._flying)
        self._show_upload()

    def stage(self, plan: Plan) -> None:
        self.upload.next_plan = plan
        self._released = False
        if plan is self.upload.plan and self._flying is None:
            self.upload.settings_sync.forget()

    @property
    def staged(self) -> bool:
        """It has no room for a second curve, so a new plan is written only after the switch."""
        return self.refusal is None

    @property
    def refusal(self) -> str | None:
        return self.upload.refusal

    def commit(self, near_w: Vector) -> None:
        before = self.upload.recipe
        self.upload.commit()
        self.aircraft, after = self.upload.plan.aircraft[self.state.id], self.upload.recipe
        if self._flying is None or before is None or after is None:
            return
        if after.differs_only_in_leads(before) and not self.aircraft.traits.hears_neighbours_directly:
            self._flying.change_leads(self.aircraft, after)
        else:
            self.leave()
            self._chore = self._change_curve()

    def findings(self) -> list[Finding]:
        return list(readiness(self, self.tracker, self.upload, self.may_write))

    @property
    def commandable(self) -> bool:
        block, recipe = self.tracker.block, self.upload.recipe
        ours = block is not None and recipe is not None and (block == recipe.standby or block.curve is not None)
        return ours and self.tracker.mode == AUTO2 and self.tracker.airborne

    @property
    def airborne(self) -> bool:
        return self.tracker.airborne

    @property
    def parting(self) -> bool:
        return self._lease is not None and self._flying is None and self.context.now_s < self._parted_at_s

    @property
    def needs_station(self) -> bool:
        """Only our own flight plan puts the throttle and the speed mode back by itself."""
        owed = self._borrowed.owed and self._flying is None and not self.aircraft.traits.parts_by_itself
        return owed and self.state.silent_for_s(self.context.now_s) < LOST_S

    @property
    def may_write(self) -> bool:
        """The block that it is in uses nothing that we would change."""
        block, recipe = self.tracker.block, self.upload.recipe
        if block is None or recipe is None or not self.tracker.trusted or self._flying is not None:
            return False
        touched = {*recipe.settings, f"WP_{recipe.centre_waypoint}"}
        idle = not block.words & touched and not any("gvf_parametric" in word for word in block.words)
        return idle and not self._released

    def trouble(self) -> str | None:
        state, now_s = self.state, self.context.now_s
        if state.silent_for_s(now_s) > LOST_S:
            return "the link is lost"
        if state.gps_fix is False:
            return "it has no GPS fix"
        if problem := self._chore_failed or self.refusal or self.tracker.identity.clash(now_s):
            return problem
        if self._flying is None:
            return None
        if self._lease is not None and now_s >= self._lease.ends_at_s:
            return "it does not hear the station"
        if self.tracker.block != self._flying.recipe.block and self._chore is None:
            return f"someone switched it to {state.mode}"
        if now_s - (state.w.t_s if state.w else self._flying.began_at_s) > _NO_W_S:
            return "it reports no usable w"
        return wrong_curve(self._flying)

    def give_w(self, sender: int, value: TimedW) -> None:
        if self._flying is not None:
            self._flying.coordination.hear(sender, value)

    def prepare(self) -> Procedure:
        self._chore = self._chore_failed = None
        self.upload.settings_sync.forget()
        entry = entry_of(self.upload.plan, self.aircraft)
        stays = ", and stay at that height until all are in their places" * entry.waits
        yield f"going to {entry.up_m:.0f} m on its own circle; it will enter its curve from there{stays}"
        yield from self._make_ready()
        return "ready"

    def start(self, near_w: Vector) -> Procedure:
        yield from self._fly_curve()
        return "engaged"

    def leave(self, at_once: bool = False) -> None:
        self._flying = self._chore = self._chore_failed = self.state.w = self.state.wanted_airspeed_mps = None
        self._astray_at_s.pop(self.state.id, None)
        if self._lease is not None:
            self._lease.end(self.context.now_s - at_once * self._parting_s)

    def stop(self) -> None:
        """Left in the block, it would take up the curve again by itself on the return to AUTO2."""
        was_flying = self._flying is not None or self._chore is not None
        self.leave(at_once=True)
        if was_flying and self.upload.recipe is not None and self.tracker.mode != AUTO2:
            self._chore = self._park(self.upload.recipe)

    def hold(self) -> Procedure:
        if self.parting and self._on_a_curve:
            yield f"going to {self.aircraft.assignment.fallback_up_m:g} m on its curve, before it turns"
        yield from self._circle(self.aircraft.assignment.fallback_m)
        return f"going to its own circle at {self.aircraft.assignment.fallback_m[2]:g} m"

    def break_off(self) -> Procedure:
        """Without a lease, it needs a link that works both ways to be given its own height."""
        while self.state.silent_for_s(self.context.now_s) > LOST_S:
            yield None
        return (yield from self.hold())

    def release(self) -> Procedure:
        self._released = True
        yield None
        return f"in {self.state.mode} at {self.aircraft.assignment.fallback_m[2]:g} m, with its curve at full size"

    def go_home(self) -> Procedure:
        """By its standby circle, since the HOME block flies every aircraft at one height."""
        if not self.tracker.airborne or self.tracker.block is None or GROUND_BLOCKS.search(self.tracker.block.name):
            raise CommandFailed("it is on the ground, taking off or landing")
        up_m = self.aircraft.assignment.fallback_m[2]
        yield from self._circle((0.0, 0.0, up_m))
        return f"circling the site at {up_m:g} m"

    @property
    def _on_a_curve(self) -> bool:
        return self.tracker.block is not None and self.tracker.block.curve is not None

    @property
    def _parted_at_s(self) -> float:
        return self._lease.ends_at_s + self._parting_s if self._lease else -math.inf

    def _part(self) -> Steps:
        self._released = False
        yield from self.blocks.wait(lambda: not (self.parting and self._on_a_curve), math.inf, None)

    def _circle(self, centre_m: Enu) -> Steps:
        yield from self._part()
        yield from self.blocks.circle(centre_m)
        yield from self.blocks.wait(lambda: not self._borrowed.owed, _READ_S, "its throttle was not put back")

    def _make_ready(self) -> Steps:
        """The plan may change again meanwhile, and its curve must not be entered from the height of the one before."""
        yield from self._part()
        self._borrowed.read()
        plan = None
        while plan is not self.upload.plan:
            plan = self.upload.plan
            entry = self._entry = entry_of(plan, self.aircraft)
            yield from self.blocks.make_ready(entry.up_m)
            yield from self.blocks.wait(lambda: self._borrowed.known, _READ_S, "its throttle could not be read")
            recipe, before = self.upload.need_recipe(), self._borrowed.before
            low, high = self.aircraft.airframe.cruise_throttle_range or (0, 1)
            if is_trimmed(self.aircraft) and not low - 1e-6 <= before[THROTTLE] <= high + 1e-6:
                raise CommandFailed(
                    f"its cruise throttle is {before[THROTTLE]:.2f}, outside the airframe's cruise_throttle_range"
                )
            kept = {KEPT[name]: value for name, value in before.items() if recipe.block.leased_to}
            self.upload.settings_sync.want(kept | recipe.levelled(1.0, entry.up_m, self.context.frame.ground_msl_m))
            yield from self.blocks.settle()
        self._ready = recipe

    def _fly_curve(self) -> Steps:
        while self._ready is not self.upload.recipe:
            yield from self._make_ready()
        recipe, context = self.upload.need_recipe(), self.context
        self._borrowed.take()
        throttle = self._borrowed.before.get(THROTTLE, 0.0)
        flying = self._flying = OnCurve(
            self.aircraft, recipe, self._entry, self.upload.grid, throttle, self.state, context, self._astray_at_s
        )
        self.upload.settings_sync.want(recipe.settings)
        if recipe.block.leased_to is not None:
            lease = self._lease = Lease(context.now_s)
            self._parting_s = recipe.settings[PARTING]
            yield from self.blocks.wait(lambda: lease.answered, LOST_S, "it did not answer")
        yield from self.blocks.enter(recipe.block)
        state_message = recipe.drawn.curve.module.state_message
        yield from self.insist(f"its {state_message}", lambda: None, lambda: flying.w_tracker.running)

    def _change_curve(self) -> Steps:
        yield from self._make_ready()
        yield from self._fly_curve()

    def _park(self, recipe: Recipe) -> Steps:
        with suppress(CommandFailed):
            if recipe.block in (self.tracker.block, self.blocks.ordered):
                yield from self.blocks.enter(recipe.standby, any_mode=True)

    def _do_chore(self) -> None:
        try:
            if self._chore is not None:
                next(self._chore)
        except StopIteration:
            self._chore = None
        except CommandFailed as failure:
            self._chore, self._chore_failed = None, str(failure)

    def _keep_lease(self) -> None:
        if self._lease is not None and self._flying is None and not self._on_a_curve and not self.blocks.ordered:
            self._lease = None
        if self._lease is not None and (left_s := self._lease.due(self.context.now_s)) is not None:
            self.channel.send(self.state.id, Priority.VITAL, LEASE, self.upload.settings_sync.override(LEASE, left_s))

    def _housekeep(self, message: Message | None) -> None:
        if message is not None:
            self.channel.send(self.state.id, Priority.HOUSEKEEPING, (message.name, str(message.fields)), message)

    def _coordinate(self, flying: OnCurve) -> None:
        if flying.recipe.coordinates:
            for message in flying.coordination.relayed(self.tracker.one_way_s, flying.w_tracker.stepped_at_s):
                self.channel.send(self.state.id, Priority.W, message.sender, message)
        for name, value in flying.settings():
            self.channel.send(self.state.id, Priority.W, name, self.upload.settings_sync.override(name, value))

    def _place(self, t_s: float, position_m: Vector) -> tuple[Vector, Vector] | None:
        return self._flying.w_tracker.place(t_s, position_m) if self._flying else None

    def _show_upload(self) -> None:
        state, before = self.state, self.state.upload
        if self.refusal:
            state.upload = "refused"
        elif self.upload.recipe is not None:
            share = 1 if self._flying is not None else self.upload.settings_sync.progress
            state.upload = "confirmed" if share == 1 else f"{share:.0%}" if self.may_write else "on engaging"
        if state.upload != before and state.upload == "refused":
            self.context.say(Severity.ALARM, "upload", f"plan refused: {self.refusal}", state.id)
        elif state.upload != before and state.upload == "confirmed":
            self.context.mention(Severity.INFO, "upload", "every value has been read back", state.id)
