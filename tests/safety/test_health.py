"""Each sign of danger, on either side of its limit."""

import math

import pytest

from gcs.station.driver import Vitals
from gcs.station.fleet.state import Severity
from gcs.station.fleet.status import AircraftStatus
from gcs.station.monitors.health import Health
from scripts.harness.fakes import aircraft, airframe
from scripts.harness.readings import Readings


class Flown(Readings):
    def __init__(self, phase=AircraftStatus.FORMATION, settled=True):
        super().__init__(phase=phase)
        self.health, self.driver, self.up_m = Health(self.drivers, self.context), self.drivers[1], 60.0
        if settled:
            assert self.fly(5) == []

    def fly(self, for_s, climb_mps=0.0, throttle=48, holds=True, unhealthy=(), **values):
        """The alarms that are up at the end."""
        self.driver.vitals = Vitals(holds, throttle, unhealthy)
        for _ in range(round(for_s * 2)):
            self.context.now_s, self.up_m = self.context.now_s + 0.5, self.up_m + climb_mps / 2
            self.report(1, self.up_m, **({"phi_m": (0, 0, self.up_m - 60)} | values))
            self.driver.airborne = self.up_m > 8
            alerts = list(self.health.alerts(self.plan))
        assert all((each.severity, each.aircraft) == (Severity.ALARM, (1,)) for each in alerts)
        return [f"{each.topic}: {each.text}" for each in alerts]


NO_THRUST = "engine: no thrust, though its throttle is open. Altitude {} m.".format


@pytest.mark.parametrize(
    ("for_s", "climb_mps", "throttle", "said"),
    [(4.5, -1.5, 70, [NO_THRUST(53)]), (4, -1.5, 100, []), (4.5, -1.5, 69, []), (4.5, -1.3, 100, []), (9, 0, 100, [])],
)
def test_an_open_throttle_and_falling_energy_is_no_thrust(for_s, climb_mps, throttle, said):
    assert Flown().fly(for_s, climb_mps, throttle) == said


def test_speed_counts_as_height_and_the_alarm_ends_when_energy_is_gained_or_the_throttle_is_closed():
    slowed, dived = Flown(), Flown()
    slowed.fly(4, throttle=100, airspeed_mps=22)
    assert slowed.fly(0.5, throttle=100, airspeed_mps=18.1) == []
    assert slowed.fly(0.5, throttle=100, airspeed_mps=17) == slowed.fly(9, throttle=100) == [NO_THRUST(60)]
    assert (slowed.fly(4, 0.9, 100), slowed.fly(4, 1.1, 100)) == ([NO_THRUST(64)], [])
    dived.fly(4, -1.5, 100)
    assert dived.fly(0.5, -1.5, 100, airspeed_mps=14) == []
    assert dived.fly(4.5, -2, 100, holds=False) == dived.fly(4, throttle=0) == [NO_THRUST(44)]
    assert dived.fly(0.5, throttle=0) == []


def test_disarming_forgets_all_and_silence_says_nothing():
    flown = Flown()
    assert flown.fly(5, -2, 100)
    flown.context.now_s += 3
    assert list(flown.health.alerts(flown.plan)) == []
    assert flown.fly(0.5, throttle=100) == [NO_THRUST(50)]
    assert flown.fly(22, -2, 100, armed=False, phase=AircraftStatus.STANDBY) == []
    assert flown.fly(5, -1, 100, armed=True) == []


def test_the_floor_counts_only_for_an_aircraft_that_has_been_above_it_and_is_not_being_landed():
    flown = Flown(AircraftStatus.STANDBY)
    assert (flown.fly(21, -2), flown.fly(1, -1)) == ([], ["floor: 17 m above the site, below the floor of 20 m"])
    assert flown.fly(1, holds=False) == flown.fly(5) == flown.fly(1, 3) == flown.fly(1, -5) == []


SINKING = "health: uncommanded descent. Altitude {} m.".format


@pytest.mark.parametrize(
    "phase",
    [
        AircraftStatus.FORMATION,
        AircraftStatus.JOINING,
        AircraftStatus.HOLDING,
        AircraftStatus.RELEASED,
        AircraftStatus.RETURNING,
    ],
)
def test_sinking_away_from_a_height_that_it_had_reached_is_an_alarm(phase):
    flown = Flown(phase, settled=False)
    flown.driver.commandable, flown.states[1].return_up_m = phase is not AircraftStatus.RETURNING, 60
    flown.fly(5)
    assert (flown.fly(8, -1), flown.fly(1, -1), flown.fly(2.5), flown.fly(9, -0.5)) == ([], [SINKING(51)], [], [])


def test_sinking_is_no_alarm_where_it_is_asked_for_or_its_height_is_not_known():
    separating, returning, arriving, changed = (
        Flown(AircraftStatus.HOLDING),
        Flown(AircraftStatus.RETURNING),
        Flown(settled=False),
        Flown(),
    )
    separating.driver.separating, returning.states[1].return_up_m, arriving.up_m = True, 60, 58
    returning.fly(5)
    assert separating.fly(12, -1) == returning.fly(12, -1) == arriving.fly(12, -1) == []
    assert Flown().fly(12, -1, wanted_climb_mps=-0.5) == Flown().fly(12, -1, phi_m=None) == []
    assert Flown().fly(12, -1, holds=False) == Flown(AircraftStatus.STANDBY).fly(12, -1) == []
    changed.fly(3, -1)
    assert changed.fly(12, -1, phase=AircraftStatus.HOLDING) == []
    assert Flown().fly(12, -1, wanted_climb_mps=0.5) == [SINKING(48)]


