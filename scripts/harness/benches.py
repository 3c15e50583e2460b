"""One part of gcs on a virtual clock, with the test playing whatever it talks to."""

from gcs.autopilot_table import find
from gcs.autopilots.arduplane.station.driver import ArduPlaneDriver
from gcs.companion.companion import Companion
from gcs.plan.assignment import checksum
from gcs.sim.aircraft import SimulatedAircraft
from gcs.sim.setup import set_up
from gcs.station.fleet.status import AircraftStatus
from gcs.station.links.network import Options
from gcs.station.links.outbox import Outbox
from gcs.station.mavlink.network import MavlinkNetwork
from gcs.wire.formation import Chunk, GuidanceCommand, Order, StateReport, Stop, Uplink, tag_of
from gcs.wire.mavlink import AUTOPILOT_COMPONENT, COMPANION_COMPONENT, STATION_COMPONENT, Decoder, Encoder, Message, mav
from gcs.wire.rates import Pace
from gcs.wire.segment_kind import SegmentKind
from gcs.wire.tunnel import from_tunnel, to_tunnel
from scripts.harness import fakes

STEP_S = 0.1
STATION = (255, STATION_COMPONENT)
AHEAD_S = 900.0  # of an autopilot's clock


def sort_frames(data, plain, tunnelled):
    """Add each message in these frames to one of the two lists."""
    for frame in Decoder().feed(data):
        if frame.message_id == mav.MAVLINK_MSG_ID_TUNNEL:
            tunnelled.append(from_tunnel(frame, *frame.target))
        else:
            plain.append(Message(frame.message_id, frame.payload))


class CompanionBench:
    """A companion, with the test playing its autopilot and its station. The aircraft is held `where` it is put."""

    def __init__(self):
        self.companion = Companion(1, fakes.BOOT)
        self.loop = self.companion.loop
        self.now_s = 100.0
        self.ahead_s = AHEAD_S
        self.where = fakes.ON_CURVE
        self.home_up_m = 0.0
        self.beat = fakes.heartbeat()
        self.pace = Pace.fast(10)
        self.checksum = 0
        self.last_order = None
        self.to_autopilot = []
        self.to_station = []

    @property
    def doing(self):
        return self.loop.stop, self.loop.segment

    def hear(self, message, sender=(1, AUTOPILOT_COMPONENT)):
        self._take(self.companion.receive(Encoder(*sender).encode(message), self.now_s))

    def fix(self):
        self.hear(fakes.position(self.now_s + self.ahead_s, self.where, self.home_up_m))

    def tell(self, *messages):
        """Send chunks, or entries of an uplink, and return the answers."""
        self.to_station.clear()
        for message in messages:
            whole = message if isinstance(message, Chunk) else Uplink(5, [(1, message)])
            self.hear(to_tunnel(whole, 1, COMPANION_COMPONENT), STATION)
        return list(self.to_station)

    def upload(self, assignment):
        return self.upload_bytes(assignment.to_bytes())

    def upload_bytes(self, data):
        self.checksum = checksum(data)
        greeting = fakes.order(boot=0, command=GuidanceCommand.STOP, pace=self.pace)
        return self.tell(greeting, *fakes.chunks(data))

    def order(self, command=GuidanceCommand.STEER, **fields):
        """Send an order, and return the loop's status after it."""
        self.last_order = fakes.order(**{"checksum": self.checksum, "command": command, "pace": self.pace} | fields)
        self.tell(self.last_order)
        return self.loop.status()

    def ready(self, **changes):
        self.upload(fakes.assignment_with(**changes))
        self.hear(self.beat)
        self.fix()
        return self

    def engaged(self, **changes):
        self.ready(**changes).order()
        assert self.doing == (Stop.NONE, SegmentKind.FORMATION)
        return self

    def fly(self, for_s, station=True):
        """Return its steering commands, the `reports` of its steps, and the `statuses` that it has sent."""
        told = []
        self.to_autopilot.clear()
        for _ in range(round(for_s / STEP_S)):
            self.now_s = round(self.now_s + STEP_S, 3)
            self.tell(*[self.last_order] * bool(station and self.last_order))
            self.hear(self.beat)
            self.fix()
            self._take(self.companion.tick(self.now_s))
            told += [each for each in self.to_station if isinstance(each, StateReport)]
        sent = fakes.steering_in(self.to_autopilot)
        sent.reports = [each for each in told if each.progress]
        sent.statuses = [each.status for each in told if each.status]
        return sent

    def _take(self, frames):
        sort_frames(b"".join(frames), self.to_autopilot, self.to_station)


