"""Fakes and hand-made messages, for quick tests of one module at a time."""

import math
from copy import copy
from dataclasses import replace
from functools import cache
from types import SimpleNamespace

from gcs.autopilots.arduplane.messages import Mode
from gcs.plan.assignment import ExitSchedule, checksum
from gcs.station.driver import CommandFailed, Driver
from gcs.station.fleet.context import StationContext
from gcs.station.fleet.state import Event
from gcs.wire.formation import (
    CHUNK_BYTES,
    Chunk,
    GuidanceCommand,
    Order,
    Progress,
    Setpoints,
    StateReport,
    Status,
    Stop,
    Traffic,
)
from gcs.wire.mavlink import AUTOPILOT_COMPONENT, Decoder, Encoder, compose, mav
from gcs.wire.segment_kind import SegmentKind
from scripts.harness.plans import SITE, make_plan, stack

BOOT = 77
GROUND_M = SITE["ground_msl_m"]
# As (position, velocity): on the plan's anticlockwise circle, and going clockwise round the holding circle.
ON_CURVE = ((120, 0, 60), (0, 12, 0))
ON_CIRCLE = ((450, 30, 80), (0, -12, 0))
SPEED_COMMANDS = (mav.MAV_CMD_GUIDED_CHANGE_SPEED, mav.MAV_CMD_DO_CHANGE_SPEED)
EXIT_SCHEDULE = ExitSchedule(wait_s=1, climb_s=2, separated_s=4, slowing_mps=2)


@cache
def plan_of(count=1, guidance="onboard"):
    return make_plan(stack(count, guidance=guidance))


def plan_with(guidance="onboard", **changes):
    """A plan whose aircraft 1 is `aircraft`."""
    plan = copy(plan_of(2, guidance))
    plan.aircraft = {**plan.aircraft, 1: aircraft(guidance, **changes)}
    return plan


def aircraft(guidance="onboard", **changes):
    """Aircraft 1. It leaves by EXIT_SCHEDULE for a circle to the east of the shape, and 20 m above it."""
    planned = plan_of(2, guidance).aircraft[1]
    own = {"exit": EXIT_SCHEDULE, "fallback_m": (400, 30, 80), "fallback_radius_m": 50, "floor_m": 20, "ceiling_m": 100}
    return replace(planned, assignment=planned.assignment.model_copy(update=own | changes))


def assignment_with(**changes):
    return aircraft(**changes).assignment


def airframe(**changes):
    return assignment_with().airframe.model_copy(update=changes)


def new_context(now_s=100.0):
    context = StationContext(plan_of().frame)
    context.now_s = now_s
    return context


def said(context):
    """What the operator has been told since the last call, as (severity, topic, text, aircraft)."""
    events = [each for each in context.records if isinstance(each, Event)]
    context.records = []
    return [(each.severity, each.topic, each.text, each.aircraft) for each in events]


def spy(monkeypatch, kind, name):
    """The arguments of each call of that method, which still does its work."""
    calls = []
    method = getattr(kind, name)
    monkeypatch.setattr(kind, name, lambda self, *given: calls.append(given) or method(self, *given))
    return calls


def message(name, **fields):
    """Any MAVLink message. Fields that are not given are zero."""
    number = getattr(mav, f"MAVLINK_MSG_ID_{name}")
    values = compose(number).fields._asdict() | fields
    names = mav.mavlink_map[number].fieldnames
    assert len(values) == len(names), fields
    return compose(number, *(each.encode() if isinstance(each, str) else each for each in map(values.get, names)))


def framed(message, system=1, component=AUTOPILOT_COMPONENT):
    return Decoder().feed(Encoder(system, component).encode(message))[0]


def heartbeat(mode=Mode.GUIDED, armed=True, **fields):
    plane = {"type": mav.MAV_TYPE_FIXED_WING, "autopilot": mav.MAV_AUTOPILOT_ARDUPILOTMEGA, "custom_mode": mode}
    flying = {"base_mode": 1 | armed * mav.MAV_MODE_FLAG_SAFETY_ARMED, "system_status": mav.MAV_STATE_ACTIVE}
    return message("HEARTBEAT", **plane | flying | fields)


def position(t_s, where=ON_CURVE, home_up_m=0.0):
    """`home_up_m` is how far above the site's ground it puts its home."""
    lat_deg, lon_deg, msl_m = plan_of().frame.to_geodetic(*where[0])
    east, north, up = where[1]
    place = (lat_deg * 1e7, lon_deg * 1e7, msl_m * 1000, (where[0][2] - home_up_m) * 1000)
    values = (t_s * 1000, *place, 100 * north, 100 * east, -100 * up, 65535)
    return compose(mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT, *map(round, values))


