import pytest

from gcs.checks.findings import no_go, warning
from gcs.station.commands.commander import Commander
from gcs.station.commands.results import Command, Status
from gcs.station.fleet.state import FAILSAFE_TAKEOVER, EdgeError, Severity
from gcs.station.fleet.status import AircraftStatus
from scripts.harness.fakes import fake_fleet, new_context, plan_of, said

INFO, WARNING, ALARM = Severity.INFO, Severity.WARNING, Severity.ALARM
ORDERS = {
    "hold": lambda commander, ids, command: commander.hold(ids, command),
    "release": lambda commander, ids, command: commander.release(ids, command),
    "return": lambda commander, ids, command: commander.go_home(ids, False, command),
}


class Fleet:
    """Four aircraft, which are heard at every tick unless they are `silent`."""

    def __init__(self, *engaged):
        self.context, self.silent = new_context(), set()
        self.drivers = fake_fleet(plan_of(4), self.context)
        self.commander = Commander(self.drivers, self.context, lambda ids: {id_: [id_ / 10] for id_ in ids})
        self.one, self.two = self.drivers[1], self.drivers[2]
        if engaged:
            self.engage(*engaged).forget()

    def tick(self, count=6, step_s=0.125):
        for _ in range(count):
            self.context.now_s += step_s
            for id_ in self.drivers.keys() - self.silent:
                self.drivers[id_].state.heard_at_s = self.context.now_s
            self.commander.tick()
        return self

    def engage(self, *ids, findings=(), ticks=6):
        self.command = Command()
        self.commander.engage(ids, findings, self.command)
        return self.tick(ticks)

    def order(self, verb, *ids, ticks=6):
        self.command = Command()
        ORDERS[verb](self.commander, ids, self.command)
        return self.tick(ticks)

    def lose(self, id_, mode="FBWA"):
        self.drivers[id_].commandable, self.drivers[id_].state.mode = False, mode
        return self

    def forget(self):
        said(self.context)
        for driver in self.drivers.values():
            driver.calls.clear()
        return self

    def phases(self, *ids):
        return [self.drivers[id_].state.phase for id_ in ids]

    def said(self):
        return said(self.context)


def test_nobody_starts_until_all_are_prepared_and_each_starts_at_its_own_place():
    fleet = Fleet()
    fleet.two.stalls, fleet.one.state.fault = {"prepare"}, "an old fault"
    fleet.engage(1, 2, 1, findings=[warning("battery", "low", 1), no_go("link", "not heard", 3)])
    assert (fleet.one.calls, fleet.one.state.outcome, fleet.one.state.fault) == (
        ["prepare"],
        "engage: sent, and not yet confirmed",
        "",
    )
    assert (fleet.phases(1, 2, 3), fleet.commander.busy) == (
        [AircraftStatus.ENGAGING] * 2 + [AircraftStatus.STANDBY],
        True,
    )
    fleet.two.stalls, fleet.one.news = set(), {"start": "starting"}
    fleet.tick()
    assert (fleet.one.calls, fleet.one.near_w, fleet.two.near_w) == (["prepare", "start"], [0.1], [0.2])
    assert (fleet.phases(1, 2), fleet.commander.busy) == ([AircraftStatus.FORMATION] * 2, False)
    news = [("engage: starting", 1), ("engaged", 1), ("engaged", 2)]
    assert fleet.said() == [(INFO, "command", *each) for each in news]


@pytest.mark.parametrize(
    ("findings", "reasons"),
    [
        ([no_go("plan", "too tight")], ["too tight", "too tight"]),
        ([no_go("mode", "in failsafe", 2)], ["aircraft 2: in failsafe", "in failsafe"]),
        ([no_go("mode", "in failsafe", 2), no_go("position", "too low", 1)], ["too low", "in failsafe"]),
    ],
)
def test_a_no_go_for_any_of_them_engages_none_and_each_shows_why(findings, reasons):
    fleet = Fleet().engage(1, 2, findings=findings)
    assert (fleet.phases(1, 2), fleet.one.calls) == ([AircraftStatus.STANDBY] * 2, [])
    assert [fleet.one.state.outcome, fleet.two.state.outcome] == [f"not engaged: {each}" for each in reasons]
    assert fleet.said() == [(WARNING, "command", f"not engaged: {each}", None) for each in findings]


