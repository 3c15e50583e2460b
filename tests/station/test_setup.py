"""gcs setup, against simulated aircraft that are parked and as they came from the factory."""

import json
import math

import pytest

from gcs.autopilots.arduplane.needs import needed_parameters
from gcs.formats.fence_files import read_fence
from gcs.formats.parameter_files import read_parameters
from gcs.guidance.fence import Zone
from gcs.sim.world import World
from gcs.station.links.network import Options
from gcs.station.setup.session import SetupSession
from gcs.wire.fence import items_of
from gcs.wire.mavlink import Decoder
from scripts.harness.exits import polygon
from scripts.harness.flights import Watched
from scripts.harness.plans import make_plan, stack, write_plan
from scripts.harness.processes import free_port, gcs
from scripts.harness.radios import astern

FENCED = {"FENCE_ENABLE": 1, "FENCE_TYPE": 2, "FENCE_RADIUS": 2000}
FIELD = {"keep": "in", "points_m": [[-700, -600], [700, -600], [800, 0], [700, 600], [-700, 600]]}
BARN = {"keep": "out", "centre_m": [600, 500], "radius_m": 40.5}
WRITES = {"PARAM_SET", "MISSION_COUNT", "MISSION_ITEM_INT", "MISSION_CLEAR_ALL"}


class Bench:
    def __init__(self, fleet=None, fence=(), **sitl):
        sitl = {"parked": True, "parameters": FENCED} | sitl
        self.plan = make_plan(fleet or polygon(2, 50), formation={"min_separation_m": 12}, sitl=sitl, fence=fence)
        self.world = World(self.plan, 1, lambda packet, now_s: self.session.receive(packet, now_s))
        self.sent, self.saved = [], {}

    def save(self, id_, text, suffix=".param"):
        assert not WRITES & {frame.name for frame in self.sent if frame.target[0] == id_}
        self.saved[id_ if suffix == ".param" else suffix] = text
        return f"file {id_}"

    def run(self, save=None, meanwhile=lambda: None, station_id=255, keep_fence=False):
        self.session = SetupSession(self.plan, Options(station_id), save, keep_fence)
        while not self.session.done:
            self.world.run_until(self.world.now_s + 0.05)
            meanwhile()
            for packet in self.session.tick(self.world.now_s):
                self.sent += Decoder().feed(packet.data)
                self.world.send(packet, self.world.now_s)
        return self.session.surveys

    @property
    def kinds(self):
        return {frame.name for frame in self.sent}

    def autopilot(self, id_):
        return self.world.aircraft[id_].autopilot


def test_eight_aircraft_whose_own_streams_fill_their_one_radio_are_all_set_up():
    bench = Bench(astern(8, link_bytes_per_s=1600), loss=0.05, latency_s=0.06)
    assert [each.problem or each.written for each in bench.run(bench.save).values()] == [True] * 8


def test_it_shows_what_differs_and_sends_no_change_and_no_heartbeat():
    bench = Bench(parameters={})
    survey = bench.run()[1]
    assert ("FS_LONG_TIMEOUT", "5", "17", False) in survey.settings
    assert ("SYSID_MYGCS", "255", "255", True) in survey.settings
    assert survey.settings[-1][:2] == ("rally point", "none")
    assert any(each.startswith("FENCE_ENABLE is 0") for each in survey.advice)
    assert "it waits 17 s instead of 5 s before it returns after losing its transmitter" in survey.warnings[0]
    assert not bench.kinds & {*WRITES, "HEARTBEAT"}