def steering_in(messages):
    """The banks, heights above the site and airspeeds that these messages command."""
    found = SimpleNamespace(banks_deg=[], ups_m=[], airspeeds_mps=[])
    for each in messages:
        if each.message_id == mav.MAVLINK_MSG_ID_SET_ATTITUDE_TARGET:
            found.banks_deg.append(math.degrees(2 * math.asin(each.fields.q[1])))
        elif each.message_id == mav.MAVLINK_MSG_ID_SET_POSITION_TARGET_GLOBAL_INT:
            found.ups_m.append(each.fields.alt - GROUND_M)
        elif each.message_id == mav.MAVLINK_MSG_ID_COMMAND_LONG and each.fields.command in SPEED_COMMANDS:
            found.airspeeds_mps.append(each.fields.param2)
    return found


def chunks(data):
    starts = range(0, len(data), CHUNK_BYTES)
    return [Chunk(checksum(data), len(data), at // CHUNK_BYTES, data[at : at + CHUNK_BYTES]) for at in starts]


def order(**fields):
    return Order(**{"boot": BOOT, "checksum": 0, "engagement": 1, "command": GuidanceCommand.STEER} | fields)


def status(**fields):
    idle = {"boot": BOOT, "staged": 0, "active": 0, "engagement": 0, "stop": Stop.NOT_ENGAGED}
    return Status(**idle | {"neighbours": 0, "turn_gain": 0.0} | fields)


def report(tag, t_s, w=(0.0,), w_rate=(0.1,), setpoints=(0.0, 0.0, 12.0), segment=SegmentKind.FORMATION, avoiding=0):
    return StateReport(round(t_s * 1000), segment, avoiding, None, Progress(tag, w, w_rate), Setpoints(*setpoints))


def traffic(t_s, position_m, velocity_mps):
    """Aircraft 2, which flies straight on and is to be passed on its east."""
    return Traffic(round(t_s * 1000), 2, position_m, velocity_mps, 0.0, (1.0, 0.0, 0.0), yields=False)


class FakeChannel:
    """Keeps what it is given to send, as (aircraft, priority, key, item). A broadcast has None for the aircraft."""

    def __init__(self):
        self.sent = []
        self.taps = []
        self.pace = None

    def send(self, aircraft, priority, key, item):
        self.sent.append((aircraft, priority, key, item))

    def broadcast(self, priority, key, item):
        self.send(None, priority, key, item)

    def take(self):
        sent = self.sent
        self.sent = []
        return sent


class FakeDriver(Driver):
    """It notes in `calls` what it is asked to do. A procedure takes two ticks, unless it `stalls` or `fails`."""

    staged = True
    refusal = None
    commandable = True
    airborne = True
    on_a_mission = False

    def __init__(self, aircraft, context):
        super().__init__(aircraft, SimpleNamespace(context=context))
        self.state.mode = "GUIDED"
        self.state.armed = True
        self.state.heard_at_s = context.now_s
        self.calls = []
        self.found = []
        self.stalls = set()
        self.fails = {}
        self.news = {}  # each by the procedure's name
        self.troubled = self.failsafe = self.near_w = None

    def tick(self):
        pass

    def stage(self, plan):
        self.calls.append("stage")

    def commit(self, near_w):
        self.calls.append("commit")

    def give_w(self, sender, value):
        pass

    def findings(self):
        return self.found

    def failsafe_for(self, plan):
        return self.failsafe if self.aircraft is plan.aircraft[self.state.id] else None

    def trouble(self):
        return self.troubled

    def stop(self):
        self.calls.append("stop")

    def leave(self, at_once=False):
        self.calls.append("turn away" if at_once else "leave")

    def prepare(self):
        return self._procedure("prepare")

    def start(self, near_w):
        self.near_w = near_w
        return self._procedure("start")

    def hold(self):
        return self._procedure("hold")

    def release(self):
        return self._procedure("release")

    def go_home(self):
        return self._procedure("go home")

    def _procedure(self, name):
        self.calls.append(name)
        yield self.news.get(name)
        while name in self.stalls:
            yield None
        if name in self.fails:
            raise CommandFailed(self.fails[name])
        return "done"


def fake_fleet(plan, context):
    return {id_: FakeDriver(each, context) for id_, each in plan.aircraft.items()}
