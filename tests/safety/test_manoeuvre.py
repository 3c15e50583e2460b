import math

import pytest

from gcs.companion.manoeuvre import Limiter, Manoeuvre
from scripts.harness.fakes import airframe, assignment_with


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(
    ("avoiding", "since_change_s", "rate_dps"),
    [(False, None, 35), (True, None, 70), (False, 0, 7), (False, 4, 17.5), (False, 20, 35), (True, 0, 70)],
)
def test_it_rolls_gently_after_a_change_of_plan_and_fast_only_to_avoid_a_collision(
    side, avoiding, since_change_s, rate_dps
):
    limiter = Limiter(assignment_with())
    if since_change_s is not None:
        limiter.plan_changed_at_s = 50 - since_change_s
    banks_deg = [math.degrees(limiter.move_bank(side, avoiding, 50, 0.1)) for _ in range(2)]
    assert banks_deg == pytest.approx([side * rate_dps * 0.1, side * rate_dps * 0.2])


@pytest.mark.parametrize(("wanted_deg", "bank_deg"), [(80, 45), (-80, -45), (20, 20)])
def test_the_bank_never_passes_the_airframes_limit(wanted_deg, bank_deg):
    assert Limiter(assignment_with()).move_bank(math.radians(wanted_deg), True, 0, 5) == pytest.approx(
        math.radians(bank_deg)
    )


@pytest.mark.parametrize(
    ("now_m", "climb_mps", "up_m"), [(60, 0, 60), (60, 2, 66.5), (60, -2, 53.5), (98, 2, 100), (22, -2, 20), (5, 0, 20)]
)
def test_the_altitude_leads_the_autopilots_lag_but_stays_between_floor_and_ceiling(now_m, climb_mps, up_m):
    limiter = Limiter(assignment_with(airframe=airframe(height_lag_s=3)))
    assert limiter.altitude_command_m(now_m, Manoeuvre(0, climb_mps, climb_mps / 2), 0.5, 0.1) == pytest.approx(up_m)


def test_an_aircraft_that_climbs_in_a_turn_is_sent_lower_by_as_much():
    limiter = Limiter(assignment_with(airframe=airframe(height_lag_s=3, turn_climb_mps=2)))
    limiter.bank_rad = math.radians(60)  # one more g
    assert limiter.altitude_command_m(60, Manoeuvre(0, 0, 0), 0.5, 0.1) == pytest.approx(54, abs=0.1)
