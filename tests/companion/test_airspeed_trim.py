"""The speed loop, on aircraft that fly the airspeed that they are given after a lag."""

import numpy as np
import pytest

from gcs.companion.airspeed_trim import AirspeedTrim, Gaps
from gcs.guidance.speed_gains import quick_gains
from scripts.harness.fakes import airframe

STEP_S = 0.25


def fly_line(ahead_m, for_s, too_fast_mps=0.0, timed=False):
    """Return each step's places, against their slots, and airspeeds, against cruise."""
    wing, count = airframe(), len(ahead_m)
    trims = [AirspeedTrim(wing) for _ in ahead_m]
    ahead_m, extra_mps, rows = np.array(ahead_m, float), np.zeros(count), []
    for _ in range(round(for_s / STEP_S)):
        asked_mps = []
        for own, trim in enumerate(trims):
            near = [each for each in (own - 1, own + 1) if 0 <= each < count]
            opening_mps = np.mean(extra_mps[near] - extra_mps[own])
            gaps_m = list(ahead_m[near] - ahead_m[own])
            gaps = Gaps(gaps_m, gaps_m, opening_mps, 0.5, -extra_mps[own] * timed)
            asked_mps.append(trim.step(gaps, STEP_S) - wing.cruise_mps)
        extra_mps = extra_mps + (np.add(asked_mps, too_fast_mps) - extra_mps) * STEP_S / 2.5
        ahead_m = ahead_m + STEP_S * extra_mps
        rows.append((ahead_m, extra_mps, asked_mps))
    return np.transpose(rows, (1, 0, 2))


def test_a_line_that_closes_one_wide_gap_ends_at_its_cruise():
    """Only one end of the wide edge has another neighbour, which halves its mean gap."""
    ahead_m, extra_mps, _ = fly_line([0, -11, -12, -12], 400)
    assert np.ptp(ahead_m[-1]) < 0.05
    assert np.abs(extra_mps[-1]).max() < 0.05


def test_a_large_gap_is_closed_within_the_range_and_the_slew():
    _, _, asked_mps = fly_line([0, -120], 90)
    assert (asked_mps.min(), asked_mps.max()) == pytest.approx((-2, 2))
    assert np.abs(np.diff(asked_mps, axis=0)).max() <= 0.5 * STEP_S + 1e-9


def test_a_fleet_whose_pitots_all_read_low_is_brought_to_its_timetable():
    assert fly_line([0, 0], 300, 0.8)[1][-1] == pytest.approx([0.8, 0.8], abs=0.01)
    assert fly_line([0, 0], 300, 0.8, timed=True)[1][-1] == pytest.approx([0, 0], abs=0.05)


def test_the_quick_gains_fall_with_old_news_and_with_a_slow_engine():
    prompt, late, sluggish = quick_gains(3, 0.5), quick_gains(3, 1.5), quick_gains(20, 0.5)
    assert all(0 < old < new / 4 for old, new in zip(late, prompt))
    assert sluggish[0] == 0
