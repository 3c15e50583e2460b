"""One part of gcs on a virtual clock, with the test playing whatever it talks to."""

from gcs.autopilot_table import find
from gcs.autopilots.arduplane.station.driver import ArduPlaneDriver
from gcs.companion.steering_loop import SteeringLoop
from gcs.plan.assignment import checksum
from gcs.sim.aircraft import SimulatedAircraft
from gcs.sim.setup import set_up
from gcs.station.fleet.status import AircraftStatus
from gcs.station.links.network import Options
from gcs.station.mavlink.network import MavlinkNetwork
from gcs.wire.formation import Report, Status, Wish
from gcs.wire.mavlink import Decoder, mav
from scripts.harness import fakes

STEP_S = 0.1


class LoopBench:
    """A steering loop fed by hand. Its aircraft is held `where` the test puts it."""

    def __init__(self):
        self.loop = SteeringLoop(1, fakes.BOOT)
        self.now_s = 100.0
        self.ahead_s = 900.0  # of the autopilot's clock
        self.where = fakes.ON_CURVE
        self.home_up_m = 0.0
        self.beat = fakes.heartbeat()
        self.checksum = 0
        self.last_order = None

    def hear(self, message):
        self.loop.from_autopilot(fakes.framed(message), self.now_s)

    def fix(self):
        self.hear(fakes.position(self.now_s + self.ahead_s, self.where, self.home_up_m))

    def tell(self, *messages):
        """Returns the answers."""
        self.loop.to_station.clear()
        for message in messages:
            self.loop.from_station(message, self.now_s)
        return list(self.loop.to_station)

    def upload(self, assignment):
        self.checksum = checksum(assignment.to_bytes())
        return self.tell(*fakes.chunks(assignment.to_bytes()))

    def order(self, wish=Wish.STEER, **fields):
        """Returns the status that answers it."""
        self.last_order = fakes.order(**{"checksum": self.checksum, "wish": wish} | fields)
        return self.tell(self.last_order)[-1]

    def ready(self, **changes):
        self.upload(fakes.share(**changes))
        self.hear(self.beat)
        self.fix()
        return self

    def engaged(self, **changes):
        self.ready(**changes).order()
        assert self.loop.steering
        return self

    def fly(self, for_s, station=True):
        """Returns its commands, its reports, and the statuses that no order asked for."""
        loop = self.loop
        told = []
        loop.to_autopilot.clear()
        for _ in range(round(for_s / STEP_S)):
            self.now_s = round(self.now_s + STEP_S, 3)
            if station and self.last_order:
                self.tell(self.last_order)
            loop.to_station.clear()
            self.hear(self.beat)
            self.fix()
            loop.tick(self.now_s)
            told += loop.to_station
        sent = fakes.steering_in(loop.to_autopilot)
        sent.reports, sent.statuses = ([each for each in told if isinstance(each, kind)] for kind in (Report, Status))
        return sent


class DriverBench:
    """An ArduPlane's driver and its simulated aircraft on a perfect link, with no commander between."""

    def __init__(self, plan=None):
        self.plan = plan or fakes.plan_of()
        self.context = fakes.new_context(0.0)
        self.driver = ArduPlaneDriver(self.plan.aircraft[1], MavlinkNetwork(self.plan, Options(), (), self.context))
        self.twin = find(SimulatedAircraft, "arduplane")(set_up(self.plan, 1)[1])
        self.state = self.driver.state
        self.autopilot = self.twin.autopilot.modes
        self.uplinked = []
        self.loses = lambda frame: False  # on the way up or down
        self._decoder = Decoder()

    def hear(self, message):
        """As if from the autopilot, but with no place in its sequence of frames."""
        self.driver.heard(fakes.framed(message))

    def step(self):
        channel = self.driver.channel
        now_s = round(self.context.now_s + STEP_S, 3)
        self.context.now_s = now_s
        self._down(self.twin.step(now_s, STEP_S, (0.0, 0.0)))
        self.driver.tick()
        for job in channel.jobs():
            job()
        for packet in channel.outgoing():
            (frame,) = self._decoder.feed(packet.data)
            self.uplinked.append(frame)
            if not self.loses(frame):
                self._down(self.twin.receive(packet.data, now_s))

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
        self.read().until(lambda: self.driver.companion.loaded)
        self.run(self.driver.prepare())
        self.run(self.driver.start(()))
        self.state.phase = AircraftStatus.FORMATION
        return self

    def put(self, position_m):
        """It stays there."""
        body = self.twin.body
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