@pytest.mark.parametrize(
    ("for_s", "airspeed_mps", "said"),
    [(4.5, 8.4, ["health: too slow, at 8 m/s"]), (4, 8.4, []), (9, 8.5, []), (9, None, [])],
)
def test_a_low_airspeed_must_last(for_s, airspeed_mps, said):
    assert Flown().fly(for_s, airspeed_mps=airspeed_mps) == said


@pytest.mark.parametrize(
    ("values", "verb"),
    [
        ({"wanted_bank_rad": 0.5, "bank_rad": 0.1}, "bank"),
        ({"wanted_bank_rad": -0.2, "bank_rad": 0.2}, "bank"),
        ({"wanted_bank_rad": 0.5, "bank_rad": 0.2}, None),
        ({"wanted_bank_rad": 0.5}, None),
        ({"bank_rad": 0.5}, None),
        ({"wanted_bank_rad": 0.5, "bank_rad": 0.1, "phase": AircraftStatus.STANDBY}, None),
        ({"wanted_bank_rad": 0.5, "bank_rad": 0.1, "w": None}, None),
        ({"wanted_climb_mps": 2, "climb_mps": 0.1}, "climb"),
        ({"wanted_climb_mps": -2, "climb_mps": 0.5}, "descend"),
        ({"wanted_climb_mps": -2, "climb_mps": -0.2}, None),
        ({"wanted_climb_mps": 2, "climb_mps": 0.125}, None),
        ({"wanted_climb_mps": 1.5}, None),
    ],
)
def test_a_command_that_is_ignored_for_eight_seconds_is_named(values, verb):
    flown = Flown()
    assert flown.fly(8, **values) == []
    assert flown.fly(0.5, **values) == [
        f"control: not following its commands: it does not {verb} as it is asked to"
    ] * bool(verb)


def test_only_the_first_cause_is_named_and_the_battery_beside_it():
    flown, sick = Flown(), {"unhealthy": ("gyro", "compass")}
    assert flown.fly(1, failsafe=True) == ["failsafe: failsafe, in GUIDED"]
    assert flown.fly(1, **sick, battery_v=12.4) == ["sensor: unhealthy gyro, compass"]
    assert flown.fly(7, -2, 100, battery_v=9, **sick) == [NO_THRUST(46), "range: battery low, at 9.0 V; land it now"]
    flown.driver.id_clash = "two of them"
    assert flown.fly(1, armed=False) == ["identity: two of them"]
    assert Flown(AircraftStatus.TAKEN_OVER).fly(1, failsafe=True) == []
    parked = Flown(AircraftStatus.STANDBY, settled=False)
    parked.up_m = 0
    assert parked.fly(9, battery_v=9, airspeed_mps=1, **sick) == []


def test_it_reads_twice_a_second_however_often_it_is_asked():
    flown, alarms_at_s = Flown(), []
    for step in range(1, 26):
        flown.context.now_s = 5 + step / 5
        flown.report(1, 60, airspeed_mps=5)
        alarms_at_s += [step / 5 for _ in flown.health.alerts(flown.plan)]
    assert 3.5 < min(alarms_at_s, default=math.inf) < 4.5


def test_an_airframe_that_gives_no_least_airspeed_is_too_slow_at_two_thirds_of_its_cruise():
    flown = Flown()
    flown.driver.aircraft = aircraft(airframe=airframe(min_airspeed_mps=None))
    assert (flown.fly(5, airspeed_mps=8.2), flown.fly(5, airspeed_mps=8.1)) == ([], ["health: too slow, at 8 m/s"])


def test_sinking_needs_both_a_fall_and_a_growing_error_and_a_brief_disobedience_is_no_alarm():
    left_below, following, fresh = Flown(), Flown(), Flown(settled=False)
    left_below.fly(4, phi_m=(0, 0, -3))
    assert left_below.fly(4, phi_m=(0, 0, -12)) == [], "its curve has climbed"
    assert following.fly(6, -1, phi_m=(0, 0, -12)) == [], "it is coming down with its curve"
    assert fresh.fly(6, wanted_bank_rad=0.5, bank_rad=0) == []


def codes(flown):
    return [each.code for each in flown.health.alerts(flown.plan)]


@pytest.mark.parametrize(("throttle", "first"), [(100, "engine.no_thrust"), (48, "floor.below")])
def test_an_aircraft_that_is_coming_down_keeps_its_alarms_all_the_way_to_the_ground(throttle, first):
    flown = Flown(AircraftStatus.HOLDING)
    flown.fly(1, battery_v=12.4)
    flown.fly(29, -2, throttle, battery_v=9)
    assert (flown.driver.airborne, codes(flown)) == (False, [first, "range.low_voltage"])


def test_an_aircraft_that_a_pilot_flies_below_the_floor_is_airborne_and_has_its_battery_watched():
    flown = Flown(AircraftStatus.STANDBY, settled=False)
    flown.up_m = 12
    flown.fly(1, holds=False, battery_v=12.4)
    flown.fly(8, holds=False, battery_v=9)
    assert codes(flown) == ["range.low_voltage"]