def test_engaging_again_disturbs_nothing():
    fleet = Fleet(1).engage(1).engage(2, ticks=1).engage(3, ticks=0)
    reasons = ("they are already engaged", "engaging is under way; wait for it")
    assert fleet.said() == [(INFO, "command", f"nothing was engaged, since {each}", None) for each in reasons]
    assert fleet.tick().phases(1, 2, 3) == [AircraftStatus.FORMATION, AircraftStatus.JOINING, AircraftStatus.STANDBY]


@pytest.mark.parametrize("stage", ["prepare", "start"])
def test_if_one_fails_to_engage_all_are_called_off_and_those_that_are_ours_are_held(stage):
    fleet = Fleet().lose(2, "LOITER")
    fleet.two.fails, fleet.one.stalls = {stage: "refused"}, {stage}
    fleet.commander.engage([1, 2], [], Command())
    while fleet.two.state.phase is AircraftStatus.ENGAGING:
        assert fleet.tick(1).context.now_s < 102
    assert (fleet.phases(1, 2), fleet.commander.busy) == ([AircraftStatus.STANDBY] * 2, False)
    assert (fleet.one.calls[-1], fleet.two.calls[-1]) == ("leave", "stop")
    assert fleet.one.state.outcome == "not engaged: aircraft 2: refused"
    assert fleet.tick().phases(1, 2) == [AircraftStatus.HOLDING, AircraftStatus.STANDBY]
    assert fleet.one.calls[-2:] == ["leave", "hold"]
    assert fleet.said() == [
        (ALARM, "command", "engage failed: refused", 2),
        (ALARM, "command", "engaging was called off for aircraft 1, 2: aircraft 2: refused", None),
        (INFO, "command", "hold: done", 1),
    ]


def test_the_first_to_fail_calls_off_the_others_in_the_same_tick():
    fleet = Fleet()
    fleet.one.fails = {"prepare": "refused"}
    assert fleet.engage(1, 2, ticks=2).phases(1, 2) == [AircraftStatus.STANDBY] * 2


@pytest.mark.parametrize(("after_s", "phase"), [(5, AircraftStatus.HOLDING), (5.25, AircraftStatus.STANDBY)])
def test_a_change_of_mode_that_lands_just_after_the_call_off_ends_in_a_hold(after_s, phase):
    fleet = Fleet().lose(1, "LOITER").engage(1, ticks=1).order("hold", 1, ticks=0)
    assert fleet.said()[0][2] == "engaging was called off for aircraft 1: the operator ordered hold"
    fleet.tick(1, after_s).one.commandable = True
    assert fleet.tick().phases(1) == [phase]


@pytest.mark.parametrize(
    ("verb", "calls", "phase"),
    [
        ("hold", ["leave", "hold"], AircraftStatus.HOLDING),
        ("release", ["leave", "hold", "release"], AircraftStatus.RELEASED),
        ("return", ["leave", "go home"], AircraftStatus.RETURNING),
    ],
)
def test_each_command_begins_the_exit_at_once_and_touches_only_the_aircraft_named(verb, calls, phase):
    fleet = Fleet(1, 2)
    fleet.one.state.fault = "an old fault"
    state = fleet.order(verb, 1, ticks=0).one.state
    assert (fleet.one.calls, state.outcome, state.fault, fleet.commander.busy) == (
        ["leave"],
        f"{verb}: sent, and not yet confirmed",
        "",
        True,
    )
    assert (fleet.tick().phases(1, 2), fleet.one.calls, fleet.two.calls) == (
        [phase, AircraftStatus.FORMATION],
        calls,
        [],
    )
    assert (fleet.said(), state.outcome) == ([(INFO, "command", f"{verb}: done", 1)], f"{verb}: done")


