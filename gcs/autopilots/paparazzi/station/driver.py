"""Drives one Paparazzi aircraft, whose law runs in its own firmware."""

import math
from contextlib import suppress

from gcs.autopilots.paparazzi.firmware.generated import ALTITUDE
from gcs.autopilots.paparazzi.recipes.curves import Unflyable
from gcs.autopilots.paparazzi.recipes.entry import entry_up_m
from gcs.autopilots.paparazzi.recipes.recipe import Recipe
from gcs.autopilots.paparazzi.station.block_changes import BlockChanges
from gcs.autopilots.paparazzi.station.curve_flight import CurveFlight
from gcs.autopilots.paparazzi.station.forward import Destination
from gcs.autopilots.paparazzi.station.network import PaparazziNetwork
from gcs.autopilots.paparazzi.station.on_curve import OnCurve
from gcs.autopilots.paparazzi.station.readiness import GROUND_BLOCKS, readiness, wrong_curve
from gcs.autopilots.paparazzi.station.tracker import AUTO2, Tracker
from gcs.autopilots.paparazzi.station.upload import Upload
from gcs.autopilots.paparazzi.station.wind import WindEstimate
from gcs.autopilots.paparazzi.traits import build_of
from gcs.autopilots.paparazzi.wire.messages import Message
from gcs.checks.findings import Finding, no_go, warning
from gcs.geo import Enu
from gcs.guidance.timing import TimedW
from gcs.guidance.vectors import Vector
from gcs.plan.plan import Aircraft, Plan
from gcs.station.driver import CommandFailed, Driver, Procedure, SpeedTrim, Steps, Vitals
from gcs.station.fleet.state import STALE_S, Severity
from gcs.station.fleet.status import AircraftStatus
from gcs.station.links.network import Network
from gcs.station.links.outbox import Priority
from gcs.wire.rates import LOST_S

_PING_EVERY_S = 1.5
_CLIMB_MPS = 0.3
_NO_W_S = 8.0
_CORRECT_EVERY_S = 2.0


