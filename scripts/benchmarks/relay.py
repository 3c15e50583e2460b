"""Times each w through the real station over loopback UDP, with its log on, beside MAVProxy and a bare loop."""

import argparse
import os
import socket
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from gcs.plan.loading import load_plan
from scripts.benchmarks._load import run_load
from scripts.harness.plans import stack, write_plan
from scripts.harness.processes import GCS, Processes, free_port

FLOOR = """
import socket, sys
link = socket.socket(type=socket.SOCK_DGRAM)
link.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 21)
link.bind(("127.0.0.1", int(sys.argv[1])))
while True:
    link.sendto(link.recv(65535), ("127.0.0.1", int(sys.argv[2])))
"""


def keep_apart(measured: psutil.Process, cores: list[int]) -> None:
    """Real aircraft take nothing from the station's core. Left alone, Linux puts both ends of a socket on one."""
    os.sched_setaffinity(0, cores[-1:])
    for thread in measured.threads():
        os.sched_setaffinity(thread.id, cores[:-1])


def measure(name: str, count: int, timed_s: float, cores: list[int]) -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        Processes(Path(folder)) as processes,
        socket.socket(type=socket.SOCK_DGRAM) as tap,
    ):
        tap.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 21)
        tap.bind(("127.0.0.1", 0))
        port = free_port()
        out = tap.getsockname()[1]
        fleet = stack(count, link=f"udpin:{port}", link_bytes_per_s=2_000_000)
        path = write_plan(Path(folder), fleet, formation={"rate_hz": 10})
        fly = [*GCS, "fly", path, "--engage", "--log", "log.mcap"]
        proxy = [sys.executable, "-m", "MAVProxy.mavproxy", "--daemon", "--mav20", "--default-modules=link", "--nowait"]
        commands = {
            "gcs": [*fly, "--headless"],
            "gcs+window": fly,
            "MAVProxy": [
                *proxy,
                "--streamrate=-1",
                f"--master=udpin:127.0.0.1:{port}",
                f"--out=udpout:127.0.0.1:{out}",
            ],
            "floor": [sys.executable, "-c", FLOOR, port, out],
        }
        started = processes.start(commands[name], env=os.environ | {"GCS_HOME": folder, "HOME": folder})
        process = psutil.Process(started.pid)
        marks = []

        def mark() -> None:
            if cores and not marks:
                keep_apart(process, cores)
            marks.append((sum(process.cpu_times()[:2]), time.perf_counter()))

        delays_s, due = run_load(load_plan(path), port, None if "gcs" in name else tap, timed_s, mark)
        mark()
        if cores:
            os.sched_setaffinity(0, cores)
        if name == "gcs+window" and not process.children():
            raise SystemExit(f"the window is not open:\n{started.said[:600]}")
    cpu = 100 * (marks[1][0] - marks[0][0]) / (marks[1][1] - marks[0][1])
    p50_ms, p99_ms = 1000 * np.percentile(delays_s, [50, 99])
    lost = 100 * (1 - len(delays_s) / due)
    print(
        f"{count:4} {name:11} p50 {p50_ms:6.2f} ms  p99 {p99_ms:6.2f} ms  lost {lost:5.2f} %  CPU {cpu:4.0f} %",
        flush=True,
    )


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--aircraft", type=int, nargs="+", default=[10, 50, 200])
parser.add_argument("--only", nargs="+", default=["gcs", "MAVProxy", "floor"], help="gcs+window needs a display")
parser.add_argument("--seconds", type=float, default=10)
parser.add_argument("--share-cores", action="store_true", help="do not give the load a core of its own")
options = parser.parse_args()
allowed = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") and not options.share_cores else []
for aircraft in options.aircraft:
    for who in options.only:
        measure(who, aircraft, options.seconds, allowed if len(allowed) > 1 else [])
