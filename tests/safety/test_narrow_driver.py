"""A driver on a narrow link: telemetry in state reports, and backup guidance once they stop."""

from functools import cache

import numpy as np
import pytest

from gcs.autopilots.arduplane.messages import BANK_HOLD_S
from gcs.wire.mavlink import mav
from gcs.wire.rates import LEAST_BACKUP_HZ, LOST_S
from scripts.harness.benches import STEP_S, DriverBench, is_command
from scripts.harness.plans import make_plan, stack

POSITION = "GLOBAL_POSITION_INT"
BANK = "SET_ATTITUDE_TARGET"


@cache
def plan():
    return make_plan(stack(1, link_bytes_per_s=700))


class Narrow(DriverBench):
    """It keeps the time and the name of every frame, both ways."""

    def __init__(self):
        super().__init__(plan())
        self.frames = []
        self.also_loses = lambda frame: False
        self.loses = lambda frame: self.frames.append((self.context.now_s, frame)) or self.also_loses(frame)
        self.until(lambda: self.driver.failsafe_for(self.plan) and self.driver.loaded, 90)

    def times_s(self, name, for_s):
        """Fly on, and return when each frame of that name was sent, counted from now."""
        began_s = self.context.now_s
        self.frames.clear()
        self.fly(for_s)
        return [t_s - began_s for t_s, frame in self.frames if frame.name == name]

    def without_companion(self):
        self.simulated.fault("companion", True, self.context.now_s)
        return self


def test_state_reports_take_the_place_of_the_autopilots_streams():
    bench = Narrow().engaged().fly(3)
    rebuilt = []
    bench.driver.channel.taps.append(lambda frame: rebuilt.append(frame.name))
    assert bench.driver.pace.narrow
    assert bench.times_s(POSITION, 4) == []
    assert bench.state.fresh_sample(bench.context.now_s).position_m == pytest.approx(bench.simulated.position_m, abs=15)
    assert bench.state.silent_for_s(bench.context.now_s) <= bench.driver.pace.calm_s + STEP_S
    assert rebuilt.count(POSITION) >= 4, "another station still sees it move"
    assert (bench.driver.steered_from_here, bench.driver.trouble()) == (False, None)


def test_backup_guidance_begins_after_two_lost_reports_and_keeps_to_the_links_rates():
    bench = Narrow().engaged().fly(3).without_companion()
    calm_s = bench.driver.pace.calm_s
    banks_s = bench.times_s(BANK, 4)
    assert calm_s + 0.5 < banks_s[0] < min(2 * calm_s + 0.85, BANK_HOLD_S)
    bench.driver.leave()
    assert np.diff(bench.times_s(BANK, 8)).max() <= 1 / LEAST_BACKUP_HZ + STEP_S
    sent = [frame for _, frame in bench.frames if frame.system == 255]
    assert 6 <= len([each for each in sent if each.name == "SET_POSITION_TARGET_GLOBAL_INT"]) <= 9
    assert not [each for each in sent if each.name == "TUNNEL" and len(each.payload) > 40], "only orders go up"
    assert bench.driver.exit_under_way
    assert bench.driver.needs_station == bench.driver.separating


def test_its_first_commands_are_repeated_for_a_moment_while_no_position_comes():
    bench = Narrow().engaged().fly(3).without_companion()
    bench.also_loses = lambda frame: is_command(frame, mav.MAV_CMD_SET_MESSAGE_INTERVAL)
    banks_s = bench.times_s(BANK, 5)
    assert 3 <= len(banks_s) <= 5
    assert banks_s[-1] - banks_s[0] <= 0.75


def test_backup_guidance_stands_down_and_the_stream_goes_off_when_the_companion_is_heard_again():
    bench = Narrow().engaged().fly(3)
    bench.also_loses = lambda frame: frame.name == "TUNNEL" and frame.system == 1
    assert bench.fly(3).driver.steered_from_here
    bench.also_loses = lambda frame: False
    assert not bench.fly(2).driver.steered_from_here
    assert (bench.fly(4).times_s(POSITION, 3), bench.times_s(BANK, 1)) == ([], [])


def test_an_aircraft_that_is_not_steered_gets_its_positions_back_later_and_is_sent_no_commands():
    bench = Narrow().fly(3).without_companion()
    positions_s = bench.times_s(POSITION, 12)
    assert LOST_S - bench.driver.pace.calm_s <= positions_s[0] < LOST_S + 0.5
    assert np.diff(positions_s).mean() == pytest.approx(bench.driver.pace.calm_s, rel=0.25)
    assert bench.times_s(BANK, 2) == []
