"""The safety promise: no sequence of commands, with any one failure, breaks a limit on a plan that passes the check."""

import math
from random import Random

import pytest

from gcs.runtime.variations import mishap
from scripts.harness.join_trials import MISHAPS, JudgedFlight, draw_mishap, in_words
from scripts.harness.random_plans import FLEETS, passing_plan

pytestmark = pytest.mark.long

SEEDS = range(1, 15)
COMMANDS = ("engage", "engage", "engage one", "next", "hold", "hold one", "hold one", "release one", "return one")
FAILURES = [name for name in MISHAPS if name.split()[0] not in ("hold", "release", "return", "next")]
STEPS = 7


def fly_sequence(seed):
    """Return what was done, whether a real flight would have flown all of it, and the breaches in what it would."""
    random = Random(f"{seed} promise")
    drawn = passing_plan(seed, fleet=FLEETS[seed % len(FLEETS)], size=random.choice([2, 3, 3, 4]))
    flight = JudgedFlight(drawn.plan, seed, drawn.findings)
    assert flight.begin_join(), drawn.words
    story = [drawn.words]
    failure_step = random.randrange(2, STEPS)
    failure_name, failure = draw_mishap(flight, random, FAILURES)
    for step in range(STEPS):
        # Some come hard on the heels of the last, and some once it has nearly been carried out.
        flight.run(flight.now_s + random.choice([3, 20, 70]) * random.random())
        if flight.refusals or flight.world.has_fault("station"):
            break
        if step == failure_step:
            name, what = failure_name, failure
        else:
            what = mishap(drawn.plan, name := random.choice(COMMANDS), random)
        story.append(f"{flight.now_s:.0f} s: {name} {in_words(what)}")
        flight.give(what)
    if not flight.refusals:
        flight.settle(failure)
    # A rehearsal flies on where a flight would have refused, and nothing is promised from there on.
    until_s = min((event.t_s for event in flight.refusals), default=math.inf)
    breaches = [str(each) for each in flight.judge.breaches if each.from_s < until_s]
    return story, until_s == math.inf, breaches


def test_random_commands_and_one_failure_break_no_limit():
    flights = {seed: fly_sequence(seed) for seed in SEEDS}
    broken = [
        f"seed {seed}: {'; '.join(story)}: {breaches}" for seed, (story, _, breaches) in flights.items() if breaches
    ]
    assert not broken, "\n".join(broken)
    assert sum(whole for _, whole, _ in flights.values()) >= len(SEEDS) / 2, "refusing everything is no way to be safe"
