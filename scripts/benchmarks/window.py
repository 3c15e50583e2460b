"""The window's start, its load when live, its frame time over a long flight, and seeking. It needs a display."""

import argparse
import gc
import math
import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast
from unittest.mock import Mock

import numpy as np
import psutil
import tomli_w

from gcs.guidance.timing import TimedW
from gcs.logs.opening import open_logs
from gcs.logs.recorder import Recorder
from gcs.logs.records import LOG_FORMAT, Opening, encode
from gcs.plan.loading import parse_plan, plan_to_data
from gcs.plan.plan import Plan
from gcs.runtime.requests import SetPace
from gcs.runtime.window_channel import Listing, listings, seal, unseal
from gcs.runtime.window_client import Attachment, attach
from gcs.runtime.window_server import WindowServer
from gcs.station.fleet.state import (
    AircraftState,
    Closest,
    EdgeError,
    Event,
    LinkState,
    Sample,
    Severity,
    Signal,
    Snapshot,
)
from gcs.station.fleet.status import AircraftStatus
from gcs.ui.launch import start_qt

RADIUS_M = 600.0
SPEED_MPS = 12.0
STEP_S = 0.2
BRIEF = "--brief" in sys.argv
FRAMES = 4 if BRIEF else 150
STARTS = 1 if BRIEF else 5
LIVE_S = 2.0 if BRIEF else 20.0
LOG_S = 150 if BRIEF else 3600

# Python runs this in every process of the command. It loads nothing sooner than the window itself would.
_SITECUSTOMIZE = """
import os, sys, time
if {"attach", "replay"} & set(sys.orig_argv):
    from gcs.ui import launch
    start_qt = launch.start_qt
    def watched():
        application = start_qt()
        from PyQt5.QtCore import QTimer
        from gcs.ui.views.canvas import Canvas
        paint, times = Canvas.paintEvent, []
        def note(has_aircraft):
            times.append(time.time())
            if has_aircraft:
                with open(os.environ["PAINTED"], "w") as file:
                    print(times[0], times[-1], file=file)
                os._exit(0)
        def painted(self, event):
            paint(self, event)
            has_aircraft = bool(self.marks)
            QTimer.singleShot(0, lambda: note(has_aircraft))  # once the rest is painted and sent to the display
        Canvas.paintEvent = painted
        return application
    launch.start_qt = watched
"""


def ring(count: int) -> Plan:
    """Each aircraft has a circle of its own to be drawn."""
    fleet = [
        {"id": n + 1, "airframe": "wing", "offset": math.tau * n / count, "shift_m": [n, 0, 0]} for n in range(count)
    ]
    site = {"lat_deg": 43.4622, "lon_deg": 1.2729, "ground_msl_m": 185}
    shape = {"kind": "circle", "centre_m": [0, 0, 80], "radius_m": RADIUS_M}
    return parse_plan(tomli_w.dumps({"format": 1, "site": site, "shape": shape, "aircraft": fleet}), Path("ring"))


def prepared(plan: Plan, step: int) -> list[Any]:
    """What a station would send at one step: a snapshot with noisy values, and now and then a message."""
    t_s = step * STEP_S
    noise = random.Random(step).random
    states = []
    for n, (id_, aircraft) in enumerate(plan.aircraft.items()):
        w = aircraft.assignment.offset[0] + t_s * SPEED_MPS / RADIUS_M
        cos = math.cos(w)
        sin = math.sin(w)
        phi_m = [noise() - 0.5, noise() - 0.5, noise() - 0.5]
        place_m = (RADIUS_M * cos + n, RADIUS_M * sin, 80.0)
        velocity_mps = (-SPEED_MPS * sin, SPEED_MPS * cos, noise())
        state = AircraftState(id_, AircraftStatus.FORMATION, "engaged", upload="confirmed", mode="GUIDED", armed=True)
        state.sample = Sample(t_s, id_, 43.46, 1.27, place_m, velocity_mps, [w], phi_m)
        state.w = TimedW(t_s, [w], [0])
        state.bank_rad = noise() / 9
        state.wanted_bank_rad = noise() / 9
        state.wanted_climb_mps = noise()
        state.airspeed_mps = SPEED_MPS + noise()
        state.wind_mps = (2.0, 1.0)
        state.battery_percent = 80
        state.heard_at_s = t_s - noise() / 5
        state.round_trip_s = 0.1 + noise() / 20
        state.loss = noise() / 20
        state.home_m = (10.0 * n, 0.0)
        state.battery_left_s = 1800 - t_s / 5
        state.signal = Signal(t_s, 80, "%")
        states.append(state)
    edges = [EdgeError(a, b, [(error_m := noise() - 0.5) / RADIUS_M], [error_m]) for a, b in plan.graph.edges]
    links = [LinkState(link, 5000) for link in plan.links]
    news = [Event(t_s, Severity.WARNING if step % 100 == 0 else Severity.INFO, "autopilot", f"text {step}", 1)]
    return [*news * (step % 10 == 0), Snapshot(t_s, states, edges, links, [], Closest(70 + noise(), 1, 2), [])]


