"""Drives one Paparazzi aircraft, whose law runs in its own firmware."""

import math
from contextlib import suppress

from gcs.checks.findings import Finding
from gcs.guidance.timing import TimedW
from gcs.guidance.vectors import Vector
from gcs.plan.paparazzi.generated import Block
from gcs.plan.paparazzi.recipe import Recipe, build_of
from gcs.plan.plan import Aircraft, Plan
from gcs.station.context import StationContext
from gcs.station.driver import CommandFailed, Driver, Procedure
from gcs.station.outbox import Priority
from gcs.station.paparazzi import moves
from gcs.station.paparazzi.channel import PaparazziChannel
from gcs.station.paparazzi.coordination import Coordination
from gcs.station.paparazzi.progress import Progress
from gcs.station.paparazzi.readiness import GROUND_BLOCKS, readiness, wrong_curve
from gcs.station.paparazzi.tracker import AUTO2, Tracker
from gcs.station.paparazzi.upload import Upload
from gcs.station.state import LOST_S, Severity
from gcs.wire.pprz.messages import Message

_PING_EVERY_S = 1.5
_AIRBORNE_M = 8.0
_NO_W_S = 8.0


class PaparazziDriver(Driver):
    def __init__(self, plan: Plan, aircraft: Aircraft, channel: PaparazziChannel, context: StationContext) -> None:
        super().__init__(aircraft, context)
        self.channel = channel
        self.build = build_of(aircraft)
        self.tracker = Tracker(self.state, context, self.build, self._place)
        self.upload = Upload(plan, aircraft.id, self.build, self.tracker, context.frame)
        self.ordered: Block | None = None  # sent, and not yet confirmed
        self._flying: tuple[Progress, Coordination] | None = None
        self._chore: moves.Steps | None = None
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
        if now_s - self._pinged_at_s >= _PING_EVERY_S and self.aircraft.transport != "ivy":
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
        if after.differs_only_in_leads(before) and not self.aircraft.air_to_air:
            # The relay can allow for a table that is out of date.
            progress, table = self._flying[0], self._flying[1].table
            self._flying = (progress, Coordination(self.aircraft, after, self.state, table))
        else:
            self._flying, self.state.w, self._chore = None, None, self._change_curve(before.drawn.centre_m[2])

    def findings(self) -> list[Finding]:
        return list(readiness(self))

    @property
    def airborne(self) -> bool:
        sample, origin = self.state.sample, self.tracker.origin
        above_m = (
            sample.position_m[2] + self.context.frame.ground_msl_m - origin.ground_msl_m if sample and origin else 0
        )
        return self.state.armed and above_m > _AIRBORNE_M

    @property
    def commandable(self) -> bool:
        block, recipe = self.tracker.block, self.upload.recipe
        ours = block is not None and recipe is not None and (block == recipe.standby or block.curve is not None)
        return ours and self.tracker.mode == AUTO2 and self.airborne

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
        return wrong_curve(self, self._flying[0].p)

    def give_w(self, sender: int, value: TimedW) -> None:
        if self._flying is not None:
            self._flying[1].hear(sender, value)

    def prepare(self) -> Procedure:
        self._chore = self._chore_failed = None
        self.upload.settings_sync.forget()
        yield from moves.circle(self, self.aircraft.assignment.fallback_m)
        return "ready"

    def start(self, near_w: Vector) -> Procedure:
        yield from moves.fly_curve(self)
        return "engaged"

    def stop(self) -> None:
        """Left in the block, it would take up the curve again by itself on the return to AUTO2."""
        was_flying = self._flying is not None or self._chore is not None
        self._flying = self._chore = self._chore_failed = self.state.w = None
        if was_flying and self.upload.recipe is not None and self.tracker.mode != AUTO2:
            self._chore = self._park(self.upload.recipe)

    def hold(self) -> Procedure:
        yield from moves.circle(self, self.aircraft.assignment.fallback_m)
        return f"going to its own circle at {self.aircraft.assignment.fallback_m[2]:g} m"

    def release(self) -> Procedure:
        self._released = True
        yield
        return f"in {self.state.mode} at {self.aircraft.assignment.fallback_m[2]:g} m, with its curve at full size"

    def go_home(self) -> Procedure:
        """By its standby circle, since the HOME block flies every aircraft at one height."""
        if not self.airborne or self.tracker.block is None or GROUND_BLOCKS.search(self.tracker.block.name):
            raise CommandFailed("it is on the ground, taking off or landing")
        up_m = self.aircraft.assignment.fallback_m[2]
        yield from moves.circle(self, (0.0, 0.0, up_m))
        return f"circling the site at {up_m:g} m"

    def take_over(self) -> Recipe:
        self._released = False
        return self.upload.need_recipe()

    def follow(self) -> Progress:
        recipe, share = self.upload.need_recipe(), self.aircraft.assignment
        progress = Progress(recipe, share.route, self.upload.grid, 1 / share.airframe.law_hz, self.state, self.context)
        self._flying = (progress, Coordination(self.aircraft, recipe, self.state, recipe.leads))
        self._followed_at_s = self.context.now_s
        return progress

    def _change_curve(self, up_m: float) -> moves.Steps:
        yield from moves.circle(self, (*self.aircraft.assignment.fallback_m[:2], up_m))
        yield from moves.fly_curve(self)

    def _park(self, recipe: Recipe) -> moves.Steps:
        with suppress(CommandFailed):
            if recipe.block in (self.tracker.block, self.ordered):
                yield from moves.enter(self, recipe.standby, any_mode=True)

    def _do_chore(self) -> None:
        try:
            if self._chore is not None:
                next(self._chore)
        except StopIteration:
            self._chore = None
        except CommandFailed as failure:
            self._chore, self._chore_failed = None, str(failure)

    def _coordinate(self, recipe: Recipe, progress: Progress, coordination: Coordination) -> None:
        now_s, id_ = self.context.now_s, self.state.id
        if recipe.coordinates:
            for message in coordination.relayed(now_s, self.tracker.one_way_s, progress.stepped_at_s):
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
