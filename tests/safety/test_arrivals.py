import pytest

from gcs.station.mavlink.arrivals import Arrival, Arrivals
from gcs.wire.mavlink import Frame

NEW, AGAIN, LATE, OUT = Arrival.NEW, Arrival.AGAIN, Arrival.LATE, Arrival.OUT_OF_SEQUENCE


def frame(number, content=b""):
    return Frame(1, 1, number, 0, content, bytes([number]) + content)


@pytest.mark.parametrize(
    ("numbers", "arrival", "missed"),
    [
        ([200], NEW, 0),
        ([5, 6], NEW, 0),
        ([255, 0], NEW, 0),
        ([5, 38], NEW, 32),
        ([5, 39], OUT, 33),
        ([5, 5], AGAIN, 0),
        ([5, 6, 7, 5], AGAIN, 0),
        ([5, 8, 6], LATE, 2),
        ([5, 38, 6], LATE, 32),
        ([5, 8, 6, 6], AGAIN, 2),
        ([5, 8, 6, 9], NEW, 0),
        ([254, 1, 255], LATE, 2),
        ([5, 4], OUT, 254),
        ([5, 100, 5], OUT, 160),
        ([5, 100, 101], NEW, 0),
        ([*range(200), 0], AGAIN, 0),
        ([*range(201), 0], OUT, 55),
    ],
)
def test_a_frame_is_told_from_a_repeat_a_straggler_and_a_stranger(numbers, arrival, missed):
    arrivals = Arrivals()
    assert [arrivals.sort(frame(number)) for number in numbers][-1] is arrival
    assert arrivals.missed == missed


def test_another_frame_with_a_used_number_is_no_repeat():
    arrivals = Arrivals()
    assert [arrivals.sort(frame(5, content)) for content in (b"a", b"b")] == [NEW, OUT]


@pytest.mark.parametrize(("after_s", "arrivals"), [(0.6, [Arrival.STRANGER, NEW]), (0.8, [OUT, OUT])])
def test_another_sequence_is_a_stranger_for_as_long_as_the_known_one_goes_on(after_s, arrivals):
    known = Arrivals()
    known.sort(frame(5), 50)
    assert [known.sort(frame(100), 50 + after_s), known.sort(frame(6), 52)] == arrivals
