"""A small file of each format that was ever released. A new format adds a folder, and changes none."""

from pathlib import Path

import pytest

from gcs.logs.opening import open_logs
from gcs.logs.records import LOG_FORMAT
from gcs.logs.tlog_export import write_tlog
from gcs.plan.loading import load_plan
from gcs.plan.values import FORMAT
from gcs.runtime.rehearsal import Rehearsal

FORMATS = Path(__file__).with_name("formats")


def test_every_format_has_its_sample():
    assert {int(path.parent.name) for path in FORMATS.glob("*/rehearsal.mcap")} == set(range(1, LOG_FORMAT + 1))
    assert {int(path.parent.name) for path in FORMATS.glob("*/plan.toml")} == set(range(1, FORMAT + 1))


def test_a_plan_of_format_1_means_the_same_in_its_file_and_in_a_log():
    for plan in (load_plan(FORMATS / "1/plan.toml"), open_logs([FORMATS / "1/rehearsal.mcap"]).plan_at(0)):
        second = plan.aircraft[2]
        assert second.assignment.route.jet([0.0]).point == pytest.approx([150, 0, 85])
        assert second.assignment.neighbours == {1: pytest.approx((0.3,))}
        assert (second.airframe.turn_gain, plan.frame.ground_msl_m, plan.fence[0].radius_m) == (0.9, 185, 900)


def test_a_log_of_format_1_reads_whole():
    log = open_logs([FORMATS / "1/rehearsal.mcap"], thorough=True)
    samples, snapshots = list(log.samples()), list(log.snapshots())
    counts = (len(samples), len(snapshots), len(log.events), len(log.operator_commands), len(list(log.mavlink())))
    assert (log.title, log.damage, counts) == ("Format 1", [], (125, 50, 8, 1, 706))
    assert samples[-1].position_m == pytest.approx((-60.36, -92.67, 105.18), abs=0.01)
    assert samples[-1].phi_m == pytest.approx((5.39, -2.79, 5.8), abs=0.01)
    assert snapshots[-1].edges[0].error_m == pytest.approx([-57.08], abs=0.01)


def summary(log, id_):
    samples = [each for each in log.samples() if each.aircraft == id_]
    placed = [each for each in samples if each.w]
    return (len(samples), len(placed), *samples[-1].position_m, placed[-1].t_s, *placed[-1].w)


def test_logs_of_the_earlier_companion_protocol_read_as_their_own_release_read_them(tmp_path):
    """8edd2aa wrote them, and gave these figures. Aircraft 2 has a narrow link, and both are held after 36 s."""
    own = open_logs([FORMATS / "1/two-links.mcap"], thorough=True)
    assert summary(own, 2) == pytest.approx((102, 53, -29.93, 6.28, 75, 35.5, 2.49), abs=0.01)
    write_tlog(own, tmp_path / "today.tlog")
    for path in (FORMATS / "1/two-links.tlog", tmp_path / "today.tlog"):
        log = open_logs([path], own.plan_at(0))
        assert (log.damage, log.estimated) == ([], False)
        assert summary(log, 1) == pytest.approx((196, 98, -27.64, -5.78, 60, 35.95, 2.65), abs=0.01)
        assert summary(log, 2) == pytest.approx((102, 54, -29.93, 6.28, 75, 35.86, 2.56), abs=0.01)
        assert log.snapshot_at(33).drift_m == pytest.approx((15.6, 0, 0), abs=0.01)


def test_a_log_shows_the_circles_that_its_aircraft_were_given(tmp_path):
    released = open_logs([FORMATS / "1/rehearsal.mcap"]).plan_at(0)
    assert [each.centre_m for each in released.exits.values()] == [(-70.0, 0.0, 115.0), (70.0, 0.0, 125.0)]
    flight = Rehearsal(released, log=tmp_path / "again.mcap")
    flight.close()
    assert open_logs([tmp_path / "again.mcap"]).plan_at(0).exits[1].centre_m == released.exits[1].centre_m
