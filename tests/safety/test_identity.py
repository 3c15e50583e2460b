import pytest

from gcs.station.fleet.identity import IdentityWatch
from gcs.station.fleet.state import Sample


def at(east_m, t_s=0.0):
    return Sample(t_s, 1, 0, 0, (east_m, 0, 60), (0, 0, 0))


SIGNS = {
    "it is heard from two places": (4, lambda watch, n: watch.source("radio", "ab"[n % 2], 100)),
    "two boards answer to it": (2, lambda watch, n: watch.board(n, 100)),
    "its clock keeps jumping": (3, lambda watch, n: watch.clock_went_back(100)),
    "its frames are numbered as if by two senders": (16, lambda watch, n: watch.sequence_jumped(100)),
    "its position keeps jumping": (4, lambda watch, n: watch.position(at(500 * (n % 2)), 100)),
}


@pytest.mark.parametrize("sign", SIGNS)
def test_enough_oddities_of_one_kind_are_a_clash_for_ten_seconds(sign):
    watch, (enough, show) = IdentityWatch(), SIGNS[sign]
    for n in range(enough):
        assert watch.clash(100) is None
        show(watch, n)
    assert [watch.clash(now_s) for now_s in (100, 109.9, 110)] == [sign, sign, None]


def test_oddities_that_are_far_apart_in_time_are_no_clash():
    watch = IdentityWatch()
    for now_s in (0, 6, 12):
        watch.clock_went_back(now_s)
    assert watch.clash(12) is None


def test_one_aircraft_heard_again_and_again_is_no_clash():
    watch = IdentityWatch()
    for _ in range(20):
        watch.source("radio", "a", 100)
        watch.board(7, 100)
    assert watch.clash(100) is None


@pytest.mark.parametrize(
    ("jump_m", "heard_s", "taken_s", "clash"),
    [(40, 0, 0, False), (41, 0, 0, True), (340, 2, 0, False), (340, 0, -2, False), (341, 2, 2, True)],
)
def test_a_jump_counts_only_if_neither_flying_nor_a_glitch_explains_it(jump_m, heard_s, taken_s, clash):
    watch = IdentityWatch()
    for n in range(4):
        watch.position(at(jump_m * n, 50 + taken_s * n), 100 + heard_s * n)
    assert bool(watch.clash(106)) == clash


def test_one_burst_from_a_stranger_is_no_clash_but_senders_that_keep_changing_are():
    watch = IdentityWatch()
    watch.sender(False, 99)
    assert not watch.crowded(99)
    for stranger in [True] * 30 + [False] * 30:
        watch.sender(stranger, 100 + (not stranger))
    assert (watch.clash(101), watch.crowded(101.9), watch.crowded(102)) == (None, True, False)
    for stranger in [True, False] * 7:
        watch.sender(stranger, 102)
    assert (watch.clash(105), watch.crowded(105)) == ("its frames are numbered as if by two senders", True)
