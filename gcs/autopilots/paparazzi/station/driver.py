"""Drives one Paparazzi aircraft, whose law runs in its own firmware."""

import math
from contextlib import suppress

from gcs.autopilots.paparazzi.recipes.recipe import Recipe, build_of
from gcs.autopilots.paparazzi.station.block_changes import BlockChanges, Steps
from gcs.autopilots.paparazzi.station.coordination import Coordination
from gcs.autopilots.paparazzi.station.forward import Destination
from gcs.autopilots.paparazzi.station.network import PaparazziNetwork
from gcs.autopilots.paparazzi.station.readiness import GROUND_BLOCKS, readiness, wrong_curve
from gcs.autopilots.paparazzi.station.tracker import AUTO2, Tracker
from gcs.autopilots.paparazzi.station.upload import Upload
from gcs.autopilots.paparazzi.station.w_tracker import WTracker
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


class PaparazziDriver(Driver):
    network_kind = PaparazziNetwork

    def __init__(self, aircraft: Aircraft, network: Network) -> None:
        super().__init__(aircraft, network)
        network, build = PaparazziNetwork.narrow(network), build_of(aircraft)
        self.channel = network.channel(aircraft)
        self.tracker = Tracker(self.state, self.context, build, self._place)
        self.upload = Upload(network.plan, aircraft.id, build, self.tracker, self.context.frame)
        self.blocks = BlockChanges(self, self.tracker, self.upload, self.channel)
        network.listeners[aircraft.id] = self
        network.fleet[aircraft.id] = Destination(self.state, self.channel, self.tracker, self.upload)
        self._flying: tuple[WTracker, Coordination] | None = None
        self._chore: Steps | None = None
        self._chore_failed: str | None = None
        self._released = False  # its settings are the operator's again
        self._pinged_at_s = self._followed_at_s = -math.inf

    def receive(self, message: Message, link: str, peer: str) -> None:
        self.tracker.identity.source(link, peer, self.context.now_s)
        if link != self.aircraft.link:
            self.context.mention(
                Severity.WARNING, "identity", f"is heard on {link}, which is not its link", self.state.id
            )
            return
        self.channel.peers[self.state.id] = peer
        self.tracker.receive(message)
        if self.tracker.trusted:
            self.upload.settings_sync.receive(message)
            if self._flying is not None:
                self._flying[0].receive(message, self.tracker.one_way_s)

    def tick(self) -> None:
        now_s, id_, tracker = self.context.now_s, self.state.id, self.tracker
        # Paparazzi's link pings for itself, and passes none of ours.
        if now_s - self._pinged_at_s >= _PING_EVERY_S and self.aircraft.traits.protocol != "ivy":
            self._pinged_at_s = now_s
            tracker.pinged()
            self.channel.send(id_, Priority.STEERING, "ping", Message("PING"))
        self.upload.follow_origin()
        self._do_chore()
        recipe = self.upload.recipe
        if self.may_write:
            if message := self.upload.settings_sync.next_message(now_s, self.state.round_trip_s or 0.3):
                self.channel.send(id_, Priority.HOUSEKEEPING, (message.name, str(message.fields)), message)
        elif recipe is not None and self._flying is not None and tracker.block == recipe.block:
            self._coordinate(recipe, *self._flying)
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
            # The relay can allow for a table that is out of date.
            w_tracker, table = self._flying[0], self._flying[1].table
            self._flying = (w_tracker, Coordination(self.aircraft, after, self.state, table))
        else:
            self._flying, self.state.w, self._chore = None, None, self._change_curve(before.drawn.centre_m[2])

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
        if self.upload.recipe is not None and self.tracker.block != self.upload.recipe.block and self._chore is None:
            return f"someone switched it to {state.mode}"
        if now_s - (state.w.t_s if state.w else self._followed_at_s) > _NO_W_S:
            return "it reports no usable w"
        return wrong_curve(self.tracker, self.upload, self._flying[0].p)

    def give_w(self, sender: int, value: TimedW) -> None:
        if self._flying is not None:
            self._flying[1].hear(sender, value)

    def prepare(self) -> Procedure:
        self._chore = self._chore_failed = None
        self.upload.settings_sync.forget()
        yield from self._circle(self.aircraft.assignment.fallback_m)
        return "ready"

    def start(self, near_w: Vector) -> Procedure:
        yield from self.blocks.fly_curve(self._follow)
        return "engaged"

    def stop(self) -> None:
        """Left in the block, it would take up the curve again by itself on the return to AUTO2."""
        was_flying = self._flying is not None or self._chore is not None
        self._flying = self._chore = self._chore_failed = self.state.w = None
        if was_flying and self.upload.recipe is not None and self.tracker.mode != AUTO2:
            self._chore = self._park(self.upload.recipe)

    def hold(self) -> Procedure:
        yield from self._circle(self.aircraft.assignment.fallback_m)
        return f"going to its own circle at {self.aircraft.assignment.fallback_m[2]:g} m"

    def break_off(self) -> Procedure:
        """Standby is at the curve's height until it is sent its own, and that needs a link that works both ways."""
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

    def _circle(self, centre_m: Enu) -> Steps:
        self._released = False
        yield from self.blocks.circle(centre_m)

    def _follow(self) -> WTracker:
        recipe, share = self.upload.need_recipe(), self.aircraft.assignment
        w_tracker = WTracker(recipe, share.route, self.upload.grid, 1 / share.airframe.law_hz, self.state, self.context)
        self._flying = (w_tracker, Coordination(self.aircraft, recipe, self.state, recipe.leads))
        self._followed_at_s = self.context.now_s
        return w_tracker

    def _change_curve(self, up_m: float) -> Steps:
        yield from self._circle((*self.aircraft.assignment.fallback_m[:2], up_m))
        yield from self.blocks.fly_curve(self._follow)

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

    def _coordinate(self, recipe: Recipe, w_tracker: WTracker, coordination: Coordination) -> None:
        now_s, id_ = self.context.now_s, self.state.id
        if recipe.coordinates:
            for message in coordination.relayed(now_s, self.tracker.one_way_s, w_tracker.stepped_at_s):
                self.channel.send(id_, Priority.W, message.sender, message)
        elif (factor := coordination.scale(now_s)) is not None:
            for name, value in recipe.sized(factor).items():
                self.channel.send(id_, Priority.W, name, self.upload.settings_sync.override(name, value))

    def _place(self, t_s: float, position_m: Vector) -> tuple[Vector, Vector] | None:
        return self._flying[0].place(t_s, position_m) if self._flying else None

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
