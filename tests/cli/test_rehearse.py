"""gcs rehearse: what it tries, its verdict, and that every run can be had again."""

import json
import shlex
from dataclasses import replace

import pytest
from typer.testing import CliRunner

from gcs.cli.app import app
from gcs.cli.trial_summary import in_words, summarise
from gcs.logs.records import OperatorCommand
from gcs.plan.loading import load_plan
from gcs.runtime.rehearsal import Rehearsal
from gcs.runtime.trials import Trial, judged, run_alone, run_branches
from gcs.runtime.variations import Stage, fault_case_for, varied
from gcs.station.fleet.status import STEERED
from scripts.harness.plans import make_plan, stack, write_plan
from scripts.harness.processes import gcs

GOOD = Trial(1, 0.2, 0.3, formed_at_s=60, closest_m=30, mishap="hold", mishap_at_s=100, closest_at_s=110)


def verdict_on(*trials, least_m=20):
    plan = make_plan(stack(2, 30), formation={"min_separation_m": least_m})
    return summarise(plan, [replace(each, seed=seed) for seed, each in enumerate(trials, 1)], 600, str)


@pytest.mark.long
def test_a_plan_whose_hold_is_unsafe_says_so_in_its_status_with_strict(tmp_path):
    formation = {"min_separation_m": 105, "avoidance": False, "spacing": "seconds", "spread": "even"}
    plan = write_plan(tmp_path, stack(2, 0, fallback_m=[0, 0, 100]), formation=formation)
    run = gcs(tmp_path, "rehearse", plan, "--runs", 4, "--duration", 300, "--strict", "--json")
    result = json.loads(run.stdout)
    assert (run.returncode, result["verdict"]) == (1, "unsafe")
    assert [trial["mishap"] for trial in result["trials"]] == ["hold", "station", "return", "release"]
    assert result["trials"][0]["separation_lost"]
    assert result["trials"][0]["closest_at_s"] > result["trials"][0]["mishap_at_s"]
    assert result["path_rms_m"]["max"] < 3, "the joining does not count"
    assert in_words(result).startswith("UNSAFE: ")


@pytest.mark.long
def test_strict_passes_a_plan_that_keeps_its_separation(tmp_path):
    plan = write_plan(tmp_path, stack(2, 40), formation={"min_separation_m": 5})
    run = gcs(tmp_path, "rehearse", plan, "--runs", 1, "--duration", 300, "--strict")
    assert (run.returncode, run.stdout.split(":")[0]) == (0, "PASSED")


@pytest.mark.long
def test_a_branch_is_the_very_run_that_its_seed_gives_alone():
    plan, seeds = load_plan("lissajous"), [6, 8, 10]
    branches = sorted(run_branches(plan, seeds, 200), key=lambda trial: trial.seed)
    assert [trial.mishap for trial in branches] == ["link", "companion", "downlink"]
    assert [fault_case_for(plan, seed, 200).stage for seed in seeds] == ["join", "formation", "exit"]
    assert branches == [run_alone(plan, seed, 200) for seed in seeds]