def opening(plan: Plan) -> Opening:
    return Opening(0.0, LOG_FORMAT, "rehearsal", 1.8e9, 1, plan_to_data(plan))


class Feed:
    """Stands in for the channel. Sealed messages are decoded inside the frame, as they are from a station."""

    listing = Listing(0, "rehearsal of ring", "", "", "", "rehearsal")
    connected = True

    def __init__(self) -> None:
        self.waiting: list[Any] = []

    def take(self) -> list[Any]:
        taken = self.waiting
        self.waiting = []
        return [unseal(each) if isinstance(each, bytes) else each for each in taken]


def soak(application: Any, count: int, hours: float) -> None:
    from gcs.ui.data.live import Live
    from gcs.ui.window import Window

    plan = ring(count)
    feed = Feed()
    step = 0
    feed.waiting.append(opening(plan))
    window = shown(Window(Live(cast(Attachment, feed)), clock=lambda: 0.0))

    def measure(name: str, frames: int = FRAMES) -> None:
        nonlocal step
        walls_ms = []
        cpus_ms = []
        ratios = []
        for _ in range(frames):
            step += 1
            # Fixed work beside each frame tells a slower window from a busier computer.
            yardstick_s = time.process_time()
            for _ in range(10):
                feed.waiting = list(map(seal, prepared(plan, step)))
            yardstick_s = time.process_time() - yardstick_s
            wall_s = time.perf_counter()
            cpu_s = time.process_time()
            window.frame()
            application.processEvents()
            walls_ms.append(1000 * (time.perf_counter() - wall_s))
            cpus_ms.append(1000 * (time.process_time() - cpu_s))
            ratios.append(cpus_ms[-1] / (1000 * yardstick_s))
        memory_mb = psutil.Process().memory_info().rss / 1e6
        print(
            f"{name:<28} frame {statistics.median(walls_ms):5.1f} ms (CPU {statistics.median(cpus_ms):5.1f}), "
            f"{1000 / statistics.mean(walls_ms):3.0f} a second, "
            f"{statistics.median(ratios):.2f} yardsticks, {memory_mb:.0f} MB",
            flush=True,
        )

    for until_s in (min(600, hours * 1800), hours * 3600):
        while step * STEP_S < until_s:
            feed.waiting += [message for later in range(1, 51) for message in prepared(plan, step + later)]
            step += 50
            window.frame()
            application.processEvents()
        measure(f"{count} aircraft at {until_s / 60:g} min")
    window.views.setCurrentWidget(window.space)
    for name, page in window.pages.items():
        window.panels.setCurrentWidget(page)
        measure(f"3D and {name}", FRAMES // 4)
    window.leave()


def seeking(application: Any, folder: Path) -> None:
    from gcs.ui.data.replay import Replay
    from gcs.ui.window import Window

    plan = ring(10)
    recorder = Recorder(folder / "hour.mcap", 1.8e9)
    recorder.record(opening(plan), encode(opening(plan)))
    for step in range(round(LOG_S / STEP_S)):
        *news, snapshot = prepared(plan, step)
        for record in (*news, *(state.sample for state in snapshot.aircraft), snapshot):
            recorder.record(record, encode(record))
        if step % 3 == 0:
            recorder.flush()
    recorder.close()
    replay = Replay(open_logs([recorder.path]))
    window = shown(Window(replay, clock=lambda: 0.0))
    seeks_ms = []
    cpus_ms = []
    fills_ms = []
    application.processEvents()
    for t_s in random.Random(1).sample(range(120, LOG_S), 4 * STARTS):
        started_s = time.perf_counter()
        cpu_s = time.process_time()
        replay.seek(t_s)
        window.frame()
        application.processEvents()
        seeks_ms.append(1000 * (time.perf_counter() - started_s))
        cpus_ms.append(1000 * (time.process_time() - cpu_s))
        while replay.history.t_s[0] > t_s - 119:
            window.frame()
            application.processEvents()
        fills_ms.append(1000 * (time.perf_counter() - started_s))
    print(
        f"seek in an hour of 10 aircraft, to a painted frame: {statistics.median(seeks_ms):.0f} ms, at worst "
        f"{max(seeks_ms):.0f} (CPU {max(cpus_ms):.0f}); plots refilled in {statistics.median(fills_ms):.0f} ms"
    )
    window.leave()
    time_start("gcs replay of that hour", folder, "replay", str(recorder.path))


def starting(folder: Path) -> None:
    time_start("gcs sitl lissajous", folder, "sitl", "lissajous")
    with running("sitl", "pentagon", "--headless") as station:
        while not listings() and station.poll() is None:
            time.sleep(0.05)
        time_start("gcs attach", folder, "attach")


@contextmanager
def running(*arguments: str, **environment: str) -> Iterator[subprocess.Popen[bytes]]:
    command = [sys.executable, "-P", "-m", "gcs", *arguments]
    quiet = subprocess.DEVNULL
    with subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet, env=os.environ | environment) as process:
        try:
            yield process
        finally:
            process.terminate()


