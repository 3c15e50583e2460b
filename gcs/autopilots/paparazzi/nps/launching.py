"""Launches one NPS aircraft as its operator would, and sends it to circle where the rehearsal begins."""

import math
import re
import time
from collections.abc import Callable

from gcs.autopilots.paparazzi.firmware.generated import ALTITUDE, RADIUS, Block
from gcs.autopilots.paparazzi.nps.modem import Modem
from gcs.autopilots.paparazzi.nps.truth import Truth
from gcs.autopilots.paparazzi.traits import build_of, keys_of
from gcs.autopilots.paparazzi.wire.messages import Message
from gcs.errors import GcsError
from gcs.runtime.firmware.aircraft import Steps
from gcs.runtime.firmware.timekeeping import FirmwareClock
from gcs.sim.setup import Setup

LAUNCH = "autopilot.launch"

_SILENCE_S = 30.0  # of real time
_ASK_EVERY_S = 1.0
_AT_THE_SITE_M = 3000.0
_ON_CIRCLE_M = 20.0
_LEVEL_M = 2.0
_SETTLING_S = (15.0, 45.0)  # at random, so that the aircraft begin at different points of their circles


class Launcher:
    """Takes one aircraft from being switched on to its start. Its steps raise GcsError."""

    def __init__(self, setup: Setup, modem: Modem, truth: Truth, clock: FirmwareClock) -> None:
        self._setup = setup
        self._id = setup.aircraft.id
        self._build = build_of(setup.aircraft)
        self._modem = modem
        self._truth = truth
        self._clock = clock

    @property
    def block(self) -> Block | None:
        navigation = self._modem.latest("NAVIGATION")
        return next(
            (each for each in self._build.blocks if navigation and each.number == navigation["cur_block"]), None
        )

    def setting(self, name: str, value: float) -> Message:
        if name not in self._build.settings:
            raise GcsError(
                f"aircraft {self._id}'s build lacks the setting {name}; give it settings/fixedwing_basic.xml"
            )
        return Message("SETTING", {"index": self._build.index(name), "ac_id": self._id, "value": value})

    def boot(self) -> Steps:
        """Wait at the holding point. The blocks before it set the ground reference, and must finish by themselves."""
        holding_point = self._named("holding.?point", "Holding point")
        yield from self._until("send ALIVE", lambda: self._modem.latest("ALIVE") and self._truth.latest_m, 20)
        alive = self._modem.latest("ALIVE")
        if alive is None or (alive.sender, bytes(alive["md5sum"])) != (self._id, self._build.md5):
            raise GcsError(
                f"aircraft {self._id}'s simsitl is not built from its folder's files; clean and build it again"
            )
        if (distance_m := math.hypot(*self._place_m[:2])) > _AT_THE_SITE_M:
            raise GcsError(
                f"aircraft {self._id}'s simulator starts {distance_m / 1000:.0f} km from the plan's site; "
                "make [site] the lat0 and lon0 of its flight plan"
            )
        yield from self._until("reach its holding point", lambda: self.block == holding_point, 60)

    def fly_to_start(self) -> Steps:
        setup = self._setup
        take_off = self._named("take.?off", "Takeoff")
        name = keys_of(setup.aircraft).standby_block or "Standby"
        standby = self._named(re.escape(name) + "$", name)
        if not standby.waypoints:
            raise GcsError(f"aircraft {self._id}'s block {standby.name} circles no waypoint")
        orders = self.setting(LAUNCH, 1), Message("BLOCK", {"block_id": take_off.number, "ac_id": self._id})
        yield from self._until("launch", lambda: self.block in (take_off, standby), 10, *orders)
        yield from self._until(f"climb out, and go to {standby.name}", lambda: self.block == standby, 120)

        radius_m = setup.aircraft.assignment.fallback_radius_m
        lat_deg, lon_deg, msl_m = setup.plan.frame.to_geodetic(*setup.position_m)
        place = {"lat": round(lat_deg * 1e7), "lon": round(lon_deg * 1e7), "alt": round(msl_m * 1000)}
        move = Message(
            "MOVE_WP", {"wp_id": self._build.waypoints.index(standby.waypoints[0]), "ac_id": self._id, **place}
        )

        def there() -> bool:
            off_m = math.dist(self._place_m[:2], setup.position_m[:2]) - radius_m
            return abs(off_m) < _ON_CIRCLE_M and abs(self._place_m[2] - setup.position_m[2]) < _LEVEL_M

        yield from self._until(
            "reach its start", there, 400, move, self.setting(ALTITUDE, msl_m), self.setting(RADIUS, radius_m)
        )
        yield from self.wait(setup.random.uniform(*_SETTLING_S))

    def wait(self, for_s: float) -> Steps:
        until_s = self._clock.boot_s + for_s
        yield from self._until("keep time", lambda: self._clock.boot_s > until_s, math.inf)

    @property
    def _place_m(self) -> tuple[float, float, float]:
        return self._truth.latest_m or (math.nan, math.nan, math.nan)

    def _named(self, pattern: str, usual: str) -> Block:
        block = next((each for each in self._build.blocks if re.match(pattern, each.name, re.IGNORECASE)), None)
        if block is None:
            raise GcsError(f"aircraft {self._id}'s flight plan needs a block named {usual}, for gcs to launch it")
        return block

    def _until(self, what: str, done: Callable[[], object], within_s: float, *asks: Message) -> Steps:
        """Send `asks`, and repeat them until `done`. `within_s` is on the firmware's clock."""
        began_s = heard_s = self._clock.boot_s
        asked_at_s = -math.inf
        heard_at_wall_s = time.perf_counter()
        while True:
            now_s = self._clock.boot_s
            if now_s - asked_at_s >= _ASK_EVERY_S:
                asked_at_s = now_s
                for message in asks:
                    self._modem.send(message)
            yield
            if done():
                return
            if now_s != heard_s:
                heard_s = now_s
                heard_at_wall_s = time.perf_counter()
            if now_s - began_s > within_s or time.perf_counter() - heard_at_wall_s > _SILENCE_S:
                where = f"; it is in the block {self.block.name}" if self.block else ""
                raise GcsError(f"aircraft {self._id}'s firmware did not {what}{where}")
