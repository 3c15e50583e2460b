"""What goes into an uplink batch, and when."""

import math

import pytest

from gcs.station.mavlink.uplink_queue import UplinkQueue
from gcs.wire.formation import GuidanceCommand, NeighbourW, Order, Traffic
from gcs.wire.rates import USUAL_PACE, Pace
from gcs.wire.uplink import ROOM_BYTES, pack_entry, unpack_uplink
from scripts.harness.fakes import order, traffic

NARROW = Pace(0.7, 0.6)


def w_of(sender, value=1.0):
    return NeighbourW(9, 1000, sender, (value,), (0.125,))


def taken(queue, now_s):
    return [entry for _, entry in unpack_uplink(queue.take(5, now_s)).entries]


def after_a_batch(pace):
    queue = UplinkQueue("", 0, pace)
    queue.put(1, Order, order(), 10)
    assert (taken(queue, 10), queue.due_s) == ([order()], math.inf)
    return queue


def test_a_w_goes_at_once_on_a_fast_link_and_with_the_next_batch_on_a_narrow_one():
    fast, narrow = map(after_a_batch, (USUAL_PACE, NARROW))
    for queue in (fast, narrow):
        queue.put(1, 2, w_of(2), 10.1)
    assert fast.due_s == 10.1
    assert 10.4 < narrow.due_s <= 10.5


def test_an_order_that_says_something_new_goes_at_once_and_a_repeat_waits():
    queue = after_a_batch(NARROW)
    queue.put(1, Order, order(), 10.1, routine=True)
    assert queue.due_s > 10.4
    queue.put(1, Order, order(command=GuidanceCommand.EXIT), 10.2)
    assert (queue.due_s, taken(queue, 10.2)) == (10.2, [order(command=GuidanceCommand.EXIT)])


def test_orders_and_traffic_go_before_w_and_what_does_not_fit_goes_next_with_its_newest_value():
    queue = UplinkQueue("", 0, NARROW)
    for sender in range(2, 10):
        queue.put(1, sender, w_of(sender), 10)
    queue.put(1, Traffic, traffic(1, (0, 0, 60), (0, 12, 0)), 10)
    queue.put(1, Order, order(), 10)
    first = taken(queue, 10)
    assert list(map(type, first[:3])) == [Order, Traffic, NeighbourW]
    queue.put(1, 9, w_of(9, 2.0), 10.2)
    second = taken(queue, 10.5)
    assert ([each.sender for each in first[2:] + second], second[-1].w) == (list(range(2, 10)), (2.0,))


def test_what_has_waited_over_a_second_is_dropped():
    queue = UplinkQueue("", 0, NARROW)
    queue.put(1, 2, w_of(2), 10)
    queue.put(1, 3, w_of(3), 10.5)
    assert taken(queue, 11.1) == [w_of(3)]


def test_on_a_fast_link_a_repeated_order_waits_a_moment_to_share_a_frame():
    queue = after_a_batch(USUAL_PACE)
    queue.put(1, Order, order(), 11, routine=True)
    assert queue.due_s == pytest.approx(11.2)
    queue.put(1, 2, w_of(2), 11.1)
    assert (queue.due_s, taken(queue, 11.1)) == (11.1, [order(), w_of(2)])


def test_on_a_narrow_link_one_position_of_another_aircraft_is_repeated_only_in_case_it_was_lost():
    queue = UplinkQueue("", 0, NARROW)

    def sent(reported_s, now_s, reader=1):
        queue.put(reader, Traffic, traffic(reported_s, (0, 0, 60), (0, 12, 0)), now_s)
        return len(taken(queue, now_s))

    assert [sent(10, 10), sent(10, 10.5), sent(10, 10.5, reader=3), sent(10, 10.85), sent(10, 10.95)] == [1, 0, 1, 0, 1]
    assert [sent(10.2, 11), sent(10 + NARROW.batch_s - 0.05, 11.1)] == [0, 1]


def test_a_full_batch_does_not_wait_and_what_several_aircraft_need_counts_once():
    def due_s(entries):
        queue = after_a_batch(NARROW)
        for reader, sender in entries:
            queue.put(reader, sender, w_of(sender), 10.1)
        return queue.due_s

    _, shared, own = pack_entry(1, w_of(2))
    alone = math.ceil(ROOM_BYTES / (1 + len(shared) + len(own)))
    together = math.ceil((ROOM_BYTES - 1 - len(shared)) / len(own))
    assert due_s((1, sender) for sender in range(alone - 1)) > 10.1 == due_s((1, sender) for sender in range(alone))
    assert due_s((each, 2) for each in range(together - 1)) > 10.1 == due_s((each, 2) for each in range(together))