@pytest.mark.parametrize(("verb", "mode", "words"), [("hold", "FBWA", "FBWA"), ("release", None, "its mode")])
def test_hold_and_release_accept_a_takeover_and_leave_the_aircraft_to_its_pilot(verb, mode, words):
    fleet = Fleet(1).lose(1, mode).tick().forget().order(verb, 1)
    assert (fleet.one.calls, fleet.phases(1)) == (["stop"], [AircraftStatus.RELEASED])
    assert fleet.said() == [(INFO, "command", f"{verb}: gcs is not steering it, so it was left in {words}", 1)]


def test_a_return_of_all_spares_one_that_may_be_landing_until_it_is_chosen_alone():
    fleet = Fleet().lose(1, "AUTO").lose(2, "LOITER")
    fleet.one.on_a_mission = True
    assert fleet.order("return", 1, 2).phases(1, 2) == [AircraftStatus.STANDBY, AircraftStatus.RETURNING]
    text = "return: left in AUTO, since it may be landing; to return it, choose it by its id"
    assert (fleet.one.calls, fleet.said()[0]) == ([], (WARNING, "command", text, 1))
    fleet.commander.go_home([1], True, Command())
    assert fleet.tick().one.calls == ["stop", "go home"]


def test_a_return_does_not_spare_one_that_was_being_engaged_from_its_mission():
    fleet = Fleet().lose(1, "AUTO")
    fleet.one.on_a_mission = True
    assert fleet.engage(1, ticks=1).order("return", 1).phases(1) == [AircraftStatus.RETURNING]


def test_when_circles_move_only_those_that_we_hold_are_sent_again():
    fleet = Fleet(1, 2, 3, 4).order("hold", 1, 2).order("release", 3).forget().lose(2)
    fleet.commander.hold_again([1, 2, 3, 4])
    assert fleet.one.state.outcome == "hold: sent, and not yet confirmed"
    assert [each.calls for each in fleet.tick().drivers.values()] == [["leave", "hold"], ["stop"], [], []]


def test_trouble_holds_that_aircraft_with_one_alarm_and_it_stays_out_when_the_trouble_clears():
    fleet = Fleet(1, 2)
    fleet.one.troubled = "the link is lost"
    fleet.tick().one.troubled = None
    assert (fleet.tick().phases(1, 2), fleet.one.calls) == (
        [AircraftStatus.HOLDING, AircraftStatus.FORMATION],
        ["leave", "hold"],
    )
    text = "steering ended: the link is lost; it should now fly to its holding circle"
    assert fleet.said() == [(ALARM, "steering", text, 1), (INFO, "command", "hold: done", 1)]
    assert fleet.one.state.fault == text


def test_a_fence_turns_an_aircraft_away_at_once_and_one_that_is_returning_goes_on_returning():
    fleet = Fleet(1, 2).order("return", 2, ticks=0).forget()
    for id_ in (1, 2):
        fleet.commander.break_off(id_, "near the fence", "fence.turned_away", at_once=True)
    assert fleet.said() == [(ALARM, "fence", "near the fence", id_) for id_ in (1, 2)]
    assert fleet.tick().phases(1, 2) == [AircraftStatus.HOLDING, AircraftStatus.RETURNING]
    assert (fleet.one.calls, fleet.two.calls) == (["turn away", "hold"], ["turn away", "go home"])


@pytest.mark.parametrize("holding", [False, True])
def test_a_takeover_stops_all_commands_and_nothing_resumes_when_guided_comes_back(holding):
    fleet = Fleet(1)
    fleet.one.stalls = {"hold"}
    if holding:
        fleet.order("hold", 1).forget()
    fleet.lose(1).tick().one.commandable = True
    assert (fleet.tick().phases(1), fleet.one.calls, fleet.commander.busy) == (
        [AircraftStatus.TAKEN_OVER],
        ["stop"],
        False,
    )
    assert fleet.said() == [
        (ALARM, "takeover", "taken over, and now in FBWA; gcs is not steering it until you engage it", 1)
    ]
    assert fleet.one.state.fault == ""


