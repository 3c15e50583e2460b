"""What the faults and timed commands of a plan do. tests/firmware holds the rest to the standard of SITL."""

import numpy as np
import pytest

from gcs.errors import InputError
from gcs.station.fleet.status import AircraftStatus
from scripts.harness.flights import Watched
from scripts.harness.plans import make_plan, stack


def flying(count=1, **sitl):
    return Watched(make_plan(stack(count), sitl=sitl))


def fault(kind, **keys):
    return [{"kind": kind, "aircraft": 1, "at_s": 20, **keys}]


def test_with_its_uplink_dead_it_is_still_seen_as_it_goes_home():
    flight = flying(fault=fault("uplink")).fly(35)
    assert (flight.mode(1), flight.state(1).mode) == ("RTL", "RTL")
    assert flight.samples[-1].t_s > 34


def test_with_its_downlink_dead_it_is_not_seen_and_has_no_cause_to_go_home():
    flight = flying(fault=fault("downlink")).fly(35)
    assert flight.mode(1) == "GUIDED"
    assert flight.samples[-1].t_s < 20.1


def test_a_delay_is_added_each_way():
    flight = flying(fault=fault("delay", delay_s=0.4)).fly(19)
    before_s = flight.state(1).round_trip_s
    assert flight.fly(60).state(1).round_trip_s - before_s == pytest.approx(0.8, abs=0.05)


def test_a_drifting_barometer_sinks_it_while_it_reports_a_steady_altitude():
    flight = flying(fault=fault("baro", rate_mps=0.025)).fly(120)
    assert flight.samples[-1].position_m[2] == pytest.approx(60, abs=0.5)
    assert flight.body(1).up_m == pytest.approx(57.5, abs=0.5)


@pytest.mark.long
def test_gps_error_wanders_slowly_and_differs_between_aircraft():
    flight = flying(2, gps_wander_m=2)
    errors_m = np.array(
        [
            [np.subtract(flight.fly(0.5).body(n).believed_m, flight.body(n).position_m)[:2] for n in (1, 2)]
            for _ in range(400)
        ]
    )
    assert 1 < np.sqrt(np.mean(errors_m**2)) < 3
    assert np.abs(np.diff(errors_m, axis=0)).max() < 0.6
    assert np.abs(errors_m[:, 0] - errors_m[:, 1]).mean() > 1


@pytest.mark.long
def test_a_command_is_given_at_its_time_to_those_it_names_and_is_not_undone():
    orders = [{"verb": "engage", "at_s": 90}, {"verb": "hold", "at_s": 40, "aircraft": [2]}]
    flight = flying(2, order=orders)
    assert AircraftStatus.HOLDING not in flight.fly(39.9).phases
    assert flight.fly(49).phases[1] is AircraftStatus.HOLDING
    assert flight.phases[0] in (AircraftStatus.FORMATION, AircraftStatus.JOINING)
    flight.fly(2).engaged()


def test_a_dead_station_gives_no_commands():
    flight = flying(order=[{"verb": "hold", "at_s": 21}], fault=[{"kind": "station", "at_s": 20, "for_s": 2}]).fly(30)
    assert flight.said("no hold: the station is dead")
    assert not flight.said("going to its holding circle")


@pytest.mark.parametrize(
    ("sitl", "words"),
    [
        ({"fault": fault("engine", rate_mps=1)}, 'belongs to kind = "baro"'),
        ({"fault": fault("height")}, "there from arming"),
        ({"fault": [{"kind": "engine", "at_s": 1}]}, "needs the id of an aircraft"),
        ({"fault": [{"kind": "engine", "aircraft": 1}]}, "at_s"),
        ({"order": [{"verb": "land", "at_s": 1}]}, "hold"),
        ({"order": [{"verb": "hold", "at_s": 1, "aircraft": [9]}]}, "must be one of"),
        ({"parameters": {"not a name": 1}}, "not the name of a parameter"),
    ],
)
def test_a_bad_fault_or_order_is_named(sitl, words):
    with pytest.raises(InputError, match=words):
        make_plan(sitl=sitl)
