"""A flying day for ten aircraft: seeded link faults, reboots and plan changes, and a wrap of two autopilots' clocks."""

import argparse
import math
import sys
import tempfile
from collections import Counter
from pathlib import Path
from random import Random

import psutil

from gcs.autopilots.arduplane.simulated import guided
from gcs.autopilots.arduplane.simulated.flight_modes import FlightModes
from gcs.logs.reader import McapLog
from gcs.runtime.rehearsal import Rehearsal
from gcs.station.fleet.state import Sample
from gcs.wire.mavlink import mav
from scripts.harness.plans import CIRCLE, make_plan, stack

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--hours", type=float, default=8)
parser.add_argument("--aircraft", type=int, choices=range(3, 11), default=10, metavar="3..10")
parser.add_argument("--period", type=int, default=900, help="seconds, with one upset in each and then time to settle")
options = parser.parse_args()
END_S = 3600 * options.hours
MOST_GROWTH_MB = 10  # after the first hour
PERIOD_S = options.period

random = Random(1)
faults = [
    {
        "kind": random.choice(["link", "reboot", "companion"]),
        "aircraft": random.randint(3, options.aircraft),
        "at_s": at_s,
        "for_s": random.uniform(2, 60),
    }
    for at_s in range(150, int(END_S), PERIOD_S)
]


def plan(radius_m: float):
    sitl = {"wind_mps": 2, "latency_s": 0.075, "loss": 0.05, "fault": faults}
    return make_plan(stack(options.aircraft, 8), CIRCLE | {"radius_m": radius_m}, sitl=sitl, limits={"ceiling_m": 260})


commands = Counter()


def watch(owner, name, within_limits):
    """Judge each command as it arrives, before the autopilot clips or refuses it."""
    obey = getattr(owner, name)

    def judged(*arguments):
        commands[within_limits(*arguments)] += 1
        return obey(*arguments)

    setattr(owner, name, judged)


watch(FlightModes, "attitude", lambda modes, mask, bank_rad, *_: abs(bank_rad) <= math.pi / 4 + 1e-6)
watch(FlightModes, "height", lambda modes, up_m: 20 <= up_m <= 260)
watch(guided, "obey", lambda modes, frame, it: it.command != mav.MAV_CMD_GUIDED_CHANGE_SPEED or 10 <= it.param2 <= 15)

with tempfile.TemporaryDirectory() as folder:
    rehearsal = Rehearsal(plan(130), log=Path(folder, "soak.mcap"))
    positions = [0]
    errors_m = []
    rehearsal.listeners.append(lambda record: positions.__setitem__(0, positions[0] + isinstance(record, Sample)))
    memories_mb = []
    for id_ in (1, 2):
        rehearsal.world.aircraft[id_].autopilot.instruments.uptime_at_zero_s = 2**32 / 1000 - id_ * END_S / 3
    for period in range(int(END_S // PERIOD_S)):
        if period % 4 == 3:
            rehearsal.change_plan(plan(random.uniform(110, 160)))
        rehearsal.run((period + 1) * PERIOD_S)
        snapshot = rehearsal.station.snapshot
        errors = [state.sample.phi_m for state in snapshot.aircraft] + [edge.error_m for edge in snapshot.edges]
        errors_m.append(max(math.inf if error is None else math.hypot(*error) for error in errors))
        memories_mb.append(psutil.Process().memory_info().rss / 1e6)
        w = rehearsal.station.states[0].w
        print(
            f"{rehearsal.now_s / 3600:5.2f} h: worst error {errors_m[-1]:.2f} m, w {w.w[0] if w else math.nan:.0f}, "
            f"memory {memories_mb[-1]:.1f} MB in {sys.getallocatedblocks()} Python objects",
            flush=True,
        )
    rehearsal.close()
    log = McapLog(Path(folder, "soak.mcap"))
    logged = sum(1 for _ in log.read(Sample))
    bad = commands[False]
    print(f"{bad} of {commands.total()} commands out of limits")
    print(f"{logged} of {positions[0]} positions in the log; damage: {log.damage or 'none'}")
    growth_mb = max(memories_mb[3:], default=0) - min(memories_mb[3:], default=0)
    print(f"worst settled error {max(errors_m):.2f} m; memory grew {growth_mb:.1f} MB after the first hour")
    sys.exit(bool(bad or log.damage or logged != positions[0] or max(errors_m) > 2 or growth_mb > MOST_GROWTH_MB))