@pytest.mark.parametrize(
    ("flagged", "silent_s", "back_s", "blamed"),
    [(True, 0, 0, True), (False, 5.5, 2.5, True), (False, 5.5, 3, False), (False, 5, 0.5, False)],
)
def test_a_return_is_blamed_on_the_failsafe_if_it_says_so_or_its_link_was_just_lost(flagged, silent_s, back_s, blamed):
    fleet = Fleet(1)
    fleet.silent = {1}
    fleet.tick(1, silent_s).silent = set()
    fleet.one.state.failsafe = flagged
    fleet.lose(1, "RTL").tick(1, back_s)
    assert fleet.said()[0][2].startswith("a failsafe changed its mode" if blamed else "taken over, and now in RTL")
    assert fleet.one.state.fault_code == (FAILSAFE_TAKEOVER if blamed else "")


@pytest.mark.parametrize(
    ("verb", "fails", "ours", "phase", "holds"),
    [
        ("hold", "hold", True, AircraftStatus.HOLDING, 1),
        ("release", "release", True, AircraftStatus.HOLDING, 2),
        ("return", "go home", True, AircraftStatus.HOLDING, 1),
        ("return", "go home", False, AircraftStatus.STANDBY, 0),
    ],
)
def test_a_command_that_fails_is_an_alarm_and_ends_in_a_hold_if_it_is_still_ours(verb, fails, ours, phase, holds):
    fleet = Fleet(1)
    fleet.one.fails, fleet.one.commandable = {fails: "refused"}, ours
    fleet.order(verb, 1, ticks=0)
    while fleet.commander.busy:
        assert fleet.tick(1).context.now_s < 102
    assert (fleet.said(), fleet.phases(1)) == ([(ALARM, "command", f"{verb} failed: refused", 1)], [phase])
    assert fleet.tick(12).one.calls.count("hold") == holds


def unheard_hold():
    fleet = Fleet(1)
    fleet.one.fails, fleet.silent = {"hold": "not confirmed"}, {1}
    fleet.tick(1, 3).order("hold", 1).one.fails = {}
    return fleet.forget()


def test_a_hold_that_failed_unheard_is_sent_again_once_the_link_is_back():
    fleet = unheard_hold()
    assert not fleet.tick().one.calls
    fleet.silent = set()
    assert fleet.tick().one.calls == ["leave", "hold"]


def test_a_hold_that_failed_unheard_is_dropped_if_someone_has_taken_the_aircraft_meanwhile():
    fleet = unheard_hold().lose(1).tick(1)
    fleet.silent, fleet.one.commandable = set(), True
    assert (fleet.tick().phases(1), fleet.one.calls) == ([AircraftStatus.TAKEN_OVER], ["stop"])


@pytest.mark.parametrize(
    ("edges", "admitted"),
    [
        ([(1, 3, [0.9])], True),
        ([(3, 1, [-1.0])], False),
        ([(1, 3, None)], False),
        ([(1, 3, [0.8, 0.8])], False),
        ([(1, 3, [5]), (3, 2, [5])], True),
        ([(1, 3, [5]), (2, 3, [5])], False),
        ([(1, 3, [0.9]), (2, 3, [0.9]), (3, 4, [50]), (1, 2, [50])], True),
        ([(3, 4, [0])], False),
        ([(1, 2, [50])], True),
    ],
)
def test_a_latecomer_is_admitted_within_a_metre_of_the_mean_of_its_formed_neighbours(edges, admitted):
    fleet = Fleet(1, 2).engage(3, 4).forget()
    fleet.commander.admit_joiners([EdgeError(a, b, error_m, error_m) for a, b, error_m in edges])
    assert fleet.phases(3) == [AircraftStatus.FORMATION if admitted else AircraftStatus.JOINING]
    assert ((INFO, "command", "in formation", 3) in fleet.said()) == admitted


def test_latecomers_become_the_formation_when_it_has_gone():
    fleet = Fleet(1).engage(2, 3).order("hold", 1)
    fleet.commander.admit_joiners([EdgeError(2, 3, [50], [50])])
    assert fleet.phases(2, 3) == [AircraftStatus.FORMATION] * 2


