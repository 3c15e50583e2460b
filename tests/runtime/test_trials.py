"""Which breaches of the floor count against a run."""

import pytest

from gcs.plan.sitl import Fault
from gcs.runtime.rehearsal import Rehearsal
from gcs.runtime.trials import judged
from gcs.runtime.variations import FaultCase
from scripts.harness.plans import make_plan, stack

ENGINE = {"kind": "engine", "aircraft": 1, "at_s": 10}


def broke_a_limit(altitudes_m, whose_fault):
    """`altitudes_m` has both aircraft's by time. Aircraft 1 loses its engine at 10 s, and the floor is 20 m."""
    plan = make_plan(stack(2), sitl={"fault": [ENGINE] * (whose_fault == "the plan's")})
    rehearsal, case = Rehearsal(plan), None
    if whose_fault == "the run's":
        case, rehearsal.fault_case_at_s = FaultCase(Fault.model_validate(ENGINE | {"at_s": 0}), 0.5, 600), 10.0
    for t_s, (first_m, second_m) in ({0: (60, 60)} | altitudes_m).items():
        rehearsal.judge.look(plan, t_s, {1: (0, 0, first_m), 2: (500, 0, second_m)})
    trial = judged(rehearsal, 1, case)
    assert trial.floor_breaches
    return trial.broke_a_limit


@pytest.mark.parametrize("whose_fault", ["the plan's", "the run's"])
@pytest.mark.parametrize(
    ("altitudes_m", "broke"),
    [
        pytest.param({20: (15, 60)}, False, id="it glides down"),
        pytest.param({20: (15, 60), 30: (25, 60), 40: (15, 60)}, False, id="twice, as over a ridge"),
        pytest.param({20: (40, 15)}, True, id="another goes through"),
        pytest.param({5: (15, 60)}, True, id="before its engine stopped"),
    ],
)
def test_only_an_aircraft_that_has_lost_its_engine_may_go_through_the_floor(altitudes_m, broke, whose_fault):
    assert broke_a_limit(altitudes_m, whose_fault) is broke
