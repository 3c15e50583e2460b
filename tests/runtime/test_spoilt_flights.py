"""What a firmware flight that goes wrong leaves behind: its true positions, and no process."""

import os
import subprocess
import sys

import psutil
import pytest

from gcs.runtime.firmware.children import Child
from scripts.harness.processes import wait_until

HANGS_AFTER_5_S = """
import runpy
from gcs.runtime.firmware.timekeeping import InvalidRun
from gcs.sim.world import World

def run_until(world, t_s, usual=World.run_until):
    if t_s > 5:
        raise InvalidRun("its simulator has hung")
    usual(world, t_s)

World.run_until = run_until
runpy.run_module("gcs", run_name="__main__")
"""


@pytest.mark.long
def test_a_spoilt_flight_still_writes_its_true_positions(tmp_path):
    command = [sys.executable, "-c", HANGS_AFTER_5_S, "sitl", "lissajous", "--headless", "--truth", "truth.csv"]
    run = subprocess.run(
        command, cwd=tmp_path, env=os.environ | {"GCS_HOME": str(tmp_path)}, capture_output=True, text=True, check=False
    )
    assert (run.returncode, "its simulator has hung" in run.stderr) == (1, True)
    assert float((tmp_path / "truth.csv").read_text().splitlines()[-1].split(",")[0]) == pytest.approx(5, abs=0.2)


@pytest.mark.skipif(os.name != "posix", reason="the stand-in is a script")
@pytest.mark.parametrize("then", ["wait", "exit 1"])
def test_the_helpers_of_a_firmware_end_with_it(tmp_path, then):
    child = Child(["sh", "-c", f"sleep 20 & echo $! > helper; {then}"], tmp_path)
    wait_until(lambda: (tmp_path / "helper").exists() and (tmp_path / "helper").read_text().strip())
    helper = psutil.Process(int((tmp_path / "helper").read_text()))
    wait_until(lambda: then == "wait" or child.ending())
    child.close()
    wait_until(lambda: not helper.is_running() or helper.status() == psutil.STATUS_ZOMBIE, 5)
