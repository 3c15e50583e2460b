import math
import tomllib
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

from gcs.logs import records
from gcs.logs.opening import open_logs
from gcs.logs.recorder import Recorder
from gcs.logs.report.debrief import Debrief
from gcs.logs.report.page import as_html
from gcs.logs.running_figures import RunningFigures
from gcs.plan.airframe import Airframe
from gcs.plan.loading import load_plan
from gcs.station.fleet.state import AircraftState, Event, Sample, Severity, Snapshot
from scripts.harness.plans import EIGHT, TAS_PER_IAS, make_plan, stack
from tests.logs.recordings import record, two_planes_plan

HOSTILE = '</td><script>alert(1)</script><img src=x onerror="y"> $\\frac$ {{ 7*7 }} \x1b[2J'


@pytest.fixture(scope="module")
def debrief(flown):
    return Debrief(open_logs([flown.path]))


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.addresses, self.text = [], [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, text):
        self.text += text


def handmade(folder, brief, some):
    recorder = Recorder(folder / "made.mcap", brief.rehearsal.opening.started_unix_s)
    for each in [brief.rehearsal.opening, *some]:
        recorder.record(each, records.encode(each))
    recorder.close()
    return Debrief(open_logs([recorder.path]))


def test_the_figures_are_those_that_the_station_worked_out_live(flown, debrief):
    running, figures = RunningFigures(), debrief.figures
    for each in flown.live:
        running.add(each)
    assert {each.id: each.path.rms_since_formed_m for each in figures.aircraft} == pytest.approx(
        running.path_rms_m, rel=0.01
    )
    assert {(e.a, e.b): e.coordination.rms_since_formed_m for e in figures.edges} == pytest.approx(
        running.edge_rms_m, rel=0.01
    )
    assert figures.time_to_form_s == pytest.approx(running.formed_at_s - running.engaged_at_s)
    assert figures.closest.distance_m == pytest.approx(running.closest.distance_m, abs=0.2)
    worst_m = max(math.hypot(*each.phi_m) for each in flown.of(Sample) if each.aircraft == 1 and each.phi_m)
    assert figures.aircraft[0].path.worst_m == pytest.approx(worst_m)


def test_the_link_figures_are_those_that_were_simulated(debrief):
    first, second = (each.link for each in debrief.figures.aircraft)
    assert 0.15 <= first.round_trip_s < 0.18, "75 ms each way, and the time that the bytes take"
    assert first.loss == pytest.approx(0.05, abs=0.02)
    assert first.outages == []
    assert [(each.at_s, each.for_s) for each in second.outages] == [pytest.approx((30, 4), abs=0.5)]
    assert debrief.figures.verdict.level == "warning"
    assert "Aircraft 2 was not heard for 4 s" in " ".join(debrief.figures.verdict.reasons)


def test_the_fit_recovers_the_simulated_airframe_and_wind(debrief):
    for each in debrief.figures.aircraft:
        assert each.fit.cruise_mps == pytest.approx(12 * TAS_PER_IAS, abs=0.15)
        assert tomllib.loads(each.airframe_file)["cruise_mps"] == 12
        assert each.fit.turn_gain == pytest.approx(1, abs=0.03)
        assert each.fit.roll_lag_s == pytest.approx(0.4, abs=0.1)
        assert each.fit.wind_mps == pytest.approx(2.8, abs=0.1)
        assert each.fit.wind_from_deg == pytest.approx(240, abs=3)


