"""Which alerts are up, in what order, and when each is announced."""

import pytest

from gcs.station.fleet.state import FAILSAFE_TAKEOVER, Closest, EdgeError, Snapshot, alarm, caution
from gcs.station.fleet.status import AircraftStatus
from gcs.station.monitors.alerts import Alerts
from scripts.harness.readings import Readings

ENGINE = alarm("engine.no_thrust", "no thrust", 2)
ENDED = {"fault_code": "steering.ended", "fault": "it stopped"}


class Shown(Readings):
    def __init__(self):
        super().__init__(2)
        self.alerts = Alerts(self.context)

    def after(self, for_s, gap_m=0.0, closest_m=15, sure_m=13, held=(), **values):
        for _ in range(round(for_s * 5)):
            self.context.now_s = round(self.context.now_s + 0.2, 1)
            states = [self.report(1, 60), self.report(2, 75, **values)]
            for alert in held:
                self.alerts.raise_alert(alert)
            edges, pairs = [EdgeError(1, 2, None, [gap_m])], (Closest(closest_m, 1, 2), Closest(sure_m, 1, 2))
            seen = Snapshot(self.context.now_s, states, edges, [], [], pairs[0], [], least_sure=pairs[1])
            shown = self.alerts.update(self.plan, seen)
        return [f"{each.severity} {each.topic}: {each}" for each in shown]

    @property
    def announced(self):
        return [f"{each.severity} {each.topic}: {each}" for each in self.context.records]


@pytest.mark.parametrize(
    ("values", "alert", "announced"),
    [
        ({"closest_m": 10, "sure_m": 10, "battery_percent": 25, "avoiding": 1, "heard_at_s": None}, None, False),
        (
            {"heard_at_s": -6, "gps_fix": False},
            "alarm link: aircraft 2: link lost; tell its safety pilot",
            True,
        ),
        (
            {"phase": AircraftStatus.TAKEN_OVER},
            "alarm takeover: aircraft 2: taken over, and now in GUIDED; gcs is not steering it",
            False,
        ),
        (
            {"phase": AircraftStatus.TAKEN_OVER, "fault_code": FAILSAFE_TAKEOVER},
            "alarm takeover: aircraft 2: a failsafe changed its mode, and it is now in GUIDED; gcs is not steering it",
            False,
        ),
        (
            {"phase": AircraftStatus.TAKEN_OVER, "fault_code": FAILSAFE_TAKEOVER, "armed": False, "gps_fix": False},
            None,
            False,
        ),
        ({"fault_code": "fence.turned_away", "fault": "turned"}, "alarm fence: aircraft 2: turned", False),
        (ENDED | {"fault": "no fence"}, "alarm steering: aircraft 2: no fence", False),
        (ENDED, "alarm steering: aircraft 2: it stopped", False),
        (
            {"avoiding": 2},
            "alarm separation: aircraft 2: no turn keeps it clear of the others, "
            "so it is climbing or descending to get clear",
            True,
        ),
        ({"avoiding": 2, "w": None}, None, False),
        ({"gps_fix": False}, "alarm gps: aircraft 2: no GPS fix; tell its safety pilot", True),
        ({"battery_percent": 12}, "warning battery: aircraft 2: battery at 12 percent; land it soon", True),
        ({"battery_percent": 11}, "alarm battery: aircraft 2: battery at 11 percent; land it now", True),
        (
            {"closest_m": 9.9, "sure_m": 8},
            "alarm separation: aircraft 1 and 2: 9 m apart, under the minimum of 10 m",
            True,
        ),
        (
            {"sure_m": 8},
            "alarm separation: aircraft 1 and 2: may be only 8 m apart, since their altitudes are uncertain, "
            "under the minimum of 10 m",
            True,
        ),
    ],
)
def test_each_trouble_is_shown_for_as_long_as_it_lasts_and_announced_at_most_once(values, alert, announced):
    shown = Shown()
    assert shown.after(7, **values) == [alert] * bool(alert)
    assert shown.announced == [alert] * announced


