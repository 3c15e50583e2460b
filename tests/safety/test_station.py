"""The guards that no one module holds, on a whole station with one simulated aircraft."""

import pytest

from gcs.autopilots.arduplane.messages import Mode
from gcs.guidance.transition import Displacement
from gcs.links.packet import Packet
from gcs.station.fleet.status import AircraftStatus
from gcs.station.links.network import Options
from gcs.wire.formation import Order, from_tunnel
from scripts.harness.fakes import framed, heartbeat, plan_of
from scripts.harness.flights import Watched


def ready():
    flight = Watched(plan_of(), engage=False)
    return flight.until(lambda: "no-go" not in flight.findings)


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
    twin = Packet(flight.station.plan.aircraft[1].link, "elsewhere", framed(heartbeat()).raw)
    for _ in range(3):
        flight.station.receive(twin, flight.fly(0.2).now_s)
    assert flight.fly(0.2).phases == [AircraftStatus.HOLDING]
    assert flight.said("steering ended: two aircraft share this id")


def test_a_companion_is_given_this_stations_token_and_once_it_obeys_another_is_sent_only_orders():
    flight = ready()
    companion = flight.world.aircraft[1].companion.program
    assert flight.station._drivers[1].companion.status.station == Options().token
    companion._authority.accepts = lambda *_: False
    companion._authority.token = lambda *_: 7
    flight.fly(1).uplinked.clear()
    flight.station._drivers[1].give_displacement(Displacement())
    assert {type(from_tunnel(frame, 1, 191)) for *_, frame in flight.fly(1).uplinked if frame.name == "TUNNEL"} == {
        Order
    }


def test_once_a_barometer_has_failed_the_exit_and_the_hold_are_flown_by_gps():
    flight = ready().order("engage").engaged()
    flight.body(1).condition.baro_error_m = 12
    flight.until(lambda: flight.state(1).baro_failed)
    loop = flight.fly(1).world.aircraft[1].companion.program.loop
    assert (loop.leaving, loop._up_m) == (True, pytest.approx(flight.body(1).up_m, abs=0.5))
    flight.station._drivers[1].stop()
    flight.body(1).condition.baro_error_m = 20
    flight.fly(8)
    assert flight.autopilot(1).modes.target_m[2] == pytest.approx(flight.fallback_m(1)[2] + 20, abs=0.5)
    assert flight.state(1).sample.position_m[2] == pytest.approx(flight.body(1).up_m, abs=0.5)