def test_a_slow_link_is_not_taken_for_roll_lag_nor_a_tight_curve_for_a_good_flight(tmp_path):
    tight = EIGHT | {"x": "40*cos(w)", "y": "40*cos(2*w + pi/2)", "z": "80"}
    plan = make_plan(stack(1, guidance="ground"), tight, sitl={"latency_s": 0.15})
    recorded = record(plan, tmp_path / "a.mcap", 60)
    figures = Debrief(open_logs([recorded.path])).figures
    wanted_rad = [each.aircraft[0].wanted_bank_rad or 0.0 for each in recorded.of(Snapshot)]
    assert figures.aircraft[0].fit.roll_lag_s == pytest.approx(0.4, abs=0.1)
    assert figures.aircraft[0].at_bank_limit_s == pytest.approx(
        0.2 * sum(np.degrees(np.abs(wanted_rad)) > 44.1), abs=0.3
    )
    assert figures.aircraft[0].at_bank_limit_s > 2
    assert figures.verdict.level != "good"


@pytest.mark.parametrize(("name", "plan"), [("two_planes.tlog", None), ("plane1.BIN", two_planes_plan)])
def test_the_fit_recovers_real_arduplanes_turn_gain(data, name, plan):
    for each in Debrief(open_logs([data / "ardupilot" / name], plan and plan())).figures.aircraft:
        assert each.fit.turn_gain == pytest.approx(0.72, abs=0.02)
        assert (each.fit.wind_mps, each.fit.cruise_mps) == pytest.approx((3, 22.1), abs=0.2)
        assert each.fit.wind_from_deg == pytest.approx(270, abs=3)
        airframe = Airframe.model_validate(tomllib.loads(each.airframe_file))
        assert airframe.turn_gain == round(each.fit.turn_gain, 2)
        assert airframe.roll_delay_s + airframe.roll_lag_s == pytest.approx(each.fit.roll_lag_s)
        assert airframe.max_bank_deg == 60 if plan else airframe.max_bank_deg <= 60


def test_a_flight_that_shows_too_little_is_not_fitted(brief):
    figures = Debrief(open_logs([brief.path])).figures
    assert [(each.fit.turn_gain, each.fit.wind_mps, each.airframe_file) for each in figures.aircraft] == [
        (None,) * 3
    ] * 2
    assert figures.verdict.headline.startswith("Never formed")


def test_a_near_miss_between_two_snapshots_is_found_and_leads_the_verdict(tmp_path):
    brief = record(make_plan(formation={"min_separation_m": 2}), tmp_path / "a.mcap", 0.1)

    def snapshot(t_s):
        places = {1: ((30 * (t_s - 1.1), 0, 60), (30, 0, 0)), 2: ((-30 * (t_s - 1.1), 1.5, 60), (-30, 0, 0))}
        fleet = [AircraftState(id_, sample=Sample(t_s, id_, 43, 1, *motion)) for id_, motion in places.items()]
        return Snapshot(t_s, fleet, [], [], [], None, [])

    figures = handmade(tmp_path, brief, map(snapshot, np.arange(0, 2, 0.2).tolist())).figures
    assert figures.closest.distance_m == pytest.approx(1.5)
    assert (figures.verdict.level, figures.verdict.headline[:9]) == ("bad", "Too close")


@pytest.mark.long
def test_the_page_stands_alone_and_puts_the_verdict_first(debrief, brief):
    page = Page(as_html(debrief, Debrief(open_logs([brief.path]))))
    assert page.tags.count("img") == 7
    assert all(address.startswith("data:") for address in page.addresses)
    assert not {"script", "link"} & set(page.tags)
    order = [debrief.figures.verdict.headline, "Tracks", "Path of 1, compared", "fitted-1.toml", "rehearsal: engage"]
    assert [page.text.index(words) for words in order] == sorted(page.text.index(words) for words in order)


def test_outside_text_stays_text_and_coverage_is_shown(brief, tmp_path):
    covered = Snapshot(1.0, [], [], [], [], None, [], coverage=0.87)
    debrief = handmade(tmp_path, brief, [Event(0.5, Severity.ALARM, "autopilot", HOSTILE, 1), covered])
    debrief.figures.title = HOSTILE
    page = Page(as_html(debrief))
    assert not {"script", "img"} & set(page.tags)
    assert page.text.count(HOSTILE.replace("\x1b", " ")) == 4
    assert "Area covered87 %" in page.text