@pytest.mark.parametrize("loss", [0, 0.3])
def test_it_saves_the_old_values_then_writes_and_reads_back(loss, tmp_path):
    bench = Bench(polygon(2, 50, sitl={"rally_m": [[500, 0, 90], [0, 500, 95]]}), loss=loss, latency_s=0.1)
    surveys = bench.run(bench.save)
    for id_, aircraft in bench.plan.aircraft.items():
        assert (surveys[id_].written, surveys[id_].ready, surveys[id_].backup) == (True, True, f"file {id_}")
        assert needed_parameters(bench.plan, aircraft).items() <= bench.autopilot(id_).parameters.items()
        assert bench.autopilot(id_).modes.rally_m == [pytest.approx(aircraft.assignment.fallback_m, abs=0.05)]
    (tmp_path / "old.param").write_text(bench.saved[1])
    assert read_parameters(tmp_path / "old.param")["RTL_ALTITUDE"] == 100
    assert bench.saved[1].count("# Rally point") == 2
    bench.sent.clear()
    assert all(each.ready and not each.written and not each.warnings for each in bench.run(bench.save).values())
    assert not bench.kinds & WRITES


def test_nothing_is_written_to_an_armed_aircraft():
    bench = Bench()
    bench.autopilot(2).instruments.armed = True
    surveys = bench.run(bench.save)
    assert (surveys[1].written, surveys[2].written, list(bench.saved)) == (True, False, [1])
    assert "it is armed" in surveys[2].problem
    assert not WRITES & {frame.name for frame in bench.sent if frame.target[0] == 2}


def test_writing_stops_if_the_aircraft_is_armed_meanwhile():
    bench = Bench(stack(1), latency_s=0.3)

    def arm():
        bench.autopilot(1).instruments.armed = "PARAM_SET" in bench.kinds

    survey = bench.run(bench.save, arm)[1]
    assert (survey.written, survey.backup, "it is armed" in survey.problem) == (False, "file 1", True)
    assert "MISSION_COUNT" not in bench.kinds


def test_nothing_is_written_if_the_old_values_cannot_be_saved():
    def full_disk(id_, text):
        raise OSError("No space left on device")

    bench = Bench()
    assert "nothing was written: No space left" in bench.run(full_disk)[1].problem
    assert not bench.kinds & WRITES


def test_a_value_that_does_not_stay_is_reported():
    bench = Bench(stack(1))

    def forget():
        if "MISSION_COUNT" in bench.kinds:
            bench.autopilot(1).parameters["RTL_RADIUS"] = 0

    assert bench.run(bench.save, forget)[1].problem == "it did not keep what was written: RTL_RADIUS is 0"


def test_an_aircraft_that_is_not_heard_is_named_and_the_rest_are_done():
    surveys = Bench(fault=[{"kind": "link", "aircraft": 1, "at_s": 0}]).run()
    assert (surveys[1].problem.startswith("nothing heard on"), surveys[2].problem) == (True, None)


def ring(corners):
    turns = [math.tau * n / corners for n in range(corners)]
    return {"keep": "in", "points_m": [[900 * math.cos(each), 900 * math.sin(each)] for each in turns]}


def give_fence(bench, *zones):
    bench.autopilot(1).stored_fence.store(items_of(zones, bench.plan.frame))


@pytest.mark.parametrize("loss", [0, 0.3])
def test_the_plans_fence_replaces_its_own_which_is_saved_as_a_file_that_can_be_loaded(loss, tmp_path):
    bench = Bench(stack(1), [FIELD, BARN], parameters={"FENCE_TYPE": 1}, loss=loss, latency_s=0.1)
    give_fence(bench, Zone(False, [(0, 0), (90, 0), (0, 90)]))
    survey = bench.run(bench.save)[1]
    assert (survey.ready, survey.settings[-1].has) == (True, "1 x keep-out polygon of 3 corners")
    assert any("must take off and land inside" in each for each in survey.warnings)
    fence = bench.autopilot(1).modes.fence
    places_m = [(0, 0), (795, 0), (805, 0), (600, 461), (600, 458), (0, -605)]
    assert [fence.excludes((*each, 50)) for each in places_m] == [False, False, True, True, False, True]
    assert bench.autopilot(1).parameters["FENCE_TYPE"] == 5
    (tmp_path / "old.waypoints").write_text(bench.saved[".waypoints"])
    (old,) = read_fence(tmp_path / "old.waypoints", bench.plan.frame, pytest.fail)
    assert (old.keep_in, old.points_m[1]) == (False, pytest.approx((90, 0), abs=0.05))
    bench.sent.clear()
    assert bench.run(bench.save)[1].ready
    assert not bench.kinds & WRITES


