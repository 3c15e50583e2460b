"""Flies two aircraft on Paparazzi's own simulator, by --firmware, and judges their true positions.

Opt in with GCS_PAPARAZZI="FOLDER,FOLDER" and -m long -n 0. Those are the var/aircrafts/NAME of aircraft 1 and 2, built
from the coordination branch as docs/paparazzi.md says. It runs in real time, and takes about 25 minutes.
GCS_PAPARAZZI_SEED picks other starts and gusts.
"""

import os
import subprocess
import tomllib
from pathlib import Path

import numpy as np
import pytest
import tomli_w

from gcs.autopilots.paparazzi.firmware.options import SIMULATOR, option
from gcs.logs.display import headline
from gcs.logs.reader import McapLog
from gcs.station.fleet.state import Event, Severity, Snapshot
from scripts.harness import measure
from scripts.harness.plans import CIRCLE, write_plan
from scripts.harness.processes import GCS

FOLDERS = [Path(each) for each in os.environ.get("GCS_PAPARAZZI", "").split(",") if each]
pytestmark = [pytest.mark.long, pytest.mark.skipif(not FOLDERS, reason="set GCS_PAPARAZZI to two build folders")]

RADIUS_M = 150
GAP_S = 10
WIDE = CIRCLE | {"radius_m": RADIUS_M}
TABLES = {
    "formation": {"min_separation_m": 10, "spacing": "seconds"},
    "sitl": {"wind_mps": 3, "wind_from_deg": 250, "gust_mps": 0.5, "latency_s": 0.05, "loss": 0.03, "start": "holding"},
}


def has_gps_noise():
    return option(FOLDERS[0], SIMULATOR, "GPS_PERFECT") in ("0", "FALSE")


def fleet(*offsets):
    return [
        {"id": id_, "airframe": "paparazzi-easystar", "offset": offset, "paparazzi": {"folder": str(folder)}}
        for id_, (offset, folder) in enumerate(zip(offsets, FOLDERS, strict=True), 1)
    ]


class Flown:
    def __init__(self, plan, duration_s):
        self._folder = plan.parent
        flags = [word for folder in FOLDERS for word in ("--firmware", folder / SIMULATOR / "simsitl")]
        flags += ["--seed", os.environ.get("GCS_PAPARAZZI_SEED", "1"), "--log", "flight.mcap", "--truth", "truth.csv"]
        command = [*GCS, "sitl", plan, "--headless", "--duration", str(duration_s), *flags]
        run = subprocess.run(command, cwd=self._folder, capture_output=True, text=True, check=False)
        assert run.returncode == 0, run.stderr
        log = McapLog(self._folder / "flight.mcap")
        self.events = list(log.read(Event))
        self.claims_s = [each.t_s for each in log.read(Snapshot) if "in formation" in headline(each)[1]]
        self.troubles = [each for each in self.events if each.severity is not Severity.INFO and each.topic != "truth"]
        print(*(f"{each.t_s:.0f} s: {each}" for each in self.troubles), sep="\n")

    def first(self, code):
        return next(each for each in self.events if each.code == code)

    def true(self, from_s=0.0, to_s=np.inf):
        return measure.read_tracks(self._folder / "truth.csv", from_s, to_s)

    def closest_m(self, from_s, to_s):
        one, other = measure.on_one_clock(self.true(from_s, to_s)).values()
        return np.linalg.norm(one - other, axis=1).min()

    def errors_m(self, leader, follower):
        """Return the times, the further one's distance from the circle, and the follower's from its place."""
        tracks = self.true()
        t_s = tracks[follower][:, 0]
        places_m = {id_: track[:, 1] + 1j * track[:, 2] for id_, track in tracks.items()}
        off_m = np.max([np.hypot(abs(places_m[id_]) - RADIUS_M, tracks[id_][:, 3] - 60) for id_ in tracks], axis=0)
        wanted_rad = np.interp(t_s - GAP_S, tracks[leader][:, 0], np.unwrap(np.angle(places_m[leader])))
        return t_s, off_m, RADIUS_M * abs(np.angle(places_m[follower] * np.exp(-1j * wanted_rad)))


