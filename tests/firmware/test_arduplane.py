"""The plans in plans/, flown by `gcs sitl` on our model of ArduPlane and on the real firmware, to the same standard.

Opt in to the firmware with GCS_ARDUPLANE=/path/to/arduplane, and -m long -n 0.
It takes twelve minutes on a quiet computer.
"""

import json
import os
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil
import pytest

from gcs.logs.reader import McapLog
from gcs.plan.loading import load_plan
from gcs.station.fleet.state import Snapshot
from gcs.station.fleet.status import AircraftStatus
from scripts.harness import measure
from scripts.harness.other_station import OtherStation
from scripts.harness.plans import CIRCLE, stack, write_plan
from scripts.harness.processes import free_port, gcs, wait_until

pytestmark = pytest.mark.long

BINARY = os.environ.get("GCS_ARDUPLANE")
PLANS = Path(__file__).parent / "plans"
REAL = ["--firmware", str(BINARY), "--speed", os.environ.get("GCS_ARDUPLANE_SPEED", "4")]
needs_firmware = pytest.mark.skipif(not BINARY, reason="set GCS_ARDUPLANE to the path of an ArduPlane SITL binary")


class Flown:
    def __init__(self, folder, plan_text, duration_s, flags):
        self.folder = folder
        (folder / "plan.toml").write_text(plan_text)
        outputs = ["--log", "flight.mcap", "--truth", "truth.csv"]
        self.said = self.gcs("sitl", "plan.toml", "--headless", "--duration", str(duration_s), *outputs, *flags)
        self.gcs("export", "flight.mcap", "-o", "believed.csv")
        self._snapshots = list(McapLog(folder / "flight.mcap").read(Snapshot))

    def gcs(self, *arguments):
        run = gcs(self.folder, *arguments)
        assert run.returncode == 0, run.stderr
        return run.stdout

    def true(self, from_s, to_s=np.inf):
        return measure.read_tracks(self.folder / "truth.csv", from_s, to_s)

    def height_error_m(self, id_, from_s, to_s):
        believed = measure.read_tracks(self.folder / "believed.csv", from_s, to_s)
        return believed[id_][:, 3].mean() - self.true(from_s, to_s)[id_][:, 3].mean()

    def states(self, t_s):
        return {state.id: state for state in next(each for each in self._snapshots if each.t_s >= t_s).aircraft}


@pytest.fixture(params=["model", pytest.param("firmware", marks=needs_firmware)])
def fly(request, tmp_path):
    def fly(name, duration_s, change=("", "")):
        flags = REAL if request.param == "firmware" else ["--speed", "max"]
        return Flown(tmp_path, (PLANS / f"{name}.toml").read_text().replace(*change), duration_s, flags)

    return fly


def assert_circles(track, centre_m, up_m):
    range_m = np.hypot(*(track[:, 1:3] - centre_m).T)
    assert 120 < range_m.min() <= range_m.max() < 1.3 * 150
    assert track[:, 3].mean() == pytest.approx(up_m, abs=2)


@pytest.mark.parametrize("guidance", ["onboard", "ground"])
def test_two_aircraft_fly_the_doubled_lissajous_and_come_home_when_the_station_dies(fly, guidance):
    flown = fly("eight", 560, ('"onboard"', f'"{guidance}"'))
    tracks = measure.unshifted(flown.true(250, 400), 10)
    off_m, apart_m = measure.off_curve_m(tracks, lambda w: measure.eight(w, 2)), measure.apart_m(tracks)
    print(f"{guidance}: truly {off_m:.2f} m off the curve, and {apart_m:.2f} m apart")
    assert off_m <= 0.7
    assert apart_m <= 0.5
    assert_circles(flown.true(540)[1], (0, 111), 130)
    assert_circles(flown.true(540)[2], (0, 222), 150)


