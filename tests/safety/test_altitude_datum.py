import pytest

from gcs.wire.vehicle import AltitudeDatum
from scripts.harness.fakes import GROUND_M


def armed_at(home_up_m):
    datum = AltitudeDatum()
    datum.hear(GROUND_M + home_up_m, steerable_now=True)
    return datum


@pytest.mark.parametrize(
    ("home_up_m", "error_m", "doubt_m"),
    [(0, 0, 0), (3, 3, 0), (-7.9, -7.9, 0), (8, 0, 8), (-12.2, 0, 12), (15.9, 0, 16), (16, 0, 0), (-90, 0, 0)],
)
def test_a_home_near_the_sites_elevation_shows_an_error_and_one_further_off_a_doubt(home_up_m, error_m, doubt_m):
    datum = armed_at(home_up_m)
    assert datum.error_m(GROUND_M) == pytest.approx(error_m)
    assert datum.as_reported_m(GROUND_M, 60) == pytest.approx(GROUND_M + 60 + error_m)
    assert datum.doubt_m(GROUND_M) == doubt_m


def test_nothing_is_corrected_until_a_position_is_heard():
    assert not AltitudeDatum().on_site(0)
    assert AltitudeDatum().error_m(3) == 0


def test_a_home_at_sea_level_counts_like_any_other():
    datum = armed_at(-GROUND_M)
    assert (datum.error_m(3), datum.doubt_m(10)) == (-3, 10)


@pytest.mark.parametrize(("ours", "error_m"), [(True, 3), (False, -5)])
def test_moving_the_home_of_an_aircraft_that_is_ours_does_not_move_the_aircraft(ours, error_m):
    datum = armed_at(3)
    datum.hear(GROUND_M - 5, ours)
    assert datum.error_m(GROUND_M) == error_m