def test_a_moment_of_doubt_or_with_no_safe_turn_is_no_alarm_and_an_id_clash_hides_what_it_causes():
    shown = Shown()
    assert shown.after(1.2, avoiding=2) == shown.after(0.2, avoiding=1) == shown.after(1.2, avoiding=2) == []
    assert shown.after(6.2, sure_m=8, avoiding=0) == shown.after(0.2) == shown.after(6.2, sure_m=8) == []
    assert Shown().after(0.2, closest_m=9)
    clash = alarm("identity.clash", "two of them", 2)
    assert shown.after(3, held=[clash], gps_fix=False, **ENDED) == ["alarm identity: aircraft 2: two of them"]


def test_a_value_on_its_threshold_stays_up_for_five_seconds_but_a_link_is_back_at_once():
    shown = Shown()
    shown.after(1, battery_percent=20)
    assert (len(shown.after(5, battery_percent=30)), shown.after(0.4)) == (1, [])
    for trouble in (
        {"heard_at_s": -6},
        {"phase": AircraftStatus.TAKEN_OVER},
        {"fault_code": "fence.turned_away"},
        ENDED,
    ):
        assert shown.after(1, **trouble)
        assert shown.after(0.2, phase=AircraftStatus.FORMATION, fault_code="") == []
    assert shown.announced[1:] == [
        "alarm link: aircraft 2: link lost; tell its safety pilot",
        "info link: aircraft 2: link back: it is heard again",
    ]


def test_the_cause_comes_first_and_its_effects_are_left_out():
    shown, flat = Shown(), alarm("range.low_voltage", "battery low", 2)
    shown.after(11)
    assert shown.after(1, 30, held=[flat, ENGINE], fault_code="steering.unfit", battery_percent=5) == [
        "alarm engine: aircraft 2: no thrust",
        "alarm range: aircraft 2: battery low",
    ]
    weather = caution("barometer.pressure_change", "the weather")
    topics = [each.split(":")[0] for each in Shown().after(1, held=[weather], **ENDED, gps_fix=False)]
    assert topics == ["alarm gps", "alarm steering", "warning barometer"]


def test_a_large_error_is_news_only_once_the_aircraft_has_been_in_place():
    joining, brief, formed, changed, avoiding = (Shown() for _ in range(5))
    joining.after(11, 3), brief.after(9.8, 2), changed.after(11), avoiding.after(11), formed.after(10, 2.9)
    changed.alerts.expect_errors()
    avoiding.after(1, avoiding=1)
    assert joining.after(1, 30) == brief.after(1, 30) == changed.after(1, 30) == formed.after(1, 10) == []
    assert avoiding.after(1, 30, avoiding=0) == ["warning error: aircraft 1: error growing: it is 30 m from its place"]
    assert formed.after(1, 0, phi_m=(0, 12, 9)) == [
        "warning error: aircraft 2: error growing: it is 15 m from its place"
    ]
    assert formed.after(11, 20)[0].endswith(": out of place: it is 20 m from its place")


def test_an_alarm_explains_the_gaps_to_that_aircraft_and_hides_no_others_error():
    shown, first = Shown(), alarm("engine.no_thrust", "no thrust", 1)
    shown.after(11)
    assert shown.after(1, 30, held=[first]) == ["alarm engine: aircraft 1: no thrust"]
    assert shown.after(1, 30, held=[first], phi_m=(0, 12, 9))[1].startswith("warning error: aircraft 2: ")


def test_the_gap_to_one_that_is_still_joining_is_no_news_and_an_alert_is_announced_for_its_aircraft():
    shown = Shown()
    shown.after(11)
    assert shown.after(1, 30, phase=AircraftStatus.JOINING) == []
    shown.after(1, 30, phase=AircraftStatus.FORMATION, battery_percent=20)
    assert [(each.topic, each.aircraft) for each in shown.context.records] == [("battery", 2), ("error", 1)]