def test_the_ring_keeps_its_separation_when_the_station_dies_and_each_ends_at_its_rally_point(fly):
    flown = fly("ring", 340, ("[limits]", '[[sitl.fault]]\nkind = "station"\nat_s = 150\n\n[limits]'))
    report, plan = json.loads(flown.gcs("report", "flight.mcap", "--json")), load_plan(PLANS / "ring.toml")
    print(f"truly {report['truth']['closest']['distance_m']:.1f} m")
    assert report["truth"]["closest"]["distance_m"] >= 25
    for id_, (centre_m, _, _) in plan.exits.items():
        assert_circles(flown.true(320)[id_], centre_m[:2], centre_m[2])


def test_each_wrong_sensor_but_the_gps_height_misleads_by_its_size_and_an_aircraft_without_thrust_glides(fly):
    flown = fly("sensors", 260)
    assert [flown.height_error_m(id_, 60, 85) for id_ in (1, 2, 3)] == pytest.approx([0, 0, 0], abs=0.5)
    assert flown.true(60, 85)[1][:, 3].mean() == pytest.approx(80, abs=0.7), (
        "its home shows the error in its GPS height"
    )
    assert flown.height_error_m(2, 160, 180) == pytest.approx(2.5, abs=0.7)

    def airspeed_error_mps(from_s, to_s):  # there is no wind
        flown_m = np.linalg.norm(np.diff(flown.true(from_s, to_s)[3][:, 1:], axis=0), axis=1).sum()
        return np.mean([flown.states(t_s)[3].airspeed_mps for t_s in range(from_s, to_s)]) - flown_m / (to_s - from_s)

    assert airspeed_error_mps(120, 170) - airspeed_error_mps(50, 85) == pytest.approx(2, abs=0.4)
    falling = flown.true(180)[1]
    assert 40 < falling[falling[:, 3] < 0.5, 0].min() - 180 < 65
    assert flown.states(205)[3].battery_percent == 0
    gliding = flown.true(200, 250)[3]
    assert (gliding[0, 3] - gliding[-1, 3]) / 50 == pytest.approx(1.5, abs=0.3)


def test_it_recovers_from_passing_faults_and_obeys_timed_commands(fly):
    flown = fly("endings", 290)
    steered = (AircraftStatus.JOINING, AircraftStatus.FORMATION)
    for t_s, expected in ((35, [1, 2, 3]), (47, []), (95, [1, 2, 3]), (111, [1]), (165, [1, 2, 3])):
        assert [id_ for id_, state in flown.states(t_s).items() if state.phase in steered] == expected, t_s
    assert flown.states(50)[2].mode in ("FBWA", "FBWB")
    assert [state.mode for state in flown.states(285).values()] == ["RTL", "GUIDED", "LOITER"]
    assert_circles(flown.true(275)[1], (400, 300), 70)


def test_a_stack_parts_before_a_drifting_barometer_closes_it(fly):
    flown = fly("stack", 260, ("[limits]", '[[sitl.fault]]\nkind = "baro"\naircraft = 2\nat_s = 100\n\n[limits]'))
    assert json.loads(flown.gcs("report", "flight.mcap", "--json"))["truth"]["closest"]["distance_m"] >= 10
    assert [(each.phase, each.baro_failed) for each in flown.states(140).values()] == [
        ("formation", False),
        ("holding", True),
    ]


def test_each_setting_that_would_move_it_by_itself_is_read_and_is_a_no_go(fly):
    wrong = {"FS_SHORT_ACTN": 2, "BATT_FS_LOW_ACT": 1, "FLIGHT_OPTIONS": 16, "TERRAIN_FOLLOW": 16, "AVD_F_ACTION": 2}
    table = ", ".join(f"{name} = {value}" for name, value in (wrong | {"AVD_ENABLE": 1}).items())
    flown = fly("stack", 40, ("[sitl]", f"[sitl]\nparameters = {{ {table} }}"))
    assert "Not engaged." in flown.said
    assert all(f"no-go: aircraft 1, 2: {name} is {value}; set it to" in flown.said for name, value in wrong.items())


