"""What --firmware refuses, and what it leaves behind. The binaries here are stand-ins; tests/firmware has the real."""

import os
import socket
import sys

import psutil
import pytest

from gcs.runtime.firmware.timekeeping import FirmwareClock, InvalidRun
from scripts.harness.plans import stack, write_plan
from scripts.harness.processes import gcs, wait_until

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the stand-ins are scripts")

STARTS = f"""#!{sys.executable}
# ArduPlane V4.6.2 --speedup
import os, sys, time
open(os.environ["NOTES"], "a").write(f"{{os.getpid()}}\\n")
"""
# It looks like an ArduPlane that is ready to fly, but it is not the one that was given our serial number.
ANOTHER_AIRCRAFT = """
from pymavlink import mavutil
port = next(word for word in sys.argv if word.startswith("--serial0")).rpartition(":")[2]
link = mavutil.mavlink_connection(f"udpout:127.0.0.1:{port}", source_system=1, source_component=1)
for tick in range(10_000):
    link.mav.heartbeat_send(1, 3, 1, 13, 3)
    link.mav.system_time_send(0, 1000 * tick)
    link.mav.param_value_send(b"BRD_SERIAL_NUM", 0, 9, 1, 0)
    while message := link.recv_msg():
        open(os.environ["NOTES"] + ".heard", "a").write(message.get_type() + "\\n")
    time.sleep(0.02)
"""


@pytest.fixture
def binary(tmp_path, monkeypatch):
    monkeypatch.setenv("NOTES", str(tmp_path / "notes"))

    def write(text, mode=0o755):
        (path := tmp_path / "arduplane").write_text(text)
        path.chmod(mode)
        return path

    return write


def started(folder):
    return [int(line) for line in (folder / "notes").read_text().split()] if (folder / "notes").exists() else []


def running(folder):
    return [pid for pid in started(folder) if psutil.pid_exists(pid) and psutil.Process(pid).status() != "zombie"]


@pytest.mark.long
@pytest.mark.parametrize("command", ["sitl", "sim", "rehearse"])
def test_a_missing_binary_is_named_with_where_to_get_one(tmp_path, command):
    run = gcs(tmp_path, command, "lissajous", "--firmware", "absent")
    assert run.returncode == 2
    assert "absent: is not there" in run.stderr
    assert "docs/rehearsal.md" in run.stderr


@pytest.mark.long
@pytest.mark.parametrize(
    ("change", "mode", "words"),
    [
        (("ArduPlane", "ArduCopter"), 0o755, "is ArduCopter"),
        (("ArduPlane", "Something"), 0o755, "is not ArduPlane"),
        (("4.6.2", "4.8.0"), 0o755, "is ArduPlane V4.8, and gcs knows the parameters of 4.5 to 4.7"),
        (("4.6.2", "4.4.4"), 0o755, "is ArduPlane V4.4"),
        (("--speedup", ""), 0o755, "built for a flight controller"),
        (("", ""), 0o644, "chmod +x"),
    ],
)
def test_a_wrong_binary_is_never_run(tmp_path, binary, change, mode, words):
    run = gcs(tmp_path, "sitl", "lissajous", "--firmware", binary(STARTS.replace(*change), mode))
    assert (run.returncode, started(tmp_path)) == (2, [])
    assert words in run.stderr


@pytest.mark.long
@pytest.mark.parametrize(
    ("fleet", "sitl", "flags", "words"),
    [
        (stack(2), {}, ["--speed", "max"], "--speed"),
        (stack(2), {}, ["--parameters", "absent.parm"], "absent.parm"),
        (stack(2), {"fault": [{"kind": "reboot", "aircraft": 1, "at_s": 9}]}, [], "cannot reboot"),
        (stack(2, airframe="paparazzi-wing"), {}, [], "no aircraft in the plan has that autopilot"),
    ],
)
def test_what_the_firmware_cannot_do_is_refused_before_it_is_started(tmp_path, binary, fleet, sitl, flags, words):
    run = gcs(tmp_path, "sitl", write_plan(tmp_path, fleet, sitl=sitl), "--firmware", binary(STARTS), *flags)
    assert (run.returncode, started(tmp_path)) == (2, [])
    assert words in run.stderr


