"""A log is read by what the autopilot used, and damage costs only the damaged part."""

import math
from pathlib import Path
from random import Random

import numpy as np
import pytest

from gcs.autopilots.arduplane.log_sensors import in_use
from gcs.logs.opening import open_logs
from gcs.logs.report.debrief import Debrief
from gcs.plan.loading import load_plan

CASES = Path(__file__).parents[1] / "formats/cases"
BINS = CASES / "bin-second-lane-or-gps"


def test_the_wind_comes_from_the_lane_in_use():
    (aircraft,) = Debrief(open_logs([BINS / "lane.BIN"])).figures.aircraft
    assert aircraft.fit.wind_mps < 0.2


def test_a_log_is_timed_by_the_receiver_in_use_and_so_can_be_merged():
    log = open_logs([BINS / "gps2.BIN", BINS / "other.BIN"])
    assert [state.gps_fix for state in next(log.snapshots(5)).aircraft] == [True, True]
    assert not [each for each in log.notes if "no GPS fix" in each]


def test_older_logs_name_a_second_lane_and_receiver_and_may_run_two_estimators():
    def tags(*records):
        return [(name, values.get("tag")) for name, values in in_use(records) if "tag" in values]

    lanes = [("NKF1", {"tag": 1}), ("NKF6", {"tag": 2}), ("XKF1", {"C": 0, "tag": 3})]
    chosen = [("PARM", {"Name": "AHRS_EKF_TYPE", "Value": 2.0}), ("NKF4", {"PI": 1})]
    assert tags(*chosen, *lanes, ("ATT", {"AEKF": 3}), *lanes) == [("NKF1", 2), ("XKF1", 3)]
    assert tags(("GPS", {"U": 0, "Status": 1, "tag": 1}), ("GPS2", {"U": 1, "tag": 2})) == [("GPS", 2)]
    assert tags(("ARSP", {"I": 0, "Pri": 1, "tag": 1}), ("ARSP", {"I": 1, "Pri": 1, "tag": 2})) == [("ARSP", 2)]


def test_a_damaged_size_loses_only_its_own_record():
    log = open_logs([CASES / "ulog-rest-lost/gap.ulg"])
    assert 1495 < len(list(log.samples())) <= 1500
    assert "damaged" in log.damage[0]


@pytest.mark.long
def test_damage_anywhere_in_a_real_ulog_loses_only_what_it_covers(data, tmp_path):
    whole = (data / "px4/plane1.ulg").read_bytes()[:700_000]
    (path := tmp_path / "a.ulg").write_bytes(whole)
    count = len(list(open_logs([path]).samples()))
    for seed in range(12):
        random = Random(seed)
        at, size = random.randrange(400_000, 690_000), random.choice([2, 512, 4096])
        patch = random.choice([random.randbytes(size), bytes(size), b"\xff" * size, b""])
        path.write_bytes(whole[:at] + patch + whole[at + size :])
        assert count - 15 <= len(list(open_logs([path]).samples())) <= count, seed


def test_positions_that_px4_marks_invalid_are_left_out_with_a_note():
    folder = CASES / "ulog-invalid-positions"
    log = open_logs([folder / "lost.ulg"], load_plan(folder / "plan.toml"))
    assert "left out 100 positions" in " ".join(log.notes)
    assert np.max([abs(math.hypot(*each.position_m[:2]) - 130) for each in log.samples()]) < 0.5


def test_a_value_from_long_before_the_log_began_does_not_begin_it():
    log = open_logs([CASES / "ulog-stale-start/stale.ulg"])
    assert (log.duration_s, log.frame.ground_msl_m) == (pytest.approx(20, abs=0.3), pytest.approx(185))
