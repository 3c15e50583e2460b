"""What goes into an uplink batch, and when."""

import math

from gcs.station.mavlink.uplink_queue import UplinkQueue
from gcs.wire.formation import GuidanceCommand, NeighbourW, Order, Traffic
from gcs.wire.rates import USUAL_PACE, Pace
from gcs.wire.uplink import unpack_uplink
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
