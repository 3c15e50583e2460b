"""Exits of a level ring of four on ArduPlane SITL, in wind and with sensor errors on, judged on its true positions."""

import argparse
from pathlib import Path
from random import Random

from gcs.logs.running_figures import worst_error_m
from gcs.plan.loading import load_plan
from gcs.runtime.firmware.choice import choose_firmware
from gcs.runtime.firmware.fleet import world_maker
from gcs.runtime.firmware.timekeeping import InvalidRun
from gcs.runtime.rehearsal import Rehearsal
from scripts.harness.exits import end

PLAN = Path(__file__).parents[2] / "tests/firmware/plans/ring.toml"
ENDINGS = ["station"] * 10 + ["hold", "return", "link", "companion"] * 3
SETTLED_S = 45
LAP_S = 75


def fly(plan, choice, seed, ending):
    random = Random(f"{seed} firmware exit")
    with world_maker(plan, seed, choice) as make_world:
        flight = Rehearsal(plan, seed, make_world=make_world)
        while flight.now_s < options.forming and not (flight.now_s > SETTLED_S and in_place(flight.station.snapshot)):
            flight.step()
        formed = in_place(flight.station.snapshot)
        flight.run(flight.now_s + random.uniform(0, LAP_S))
        outcome = end(flight, seed, ending, random.choice(list(plan.aircraft)))
        places = ", ".join(f"{each.mode} at {each.position_m[2]:.0f} m" for each in flight.world.aircraft.values())
        return outcome._replace(formed=formed), places


def in_place(snapshot):
    """In turbulence, real gaps wander by more than the 3 m that a rehearsal calls formed."""
    return worst_error_m(snapshot) < 12


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("firmware", type=Path, nargs="?", help="an ArduPlane SITL binary; without one, our model flies")
    parser.add_argument("--forming", type=float, default=250, help="the most seconds to wait for it to form")
    parser.add_argument("--plan", default=PLAN)
    parser.add_argument("--endings", nargs="*", default=ENDINGS)
    parser.add_argument("--first", type=int, default=1001, help="seed; those under 1000 were used for tuning")
    parser.add_argument("--speed", type=float, default=4)
    options = parser.parse_args()
    plan = load_plan(options.plan)
    choice = options.firmware and choose_firmware(plan, [options.firmware], None, options.speed)
    for seed, ending in enumerate(options.endings, options.first):
        try:
            print(*fly(plan, choice, seed, ending), flush=True)
        except InvalidRun as error:
            print(f"seed {seed}, {ending}: invalid run: {error}", flush=True)