class PlayedBench:
    """An ArduPlane's driver, with the test playing its autopilot, in GUIDED, and its companion."""

    def __init__(self, guidance="onboard"):
        plan = fakes.plan_with(guidance)
        self.context = fakes.new_context()
        self.relayed = []
        self.context.on_w = self.relayed.append
        self.driver = ArduPlaneDriver(plan.aircraft[1], MavlinkNetwork(plan, Options(), (), self.context))
        self.state = self.driver.state
        self.checksum = checksum(plan.aircraft[1].assignment.to_bytes())
        self.where = fakes.ON_CURVE
        self.to_autopilot = []
        self.to_companion = []
        self._encoders = {each: Encoder(1, each) for each in (AUTOPILOT_COMPONENT, COMPANION_COMPONENT)}
        self.driver.channel.outbox = Outbox(1e9)  # the clock may stand still while much is sent
        self.driver.modes.circle = plan.aircraft[1].assignment.fallback
        self.driver.tracker.clock.trip(100, 100 + AHEAD_S, 100)
        self.hear(fakes.heartbeat())
        self.hear(fakes.position(100 + AHEAD_S))
        self.wait(0)

    @property
    def orders(self):
        batches = (each for each in self.flush().to_companion if isinstance(each, Uplink))
        return [entry for batch in batches for _, entry in batch.entries if isinstance(entry, Order)]

    def hear(self, message, component=AUTOPILOT_COMPONENT):
        self.driver.channel.receive("1", self._encoders[component].encode(message))
        return self.flush()

    def tell(self, message):
        """Send the station one of the companion's messages."""
        return self.hear(to_tunnel(message, *STATION), COMPANION_COMPONENT)

    def status(self, segment=None, **fields):
        status = fakes.status(**{"staged": self.checksum, "active": self.checksum} | fields)
        usual = SegmentKind.FORMATION if status.stop == Stop.NONE else SegmentKind.NONE
        return self.tell(StateReport(0, usual if segment is None else segment, status=status))

    def report(self, t_s=None, **fields):
        """Report a step of guidance at `t_s` on the station's clock, or now."""
        at_s = self.context.now_s if t_s is None else t_s
        return self.tell(fakes.report(fields.pop("tag", tag_of(self.checksum)), at_s + AHEAD_S, **fields))

    def start(self, near_w):
        next(self.driver.start(near_w), None)
        return self.flush()

    def engaged(self, near_w=(0.0,)):
        if self.driver.steered_from_here:
            self.start(near_w)
        else:
            self.status().start(near_w).status(engagement=1, stop=Stop.NONE)
        self.state.phase = AircraftStatus.FORMATION
        fakes.said(self.context)
        return self

    def edit(self, near_w, **changes):
        plan = fakes.plan_with(**changes)
        self.checksum = checksum(plan.aircraft[1].assignment.to_bytes())
        self.driver.stage(plan)
        self.driver.commit(near_w)
        return self.flush()

    def wait(self, for_s):
        self.context.now_s += for_s
        self.driver.tick()
        return self.flush()

    def fly(self, positions, late_s=0.0):
        """Send positions at 8 Hz, and return the steering commands that the station sends meanwhile."""
        self.flush().to_autopilot.clear()
        for _ in range(positions):
            self.context.now_s += 0.125
            self.hear(fakes.position(self.context.now_s + AHEAD_S - late_s, self.where))
            self.wait(0)
        return fakes.steering_in(self.to_autopilot)

    def flush(self):
        channel = self.driver.channel
        channel.tick()
        for packet in channel.outgoing():
            sort_frames(packet.data, self.to_autopilot, self.to_companion)
        return self