def test_a_pair_with_no_airspeed_sensors_flies_on_together_and_leaves_safely_when_the_station_dies(fly):
    flown = fly("no-airspeed", 330)
    print(flown.said)
    assert {(state.phase, state.ignores_speed) for state in flown.states(235).values()} == {("formation", True)}
    assert "The true positions kept the plan's separation, floor, ceiling and fence." in flown.said
    assert [track[:, 3].mean() for track in flown.true(200, 240).values()] == pytest.approx([80, 80], abs=2)


def test_a_fence_that_waits_for_an_automatic_take_off_is_a_no_go_after_a_hand_launch(fly):
    flown = fly("stack", 40, ("[sitl]", "[sitl]\nparameters = { FENCE_ENABLE = 0, FENCE_AUTOENABLE = 1 }"))
    assert "Not engaged.\n  no-go: aircraft 1, 2: its fence is off" in flown.said


@pytest.mark.parametrize("flags", [[], pytest.param(REAL[:2], marks=needs_firmware)], ids=["model", "firmware"])
def test_a_second_station_with_the_usual_ids_signs_beside_us_through_the_forward(processes, tmp_path, flags):
    fleet = stack(1, airframe="arduplane-sitl", link=f"udpin:127.0.0.1:{free_port()}")
    plan, key, port = write_plan(tmp_path, fleet, CIRCLE | {"radius_m": 250}), bytes(range(32)), free_port()
    (tmp_path / "key").write_text(key.hex())
    (tmp_path / "key").chmod(0o600)
    with closing(OtherStation(port, key)) as other:
        processes.gcs("sim", plan, "--key-file", "key", *flags).wait_for("aircraft 1")
        forward = ["--forward", f"udpout:127.0.0.1:{port}", "--key-file", "key", "--log", "flight.mcap"]
        station = processes.gcs("fly", plan, "--headless", "--engage", *forward)
        station.wait_for(": engaged")
        answered, (have, count) = sum(other.command_is_answered() for _ in range(30)), other.download_parameters()
    print(f"{answered} of 30 commands answered; {have} of {count} parameters")
    assert (answered, have) == (30, count)
    assert "steering ended" not in station.said


@needs_firmware
def test_gcs_setup_writes_to_the_real_firmware_only_while_it_is_disarmed(processes, tmp_path):
    for parked, status, said in ((False, 1, "it is armed, so nothing was written"), (True, 0, "changed and read back")):
        fleet = stack(
            1, airframe="arduplane-sitl", link=f"udpin:127.0.0.1:{free_port()}", sitl={"rally_m": [[90, 0, 70]]}
        )
        plan = write_plan(tmp_path, fleet, CIRCLE | {"radius_m": 250}, sitl={"parked": parked})
        processes.gcs("sim", plan, *REAL[:2]).wait_for("aircraft 1")
        run = gcs(tmp_path, "setup", plan, "--write", GCS_HOME=str(tmp_path))
        print(run.stdout)
        assert (run.returncode, said in run.stdout) == (status, True)
        assert "90 m east, 0 m north, 70 m up" in run.stdout
    assert "nothing to change" in gcs(tmp_path, "setup", plan).stdout


@needs_firmware
@pytest.mark.parametrize("how", ["terminate", "kill"])
def test_the_firmware_keeps_to_loopback_and_ends_with_the_station(processes, how):
    station = processes.gcs("sitl", PLANS / "eight.toml", "--headless", *REAL)
    station.wait_for(": engaged", times=2)
    children = psutil.Process(station.pid).children()
    assert [child.exe() for child in children] == [os.path.realpath(BINARY)] * 2
    assert {each.laddr.ip for child in children for each in child.net_connections()} == {"127.0.0.1"}
    getattr(station, how)()
    station.wait(30)
    wait_until(lambda: not any(child.is_running() and child.status() != psutil.STATUS_ZOMBIE for child in children))