def test_a_port_in_use_is_named_and_nothing_is_started(tmp_path, binary):
    with socket.socket() as taken:
        taken.bind(("127.0.0.1", 0))
        taken.listen()
        port = taken.getsockname()[1]
        plan = write_plan(tmp_path, stack(1, link=f"tcp:127.0.0.1:{port}"))
        run = gcs(tmp_path, "sim", plan, "--firmware", binary(STARTS))
    assert (run.returncode != 0, started(tmp_path)) == (True, [])
    assert str(port) in run.stderr
    assert "in use" in run.stderr


@pytest.mark.long
def test_when_one_firmware_dies_its_last_words_are_given_and_the_rest_are_ended(tmp_path, binary):
    second_dies = 'time.sleep(1)\nif "SYSID_THISMAV 2" in open("rehearsal.parm").read(): sys.exit("no such model")\n'
    run = gcs(tmp_path, "sitl", "lissajous", "--firmware", binary(f"{STARTS}{second_dies}time.sleep(99)"))
    assert run.returncode == 1
    assert "aircraft 2's firmware ended with status 1, saying: no such model" in run.stderr
    assert (len(started(tmp_path)), running(tmp_path)) == (2, [])


@pytest.mark.long
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux ends the children of a killed process")
@pytest.mark.parametrize("how", ["terminate", "kill"])
@pytest.mark.parametrize("command", [["sitl"], ["sim"], ["rehearse", "--runs", 1]], ids=str)
def test_nothing_outlives_a_command_that_is_stopped_during_the_launch(processes, binary, command, how):
    station = processes.gcs(*command, "lissajous", "--firmware", binary(f"{STARTS}time.sleep(99)"))
    wait_until(lambda: len(started(processes.folder)) == 2)
    getattr(station, how)()
    station.wait(20)
    wait_until(lambda: not running(processes.folder), 20)


@pytest.mark.long
def test_an_aircraft_that_is_not_the_process_we_started_is_never_commanded(tmp_path, binary):
    run = gcs(tmp_path, "sitl", write_plan(tmp_path, stack(1)), "--firmware", binary(STARTS + ANOTHER_AIRCRAFT))
    assert "so it was not armed" in run.stderr
    assert set((tmp_path / "notes.heard").read_text().split()) == {"HEARTBEAT", "PARAM_REQUEST_READ"}
    assert running(tmp_path) == []


def keep_time(boot_at):
    """A minute of hearing a firmware whose clock is `boot_at` of ours; None is silence."""
    clock, now_s = FirmwareClock(3), 0.0
    clock.start(lambda: now_s)
    for now_s in (tick / 25 for tick in range(1500)):
        if (boot_s := boot_at(now_s)) is not None:
            clock.hear(100 + boot_s)
        clock.check(now_s)
    return clock


def test_a_firmware_that_keeps_time_is_put_on_the_rehearsals_clock():
    assert keep_time(lambda t_s: t_s - 0.2 * (t_s % 1 > 0.5)).to_rehearsal_s(150) == pytest.approx(50)


@pytest.mark.parametrize(
    "boot_at",
    [lambda t_s: 0.95 * t_s, lambda t_s: t_s - (t_s > 20), lambda t_s: None if 20 < t_s < 21 else t_s],
    ids=["slow", "stalled once", "silent"],
)
def test_a_firmware_that_falls_behind_spoils_the_flight(boot_at):
    with pytest.raises(InvalidRun, match=r"could not keep up.*aircraft 3"):
        keep_time(boot_at)


PX4 = "#!/bin/sh\n# px4_lock PX4_SIM_SPEED_FACTOR SIH_VEHICLE_TYPE\necho $$ >> $NOTES\n"


@pytest.mark.parametrize(
    ("text", "sitl", "times", "words"),
    [
        (PX4.replace("SIH_", ""), {}, 1, "not a build for this computer with its SIH simulator"),
        (PX4, {"fault": [{"kind": "height", "aircraft": 1}]}, 1, "cannot give its GPS an error"),
        (PX4, {}, 2, "and so is another that was given"),
        (PX4, {}, 1, "leave it where it was built"),
    ],
)
def test_a_px4_that_cannot_fly_the_plan_is_never_run(tmp_path, binary, text, sitl, times, words):
    plan = write_plan(tmp_path, stack(1, airframe="px4-wing"), sitl=sitl)
    run = gcs(tmp_path, "sitl", plan, "--headless", *["--firmware", binary(text)] * times)
    assert (run.returncode != 0, started(tmp_path)) == (True, [])
    assert words in run.stderr
