"""Dangerous slips that a test in tests/safety must catch. mutmut makes few of them, since it leaves constants alone."""

from typing import NamedTuple


class Hazard(NamedTuple):
    name: str
    module: str
    sound: str  # which must occur once in the module
    broken: str


HAZARDS = [
    Hazard(
        "the bank's sign is flipped in an exit",
        "gcs/companion/navigator.py",
        "steer(self._assignment, demands,",
        "steer(self._assignment, demands._replace(bank_rad=demands.bank_rad * (2 * segment.consensus - 1)),",
    ),
    Hazard("the holding circle is flown the wrong way", "gcs/plan/assignment.py", "direction=-1", "direction=1"),
    Hazard(
        "the position timeout is 2,000 s",
        "gcs/companion/guidance_loop.py",
        "POSITION_TIMEOUT_S = 2.0",
        "POSITION_TIMEOUT_S = 2000.0",
    ),
    Hazard("it does not stop on a reboot", "gcs/companion/guidance_loop.py", "self.halt(Stop.REBOOTED, now_s)", "pass"),
    Hazard(
        "it engages in failsafe", "gcs/autopilots/arduplane/station/driver.py", "elif state.failsafe:", "elif False:"
    ),
    Hazard("it engages below the floor", "gcs/station/monitors/readiness.py", "< -BELOW_FLOOR_M", "< -1e9"),
    Hazard(
        "the holding circle is not read back",
        "gcs/autopilots/arduplane/station/modes.py",
        "REPOSITION, asks, done)",
        "REPOSITION, asks, lambda: done() or (with_altitude and mav.MAV_CMD_DO_REPOSITION in self._results))",
    ),
    Hazard(
        "home's sign is flipped in the altitude of a return home",
        "gcs/autopilots/arduplane/station/failsafe.py",
        'home_m[2] + value["RTL_ALTITUDE"]',
        '-home_m[2] + value["RTL_ALTITUDE"]',
    ),
    Hazard(
        "home's sign is flipped in the altitude of a rally point",
        "gcs/station/mavlink/configuration.py",
        "self.home_m[2] + each.up_m",
        "-self.home_m[2] + each.up_m",
    ),
    Hazard(
        "an id clash is ignored in flight",
        "gcs/station/mavlink/driver.py",
        "if clash := self.id_clash:\n            return clash",
        "if clash := None:\n            return clash",
    ),
    Hazard(
        '"fly to here" is forwarded to a steered aircraft',
        "gcs/station/mavlink/forward.py",
        '_COMMAND_NAMES = """',
        '_COMMAND_NAMES = """DO_REPOSITION ',
    ),
    Hazard(
        "a holding aircraft is open to forwarded commands",
        "gcs/station/mavlink/forward.py",
        "phase in OURS",
        "phase in OURS - {AircraftStatus.HOLDING}",
    ),
    Hazard(
        "an exit turns for its circle before the altitudes have separated",
        "gcs/trajectory/segments.py",
        "After(schedule.separated_s)",
        "After(schedule.separated_s / 2)",
    ),
    Hazard(
        "a w from outside the formation is relayed",
        "gcs/station/mavlink/driver.py",
        " or not report.segment.in_formation:",
        ":",
    ),
    Hazard(
        "backup guidance begins a dead companion's exit afresh",
        "gcs/station/mavlink/driver.py",
        "since_s=now_s - self._left_at_s",
        "since_s=0.0",
    ),
    Hazard(
        "a new order waits for the next batch",
        "gcs/station/mavlink/uplink_queue.py",
        "self._orders[reader] = entry[:4]\n            due_s = now_s",
        "self._orders[reader] = entry[:4]",
    ),
]
