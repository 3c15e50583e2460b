from pathlib import Path

import pytest

from gcs.station.fleet.status import CHANGES, STEERED, AircraftStatus, Cause, status_after
from scripts.harness.flights import Watched
from scripts.harness.plans import make_plan, stack


def diagram():
    """One arrow for each cause. An arrow from a box applies to every phase in it."""
    boxes = {"steered": STEERED, "leaving": {AircraftStatus.HOLDING, AircraftStatus.RELEASED, AircraftStatus.RETURNING}}
    for cause, (before, after) in CHANGES.items():
        whole = [name for name, inside in boxes.items() if inside <= before]
        rest = before.difference(*(boxes[name] for name in whole))
        starts = [*whole, *(phase.name.lower() for phase in AircraftStatus if phase in rest)]
        yield f'    {" & ".join(starts)} -->|"{cause}"| {after.name.lower()}'


def test_the_manual_draws_the_table_that_the_code_runs():
    page = (Path(__file__).resolve().parents[2] / "docs" / "architecture.md").read_text(encoding="utf-8")
    assert [line for line in page.splitlines() if "-->|" in line] == list(diagram())


def test_steering_begins_only_by_way_of_engaging():
    for phase in set(AircraftStatus) - STEERED - {AircraftStatus.ENGAGING}:
        assert not {status_after(phase, cause) for cause in Cause} & STEERED
        assert {cause for cause in Cause if status_after(phase, cause) is AircraftStatus.ENGAGING} == {Cause.ENGAGE}


@pytest.mark.parametrize("verb", ["hold", "release", "return"])
def test_an_order_during_engaging_calls_it_off_and_is_still_obeyed(verb):
    flight = Watched(make_plan())
    flight.until(lambda: AircraftStatus.ENGAGING in flight.phases and flight.state(1).mode == "GUIDED").order(verb, 1)
    assert flight.phases == [CHANGES[Cause(verb)].after, AircraftStatus.STANDBY]


def test_frames_may_arrive_between_any_two_jobs_as_in_a_flight():
    flight = Watched(make_plan(stack(3), formation={"min_separation_m": 8}, sitl={"jitter_s": 0.05}))
    station, world, arrivals = flight.station, flight.world, []

    def tick(now_s):
        for job in station.jobs(now_s):
            job()
            before = [state.heard_at_s for state in station.states]
            world.run_until(world.now_s + 0.002)
            arrivals.append(before != [state.heard_at_s for state in station.states])
        return station.outgoing()

    station.tick = tick
    flight.engaged().order("hold", 2).fly(10)
    assert sum(arrivals) > 100
    assert flight.phases == [AircraftStatus.FORMATION, AircraftStatus.HOLDING, AircraftStatus.FORMATION]
    assert flight.said("aircraft 2: hold: going to its holding circle")