def test_a_plan_that_only_keeps_out_leaves_the_aircraft_its_own_keep_in_zone():
    bench = Bench(stack(1), [BARN], parameters={})
    assert "keeps nothing in" in bench.run()[1].advice[-1]
    give_fence(bench, Zone(True, [(0, 0)], 1000))
    assert bench.run(bench.save)[1].ready
    assert [each.keep_in for each in bench.autopilot(1).modes.fence.zones] == [True, False]


def test_keep_fence_leaves_the_fence_and_its_parameters_alone():
    bench = Bench(stack(1), [FIELD])
    assert bench.run(bench.save, keep_fence=True)[1].ready
    assert (bench.autopilot(1).stored_fence.items, bench.autopilot(1).parameters["FENCE_TYPE"]) == ([], 2)


@pytest.mark.parametrize(("corners", "why"), [(100, "no room for 100 points"), (300, "a polygon of 300 corners")])
def test_a_fence_that_is_too_long_is_named_and_nothing_is_changed(corners, why):
    bench = Bench(stack(1), [ring(corners)], parameters={})
    assert why in bench.run(bench.save)[1].problem
    assert "PARAM_SET" not in bench.kinds


@pytest.mark.long
def test_a_long_fence_goes_up_and_is_read_back_over_a_narrow_lossy_radio():
    bench = Bench(astern(4, link_bytes_per_s=1600), [ring(70)], loss=0.1, latency_s=0.06)
    assert [each.problem or each.written for each in bench.run(bench.save).values()] == [True] * 4


def test_it_never_changes_the_id_that_the_pilots_sticks_come_from():
    bench = Bench(stack(1, sitl={"receiver": "expresslrs"}))
    assert "would take them away; give --system-id 255" in bench.run(bench.save, station_id=254)[1].problem
    assert not bench.kinds & WRITES
    wired = Bench(stack(1))
    survey = wired.run(wired.save, station_id=254)[1]
    assert (survey.written, any("only from system 254" in each for each in survey.warnings)) == (True, True)


def test_it_writes_the_station_id_under_its_name_in_4_7():
    bench = Bench(stack(1, sitl={"firmware_version": "4.7"}))
    survey = bench.run(bench.save, station_id=254)[1]
    assert (survey.written, survey.settings[0]) == (True, ("MAV_GCS_SYSID", "255", "254", False))


def test_a_flight_that_moves_no_holding_circle_writes_nothing():
    flight = Watched(make_plan(stack(2, sitl={"parameters": {"RTL_RADIUS": 70}}))).engaged()
    flight.change_plan(make_plan(name="edited"))
    flight.fly(20).order("return").fly(60)
    assert not WRITES & {frame.name for _, _, frame in flight.uplinked}


@pytest.mark.long
def test_the_command_on_real_links(tmp_path, processes):
    fleet = (
        stack(1, link=f"udpin:127.0.0.1:{free_port()}")
        + stack(2, airframe="paparazzi-wing", link=f"udpin:127.0.0.1:{free_port()}")[1:]
    )
    plan = write_plan(tmp_path, fleet, sitl={"parked": True, "parameters": FENCED})
    processes.gcs("sim", plan)
    home = {"GCS_HOME": str(tmp_path / "home")}
    shown = gcs(tmp_path, "setup", plan, **home)
    assert (shown.returncode, (tmp_path / "home/setups").exists()) == (0, False)
    assert "* FS_GCS_ENABL     is 0, and the plan needs 1" in shown.stdout
    assert "Aircraft 2: gcs sets nothing on this autopilot." in shown.stdout
    assert "changed and read back" in gcs(tmp_path, "setup", plan, "--write", **home).stdout
    (saved,) = (tmp_path / "home/setups").iterdir()
    assert "FS_GCS_ENABL,0" in saved.read_text()
    assert [
        each["ready"] for each in json.loads(gcs(tmp_path, "setup", plan, "--json", **home).stdout)["aircraft"]
    ] == [True] * 2
