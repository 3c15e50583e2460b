"""Against one flight of real PX4 1.16, as the aircraft and the ground each recorded it."""

import math
import struct
from contextlib import suppress

import numpy as np
import pytest
from pyulog import ULog

from gcs.errors import InputError
from gcs.logs.opening import open_logs
from gcs.logs.report.debrief import Debrief
from scripts.harness.plans import make_plan, stack
from tests.logs.mutation import mutants

TLOG, ULOG = "px4/two_planes.tlog", "px4/plane1.ulg"
FLOWN = ["HOLD", "TAKEOFF", "HOLD", "OFFBOARD", "HOLD", "OFFBOARD", "HOLD", "RTL"]


def flown_plan():
    """The paper's eight, with its x to the north."""
    eight = {
        "kind": "formula",
        "x": "225*cos(2*w + pi/2)",
        "y": "225*cos(w)",
        "z": "100 - 20*cos(2*w)",
        "period": "2*pi",
    }
    return make_plan(stack(2, 15), eight, site={"lat_deg": 52, "lon_deg": 4.4, "ground_msl_m": 50})


def modes(log):
    return [event for event in log.events if event.topic == "mode" and event.aircraft == 1]


def test_a_ulog_gives_the_positions_that_pyulog_decodes(data, capsys):
    theirs, log = ULog(str(data / ULOG)).get_dataset("vehicle_global_position").data, open_logs([data / ULOG])
    ours = [(each.lat_deg, each.lon_deg, each.position_m[2] + log.frame.ground_msl_m) for each in log.samples()]
    np.testing.assert_allclose(ours, np.column_stack([theirs[each] for each in ("lat", "lon", "alt")]), atol=1e-9)
    assert (log.damage, log.frame.ground_msl_m, capsys.readouterr().out) == ([], pytest.approx(50, abs=2), "")
    assert "[commander] Ready for takeoff!" in [event.text for event in log.events]


def test_both_recordings_tell_the_same_story(data):
    ground, aboard = (open_logs([data / name], flown_plan()) for name in (TLOG, ULOG))
    assert [[event.text[3:] for event in modes(log)] for log in (ground, aboard)] == [FLOWN, FLOWN]
    heard, logged = (
        np.array([(each.t_s, *each.position_m) for each in log.samples() if each.aircraft == 1])
        for log in (ground, aboard)
    )
    late_s = logged[np.linalg.norm(logged[:, 1:] - heard[2000, 1:], axis=1).argmin(), 0] - heard[2000, 0]
    for t_s in range(60, 470, 17):
        one, other = (next(log.snapshots(at_s)).aircraft[0] for log, at_s in ((ground, t_s), (aboard, t_s + late_s)))
        assert one.sample.velocity_mps == pytest.approx(other.sample.velocity_mps, abs=1)
        assert (one.bank_rad, one.airspeed_mps) == (
            pytest.approx(other.bank_rad, abs=0.1),
            pytest.approx(other.airspeed_mps, abs=1.5),
        )
        assert abs(math.remainder(one.heading_rad - other.heading_rad, math.tau)) < 0.1
        assert one.wind_mps == pytest.approx(other.wind_mps, abs=0.05)
        assert (one.armed, one.battery_percent) == (other.armed, pytest.approx(other.battery_percent, abs=2))


@pytest.mark.long
@pytest.mark.parametrize("name", [TLOG, ULOG])
def test_the_report_counts_only_the_time_in_offboard(data, name):
    debrief = Debrief(open_logs([data / name], flown_plan()))
    figures, fixes = debrief.figures, debrief.history.fixes[1]
    errors_m = np.linalg.norm(fixes.phi_m, axis=1)
    assert (figures.engaged_at_s, figures.window_s[1]) == pytest.approx((54, 407), abs=2)
    # Its stream stopped for 10 s, so it turned away in Hold and then had to come back.
    assert np.isnan(errors_m[((fixes.t_s > 388) & (fixes.t_s < 393)) | (fixes.t_s > 409)]).all()
    assert np.sqrt(np.mean(errors_m[(fixes.t_s > 230) & (fixes.t_s < 380)] ** 2)) < 2


def test_the_receiver_is_read_from_the_nested_topic_of_versions_after_1_18(tmp_path):
    def record(kind, body):
        return struct.pack("<Hc", len(body), kind) + body

    records = [
        record(
            b"F", b"sensor_gnss:uint8_t fix_type;uint8_t satellites_used;float vel_north;float vel_east;float vel_down;"
        ),
        record(b"F", b"vehicle_gnss:uint64_t timestamp;sensor_gnss receiver;"),
        record(b"F", b"vehicle_global_position:uint64_t timestamp;double lat;double lon;float alt;"),
        record(b"A", b"\0\0\0vehicle_gnss"),
        record(b"A", b"\0\1\0vehicle_global_position"),
    ]
    for t_us in range(1_000_000, 9_000_000, 200_000):
        records.append(record(b"D", struct.pack("<HQBBfff", 0, t_us, 3, 17, 12, 5, -1)))
        records.append(record(b"D", struct.pack("<HQddf", 1, t_us, 52, 4.4, 100)))
    (path := tmp_path / "new.ulg").write_bytes(b"ULog\x01\x12\x35\x01" + bytes(8) + b"".join(records))
    (state,) = next(open_logs([path]).snapshots(4)).aircraft
    assert (state.gps_fix, state.satellites, state.sample.velocity_mps) == (True, 17, pytest.approx((5, 12, 1)))


def test_a_cut_log_is_read_up_to_the_cut_and_says_so(data, tmp_path):
    (tmp_path / "cut").write_bytes((data / ULOG).read_bytes()[:900_001])
    log = open_logs([tmp_path / "cut"])
    assert ("unfinished bytes at byte 899," in log.damage[0], 150 < log.duration_s < 300) == (True, True)


def test_damage_never_raises_anything_but_an_input_error(data, tmp_path, capsys):
    opened = 0
    for mutant in mutants((data / ULOG).read_bytes()[:400_000], 40):
        (tmp_path / "mutant").write_bytes(mutant)
        with suppress(InputError):
            log = open_logs([tmp_path / "mutant"])
            assert all(math.isfinite(sum(sample.position_m)) for sample in log.samples())
            assert log.duration_s < 4000
            opened += 1
    assert (opened > 15, capsys.readouterr().out) == (True, "")