@pytest.mark.long
def test_the_command_that_it_gives_replays_its_worst_run_and_dask_agrees(tmp_path):
    distributed = pytest.importorskip("distributed")
    arguments = ["rehearse", "lissajous", "--runs", 3, "--seed", 4, "--duration", 200, "--json"]
    result = json.loads(gcs(tmp_path, *arguments).stdout)
    worst = next(trial for trial in result["trials"] if trial["seed"] == result["worst_seed"])
    assert result["path_rms_m"]["min"] < result["path_rms_m"]["max"]
    replayed = gcs(tmp_path, *shlex.split(result["replay_worst"])[1:], "--headless", "--speed", "max")
    assert f"1-2: {worst['coordination_rms_m']:.2f} m" in replayed.stdout
    assert f"Closest approach: {worst['closest_m']:.1f} m" in replayed.stdout
    with distributed.LocalCluster(
        n_workers=1,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        assert json.loads(gcs(tmp_path, *arguments, "--scheduler", cluster.scheduler_address).stdout) == result


def test_twenty_runs_try_every_failure_and_every_ending():
    plan = load_plan("pentagon")
    assert {fault_case_for(plan, seed, 600).name for seed in range(1, 21)} == {
        *("hold", "release", "return", "station", "companion", "takeover", "reboot", "engine", "battery"),
        *("link", "uplink", "downlink", "delay", "gps", "baro", "airspeed"),
    }


def with_a_phase(count=2):
    phase = [{"name": "higher", "shifts_m": [[0, 0, 30 * rank + 20] for rank in range(count)], "over_s": 60}]
    return make_plan(stack(count, 30), formation={"min_separation_m": 10}, phase=phase)


def test_140_runs_put_every_failure_within_the_promise_in_every_stage():
    plan = with_a_phase()
    cases = [fault_case_for(plan, seed, 600) for seed in range(1, 141)]
    names = {stage: {case.name for case in cases if case.stage is stage} for stage in Stage}
    within = names[Stage.FORMATION] - {"engine", "battery", "takeover", "reboot"}
    assert len(within) == 12
    assert names[Stage.JOIN] == names[Stage.TRANSITION] == names[Stage.EXIT] == within
    assert {case.stage for case in cases[:20]} == set(Stage)
    assert all(case.aircraft not in case.opening.aircraft for case in cases if case.stage is Stage.EXIT)


def test_a_plan_with_no_phase_to_go_to_and_nobody_else_to_leave_gets_joins_instead():
    plan = make_plan(stack(1))
    assert {fault_case_for(plan, seed, 600).stage for seed in range(1, 21)} == {Stage.FORMATION, Stage.JOIN}


def flown_until_its_fault(stage, after_s):
    """Return the rehearsal, the commands that it gave and its result, with the station killed that far into `stage`."""
    plan = with_a_phase()
    cases = (fault_case_for(plan, seed, 600) for seed in range(1, 141))
    case = next(each for each in cases if (each.name, each.stage) == ("station", stage))
    case = replace(case, share=0.1, after_s=after_s)
    rehearsal, commands = Rehearsal(plan), []
    rehearsal.listeners.append(lambda record: isinstance(record, OperatorCommand) and commands.append(record))
    rehearsal.fault_case = case
    while rehearsal.fault_case and rehearsal.now_s < 400:
        rehearsal.step()
    rehearsal.step()
    assert rehearsal.world.has_fault("station")
    return rehearsal, commands, judged(rehearsal, 1, case)


def test_a_failure_comes_inside_the_join_and_that_is_no_failure_to_form():
    rehearsal, _, trial = flown_until_its_fault(Stage.JOIN, 5)
    assert trial.mishap_at_s == pytest.approx(rehearsal.figures.engaged_at_s + 5, abs=0.1)
    assert (trial.mishap_during, trial.formed_at_s, trial.never_formed, trial.path_rms_m) == ("join", None, False, None)
    assert rehearsal.ends_at_s > trial.mishap_at_s + 180, "the others have time to finish joining"


@pytest.mark.long
def test_a_failure_comes_inside_a_transition():
    rehearsal, commands, trial = flown_until_its_fault(Stage.TRANSITION, 8)
    assert (commands[-1].verb, trial.mishap_during, rehearsal.station.plan.phase.name) == (
        "next",
        "transition",
        "higher",
    )
    assert trial.formed_at_s < commands[-1].t_s == pytest.approx(trial.mishap_at_s - 8, abs=0.1)


@pytest.mark.long
def test_a_failure_comes_while_one_aircraft_leaves_and_the_other_flies_on():
    rehearsal, commands, trial = flown_until_its_fault(Stage.EXIT, 4)
    assert sorted(state.phase in STEERED for state in rehearsal.station.states) == [False, True]
    assert trial.formed_at_s < commands[-1].t_s == pytest.approx(trial.mishap_at_s - 4, abs=0.1)
    assert trial.mishap_during == "exit"


def test_the_summary_says_in_which_stage_separation_was_lost():
    lost = replace(GOOD, separation_lost=True, closest_m=2, mishap="station", mishap_during="join", formed_at_s=None)
    result = verdict_on(replace(GOOD, mishap_during="formation"), lost)
    assert "after the station fault in the join" in result["headline"]
    assert result["never_formed"] == 0
    assert ["join", "1", "1", "2.0", "2"] in [line.split() for line in in_words(result).splitlines()]


@pytest.mark.parametrize(
    "error", ["height_spread_m", "baro_spread_mps", "gps_wander_m", "airspeed_spread_mps", "duplication", "reordering"]
)
def test_every_run_has_sensor_and_link_errors_that_the_plan_did_not_ask_for(error):
    sizes = {getattr(varied(make_plan(), seed).file.sitl, error) for seed in range(1, 21)}
    assert min(sizes) > 0
    assert len(sizes) > 1


@pytest.mark.parametrize(
    ("other", "verdict"),
    [
        (GOOD, "passed"),
        (replace(GOOD, separation_lost=True), "unsafe"),
        (replace(GOOD, fence_breaches=1), "unsafe"),
        (replace(GOOD, floor_breaches=1), "unsafe"),
        (replace(GOOD, floor_breaches=1, mishap="engine", gliding_floor_breaches=1), "passed"),
        (replace(GOOD, floor_breaches=2, mishap="engine", gliding_floor_breaches=1), "unsafe"),
        (replace(GOOD, formed_at_s=None), "unproven"),
        (replace(GOOD, formed_at_s=None, mishap_during="join"), "passed"),
        (replace(GOOD, formed_at_s=None, mishap_during="exit"), "unproven"),
        (replace(GOOD, mishap=None), "unproven"),
    ],
)
def test_one_run_decides_the_verdict(other, verdict):
    assert verdict_on(GOOD, other)["verdict"] == verdict


def test_nothing_is_passed_without_a_minimum_or_without_a_run_to_judge():
    assert verdict_on(GOOD, least_m=0)["verdict"] == "unproven"
    assert verdict_on(Trial(1, spoilt="too slow"))["verdict"] == "unproven"


def test_a_run_that_never_formed_is_counted_apart_from_the_errors():
    joining = replace(GOOD, path_rms_m=52, formed_at_s=None)
    assert (verdict_on(GOOD, joining)["path_rms_m"]["max"], verdict_on(GOOD, joining)["never_formed"]) == (0.2, 1)
    assert verdict_on(joining)["path_rms_m"]["max"] == 52


@pytest.mark.parametrize(
    ("trial", "status"),
    [
        (GOOD, 0),
        (replace(GOOD, formed_at_s=None), 0),
        (replace(GOOD, separation_lost=True), 1),
        (replace(GOOD, floor_breaches=1), 1),
        (replace(GOOD, ceiling_breaches=1), 1),
        (replace(GOOD, fence_breaches=1), 1),
    ],
)
def test_strict_exits_with_1_on_every_unsafe_verdict(monkeypatch, trial, status):
    monkeypatch.setattr("gcs.runtime.trials.run_trials", lambda *_: [trial])
    command = ["rehearse", "lissajous", "--runs", "1"]
    strict = CliRunner().invoke(app, [*command, "--strict"], catch_exceptions=False)
    assert (strict.exit_code, "UNSAFE: " in strict.stdout) == (status, bool(status))
    assert CliRunner().invoke(app, command, catch_exceptions=False).exit_code == 0
