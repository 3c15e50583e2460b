"""Where the aircraft really were: how it is recorded, judged and shown."""

import json
import math
import re

import numpy as np
import pytest

from gcs.logs.truth_judge import TruthJudge
from scripts.harness import measure
from scripts.harness.flights import closest_m
from scripts.harness.plans import make_plan, stack, write_plan
from scripts.harness.processes import gcs

LIMITS = {
    "formation": {"min_separation_m": 8},
    "limits": {"floor_m": 30, "ceiling_m": 120},
    "fence": [{"keep": "in", "centre_m": [0, 0], "radius_m": 500}],
}


def judge_of(*moments, count=2):
    """Each moment is the positions of aircraft 1 and 2. Any others stand far off."""
    plan, judge = make_plan(stack(count, 1), **LIMITS), TruthJudge()
    others = {id_: (-400 + 30 * id_, 200, 60) for id_ in range(3, count + 1)}
    for t_s, pair in enumerate(moments):
        judge.look(plan, t_s, dict(enumerate(pair, 1)) | others)
    return judge


@pytest.mark.parametrize("count", [2, 12])
def test_two_that_cross_between_looks_are_caught(count):
    judge = judge_of([(-5, 0, 60), (5, 0, 61)], [(5, 0, 60), (-5, 0, 61)], count=count)
    assert (judge.closest.distance_m, judge.closest.a, judge.closest.b) == (pytest.approx(1), 1, 2)
    assert [(each.limit, each.by_m) for each in judge.breaches] == [("separation", pytest.approx(7))]


@pytest.mark.parametrize(
    ("limit", "beyond_m"), [("floor", (0, 0, 27)), ("ceiling", (0, 0, 123)), ("fence", (503, 0, 60))]
)
def test_a_limit_is_broken_by_leaving_and_not_by_starting_outside(limit, beyond_m):
    inside, outside = [(0, 0, 60), (0, 300, 60)], [beyond_m, (0, 300, 60)]
    assert judge_of(outside, outside, inside).breaches == []
    (breach,) = judge_of(inside, outside, outside).breaches
    assert (breach.limit, breach.aircraft, breach.from_s, breach.by_m) == (limit, (1,), 1, pytest.approx(3))
    assert judge_of(inside, outside, inside, outside).count(limit) == 2


@pytest.fixture(scope="module")
def misled(tmp_path_factory):
    """Stacked 10 m apart; but the upper one is truly 6 m lower than it says. Then the station is dead for 10 s."""
    folder = tmp_path_factory.mktemp("misled")
    faults = [
        {"kind": "baro", "aircraft": 2, "at_s": 60, "for_s": 30, "rate_mps": 0.2},
        {"kind": "station", "at_s": 150, "for_s": 10},
    ]
    tolerant = {"formation": {"min_separation_m": 8, "avoidance": False}, "limits": {"height_error_m": 6}}
    plan = write_plan(folder, sitl={"fault": faults}, **tolerant)
    flags = ["--headless", "--speed", "max", "--duration", 162, "--log", "flight.mcap", "--truth", "truth.csv"]
    return folder, gcs(folder, "sitl", plan, *flags, GCS_HOME=str(folder / "home")).stdout


@pytest.mark.long
def test_the_truth_goes_on_at_ten_hertz_while_the_station_is_dead(misled):
    folder, _ = misled
    assert (folder / "truth.csv").read_text().splitlines()[0] == "t_s,aircraft,east_m,north_m,up_m"
    for track in measure.read_tracks(folder / "truth.csv", 0).values():
        assert track[:, 0] == pytest.approx(np.arange(1621) / 10)
    gcs(folder, "export", "flight.mcap", "-o", "believed.csv")
    assert measure.read_tracks(folder / "believed.csv", 151, 159) == {}
    true, believed = (measure.read_tracks(folder / name, 140, 149)[2] for name in ("truth.csv", "believed.csv"))
    assert believed[:, 1] == pytest.approx(np.interp(believed[:, 0], true[:, 0], true[:, 1]), abs=1), "one clock"
    assert believed[:, 3].mean() - true[:, 3].mean() == pytest.approx(6, abs=0.05)


def test_the_log_alone_gives_the_same_truth(misled):
    folder, _ = misled
    assert gcs(folder, "export", "flight.mcap", "--truth", "-o", "again.csv").returncode == 0
    assert (folder / "again.csv").read_bytes() == (folder / "truth.csv").read_bytes()


@pytest.mark.long
def test_the_summary_and_the_report_judge_on_the_truth_and_show_what_the_station_believed(misled):
    folder, said = misled
    true_m = closest_m(measure.read_tracks(folder / "truth.csv", 0))
    report = json.loads(gcs(folder, "report", "flight.mcap", "--json").stdout)
    assert true_m < 8 < report["closest"]["distance_m"]
    assert math.isclose(report["truth"]["closest"]["distance_m"], true_m, abs_tol=0.05)
    assert report["verdict"]["headline"].startswith(f"Too close: aircraft 1 and 2 came within {true_m:.1f} m")
    assert f"Closest approach: {true_m:.1f} m" in said
    saw_m = float(re.search(r"the station saw was ([\d.]+) m", said)[1])
    assert saw_m == pytest.approx(report["closest"]["distance_m"], abs=0.1)
    assert "UNSAFE: aircraft 1 and 2" in said


@pytest.mark.long
@pytest.mark.parametrize("name", ["truth.txt", "folder.csv"])
def test_a_truth_file_that_cannot_be_written_is_refused_before_the_flight(tmp_path, name):
    (tmp_path / "folder.csv").mkdir()
    run = gcs(tmp_path, "sitl", "lissajous", "--duration", 1, "--log", "flight.mcap", "--truth", name)
    assert run.returncode == 2
    assert name in run.stderr
    assert not (tmp_path / "flight.mcap").exists()