def time_start(name: str, folder: Path, *arguments: str) -> None:
    """From before the command's first process exists, to the window painted, and painted with aircraft in it."""
    (folder / "sitecustomize.py").write_text(_SITECUSTOMIZE)
    painted = folder / "painted.txt"
    times_s = []
    for _ in range(STARTS):
        painted.write_text("")
        started_s = time.time()
        with running(*arguments, PYTHONPATH=str(folder), PAINTED=str(painted)):
            while not painted.read_text().endswith("\n"):
                if time.time() - started_s > 60:
                    raise SystemExit(f"{name}: no window came up; run it alone to see why")
                time.sleep(0.05)
        times_s.append([float(word) - started_s for word in painted.read_text().split()])
    empty_s, full_s = zip(*times_s)
    print(
        f"{name}, to a painted window: {statistics.median(empty_s):.2f} s; with aircraft in it: "
        f"{statistics.median(full_s):.2f} s, at worst {max(full_s):.2f} of {STARTS}",
        flush=True,
    )


def serve(count: int, speed: float, zero_unix_s: float, live_s: float) -> None:
    """Prepared snapshots through the real channel, on the wall clock. Time 0 is `zero_unix_s`."""
    plan = ring(count)
    session = Mock(
        opening=opening(plan), recorder=None, kind="rehearsal", watchers=[], pace=SetPace(speed, paused=False)
    )
    server = WindowServer(session)
    for step in range(round((time.time() - zero_unix_s) * speed / STEP_S), sys.maxsize):
        records = prepared(plan, step)
        time.sleep(max(zero_unix_s + step * STEP_S / speed - time.time(), 0))
        for record in records:
            session.watchers[0](record, encode(record))
        if time.time() - zero_unix_s > live_s + 8:
            break
    server.close()


def keeping_up(application: Any, count: int, speed: float) -> None:
    """The window on its own timer: what it takes of a core, and how old the picture gets."""
    from PyQt5.QtCore import QTimer

    from gcs.ui.data.live import Live
    from gcs.ui.window import Window

    zero_unix_s = time.time()
    script = f"from scripts.benchmarks.window import serve; serve({count}, {speed}, {zero_unix_s}, {LIVE_S})"
    station = subprocess.Popen([sys.executable, "-c", script], cwd=Path(__file__).parents[2])
    while not listings() and station.poll() is None:
        time.sleep(0.05)
    window = shown(Window(live := Live(attach())))
    watch = QTimer()
    window.voice.muted = True
    window.timer.start()
    looks: list[tuple[float, float, float]] = []
    watch.timeout.connect(lambda: looks.append((time.time() - zero_unix_s, live.snapshot.t_s, time.process_time())))
    watch.start(10)
    QTimer.singleShot(round(1000 * LIVE_S), application.quit)
    application.exec()
    at_s, shown_s, cpu_s = np.array(looks[len(looks) // 10 :]).T
    behind_s = np.array_split(at_s - shown_s / speed, 2)
    print(
        f"{count} aircraft live at {speed:g}x: {np.ptp(cpu_s) / np.ptp(at_s):.0%} of a core; the picture is "
        f"{np.median(behind_s[0]):.2f} s old, later {np.median(behind_s[1]):.2f}, at worst "
        f"{max(map(max, behind_s)):.2f}; a key waits at most {1000 * np.diff(at_s).max():.0f} ms; "
        f"{psutil.Process().memory_info().rss / 1e6:.0f} MB",
        flush=True,
    )
    window.leave()
    station.wait()


def shown(window: Any) -> Any:
    window.timer.stop()
    window.setGeometry(0, 0, 1366, 768)
    window.panels.setCurrentIndex(0)
    window.views.setCurrentIndex(0)
    window.show()
    gc.freeze()  # as `gcs attach` does
    return window


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--aircraft", type=int, default=50)
    parser.add_argument("--hours", type=float, default=2.0)
    parser.add_argument("--only", choices=["soak", "seek", "start", "live"])
    parser.add_argument("--speed", type=float, default=1.0, help="of the station, for live")
    parser.add_argument("--brief", action="store_true", help="too short to measure anything; it shows that all runs")
    options = parser.parse_args()
    application = start_qt()
    with tempfile.TemporaryDirectory() as home:
        os.environ["GCS_HOME"] = home
        if options.only in (None, "start"):
            starting(Path(home))
        if options.only in (None, "live"):
            keeping_up(application, options.aircraft, options.speed)
        if options.only in (None, "soak"):
            soak(application, options.aircraft, options.hours)
        if options.only in (None, "seek"):
            seeking(application, Path(home))


if __name__ == "__main__":
    main()