def test_two_aircraft_hold_a_quarter_lap_on_a_circle(tmp_path):
    tracks = Flown(write_plan(tmp_path, fleet("pi/2", 0), CIRCLE), 400).true(250)
    leader, follower = (track @ [1, 1j, 0] for _, track in sorted(measure.on_one_clock(tracks).items()))
    path_m = measure.off_curve_m(tracks, measure.circle)
    gap_m = 120 * measure.rms(np.angle(leader / follower / 1j))
    print(f"path error {path_m:.2f} m, gap {gap_m:.2f} m")
    assert max(path_m, gap_m) <= (3 if has_gps_noise() else 1)


def test_an_imported_airframes_wrong_cruise_is_named_before_any_formation_is_claimed(tmp_path):
    subprocess.run([*GCS, "import", *FOLDERS, "-o", "field.toml"], cwd=tmp_path, check=True)
    plan = tomllib.loads((tmp_path / "field.toml").read_text()) | TABLES | {"shape": WIDE}
    plan["aircraft"][1]["offset"] = -GAP_S
    (tmp_path / "field.toml").write_text(tomli_w.dumps(plan))
    with (tmp_path / "field-airframe.toml").open("a") as airframe:
        airframe.write("cruise_throttle_range = [0.3, 0.75]\n")
    flown = Flown(tmp_path / "field.toml", 200)
    t_s, _, gap_m = flown.errors_m(1, 2)
    print(f"true gap {measure.rms(gap_m[t_s > 140]):.0f} m out")
    named = flown.first("airframe.differs")
    assert 16 < float(named.text.partition("set cruise_mps = ")[2].split()[0]) < 19
    assert named.t_s < flown.first("command.merging").t_s
    assert flown.claims_s == []


def test_a_join_and_a_change_of_lead_keep_the_minimum(tmp_path):
    order_s, end_s = 220, 520
    sitl = TABLES["sitl"] | {"order": [{"verb": "next", "at_s": order_s}]}
    tables = TABLES | {"sitl": sitl, "phase": [{"offsets": [-GAP_S, 0]}], "limits": {"ceiling_m": 120}}
    flown = Flown(write_plan(tmp_path, fleet(0, -GAP_S), WIDE, **tables), end_s)
    stages = {"join": (1, 2, flown.first("command.progress").t_s, order_s), "change of lead": (2, 1, order_s, end_s)}
    formed = []
    for name, (leader, follower, from_s, to_s) in stages.items():
        t_s, off_m, gap_m = flown.errors_m(leader, follower)
        within_s = t_s[(t_s > from_s) & (t_s < to_s) & (np.maximum(off_m, gap_m) < 3)]
        late = (t_s > to_s - 80) & (t_s < to_s)
        formed.append(len(within_s) > 0)
        print(
            f"{name}: within 3 m after {min(within_s, default=np.inf) - from_s:.0f} s; "
            f"closest {flown.closest_m(from_s, to_s):.0f} m; "
            f"then path error {measure.rms(off_m[late]):.1f} m, gap {measure.rms(gap_m[late]):.1f} m"
        )
    assert formed == [True, True]
    assert flown.closest_m(0, end_s) > 10
    assert [each for each in flown.events if each.topic in ("truth", "airframe", "trim", "engine", "barometer")] == []


def test_a_stopped_engine_is_named_within_fifteen_seconds(tmp_path):
    sitl = TABLES["sitl"] | {"fault": [{"kind": "engine", "aircraft": 2, "at_s": 140}]}
    flown = Flown(write_plan(tmp_path, fleet(0, -GAP_S), WIDE, **TABLES | {"sitl": sitl}), 160)
    named = flown.first("engine.no_thrust")
    assert (named.aircraft, 140 < named.t_s < 155) == (2, True)