def test_a_real_crash_and_its_breach_of_the_floor_lead_the_verdict_and_other_real_flights_have_none(data):
    plan = make_plan(stack(2), site={"lat_deg": 52, "lon_deg": 4.4, "ground_msl_m": 10}, limits={"floor_m": 40})
    verdict = Debrief(open_logs([data / "ardupilot/faults/engine_failure.tlog"], plan)).figures.verdict
    assert (verdict.level, verdict.headline[:50]) == ("bad", "Aircraft 2 crashed: it came to the ground at 1:41,")
    assert verdict.reasons[0].startswith("Aircraft 2 went 40 m below the floor")
    for name in ("ardupilot/faults/duplicate_id", "public/tlog/uavlogviewer_vtol", "public/tlog/cuav_flight"):
        assert Debrief(open_logs([data / f"{name}.tlog"])).figures.verdict.level == "none"


@pytest.mark.parametrize(
    ("mode", "east_m", "up_m", "headline"),
    [
        ("GUIDED", [0, 0, 0], [60, 15, 60], "Aircraft 1 went 5 m below the floor at 0:20"),
        ("RTL", [0, 530, 0], [60, 60, 60], "Aircraft 1 went 30 m through the fence at 0:20"),
        ("LOITER", [0, 0, 0], [60, 130, 60], "Aircraft 1 went 10 m above the ceiling at 0:20"),
        ("FBWA", [0, 0, 0], [160, 0, 0], "Aircraft 1 crashed: it came to the ground at 0:19, sinking at 8.0 m/s"),
        ("FBWA", [0, 530, 0], [60, 0, 0], None),
        ("GUIDED", [600, 0, 0], [5, 60, 60], None),
    ],
)
def test_with_no_truth_a_breach_is_bad_unless_a_pilot_is_flying_or_it_has_yet_to_come_inside(
    tmp_path, mode, east_m, up_m, headline
):
    plan = make_plan(limits={"ceiling_m": 120}, fence=[{"keep": "in", "centre_m": [0, 0], "radius_m": 500}])
    brief, made = record(plan, tmp_path / "a.mcap", 0.1), []
    for t_s in (np.arange(200) / 5).tolist():
        east, up = (float(np.interp(t_s, [0, 20, 40], each)) for each in (east_m, up_m))
        sample = Sample(t_s, 1, 43, 1, (east, 0, up), (12 * (up > 0), 0, 0))
        made += [sample, Snapshot(t_s, [AircraftState(1, mode=mode, sample=sample)], [], [], [], None, [])]
    verdict = handmade(tmp_path, brief, made).figures.verdict
    assert (verdict.headline if verdict.level == "bad" else None) == headline


@pytest.mark.long
def test_the_way_to_a_commanded_phase_is_no_failure(tmp_path):
    wider = {"after_s": 100, "shape": {"kind": "circle", "centre_m": [90, 0, 60], "radius_m": 150}}
    flown = record(make_plan(stack(1), phase=[wider]), tmp_path / "a.mcap", 190)
    figures = Debrief(open_logs([flown.path])).figures
    assert max(np.linalg.norm(each.phi_m or [0]) for each in open_logs([flown.path]).samples() if each.t_s > 105) > 30
    assert (figures.verdict.level, figures.path_rms_m < 1.5) == ("good", True)
    assert flown.rehearsal.figures.path_rms_m[1] < 1.5


def test_a_real_flight_whose_barometer_drifted_is_not_called_good(data):
    plan = load_plan(Path(__file__).parents[1] / "firmware/plans/stack.toml")
    verdict = Debrief(open_logs([data / "ardupilot/faults/baro_drift.tlog"], plan)).figures.verdict
    assert (verdict.level, verdict.reasons[0][:48]) == ("warning", "Aircraft 2's barometer was up to 15 m from its G")