@pytest.mark.parametrize(("after_s", "phase"), [(900, AircraftStatus.JOINING), (901, AircraftStatus.FORMATION)])
def test_after_a_quarter_of_an_hour_the_formation_waits_for_one_that_cannot_catch_it(after_s, phase):
    fleet = Fleet(1).engage(2, ticks=4).tick(1, after_s)
    fleet.commander.admit_joiners([EdgeError(1, 2, [50], [50])])
    assert fleet.phases(2) == [phase]


def test_an_unfit_aircraft_is_held_once_with_no_second_alarm_and_keeps_its_reason():
    fleet = Fleet(1, 2)
    for id_ in (1, 1, 3):
        fleet.commander.drop(id_, "no thrust")
    news = "it is leaving the formation for its holding circle, and the rest will fly on"
    assert (said(fleet.context), fleet.one.state.fault) == (
        [(INFO, "command", news, 1)],
        "left the formation: no thrust",
    )
    assert [each.state.phase for each in fleet.tick().drivers.values()][:3] == ["holding", "formation", "standby"]
    assert fleet.one.state.outcome.startswith("hold: ")


def outcomes(command):
    return {id_: (each.status, each.code) for id_, each in command.result.aircraft.items()}


def test_a_command_has_no_result_until_every_aircraft_has_one_and_then_takes_the_worst():
    fleet = Fleet(1, 2, 3)
    fleet.one.stalls = {"hold"}
    fleet.two.fails = {"hold": "refused"}
    assert fleet.order("hold", 1, 2, 3).command.result is None
    fleet.one.stalls = set()
    held = (Status.SUCCEEDED, "command.holding")
    assert outcomes(fleet.tick().command) == {1: held, 2: (Status.FAILED, "command.failed"), 3: held}
    assert (fleet.command.result.status, fleet.command.result.code) == (Status.FAILED, "command.failed")


def test_a_refused_engage_carries_the_code_of_each_aircrafts_no_go():
    fleet = Fleet().engage(1, 2, findings=[no_go("mode.failsafe", "", 2), no_go("position.below_floor", "", 1)])
    assert outcomes(fleet.command) == {
        1: (Status.REFUSED, "position.below_floor"),
        2: (Status.REFUSED, "mode.failsafe"),
    }


@pytest.mark.parametrize(
    ("interrupt", "outcome"),
    [
        (lambda fleet: fleet.order("return", 1), (Status.SUPERSEDED, "command.superseded")),
        (lambda fleet: fleet.engage(1), (Status.SUPERSEDED, "command.superseded")),
        (lambda fleet: fleet.lose(1).tick(), (Status.FAILED, "takeover.mode_changed")),
    ],
)
def test_a_hold_that_is_interrupted_says_by_what(interrupt, outcome):
    fleet = Fleet(1)
    fleet.one.stalls = {"hold"}
    hold = fleet.order("hold", 1).command
    interrupt(fleet)
    assert outcomes(hold) == {1: outcome}


def test_an_engage_that_is_called_off_ends_for_every_aircraft():
    ordered = Fleet().engage(1, 2, ticks=1)
    engage = ordered.command
    ordered.order("hold", 1)
    assert outcomes(engage) == dict.fromkeys((1, 2), (Status.SUPERSEDED, "command.called_off"))
    failing = Fleet()
    failing.two.fails = {"start": "refused"}
    assert outcomes(failing.engage(1, 2).command) == {
        1: (Status.FAILED, "command.called_off"),
        2: (Status.FAILED, "command.failed"),
    }


def test_an_aircraft_that_is_left_alone_is_refused_while_the_rest_obey():
    fleet = Fleet(1, 2).lose(1, "AUTO").tick()
    fleet.one.on_a_mission = True
    assert outcomes(fleet.order("hold", 1, 2).command)[1] == (Status.REFUSED, "command.not_steered")
    assert outcomes(fleet.order("return", 1, 2).command) == {
        1: (Status.REFUSED, "command.may_be_landing"),
        2: (Status.SUCCEEDED, "command.returning"),
    }
