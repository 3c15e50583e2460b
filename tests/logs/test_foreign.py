"""Other programs' logs, against pymavlink, pyproj and the files' own text."""

import math
import random
import shutil
import tracemalloc
from collections import Counter

import numpy as np
import pytest
from pymavlink import DFReader, mavutil
from pyproj import Proj

from gcs.errors import InputError
from gcs.logs.foreign.recording import Recording
from gcs.logs.opening import open_logs
from gcs.logs.tlog_export import write_tlog
from gcs.station.fleet.state import Sample, Snapshot
from gcs.station.fleet.status import AircraftStatus
from scripts.harness.plans import make_plan, stack
from tests.logs.mutation import mutants
from tests.logs.recordings import TWO_PLANES_SITE, two_planes_plan

TLOG, BIN = "ardupilot/two_planes.tlog", "ardupilot/plane1.BIN"
SIM, REAL = "paparazzi/sim_log/26_12_18__20_02_21", "paparazzi/real_log/20_06_02__14_19_30"
PUBLIC = ["arduleader_test", "cuav_flight", "dronekit_server_test", "uavlogviewer_vtol"]


def rows(log):
    return np.array(
        [
            (each.aircraft, each.lat_deg, each.lon_deg, each.position_m[2] + log.frame.ground_msl_m, *each.velocity_mps)
            for each in sorted(log.samples(), key=lambda each: each.aircraft)
        ]
    )


@pytest.mark.parametrize("name", [TLOG, *(f"public/tlog/{each}.tlog" for each in PUBLIC)])
def test_a_tlog_gives_the_positions_that_pymavlink_decodes(data, name):
    theirs, wanted = mavutil.mavlink_connection(str(data / name)), []
    up = 1 if "cuav" in name or "dronekit" in name else -1  # their old firmware sent vz positive upwards
    while m := theirs.recv_match(type="GLOBAL_POSITION_INT"):
        if abs(m.lat) > 1e7:
            velocity_mps = (m.vy / 100, m.vx / 100, up * m.vz / 100)
            wanted.append((m.get_srcSystem(), m.time_boot_ms, m.lat / 1e7, m.lon / 1e7, m.alt / 1e3, *velocity_mps))
    np.testing.assert_allclose(rows(open_logs([data / name])), np.delete(sorted(wanted), 1, axis=1), atol=1e-9)


def test_a_bin_gives_the_positions_that_pymavlink_decodes(data):
    theirs, wanted = DFReader.DFReader_binary(str(data / BIN)), []
    while m := theirs.recv_match(type="POS"):
        wanted.append((1, m.Lat, m.Lng, m.Alt))
    log = open_logs([data / BIN])
    np.testing.assert_allclose(rows(log)[:, :4], wanted, atol=1e-9)
    assert [event.text for event in log.events if event.topic == "mode"] == ["in TAKEOFF", "in GUIDED", "in RTL"]


@pytest.mark.parametrize("name", [SIM, REAL])
def test_a_paparazzi_log_gives_the_files_own_positions_from_either_file_or_both(data, tmp_path, name):
    lines = [line.split() for line in (data / f"{name}.data").read_text().splitlines()]
    fixes = sorted((each for each in lines if each[2:4] == ["GPS", "3"]), key=lambda each: int(each[1]))
    utm = Proj("EPSG:32631")
    wanted = [(int(f[1]), *utm(int(f[4]) / 100, int(f[5]) / 100, inverse=True)[::-1], int(f[7]) / 1000) for f in fixes]
    alone = shutil.copy(data / f"{name}.data", tmp_path / "no-suffix")
    for paths in ([data / f"{name}.log"], [data / f"{name}.data", data / f"{name}.log"], [alone]):
        np.testing.assert_allclose(rows(open_logs(paths))[:, :4], wanted, atol=1e-9)
    with pytest.raises(InputError, match=r"holds no flight data; put .*\.data beside it"):
        open_logs([shutil.copy(data / f"{name}.log", tmp_path / "alone.log")])


