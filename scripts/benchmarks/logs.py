"""How quickly a long log opens and seeks, and in how much memory.

Ten aircraft rehearse for a minute. That minute's records and bytes are then written again and again, with
their times moved on, through the real recorder at the pace of a real flight's flushes. Each log is measured
in a fresh process. The first is also exported as a .tlog, which gcs opens and pymavlink reads.
"""

import argparse
import json
import random
import statistics
import subprocess
import sys
import tempfile
import time
from bisect import bisect_right
from dataclasses import replace
from pathlib import Path

import psutil

AIRCRAFT = 10
LOOP_S = 60.0
SEEKS = 200


def rehearse(path: Path) -> None:
    from gcs.plan.loading import parse_plan
    from gcs.runtime.rehearsal import Rehearsal

    text = "format = 1\n[site]\nlat_deg = 43.46\nlon_deg = 1.27\nground_msl_m = 185\n"
    text += '[shape]\nkind = "circle"\ncentre_m = [0, 0, 80]\nradius_m = 200\n[sitl]\nwind_mps = 2.8\nloss = 0.05\n'
    text += "".join(f'[[aircraft]]\nid = {n + 1}\nairframe = "wing"\noffset = {0.6 * n}\n' for n in range(AIRCRAFT))
    rehearsal = Rehearsal(parse_plan(text, Path("ten.toml")), log=path)
    rehearsal.run(LOOP_S)
    rehearsal.close()


def repeat(source: Path, path: Path, hours: float) -> dict[str, float]:
    from gcs.logs import records
    from gcs.logs.reader import McapLog
    from gcs.logs.recorder import UP, Recorder
    from gcs.runtime.flight import Flight
    from gcs.station.fleet.state import Event, Sample, Snapshot

    log = McapLog(source)
    step_s = Flight.flush_every_s
    ends_s = [step_s * (n + 1) for n in range(round(LOOP_S / step_s) - 1)]
    steps: list[tuple[list, list]] = [([], []) for _ in range(len(ends_s) + 1)]
    for record in (each for kind in (Event, Sample, Snapshot) for each in log.read(kind)):
        steps[bisect_right(ends_s, record.t_s)][0].append(record)
    for t_s, direction, packet in log.traffic():
        steps[bisect_right(ends_s, t_s)][1].append((t_s, direction, [packet]))
    recorder = Recorder(path, log.openings[0].started_unix_s)
    flushes_s = []
    recorder.record(log.openings[0], records.encode(log.openings[0]))
    for loop in range(round(hours * 3600 / LOOP_S)):
        for some, traffic in steps:
            for record in some:
                moved = replace(record, t_s=record.t_s + loop * LOOP_S)
                recorder.record(moved, records.encode(moved))
            for t_s, direction, packets in traffic:
                recorder.traffic(t_s + loop * LOOP_S, *(((), packets) if direction == UP else (packets, ())))
            began_s = time.thread_time()
            recorder.flush()
            flushes_s.append(time.thread_time() - began_s)
    recorder.close()
    return {"file_mb": path.stat().st_size / 1e6, "flush_cpu_ms": 1000 * statistics.median(flushes_s)}


def measure(path: Path) -> dict[str, float]:
    """Opening counts the imports, and ends with the first snapshot in hand."""
    began_s = time.perf_counter()
    began_cpu_s = time.process_time()
    from gcs.logs.opening import open_logs

    log = open_logs([path])
    assert log.snapshot_at(1.0) is not None
    open_s = time.perf_counter() - began_s
    open_cpu_s = time.process_time() - began_cpu_s
    chance = random.Random(1)
    seeks_s = []
    for _ in range(SEEKS):
        t_s = chance.uniform(1, log.duration_s)
        began_s = time.perf_counter()
        snapshot = log.snapshot_at(t_s)
        seeks_s.append(time.perf_counter() - began_s)
        assert snapshot is not None
        assert abs(snapshot.t_s - t_s) < 0.5
    return {
        "open_s": open_s,
        "open_cpu_s": open_cpu_s,
        "seek_median_ms": 1000 * statistics.median(seeks_s),
        "seek_worst_ms": 1000 * max(seeks_s),
        "peak_mb": peak_mb(),
    }


def read_with_pymavlink(path: Path) -> dict[str, float]:
    """Every message; and then only the positions, which it finds by an index of its own."""
    from pymavlink import mavutil

    figures = {}
    for name, kind in (("all", None), ("positions", "GLOBAL_POSITION_INT")):
        began_s = time.perf_counter()
        began_cpu_s = time.process_time()
        log = mavutil.mavlink_connection(str(path), dialect="ardupilotmega")
        count = 0
        while log.recv_match(type=kind) is not None:
            count += 1
        assert count
        figures |= {f"{name}_s": time.perf_counter() - began_s, f"{name}_cpu_s": time.process_time() - began_cpu_s}
    return figures


def in_fresh_process(job: str, path: Path) -> dict[str, float]:
    command = [sys.executable, "-m", "scripts.benchmarks.logs", job, str(path.resolve())]
    return json.loads(subprocess.check_output(command, cwd=Path(__file__).parents[2]))


def show(name: str, figures: dict[str, float]) -> None:
    print(f"{name}: " + ", ".join(f"{key} {value:.2f}" for key, value in figures.items()), flush=True)


def as_tlog(name: str, path: Path) -> None:
    from gcs.logs.opening import open_logs
    from gcs.logs.tlog_export import write_tlog

    write_tlog(open_logs([path]), tlog := path.with_suffix(".tlog"))
    show(f"{name} as a .tlog", {"file_mb": tlog.stat().st_size / 1e6, **in_fresh_process("--measure", tlog)})
    show(f"{name} as a .tlog, by pymavlink", in_fresh_process("--pymavlink", tlog))


def peak_mb() -> float:
    """On Linux, getrusage would give the parent's peak if that were higher."""
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    return psutil.Process().memory_info().rss / 1e6  # elsewhere, the present size


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, nargs="+", default=[1, 10])
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="build the logs there, and leave them")
    parser.add_argument("--measure", type=Path, metavar="LOG", help="measure this log, and build none")
    parser.add_argument("--pymavlink", type=Path, metavar="TLOG", help="time pymavlink on this log, and build none")
    options = parser.parse_args()
    if options.measure or options.pymavlink:
        print(json.dumps(measure(options.measure) if options.measure else read_with_pymavlink(options.pymavlink)))
        return
    with tempfile.TemporaryDirectory() as scratch:
        rehearse(source := Path(scratch, "minute.mcap"))
        for hours in options.hours:
            path = Path(options.keep or scratch, f"{hours:g}h.mcap")
            show(f"{hours:g} h", repeat(source, path, hours) | in_fresh_process("--measure", path))
            if hours == options.hours[0]:
                as_tlog(f"{hours:g} h", path)


if __name__ == "__main__":
    main()
