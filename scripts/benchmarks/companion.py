"""What the companion needs of its computer: the time of one step, and the memory of `gcs onboard`."""

import argparse
import select
import socket
import statistics
import tempfile
import time
from pathlib import Path

import psutil

from gcs.autopilots.arduplane.messages import Mode
from gcs.companion.guidance_loop import GuidanceLoop
from gcs.plan.assignment import checksum
from gcs.plan.loading import load_plan
from gcs.runtime.rehearsal import Rehearsal
from gcs.wire.formation import GuidanceCommand, Order, Stop, Uplink
from gcs.wire.mavlink import STATION_COMPONENT, Decoder, Encoder, clock_ms, compose, mav
from gcs.wire.tunnel import from_tunnel, to_tunnel
from scripts.harness.fakes import chunks
from scripts.harness.plans import CIRCLE, EIGHT, make_plan
from scripts.harness.processes import Processes, free_port

SPLINE = {"kind": "spline", "points_m": [[120, 0, 60], [0, 200, 60], [-200, 0, 70], [0, -200, 60]]}


def step_time(name: str) -> None:
    """From a decoded position to the commands and the report, with a close neighbour to keep clear of."""
    times_s = []
    step = GuidanceLoop.step

    def timed(*arguments):
        start_s = time.perf_counter()
        report = step(*arguments)
        times_s.append(time.perf_counter() - start_s)
        return report

    GuidanceLoop.step = timed
    Rehearsal(load_plan(name)).run(options.duration)
    GuidanceLoop.step = step
    print(f"one steering step, {name}: median {1000 * statistics.median(times_s):.3f} ms")


def steer(link: socket.socket, shape: dict, encoders: tuple[Encoder, Encoder]) -> None:
    """As its autopilot and its station, until the companion has steered by this shape for a second."""
    plan = make_plan(shape=shape)
    autopilot, station = encoders
    decoder = Decoder()
    data = plan.aircraft[1].assignment.to_bytes()
    boot = 0
    steering = False
    steered = 0
    lat_deg, lon_deg, msl_m = plan.frame.to_geodetic(120, 0, 60)
    place = (round(lat_deg * 1e7), round(lon_deg * 1e7), round(msl_m * 1000), 60_000, 1200)
    for _ in range(100):
        link.send(autopilot.encode(compose(mav.MAVLINK_MSG_ID_HEARTBEAT, 1, 3, 129, Mode.GUIDED, 4, 3)))
        link.send(
            autopilot.encode(compose(mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT, clock_ms(time.perf_counter()), *place))
        )
        for message in (Uplink(5, [(1, Order(boot, checksum(data), 1, GuidanceCommand.STEER))]), *chunks(data)):
            link.send(station.encode(to_tunnel(message, 1, 191)))
        time.sleep(0.1)
        while select.select([link], [], [], 0)[0]:
            report = from_tunnel(decoder.feed(link.recv(1000))[0], 255, STATION_COMPONENT)
            if status := getattr(report, "status", None):
                boot = status.boot
                steering = status.stop == Stop.NONE and status.active == checksum(data)
        steered += steering
        if steered == 10:
            return
    raise SystemExit("the companion never steered")


def memory() -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        Processes(Path(folder)) as processes,
        socket.socket(type=socket.SOCK_DGRAM) as link,
    ):
        port = free_port()
        encoders = (Encoder(1, 1), Encoder(255, STATION_COMPONENT))
        onboard = processes.gcs("onboard", "--id", 1, "--link", f"udpin:127.0.0.1:{port}")
        onboard.wait_for("open")
        link.connect(("127.0.0.1", port))
        link.settimeout(10)
        for shape in (CIRCLE, EIGHT, SPLINE):
            steer(link, shape, encoders)
            size_mb = psutil.Process(onboard.pid).memory_info().rss / 1e6
            print(f"gcs onboard, steering by a {shape['kind']}: {size_mb:.0f} MB")


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--duration", type=float, default=200, help="of each rehearsal")
options = parser.parse_args()
for shipped in ("lissajous", "torus"):
    step_time(shipped)
memory()