def test_paparazzi_south_of_the_equator_has_a_negative_northing(tmp_path):
    east_m, north_m = Proj("EPSG:32756")(151.2, -33.9)
    line = f"1.0 5 GPS 3 {east_m * 100:.0f} {(north_m - 1e7) * 100:.0f} 900 50000 1200 100 2109 1000 56 0\r\n"
    (tmp_path / "a.data").write_text(line)
    assert rows(open_logs([tmp_path / "a.data"]))[0] == pytest.approx((5, -33.9, 151.2, 50, 12, 0, 1), abs=1e-6)


@pytest.mark.parametrize("name", [TLOG, BIN, f"{SIM}.log"])
def test_velocity_heading_and_bank_agree_with_the_track(data, name):
    states = [snapshot.aircraft[0] for snapshot in open_logs([data / name]).snapshots(60, 85, every_s=1)]
    positions_m = np.array([state.sample.position_m for state in states])
    velocities_mps = np.array([state.sample.velocity_mps for state in states])
    moved_mps = np.gradient(positions_m, [state.sample.t_s for state in states], axis=0)
    assert np.median(abs(moved_mps - velocities_mps)) < 1.0
    course = velocities_mps[:, 0] + 1j * velocities_mps[:, 1]
    assert np.median(abs(np.angle(course * np.exp([-1j * state.heading_rad for state in states])))) < 0.3
    assert np.median(np.angle(course[1:] / course[:-1])) < -0.1, "clockwise"
    assert np.median([(state.bank_rad, state.wanted_bank_rad) for state in states], axis=0) == pytest.approx(
        0.4, abs=0.1
    )


def test_against_a_plan_the_errors_are_estimated_from_the_nearest_point(data):
    log = open_logs([data / TLOG], two_planes_plan())
    steady = [sample for sample in log.samples() if sample.aircraft == 1 and 100 < sample.t_s < 145]
    off_m = [math.hypot(each.position_m[0] - 300, each.position_m[1]) - 150 for each in steady]
    assert log.estimated_aircraft == {1, 2}
    assert [math.hypot(*each.phi_m[:2]) for each in steady] == pytest.approx(np.abs(off_m), abs=0.01)
    assert np.mean(off_m) == pytest.approx(3.3, abs=0.3)
    assert (np.diff([each.w[0] for each in steady]) < 0).all(), "w runs on with no jump at the end of a lap"
    assert [log.snapshot_at(t_s).aircraft[0].phase for t_s in (30, 120, 220)] == ["standby", "formation", "standby"]
    assert open_logs([data / TLOG]).snapshot_at(120).aircraft[0].sample.phi_m is None


def test_a_plan_from_another_field_is_refused(data):
    with pytest.raises(InputError, match="km from the site"):
        open_logs([data / BIN], make_plan())


def test_paparazzis_recorded_w_is_used_if_it_fits_the_plan(data):
    lon_deg, lat_deg = Proj("EPSG:32631")(360284 + 3.15625, 4813595 + 109.5, inverse=True)
    site = {"lat_deg": lat_deg, "lon_deg": lon_deg, "ground_msl_m": 185}
    shape = {"kind": "lissajous", "centre_m": [0, 0, 50], "amplitude_m": [225, 225, -20], "frequency": [1, 2, 2]}
    shape |= {"phase_deg": [0, 90, 0], "direction": -1, "rotation_deg": 1.19}
    fleet = [{"id": 4, "airframe": "wing"}, {"id": 7, "airframe": "wing", "offset": 0.2}]
    log = open_logs([data / f"{SIM}.log"], make_plan(fleet, shape, site=site))
    assert not log.estimated
    assert np.median([abs(each.edges[0].error_w[0]) for each in log.snapshots(250, 380, 1)]) < 0.08
    other = open_logs([data / f"{SIM}.log"], make_plan(fleet, shape | {"phase_deg": [180, 90, 0]}, site=site))
    assert other.estimated
    assert "recorded w is not that of the plan's shape" in other.notes[-1]


