import csv
import json
import shutil
import sys
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from pymavlink import mavutil

from gcs.cli import main
from gcs.geo import LocalFrame
from gcs.logs.opening import open_logs
from gcs.logs.report.plots import _Plotter
from gcs.plan.loading import load_airframe
from gcs.station.fleet.state import Sample
from scripts.harness.plans import SITE, make_plan, stack, write_plan
from tests.logs.made_tlogs import LEADER, sent, write
from tests.logs.recordings import TWO_PLANES_SITE, record

CASES = Path(__file__).parents[1] / "logs/cases"
KML = "{http://www.opengis.net/kml/2.2}"
NAME = "=1+1 <b>é</b> ]]> \x1b[2J"
POSITIONS = {
    "ardupilot/two_planes.tlog": 4410,
    "ardupilot/plane1.BIN": 2085,
    "paparazzi/real_log/20_06_02__14_19_30.log": 376,
    "paparazzi/sim_log/26_12_18__20_02_21.data": 3038,
    "public/tlog/arduleader_test.tlog": 3011 - 296,
    "public/tlog/cuav_flight.tlog": 1098,
    "public/tlog/dronekit_server_test.tlog": 1181,
    "public/tlog/uavlogviewer_vtol.tlog": 807,
}


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    """An ArduPlane and a Paparazzi aircraft."""
    first, second = stack(2, 20)
    plan = make_plan([first, second | {"airframe": "paparazzi-wing"}], name=NAME)
    return record(plan, tmp_path_factory.mktemp("mixed") / "mixed.mcap", 40)


