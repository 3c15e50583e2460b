"""Rehearsals over made-up hills: what the station sees, what it does, and what the log says afterwards."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

from gcs.checks.preflight import check_plan
from gcs.cli.app import app
from gcs.companion.guide import Guide, Surroundings
from gcs.companion.turn_model import TurnModel
from gcs.guidance.separation import Other
from gcs.guidance.transition import Displacement
from gcs.logs.own_log import OwnLog
from gcs.logs.report import incidents
from gcs.logs.report.history import History
from gcs.station.driver import Vitals
from gcs.station.fleet.status import AircraftStatus
from gcs.station.monitors.health import Health
from gcs.trajectory.segments import formation
from gcs.wire.telemetry import Fix
from scripts.harness.flights import Watched
from scripts.harness.plans import CIRCLE, make_plan, stack, write_plan
from scripts.harness.readings import Readings
from scripts.harness.terrain import hill, hilly_site


@pytest.fixture
def site(tmp_path):
    return hilly_site(tmp_path, hill(900, 0, 90, 500))


@pytest.mark.long
def test_a_shape_in_a_hill_sounds_the_alarm_crashes_and_is_reported_without_the_terrain_files(site, tmp_path):
    plan = make_plan(stack(1), CIRCLE | {"centre_m": [350, 0, 60], "radius_m": 350}, site=site)
    flight = Watched(plan, log=tmp_path / "flight.mcap").engaged()
    flight.until(lambda: flight.body(1).landed, 200).fly(12)
    flight.close()
    assert flight.body(1).up_m == pytest.approx(60, abs=3)
    assert flight.said("m above the ground, below the floor of 20")
    assert flight.judge.least_clearance_m == pytest.approx(0, abs=1.5)
    assert [each.limit for each in flight.judge.breaches] == ["floor"]
    plan.file.site.terrain.unlink()
    log = OwnLog(tmp_path / "flight.mcap")
    assert not log.damage
    assert "Aircraft 1 crashed" in next(incidents.crashes(History(log)))
    assert "m below the floor" in next(incidents.breaches(History(log)))


def test_one_that_is_steered_towards_a_hill_is_turned_away(site):
    plan = make_plan(stack(1, fallback_m=[300, 900, 60]), site=site)
    flight = Watched(plan).engaged()
    body = flight.body(1)
    # As if a long way round the hill had left it here, with the hill's flank between it and its shape.
    body.east_m, body.north_m, body.heading_rad = 1250, 420, np.arctan2(-420, -1150)
    flight.until(lambda: flight.phases == [AircraftStatus.HOLDING], 60)
    assert flight.said("heading into rising ground")


def test_an_edit_that_would_take_the_fleet_through_a_hill_is_refused(site):
    flight = Watched(make_plan(stack(1), site=site)).engaged().fly(20)
    beyond = make_plan(stack(1), CIRCLE | {"centre_m": [1900, 0, 60]}, site=site)
    assert check_plan(beyond) == []
    flight.change_plan(beyond, [])
    assert flight.fly(3).said("refused, and the old one stays: aircraft 1: there is high ground between")


@pytest.mark.parametrize(
    ("place_m", "velocity_mps", "said"),
    [
        ((450, 0), (12, 0, 0), "rising ground ahead"),
        ((450, 0), (0, 12, 0), None),
        ((450, 0), (12, 0, 4), None),
        ((0, 7000), (12, 0, 0), "the ground under it is not known: it is beyond the terrain"),
    ],
)
def test_an_aircraft_that_nobody_steers_is_warned_of_the_ground(site, place_m, velocity_mps, said):
    fleet = Readings(plan=make_plan(stack(1), site=site), phase=AircraftStatus.STANDBY)
    fleet.drivers[1].vitals = Vitals(True, 48, ())
    fleet.report(1, 60, place_m)
    fleet.states[1].sample.velocity_mps = velocity_mps
    alerts = [each.text for each in Health(fleet.drivers, fleet.context).alerts(fleet.plan)]
    assert [said in each for each in alerts] == [True] if said else not alerts


def test_collision_avoidance_goes_no_further_under_a_sloping_shape_than_the_ground_allows():
    tilted = {"kind": "ellipse", "centre_m": [0, 0, 100], "radii_m": [600, 600], "rise_m": 60}
    assignment = make_plan(stack(1), tilted, formation={"min_separation_m": 15}).aircraft[1].assignment

    def climb_mps(down_m):
        guide = Guide(assignment.model_copy(update={"avoidance_down_m": down_m}), TurnModel(1.0), 0.0, [0.0])
        above = Other(0.0, (600, 0, 168), (0, 12, -1), 0.0, (0, 0, -1), False, False)
        fix = Fix(0.0, (600, 0, 160), (0, 12, 0), np.pi / 2)
        return guide.step(fix, Surroundings(0.0, (0, 0), Displacement(), [above]), formation(assignment)[0], 0.0)[
            0
        ].climb_mps

    assert climb_mps(None) < -1
    assert climb_mps(0.0) == pytest.approx(0, abs=0.01)


@pytest.mark.long
def test_the_check_says_what_the_floor_is_measured_from(site, tmp_path):
    def said(*flags, **tables):
        return CliRunner().invoke(app, ["check", str(write_plan(tmp_path, stack(1), **tables)), *flags]).stdout

    assert "To check for hills, set site.terrain" in said()
    assert "The floor is 20 m above the ground" in said(site=site)
    assert "least clearance of any shape over the ground is 60 m" in said(site=site)
    floor = json.loads(said("--json", site=site))["floor"]
    assert (floor["above"], floor["least_clearance_m"]) == ("ground", 60)
