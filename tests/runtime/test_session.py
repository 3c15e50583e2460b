"""Every request has a result that a program can wait for, and a change of plan loses no other command."""

import re
import threading

import pytest

from gcs.checks.findings import Level, verdict
from gcs.checks.preflight import check_plan
from gcs.logs import records
from gcs.logs.display import fleet_rows
from gcs.plan.loading import plan_to_data
from gcs.plan.sitl import Fault
from gcs.runtime.requests import ChangePlan, InjectFault, Quit, SetPace
from gcs.station.commands.results import Status
from gcs.station.fleet.state import Action, AircraftState, Snapshot, Verb
from gcs.station.fleet.status import AircraftStatus
from gcs.wire.signing import Signer
from scripts.harness.flights import Watched
from scripts.harness.plans import CIRCLE, make_plan, stack

WIDER = CIRCLE | {"radius_m": 150}


def in_phases(name="first"):
    return make_plan(stack(2, 30), name=name, phase=[{"name": "wider", "shape": WIDER}])


def brief(result):
    return result.status, result.code


def test_each_command_succeeds_only_once_the_aircraft_has_done_it():
    flight = Watched(make_plan(stack(2, 30)), engage=False)
    assert brief(flight.result_of("engage")) == (Status.REFUSED, "link.not_heard")
    assert brief(flight.result_of("upload")) == (Status.SUCCEEDED, "upload.confirmed")
    flight.until(lambda: verdict(flight.station.findings()) is not Level.NO_GO)
    engaged = flight.result_of("engage")
    assert {id_: each.code for id_, each in engaged.aircraft.items()} == {1: "command.engaged", 2: "command.engaged"}
    assert flight.phases == [AircraftStatus.FORMATION] * 2
    assert brief(flight.result_of("next")) == (Status.REFUSED, "phase.none_left")
    assert brief(flight.result_of("hold", 1)) == (Status.SUCCEEDED, "command.holding")
    assert (flight.result_of("release", 1).code, flight.mode(1) == "GUIDED") == ("command.released", False)
    assert (flight.result_of("return", 2).code, flight.mode(2)) == ("command.returning", "RTL")


def test_commands_fail_for_an_aircraft_that_is_not_heard_and_are_refused_by_a_dead_station():
    flight = Watched(make_plan(stack(2, 30))).engaged()
    assert flight.wait(flight.submit(InjectFault({"kind": "link", "aircraft": 2}))).status is Status.SUCCEEDED
    upload = flight.fly(1).result_of("upload")
    assert [each.code for each in upload.aircraft.values()] == ["upload.confirmed", "upload.no_link"]
    assert [each.status for each in flight.result_of("hold").aircraft.values()] == [Status.SUCCEEDED, Status.FAILED]
    flight.inject(Fault(kind="station", at_s=0))
    assert brief(flight.fly(0.1).result_of("return")) == (Status.REFUSED, "rehearsal.station_dead")
    assert all(re.fullmatch(r"[a-z_]+(\.[a-z_]+)?", each.code) for each in flight.events)


def test_another_thread_can_wait_for_a_result_and_is_not_left_waiting_once_the_session_has_closed():
    flight = Watched(make_plan(stack(1))).engaged()
    flight.pace = SetPace(None, paused=False)
    stepping = threading.Thread(target=flight.run_to_end, daemon=True)
    stepping.start()
    try:
        assert flight.submit(Action(Verb.HOLD)).result(60).code == "command.holding"
    finally:
        flight.submit(Quit())
        stepping.join(60)
    unfinished = [flight.act(Action(Verb.RETURN)), flight.submit(Action(Verb.HOLD))]
    flight.close()
    unfinished.append(flight.submit(Action(Verb.HOLD)))
    assert {brief(each.result(0)) for each in unfinished} == {(Status.FAILED, "command.station_stopped")}


@pytest.mark.parametrize("after_s", [0, 0.25, 5], ids=["ordered", "uploading", "flown"])
def test_an_edit_made_before_next_phase_does_not_undo_it(after_s):
    flight = Watched(in_phases()).engaged()
    phase_change = flight.act(Action(Verb.NEXT))
    edit = flight.fly(after_s).change_plan(in_phases("edited"))
    assert brief(flight.wait(edit)) == (Status.SUCCEEDED, "upload.switched")
    plan = flight.fly(5).station.plan
    assert (plan.name, plan.phase.name) == ("edited", "wider")
    assert brief(phase_change.result(0)) == (Status.SUCCEEDED, "phase.begun")


def test_next_phase_is_obeyed_during_an_edit_and_is_cancelled_aloud_by_an_edit_without_that_phase():
    flight = Watched(in_phases()).engaged()
    flight.change_plan(in_phases("edited"))
    assert flight.result_of("next").status is Status.SUCCEEDED
    assert (flight.station.plan.name, flight.station.plan.phase.name) == ("edited", "wider")
    flight = Watched(in_phases()).engaged()
    phase_change = flight.act(Action(Verb.NEXT))
    flight.change_plan(make_plan(stack(2, 30)))
    assert brief(flight.wait(phase_change)) == (Status.SUPERSEDED, "phase.removed")
    assert flight.fly(0.1).coded("phase.removed")


def test_an_edit_is_superseded_by_a_later_one_and_refused_if_it_fails_the_live_checks():
    flight = Watched(make_plan()).engaged()
    first = flight.change_plan(make_plan(shape=WIDER))
    assert flight.wait(flight.change_plan(make_plan(name="second"))).status is Status.SUCCEEDED
    assert brief(first.result(0)) == (Status.SUPERSEDED, "upload.superseded")
    far = flight.change_plan(make_plan(shape=CIRCLE | {"centre_m": [10_000, 0, 60]}))
    assert (brief(flight.wait(far)), flight.station.plan.name) == ((Status.REFUSED, "upload.no_go"), "second")


@pytest.mark.parametrize("signer", [None, Signer(bytes(32), 1.8e9)])
def test_an_edit_is_checked_as_signed_if_the_station_signs(monkeypatch, signer):
    checked = []

    def checking(plan, signed=False):
        checked.append(signed)
        return check_plan(plan, signed)

    monkeypatch.setattr("gcs.runtime.session.check_plan", checking)
    flight = Watched(make_plan(stack(1)), signer=signer)
    assert flight.wait(flight.submit(ChangePlan(plan_to_data(make_plan(stack(1), WIDER))))).status is Status.SUCCEEDED
    assert checked == [signer is not None]


def test_two_armed_aircraft_side_by_side_on_the_ground_raise_no_separation_alarm():
    flight = Watched(make_plan(stack(2, 30), formation={"min_separation_m": 10}), engage=False)
    for id_ in (1, 2):
        body = flight.body(id_)
        body.east_m, body.north_m, body.up_m = 3 * id_, 0, 0
        body.step = lambda dt_s: None
    flight.fly(10)
    assert [(state.armed, round(state.sample.position_m[2])) for state in flight.station.states] == [(True, 0)] * 2
    assert [each for each in flight.events if each.topic == "separation"] == []


def test_a_snapshot_from_before_there_were_codes_still_shows_a_failsafe():
    state = AircraftState(1, AircraftStatus.TAKEN_OVER, fault="failsafe")
    old = records.encode(Snapshot(0.0, [state], [], [], [], None, [])).replace(b',"fault_code":""', b"")
    assert b"code" not in old
    assert fleet_rows(records.decode(Snapshot, old))[0].cells[1] == "failsafe"