class PaparazziDriver(Driver):
    """The station's driver for one Paparazzi aircraft."""

    network_kind = PaparazziNetwork

    def __init__(self, aircraft: Aircraft, network: Network) -> None:
        super().__init__(aircraft, network)
        network = PaparazziNetwork.cast(network)
        build = build_of(aircraft)
        self.channel = network.channel(aircraft)
        self.tracker = Tracker(self.state, self.context, build, network.plan.ground, self._place, network.gps_lags_s)
        self.upload = Upload(network.plan, aircraft.id, build, self.tracker, self.context.frame)
        self.blocks = BlockChanges(self, self.tracker, self.upload, self.channel)
        network.listeners[aircraft.id] = self
        network.fleet[aircraft.id] = Destination(self.state, self.channel, self.tracker, self.upload)
        self._flight = CurveFlight(self, self.blocks, network)
        self._wind = WindEstimate(aircraft.airframe)
        self._task: Steps | None = None
        self._task_failure: str | None = None
        self._released = False  # its settings are the operator's again
        self._pinged_at_s = -math.inf
        self._corrected_at_s = -math.inf

    def receive(self, message: Message, link: str, peer: str) -> None:
        self.tracker.identity.source(link, peer, self.context.now_s)
        if link != self.aircraft.link:
            self.context.mention(
                Severity.WARNING,
                "identity.wrong_link",
                f"is heard on {link}, and the plan gives it another link",
                self.state.id,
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
            self._flight.receive(message)

    def tick(self) -> None:
        now_s = self.context.now_s
        id_ = self.state.id
        tracker = self.tracker
        # Paparazzi's link pings for itself, and passes none of ours.
        if now_s - self._pinged_at_s >= _PING_EVERY_S and self.aircraft.traits.protocol != "ivy":
            self._pinged_at_s = now_s
            tracker.pinged()
            self.channel.send(id_, Priority.STEERING, "ping", Message("PING"))
        self.upload.follow_origin()
        self._run_task()
        round_trip_s = self.state.round_trip_s or 0.3
        self._flight.tick(round_trip_s)
        self.flown_segment = self._flight.segment
        if self.may_write and (message := self.upload.settings_sync.next_message(now_s, round_trip_s)):
            self.channel.send(id_, Priority.HOUSEKEEPING, (message.name, str(message.fields)), message)
        self._correct_holding_altitude()
        self._show_upload()

    def stage(self, plan: Plan) -> None:
        self.upload.next_plan = plan
        self._released = False
        if plan is self.upload.plan and self._flying is None:
            self.upload.settings_sync.forget()

    @property
    def staged(self) -> bool:
        """Whether the new plan is acceptable.

        The firmware has no room for a second curve, so the plan is written only after the switch.
        """
        return self.refusal is None

    @property
    def refusal(self) -> str | None:
        return self.upload.refusal

    def commit(self, near_w: Vector) -> None:
        self.upload.commit()
        recipe = self.upload.recipe
        self.aircraft = self.upload.plan.aircraft[self.state.id]
        self.tracker.ground = self.upload.plan.ground
        if self._flying is None or recipe is None:
            return
        if self._can_change_to(self.upload.plan, recipe):
            self._flying.change_leads(self.aircraft, recipe)
        else:  # only where joins are not planned; otherwise it has been held for the switch
            self.leave()
            self._task = self._flight.enter_at_once()

    def findings(self) -> list[Finding]:
        found = list(readiness(self, self.tracker, self.upload, self.may_write))
        if self._flight.false_altitude:
            found.append(no_go("height.no_ground_reference", self._flight.false_altitude, self.state.id))
        if level := self._flight.lining_up.level_with():
            text = (
                f"is nearly level with aircraft {level[0]}, so they may have no safe way to their holding circles; "
                f"circle them {self.upload.plan.fleet.gap_m:.0f} m apart in altitude before engaging"
            )
            found.append(warning("separation.level_before_lining_up", text, self.state.id))
        return found

    @property
    def commandable(self) -> bool:
        block = self.tracker.block
        recipe = self.upload.recipe
        ours = block is not None and recipe is not None and (block == recipe.standby or block.curve is not None)
        return ours and self.tracker.mode == AUTO2 and self.tracker.airborne

    @property
    def airborne(self) -> bool:
        return self.tracker.airborne

    @property
    def vitals(self) -> Vitals:
        throttle = self.tracker.throttle
        sample = self.state.sample
        wind_mps = self.state.wind_mps
        return Vitals(
            self.commandable,
            throttle.percent,
            high_throttle_percent=throttle.high_percent,
            airspeed_mps=math.dist(sample.velocity_mps[:2], wind_mps) if sample and wind_mps else None,
            wants_to_climb=(self.state.wanted_climb_mps or 0.0) > _CLIMB_MPS,
        )

    @property
    def speed_trim(self) -> SpeedTrim | None:
        """On its curve, that of the station's trim. Anywhere else that we fly it, it is left to its own throttle."""
        if not self.commandable:
            return None
        return self._flying.speed_trim if self._flying else SpeedTrim()

    @property
    def separating(self) -> bool:
        return self._flight.separating

    @property
    def lining_up(self) -> bool:
        return self._flight.lining_up.unfinished

    def must_leave_for(self, plan: Plan) -> bool:
        try:
            return self._flying is not None and not self._can_change_to(plan, self.upload.recipe_for(plan))
        except Unflyable:  # it is refused before the switch
            return False

    @property
    def needs_station(self) -> bool:
        """Whether settings are still to be restored.

        Only our own flight plan restores the throttle and the speed mode by itself.
        """
        needs_restoring = (
            self._flight.saved_settings.needs_restoring
            and self._flying is None
            and not self.aircraft.traits.separates_by_itself
        )
        return needs_restoring and self.state.silent_for_s(self.context.now_s) < LOST_S

    @property
    def may_write(self) -> bool:
        """Whether settings may be written now, because the current block uses none of them."""
        block = self.tracker.block
        recipe = self.upload.recipe
        if block is None or recipe is None or not self.tracker.trusted or self._flying is not None:
            return False
        touched = {*recipe.settings, f"WP_{recipe.centre_waypoint}"}
        idle = not block.words & touched and not any("gvf_parametric" in word for word in block.words)
        return idle and not self._released

    def trouble(self) -> str | None:
        state = self.state
        now_s = self.context.now_s
        if state.silent_for_s(now_s) > LOST_S:
            return "the link is lost"
        if state.gps_fix is False:
            return "it has no GPS fix"
        if problem := self._task_failure or self.refusal or self.tracker.identity.clash(now_s):
            return problem
        if self._flying is None:
            return None
        if self._flight.lease_is_over:
            return "the link is lost" if state.silent_for_s(now_s) > STALE_S else "it does not hear the station"
        if self.tracker.block != self._flying.recipe.block and self._task is None:
            return f"someone switched it to {state.mode}"
        w = self._flying.w_tracker.w
        if now_s - (w.t_s if w else self._flying.begins_s) > _NO_W_S:
            return "the autopilot does not report its position along the curve"
        return wrong_curve(self._flying)

    def give_w(self, sender: int, value: TimedW) -> None:
        if self._flying is not None:
            self._flying.coordination.hear(sender, value)

    def prepare(self) -> Procedure:
        self._task = self._task_failure = None
        self._released = False
        self.upload.settings_sync.forget()
        self._flight.lining_up.begin(self.join.near_w if self.join else ())
        planned = self.join is not None
        up_m = entry_up_m(self.upload.plan, self.aircraft, planned)
        stays = ", and stay at that altitude until its merge is clear" * planned
        yield f"going to {up_m:.0f} m on its holding circle; it will enter its curve from there{stays}"
        yield from self._flight.make_ready(planned)
        return "ready"

    def start(self, near_w: Vector) -> Procedure:
        if self.join is None:
            yield from self._flight.enter_at_once()
        else:
            self._task = self._flight.enter_when_ordered()
        return "engaged"

    def leave(self, at_once: bool = False) -> None:
        self._task = self._task_failure = None
        self._flight.end(at_once)

    def stop(self) -> None:
        """End steering, and select the standby block if AUTO2 has been left.

        Otherwise the aircraft would resume the curve by itself on the return to AUTO2.
        """
        was_flying = self._flying is not None or self._task is not None
        self.leave(at_once=True)
        self._flight.lining_up.end()
        if was_flying and self.upload.recipe is not None and self.tracker.mode != AUTO2:
            self._task = self._select_standby(self.upload.recipe)

    def hold(self) -> Procedure:
        if self.separating:
            yield f"going to {self.aircraft.assignment.fallback_up_m:g} m on its curve, before it turns"
        elif self.lining_up:
            yield "it finishes its line-up, and changes altitude only where that was checked"
        yield from self._circle(self.aircraft.assignment.fallback_m)
        return f"going to its holding circle at {self.aircraft.assignment.fallback_up_m:g} m"

    def break_off(self) -> Procedure:
        """Hold the aircraft once it is heard again.

        Without a lease, it needs a two-way link to be given its holding altitude.
        """
        while self.state.silent_for_s(self.context.now_s) > STALE_S:
            yield None
        return (yield from self.hold())

    def release(self) -> Procedure:
        self._released = True
        yield None
        return f"in {self.state.mode} at {self.aircraft.assignment.fallback_up_m:g} m, with its curve at full size"

    def go_home(self) -> Procedure:
        """Circle the site at the holding altitude, in the standby block.

        The HOME block would fly every aircraft at one altitude.
        """
        if not self.tracker.airborne or self.tracker.block is None or GROUND_BLOCKS.search(self.tracker.block.name):
            raise CommandFailed("it is on the ground, taking off or landing")
        up_m = self.aircraft.assignment.fallback_up_m
        yield from self._circle((0.0, 0.0, up_m))
        return f"circling the site at {up_m:g} m"

    @property
    def _flying(self) -> OnCurve | None:
        return self._flight.flying

    def _circle(self, centre_m: Enu) -> Steps:
        self._released = False
        yield from self._flight.wait_for_separation()
        if self.lining_up:
            yield from self._flight.lining_up.steps(self.aircraft.assignment.fallback_up_m, must_arrive=False)
        yield from self.blocks.circle(centre_m)
        yield from self._flight.restore_settings()

    def _correct_holding_altitude(self) -> None:
        """Repeat the holding altitude, corrected by GPS, while a failed barometer goes on drifting."""
        state = self.state
        now_s = self.context.now_s
        state.return_scale_error = state.baro_scale_error  # its circle is corrected as it is sent
        held = state.phase in (AircraftStatus.HOLDING, AircraftStatus.RETURNING) and not self.lining_up
        if held and state.baro_failed and self.commandable and now_s - self._corrected_at_s >= _CORRECT_EVERY_S:
            self._corrected_at_s = now_s
            # On the curve, a new flight_altitude would move the curve.
            if self.tracker.block == self.upload.need_recipe().standby and self.upload.settings_sync.progress == 1:
                msl_m = self.blocks.to_send_m(self.aircraft.assignment.fallback_up_m)
                self.channel.send(state.id, Priority.W, ALTITUDE, self.upload.settings_sync.override(ALTITUDE, msl_m))

    def _can_change_to(self, plan: Plan, recipe: Recipe) -> bool:
        """Return whether it can take up a plan's recipe without leaving its curve."""
        assert self._flying is not None
        direct = plan.aircraft[self.state.id].traits.hears_neighbours_directly
        return recipe.differs_only_in_leads(self._flying.recipe) and not direct

    def _select_standby(self, recipe: Recipe) -> Steps:
        with suppress(CommandFailed):
            if recipe.block in (self.tracker.block, self.blocks.ordered):
                yield from self.blocks.enter(recipe.standby, any_mode=True)

    def _run_task(self) -> None:
        try:
            if self._task is not None:
                next(self._task)
        except StopIteration:
            self._task = None
        except CommandFailed as failure:
            self._task = None
            self._task_failure = str(failure)

    def _place(self, t_s: float, position_m: Vector) -> tuple[Vector, Vector] | None:
        return self._flying.w_tracker.place(t_s, position_m) if self._flying else None

    def _show_upload(self) -> None:
        state = self.state
        before = self.state.upload
        if self.refusal:
            state.upload = "refused"
        elif self.upload.recipe is not None:
            fraction = 1 if self._flying is not None else self.upload.settings_sync.progress
            state.upload = "confirmed" if fraction == 1 else f"{fraction:.0%}" if self.may_write else "on engaging"
        if state.upload != before and state.upload == "refused":
            self.context.say(Severity.ALARM, "upload.refused", f"plan refused: {self.refusal}", state.id)
        elif state.upload != before and state.upload == "confirmed":
            self.context.mention(
                Severity.INFO, "upload.confirmed", "plan confirmed; every value has been read back", state.id
            )
