"""The guards that no one module holds, on a whole station with one simulated aircraft."""

import pytest

from gcs.autopilots.arduplane.messages import Mode
from gcs.links.packet import Packet
from gcs.station.fleet.status import AircraftStatus
from gcs.station.links.network import Options
from gcs.wire.formation import StateReport
from gcs.wire.tunnel import from_tunnel
from scripts.harness.fakes import framed, heartbeat, plan_of
from scripts.harness.flights import Watched


def ready():
    flight = Watched(plan_of(), engage=False)
    return flight.until(lambda: "no-go" not in flight.findings)


def reports_down(flight, for_s):
    frames = []
    flight.driver(1).channel.taps.append(frames.append)
    flight.fly(for_s)
    return [each for frame in frames if isinstance(each := from_tunnel(frame, *frame.target), StateReport)]


def refusal(flight):
    assert flight.order("engage").fly(0.5).phases == [AircraftStatus.STANDBY]
    assert flight.mode(1) != "GUIDED"
    return flight.state(1).outcome


def test_an_aircraft_below_the_floor_is_not_engaged():
    flight = ready()
    flight.body(1).up_m = 14
    assert "is below the floor of 20 m" in refusal(flight.until(lambda: flight.state(1).sample.position_m[2] < 17))


def test_an_aircraft_in_failsafe_is_not_engaged():
    flight = ready()
    flight.blocks = lambda packet, frame: frame.name == "HEARTBEAT"
    flight.fly(0.1).autopilot(1).modes.failsafe = True
    flight.autopilot(1).modes.enter(Mode.RTL)
    assert "is in failsafe" in refusal(flight.until(lambda: flight.state(1).failsafe))


def test_a_second_aircraft_with_the_same_id_ends_the_steering():
    flight = ready().order("engage").engaged()
    namesake = Packet(flight.station.plan.aircraft[1].link, "elsewhere", framed(heartbeat()).raw)
    for _ in range(3):
        flight.station.receive(namesake, flight.fly(0.2).now_s)
    assert flight.fly(0.2).phases == [AircraftStatus.HOLDING]
    assert flight.said("steering ended: two aircraft share this id")


def test_a_companion_is_given_this_stations_token():
    statuses = [each.status for each in reports_down(ready(), 1) if each.status]
    assert {each.station for each in statuses} == {Options().token}


def test_once_a_barometer_has_failed_the_exit_and_the_hold_are_flown_by_gps():
    flight = ready().order("engage").engaged()
    flight.body(1).condition.baro_error_m = 12
    flight.until(lambda: flight.state(1).baro_failed)
    report = reports_down(flight.fly(1), 0.5)[-1]
    assert not report.segment.in_formation
    assert flight.fallback_m(1)[2] + report.phi_m[2] == pytest.approx(flight.body(1).up_m, abs=0.5)
    flight.driver(1).stop()
    flight.body(1).condition.baro_error_m = 20
    flight.fly(8)
    assert flight.autopilot(1).modes.target_m[2] == pytest.approx(flight.fallback_m(1)[2] + 20, abs=0.5)
    assert flight.state(1).sample.position_m[2] == pytest.approx(flight.body(1).up_m, abs=0.5)
