"""How long `gcs rehearse` takes over many failures of `pentagon`, and whether a Dask cluster gives the same results."""

import argparse
import json
import time
from pathlib import Path

import distributed

from scripts.harness.processes import gcs


def rehearse(where: str, plan: str, runs: int, *flags: str) -> dict:
    start_s = time.perf_counter()
    run = gcs(Path(), "rehearse", plan, "--runs", runs, "--json", *flags)
    if run.returncode:
        raise SystemExit(run.stderr)
    result = json.loads(run.stdout)
    took_s = time.perf_counter() - start_s
    reached = sum(trial["mishap"] is not None for trial in result["trials"])
    print(f"{where}: {took_s:.0f} s for {runs} runs, of which {reached} reached their failure. {result['headline']}")
    return result


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=300)
    parser.add_argument("--plan", default="pentagon")
    options = parser.parse_args()
    here = rehearse("This computer", options.plan, options.runs)
    loopback = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        threads_per_worker=1, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **loopback
    ) as cluster:
        there = rehearse("Dask", options.plan, options.runs, "--scheduler", cluster.scheduler_address)
    differing = [a["seed"] for a, b in zip(here["trials"], there["trials"], strict=True) if a != b]
    raise SystemExit(f"these seeds differ: {differing}" if differing else print("Every result is identical."))
