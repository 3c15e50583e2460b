"""Flies real ArduPlane firmware. Opt in with GCS_ARDUPLANE=/path/to/arduplane; it takes nine minutes."""

import math
import os
import subprocess
import time

import numpy as np
import pytest
from pymavlink import mavutil

from scripts.harness import measure
from scripts.harness.plans import EIGHT, stack, write_plan
from scripts.harness.processes import GCS, free_port, wait_until

BINARY = os.environ.get("GCS_ARDUPLANE")
pytestmark = pytest.mark.skipif(not BINARY, reason="set GCS_ARDUPLANE to the path of an ArduPlane SITL binary")

SITE = {"lat_deg": 52.0, "lon_deg": 4.4, "ground_msl_m": 20}
RETURN_M = {1: 130, 2: 150}
FLIGHT_S = 400
TAKEOFF, RTL = 13, 11


class SafetyPilot:
    """Launches one aircraft and watches it, on a port of its own. It sends no heartbeats."""

    def __init__(self, port, id_):
        self.link = mavutil.mavlink_connection(f"udpin:127.0.0.1:{port}", source_system=250)
        self.id = id_
        self.latest = {}

    def read(self, name):
        while (message := self.link.recv_msg()) is not None:
            if (message.get_srcSystem(), message.get_srcComponent()) == (self.id, 1):
                self.latest[message.get_type()] = message
        return self.latest.get(name)

    def command(self, number, *parameters):
        self.link.mav.command_long_send(self.id, 1, number, 0, *parameters, *[0] * (7 - len(parameters)))

    def ready(self):
        status, gps = self.read("SYS_STATUS"), self.read("GPS_RAW_INT")
        prearm = mavutil.mavlink.MAV_SYS_STATUS_PREARM_CHECK
        return status and status.onboard_control_sensors_health & prearm and gps and gps.fix_type >= 3

    def launch(self):
        self.command(mavutil.mavlink.MAV_CMD_DO_SET_MODE, 1, TAKEOFF)
        self.command(mavutil.mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1)
        time.sleep(1.2)
        return self.read("HEARTBEAT").base_mode & mavutil.mavlink.MAV_MODE_FLAG_SAFETY_ARMED


def start_aircraft(processes, id_, instance, radio_port, onboard):
    folder = processes.folder / f"aircraft-{id_}"
    folder.mkdir()
    values = {
        "SIM_WIND_SPD": 3, "SIM_WIND_DIR": 270, "FS_GCS_ENABL": 1, "FS_LONG_ACTN": 1, "RTL_ALTITUDE": RETURN_M[id_],
        "FENCE_ENABLE": 1, "FENCE_TYPE": 2, "FENCE_RADIUS": 1500, "TKOFF_ALT": 40 + 20 * id_,
    }  # fmt: skip
    (folder / "field.parm").write_text("".join(f"{name} {value}\n" for name, value in values.items()))
    ports = [radio_port, free_port(), free_port()]
    safety = SafetyPilot(ports[2], id_)
    command = [BINARY, "--model", "plane", "--speedup", 1, "-w", "-I", instance, "--sysid", id_]
    command += ["--home", f"{52 + 0.001 * id_},4.4,20,270", "--defaults", "@ROMFS/models/plane.parm,field.parm"]
    command += [f"--serial{number}=udpclient:127.0.0.1:{port}" for number, port in enumerate(ports)]
    command += [f"--serial{number}=none" for number in range(5, 9)]
    processes.start(command, cwd=folder)
    if onboard:
        processes.gcs("onboard", "--link", f"udpin:127.0.0.1:{ports[1]}")
    return safety


@pytest.mark.parametrize("guidance", ["onboard", "ground"])
def test_two_aircraft_fly_the_doubled_lissajous_and_come_home_when_the_station_dies(processes, guidance):
    folder, ports = processes.folder, [free_port(), free_port()]
    fleet = stack(2, airframe="arduplane-sitl", guidance=guidance)
    for entry, port in zip(fleet, ports):
        entry["link"] = f"udpin:127.0.0.1:{port}"
    shape = EIGHT | {"x": "450*cos(w)", "y": "450*cos(2*w + pi/2)"}
    plan = write_plan(folder, fleet, shape, site=SITE, limits={"floor_m": 40}, formation={"min_separation_m": 8})
    station = processes.gcs("fly", plan, "--headless", "--engage", "--log", "flight.mcap")
    station.wait_for("FLIGHT")  # an aircraft that boots without a station is in RTL, and will not arm
    first = 20 if guidance == "onboard" else 30
    pilots = [start_aircraft(processes, id_, first + id_, ports[id_ - 1], guidance == "onboard") for id_ in (1, 2)]
    for pilot in pilots:
        wait_until(pilot.ready, 120)
    for pilot in pilots:
        wait_until(pilot.launch)
        time.sleep(6)
    station.wait_for(": engaged", times=2)
    for _ in range(FLIGHT_S):
        time.sleep(1)
        assert all(pilot.read("HEARTBEAT").custom_mode != RTL for pilot in pilots), station.said[-3000:]
    station.kill()

    seen = {pilot.id: [] for pilot in pilots}
    for _ in range(100):
        time.sleep(1)
        for pilot in pilots:
            seen[pilot.id].append(pilot.read("GLOBAL_POSITION_INT"))

    subprocess.run([*GCS, "export", "flight.mcap", "-o", "flight.csv"], cwd=folder, check=True)
    end_s = max(track[-1, 0] for track in measure.read_tracks(folder / "flight.csv", 0).values())
    tracks = measure.unshifted(measure.read_tracks(folder / "flight.csv", end_s - 150), 10)
    off_m, apart_m = measure.off_curve_m(tracks, lambda w: measure.eight(w, 2)), measure.apart_m(tracks)
    heights_m = {id_: np.mean([each.relative_alt / 1000 for each in last[-20:]]) for id_, last in seen.items()}
    print(f"{guidance}: {off_m:.2f} m off the curve, {apart_m:.2f} m apart; then circling at {heights_m}")
    assert off_m <= 0.7
    assert apart_m <= 0.5
    for pilot in pilots:
        assert pilot.read("HEARTBEAT").custom_mode == RTL
        assert heights_m[pilot.id] == pytest.approx(RETURN_M[pilot.id], abs=2)
        for each in seen[pilot.id][-20:]:
            north_m, east_m = (each.lat / 1e7 - 52 - 0.001 * pilot.id) * 111_270, (each.lon / 1e7 - 4.4) * 68_680
            assert 50 < math.hypot(north_m, east_m) < 130
