"""The time between the operator's word and the start, on true positions."""

import math

import pytest

from gcs.logs.display import fleet_rows
from gcs.logs.running_figures import worst_error_m
from gcs.plan.sitl import Fault
from gcs.sim import setup
from gcs.station.fleet.status import AircraftStatus
from gcs.wire.mavlink import mav
from scripts.harness.benches import is_command
from scripts.harness.flights import Watched, closest_m
from scripts.harness.plans import make_plan, stack
from tests.sweeps import long


def stuck_engaging(fleet):
    flight = Watched(make_plan(fleet, formation={"min_separation_m": 10}))
    flight.blocks = lambda packet, frame: is_command(frame, mav.MAV_CMD_GUIDED_CHANGE_SPEED)
    return flight.until(lambda: AircraftStatus.ENGAGING in flight.phases)


def test_two_whose_ways_to_their_circles_meet_circle_in_place_while_engaging_drags_on(monkeypatch):
    """Left to their autopilots, they pass 3 m apart."""
    starts = {1: ((-110, 0, 60), math.pi / 2), 2: ((110, 105, 60), -math.pi / 2)}
    monkeypatch.setattr(setup, "scatter", lambda plan, random: starts)
    first, second = stack(2, 20)
    fleet = [first | {"fallback_m": (900, 0, 60)}, second | {"fallback_m": (-900, 0, 80)}]
    flight = stuck_engaging(fleet)
    assert closest_m(flight.truth(14, 0.1)) > 100
    assert set(flight.phases) == {AircraftStatus.ENGAGING}


@pytest.mark.parametrize("fault", [{"kind": "companion", "aircraft": 1}, {"kind": "station"}])
def test_one_that_is_waiting_for_the_start_ends_on_its_circle_whichever_program_dies(fault):
    flight = stuck_engaging(stack(1)).fly(3)
    assert flight.driver(1).reports_leaving
    flight.inject(Fault(**fault, at_s=0))
    flight.fly(100).assert_circles(1, flight.fallback_m(1))


@pytest.mark.parametrize("airframe", long("wing", "paparazzi-wing-trimmed"))
def test_an_aircraft_is_shown_as_joining_until_it_is_in_its_place(airframe):
    flight = Watched(make_plan(stack(2, 20, airframe=airframe), sitl={"start": "holding"})).engaged().fly(3)

    def shown():
        return [row.cells[1] for row in fleet_rows(flight.station.snapshot)]

    assert shown() == ["joining", "joining"]
    flight.until(lambda: "formation" in shown(), 600)
    assert worst_error_m(flight.station.snapshot) < 4
    flight.until(lambda: shown() == ["formation", "formation"], 30)