@pytest.fixture
def gcs(monkeypatch, capsys, tmp_path):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["gcs", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code, *capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    return run


def read_csv(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def kml_lines(path):
    return {
        mark.findtext(f"{KML}name"): np.array(
            [p.split(",") for p in mark.findtext(f".//{KML}coordinates").split()], float
        )
        for mark in ElementTree.parse(path).iter(f"{KML}Placemark")
    }


@pytest.mark.long
@pytest.mark.parametrize("name", POSITIONS)
def test_every_real_log_reports_and_exports(gcs, data, tmp_path, name):
    status, said, _ = gcs("report", data / name, "--json")
    assert status == 0
    assert sum(each["positions"] for each in json.loads(said)["aircraft"]) == POSITIONS[name]
    assert list(tmp_path.iterdir()) == []
    assert [gcs("export", data / name, "-o", f"out.{form}")[0] for form in ("csv", "kml", "tlog")] == [0] * 3
    rows = read_csv("out.csv")
    assert len(rows) == sum(map(len, kml_lines("out.kml").values())) == POSITIONS[name]
    assert (float(rows[0]["east_m"]), float(rows[0]["north_m"]), rows[0]["w1"]) == (0, 0, "")
    assert len(list(open_logs([tmp_path / "out.tlog"]).samples())) == POSITIONS[name]


@pytest.mark.long
def test_a_foreign_log_against_a_plan_is_labelled_as_estimated(gcs, data, tmp_path):
    plan = write_plan(tmp_path, site=TWO_PLANES_SITE)
    status, _, told = gcs("export", data / "ardupilot/plane1.BIN", "--plan", plan, "-o", "a.csv")
    assert (status, "estimated" in told) == (0, True)
    assert {row["w_estimated"] for row in read_csv("a.csv")} == {"1"}
    status, said, _ = gcs("report", data / "ardupilot/plane1.BIN", "--plan", plan, "--airframes", "fits")
    assert (status, "(estimated)" in said) == (0, True)
    assert "Errors (estimated)" in (tmp_path / "plane1.html").read_text()
    assert load_airframe(tmp_path / "fits/fitted-1.toml").turn_gain == pytest.approx(0.72, abs=0.02)


def test_the_csv_has_a_row_for_each_position_and_leaves_the_unknown_empty(gcs, mixed):
    assert gcs("export", mixed.path, "-o", "new/a.CSV") == (0, "", "")
    rows, live = read_csv("new/a.CSV"), sorted(mixed.of(Sample), key=lambda each: each.t_s)
    assert [float(row["up_m"]) for row in rows] == pytest.approx([each.position_m[2] for each in live], abs=1e-3)
    assert [row["w1"] == row["phi_up_m"] == "" for row in rows] == [each.w is None for each in live]
    assert {row["w2"] for row in rows} == {""}
    assert float(rows[0]["alt_msl_m"]) == pytest.approx(float(rows[0]["up_m"]) + 185)


def test_the_kml_has_longitude_first_heights_above_the_sea_and_names_as_text(gcs, mixed):
    gcs("export", mixed.path, "-o", "a.kml")
    lines, last = kml_lines("a.kml"), [each for each in mixed.of(Sample) if each.aircraft == 2][-1]
    assert lines["Aircraft 2"][-1] == pytest.approx((last.lon_deg, last.lat_deg, last.position_m[2] + 185), rel=1e-4)
    assert set(lines["Curve of aircraft 2"][:, 2]) == {185 + 80}
    assert ElementTree.parse("a.kml").findtext(f".//{KML}name") == NAME.replace("\x1b", " ")


def test_pymavlink_finds_every_aircraft_in_the_tlog_paparazzi_included(gcs, mixed):
    status, _, told = gcs("export", mixed.path, "-o", "a.tlog")
    assert (status, "aircraft 2: only position" in told) == (0, True)
    theirs, counts, last = mavutil.mavlink_connection("a.tlog"), Counter(), {}
    while m := theirs.recv_msg():
        counts[m.get_srcSystem(), m.get_type()] += 1
        last[m.get_srcSystem(), m.get_type()] = m
    assert not any(kind == "BAD_DATA" for _, kind in counts)
    assert counts[2, "HEARTBEAT"] > 30 < counts[255, "TUNNEL"]
    for id_ in (1, 2):
        live, m = [each for each in mixed.of(Sample) if each.aircraft == id_], last[id_, "GLOBAL_POSITION_INT"]
        assert counts[id_, "GLOBAL_POSITION_INT"] == len(live)
        assert (m.lat / 1e7, m.lon / 1e7) == pytest.approx((live[-1].lat_deg, live[-1].lon_deg), abs=1e-7)
        assert m.alt / 1000 - 185 == pytest.approx(live[-1].position_m[2], abs=0.01)
        assert (m.vy / 100, m.vx / 100, -m.vz / 100) == pytest.approx(live[-1].velocity_mps, abs=0.01)
        assert np.cos(np.radians(m.hdg / 100) - np.arctan2(m.vy, m.vx)) > 0.95
        assert m._timestamp == pytest.approx(mixed.rehearsal.started_unix_s + 40, abs=1)


def test_compare_puts_both_flights_in_one_document(gcs, mixed):
    status, said, _ = gcs("report", mixed.path, "--compare", mixed.path, "--json")
    document = json.loads(said)
    assert (status, next(iter(document)), document["title"]) == (0, "verdict", NAME)
    assert document.pop("compare") == document


def test_a_cut_log_exports_and_says_so(gcs, mixed, tmp_path):
    (tmp_path / "cut.mcap").write_bytes(mixed.path.read_bytes()[:100_000])
    status, _, told = gcs("export", "cut.mcap", "-o", "a.csv")
    assert (status, "cut short" in told) == (0, True)
    assert 50 < len(read_csv("a.csv")) < len(mixed.of(Sample))


def test_no_log_is_ever_written_over(gcs, mixed, tmp_path):
    shutil.copy(mixed.path, "in.csv")
    (tmp_path / "link.html").hardlink_to(tmp_path / "in.csv")
    gcs("export", "in.csv", "-o", "other.tlog")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for arguments, cause in [
        (("export", "in.csv", "-o", "./in.csv"), "one of the files being read"),
        (("report", "in.csv", "-o", "link.html"), "one of the files being read"),
        (("export", "in.csv", "-o", "other.tlog"), "never overwritten"),
        (("export", "in.csv", "-o", "a.xlsx"), "must end in .csv, .kml or .tlog"),
        (("export", "in.csv", "-o", "in.csv/a.csv"), "cannot be written"),
        (("report", "in.csv", "-o", "a.json"), "must end in .html"),
        (("report", "absent.mcap"), "cannot be read"),
    ]:
        status, said, told = gcs(*arguments)
        assert (status, said, cause in told) == (2, "", True), told
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(("folder", "name"), [("report-spacing-metres", "two"), ("tlog-late-copies", "twolinks")])
def test_a_good_flight_spaced_in_metres_is_good_even_with_late_copies(gcs, folder, name):
    _, said, _ = gcs("report", CASES / folder / f"{name}.tlog", "--plan", CASES / folder / "plan.toml", "--json")
    figures = json.loads(said)
    assert (figures["verdict"]["level"], figures["coordination_rms_m"] < 0.1) == ("good", True)
    assert figures["closest"]["distance_m"] == pytest.approx(59.5, abs=0.1)


@pytest.mark.parametrize(
    ("name", "count", "speed_mps"),
    [
        ("tlog-camera-heartbeat-first/camera_first.tlog", 300, 12),
        ("ardupilot-text-log/flight.log", 20, 11.1),
        ("paparazzi-old-log/a.log", 40, 12),
        ("paparazzi-old-log/b.log", 40, 12),
    ],
)
def test_every_position_of_an_awkward_log_is_exported(gcs, name, count, speed_mps):
    assert gcs("export", CASES / name, "-o", "a.csv")[0] == 0
    rows = read_csv("a.csv")
    assert [row["alt_msl_m"] for row in rows] == ["245.000"] * count
    assert np.hypot(float(rows[1]["east_mps"]), float(rows[1]["north_mps"])) == pytest.approx(speed_mps, abs=0.05)


@pytest.mark.parametrize(
    ("north_deg", "option", "level"),
    [(0, None, "good"), (0.05, None, "none"), (9, None, "none"), (9, "--compare-plan", "good")],
)
def test_flights_at_two_sites_are_lined_up_on_their_sites(gcs, tmp_path, monkeypatch, north_deg, option, level):
    site, drawn = SITE | {"lat_deg": SITE["lat_deg"] + north_deg}, []
    (tmp_path / "far").mkdir()
    here = write(tmp_path / "here.tlog", sent(1, LEADER, 20))
    there = write(tmp_path / "there.tlog", sent(1, LEADER, 20, frame=LocalFrame(**site)))
    monkeypatch.setattr(_Plotter, "figures", lambda plotter: drawn.append(plotter._tracks()) or {})
    more = [option, write_plan(tmp_path / "far", stack(1), site=site)] if option else []
    status, _, told = gcs("report", here, "--plan", write_plan(tmp_path, stack(1)), "--compare", there, *more)
    assert (status, abs(drawn[0].axes[0].lines[-1].get_xydata()).max() < 250) == (0, True)
    assert ["lined up on their sites" in each for each in (told, Path("here.html").read_text())] == [
        bool(north_deg)
    ] * 2
    compared = json.loads(gcs("report", here, "--plan", "plan.toml", "--compare", there, *more, "--json")[1])["compare"]
    assert compared["verdict"]["level"] == level