class DriverBench:
    """An ArduPlane's driver and its simulated aircraft on a perfect link, with no commander between."""

    def __init__(self, plan=None):
        self.plan = plan or fakes.plan_of()
        self.context = fakes.new_context(0.0)
        self.driver = ArduPlaneDriver(self.plan.aircraft[1], MavlinkNetwork(self.plan, Options(), (), self.context))
        self.simulated = find(SimulatedAircraft, "arduplane")(set_up(self.plan, 1)[1])
        self.state = self.driver.state
        self.autopilot = self.simulated.autopilot.modes
        self.uplinked = []
        self.loses = lambda frame: False  # on the way up or down
        self._decoder = Decoder()

    def hear(self, message):
        """As if from the autopilot, but with no place in its sequence of frames."""
        frame = fakes.framed(message)
        self.driver.parameters.receive(frame, self.context.now_s)
        self.driver.heard(frame)

    def step(self):
        channel = self.driver.channel
        now_s = round(self.context.now_s + STEP_S, 3)
        self.context.now_s = now_s
        self._down(self.simulated.step(now_s, STEP_S, (0.0, 0.0, 0.0)))
        self.driver.tick()
        for job in channel.jobs():
            job()
        for packet in channel.outgoing():
            (frame,) = self._decoder.feed(packet.data)
            self.uplinked.append(frame)
            if not self.loses(frame):
                self._down(self.simulated.receive(packet.data, now_s))

    def fly(self, for_s):
        for _ in range(round(for_s / STEP_S)):
            self.step()
        return self

    def until(self, condition, within_s=20):
        deadline_s = self.context.now_s + within_s
        while not condition():
            assert self.context.now_s < deadline_s, self.driver.findings()
            self.step()
        return self

    def run(self, procedure, within_s=20):
        """Returns its outcome."""
        deadline_s = self.context.now_s + within_s
        while self.context.now_s < deadline_s:
            try:
                next(procedure)
            except StopIteration as finished:
                return finished.value
            self.step()
        raise AssertionError("it did not finish")

    def heard(self):
        parked = self.plan.file.sitl.parked
        return self.until(lambda: self.state.mode and self.state.sample and (parked or self.driver.airborne))

    def read(self):
        """Until its parameters, home and rally points are known."""
        return self.until(lambda: self.driver.failsafe_for(self.plan))

    def switched(self, mode):
        """By someone else."""
        self.autopilot.enter(mode)
        return self.until(lambda: self.driver.modes.mode == mode)

    def engaged(self):
        self.read().until(lambda: self.driver.loaded)
        self.run(self.driver.prepare())
        self.run(self.driver.start(()))
        self.state.phase = AircraftStatus.FORMATION
        return self

    def put(self, position_m):
        """It stays there."""
        body = self.simulated.body
        body.step = lambda dt_s: None
        body.east_m, body.north_m, body.up_m = position_m
        seen = self.state.sample
        return self.until(lambda: self.state.sample is not seen)

    def commands(self, number):
        return [frame.message for frame in self.uplinked if is_command(frame, number)]

    def _down(self, frames):
        for data in frames:
            if not any(map(self.loses, self._decoder.feed(data))):
                self.driver.channel.receive("1", data)


def is_command(frame, number):
    kinds = (mav.MAVLINK_MSG_ID_COMMAND_LONG, mav.MAVLINK_MSG_ID_COMMAND_INT)
    return frame.message_id in kinds and frame.message.command == number