@pytest.mark.long
def test_our_own_tlog_carries_w_and_an_estimate_keeps_to_its_strand(flown, tmp_path):
    plan, own = flown.rehearsal.station.plan, open_logs([flown.path])
    write_tlog(own, tmp_path / "a.tlog")
    again = open_logs([tmp_path / "a.tlog"], plan)
    assert not again.estimated
    assert all(state.phase is AircraftStatus.FORMATION for state in again.snapshot_at(120).aircraft)
    assert again.snapshot_at(120).edges[0].error_m == pytest.approx(own.snapshot_at(120).edges[0].error_m, abs=0.5)
    own.mavlink = lambda: iter(())
    write_tlog(own, tmp_path / "positions.tlog")
    live = {(each.aircraft, each.lat_deg, each.lon_deg): each for each in flown.of(Sample) if each.t_s > 70}
    for name in ("a.tlog", "positions.tlog"):
        read = {(e.aircraft, e.lat_deg, e.lon_deg): e for e in open_logs([tmp_path / name], plan).samples()}
        misses = [math.remainder(read[key].w[0] - each.w[0], math.tau) for key, each in live.items() if read[key].w]
        assert len(misses) > 500
        assert np.max(np.abs(misses)) < 0.05


@pytest.mark.long
def test_files_merge_on_gps_time_whatever_the_computers_clock_said(data, tmp_path):
    theirs = mavutil.mavlink_connection(str(data / TLOG))
    with (tmp_path / "late.tlog").open("wb") as file:
        while m := theirs.recv_msg():
            if m.get_srcSystem() == 2:
                file.write(round((m._timestamp + 7200) * 1e6).to_bytes(8, "big") + m.get_msgbuf())
    merged = open_logs([data / BIN, tmp_path / "late.tlog"], two_planes_plan())
    together = open_logs([data / TLOG], two_planes_plan())
    assert Counter(each.aircraft for each in merged.samples()) == {1: 2085, 2: 2205}

    def in_guided(log):
        entered_s = next(event.t_s for event in log.events if (event.aircraft, event.text) == (2, "in GUIDED"))
        return [each.closest.distance_m for each in log.snapshots(entered_s, entered_s + 100, 10)][:10]

    assert in_guided(merged) == pytest.approx(in_guided(together), abs=12), "half a second at 22 m/s"


def test_one_aircraft_in_two_files_is_not_drawn_twice(data):
    merged = open_logs([data / TLOG, data / BIN, data / TLOG])
    assert Counter(each.aircraft for each in merged.samples()) == {1: 2205, 2: 2205}
    assert [event.text for event in merged.events if event.aircraft == 1].count("in GUIDED") == 1


def test_files_that_are_not_of_one_flight_are_refused(data, tmp_path):
    with pytest.raises(InputError, match="not of one flight"):
        open_logs([data / BIN, data / f"{REAL}.log"])
    for name, east_cm in (("a.data", 36000000), ("b.data", 36030000)):
        (tmp_path / name).write_text(f"1.0 5 GPS 3 {east_cm} 481376437 0 257421 0 0 2109 1000 31 0\n")
    with pytest.raises(InputError, match="two aircraft share that id"):
        open_logs([tmp_path / "a.data", tmp_path / "b.data"])


def test_our_own_logs_merge_too(brief, tmp_path):
    merged = open_logs([brief.path, shutil.copy(brief.path, tmp_path / "copy.mcap")])
    assert len(list(merged.samples())) == len(brief.of(Sample))
    assert merged.plan_at(0).name == "test"
    assert merged.snapshot_at(11.5).edges[0].error_m == pytest.approx(
        brief.of(Snapshot)[57].edges[0].error_m, rel=0.05, abs=2
    )


@pytest.mark.parametrize(
    ("stamps_s", "times_s", "damage"),
    [
        ([10, 11, 9e9, 12, 13], [0, 1, 1, 2, 3], "1 records had a wrong time"),
        ([9e9, 10, 11], [0, 0, 1], "1 records had a wrong time"),
        ([10, 11, 500, 12], [0, 1, 1, 2], "1 records had a wrong time"),
        ([500, 501, 10, 11], [0, 1, 1, 2], "stepped back"),
        ([10, 11, 9e9, 9e9 + 1], [0, 1, 1, 2], "on by over an hour"),
        ([10, 11, 9e9], [0, 1, 1], "on by over an hour"),
        ([10, 11, 300, 301], [0, 1, 290, 291], ""),
    ],
)
def test_a_wrong_stamp_or_a_set_clock_does_not_stretch_the_log(stamps_s, times_s, damage):
    recording = Recording("tlog", [])
    assert [t_s for t_s, _ in recording.timed((stamp_s, None) for stamp_s in stamps_s)] == times_s
    assert [damage in note for note in recording.damage] == [True] * bool(damage)


@pytest.mark.parametrize("name", [TLOG, BIN, f"{SIM}.data"])
def test_a_hole_costs_only_the_records_in_it_and_is_reported(data, tmp_path, name):
    whole = (data / name).read_bytes()[:600_000]
    (tmp_path / "whole").write_bytes(whole)
    (tmp_path / "holed").write_bytes(whole[:400_000] + random.Random(1).randbytes(3000) + whole[403_000:])
    before, after = (open_logs([tmp_path / each]) for each in ("whole", "holed"))
    kept, all_ = ({tuple(row) for row in rows(log).round(6)[:, :3]} for log in (after, before))
    assert kept <= all_
    assert len(all_ - kept) < 20
    assert after.duration_s == before.duration_s
    assert int(after.damage[0].split()[1].replace(",", "")) == pytest.approx(3100, abs=150)


@pytest.mark.parametrize(("name", "start"), [(TLOG, 500_000), (BIN, 0), (f"{SIM}.data", 600_000)])
def test_mutated_and_random_files_open_or_are_refused_in_bounded_memory(data, tmp_path, name, start):
    whole, chance, opened = (data / name).read_bytes(), random.Random(2), 0
    piece = whole[start : start + 16_000] + (whole[1_000_000:1_030_000] if name == BIN else b"")
    plan = make_plan(stack(2), site=TWO_PLANES_SITE) if name != f"{SIM}.data" else None
    noise = [piece[:40] + chance.randbytes(5000) for _ in range(5)]
    for number, mutant in enumerate([*mutants(piece, 40), *noise]):
        (tmp_path / str(number)).write_bytes(mutant)
        if number == 35:  # by now everything is imported
            tracemalloc.start()
        try:
            log = open_logs([tmp_path / str(number)], plan)
        except InputError:
            continue
        opened += 1
        assert all(math.isfinite(sum(sample.position_m)) for sample in log.samples())
        assert list(log.snapshots(every_s=log.duration_s / 5))
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert opened > 25
    assert peak_bytes < 20e6


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("paparazzi/downlink_lissajous.bin", "is not a log that gcs reads"),
        ("paparazzi/messages.xml", "is not a log that gcs reads"),
        ("ardupilot/roll_steps.csv", "is not a log that gcs reads"),
        ("ardupilot", "is not a file"),
        ("absent.tlog", "cannot be read"),
    ],
)
def test_what_is_not_a_log_is_named(data, name, cause):
    with pytest.raises(InputError, match=cause):
        open_logs([data / name])


def test_the_climb_of_old_firmware_agrees_with_its_heights(data):
    samples = list(open_logs([data / "public/tlog/cuav_flight.tlog"]).samples())
    rises_m = np.diff([sample.position_m[2] for sample in samples])
    assert np.corrcoef(rises_m, [sample.velocity_mps[2] for sample in samples[1:]])[0, 1] > 0.5
