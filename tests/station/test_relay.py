import math

import pytest

from gcs.guidance.timing import TimedW
from gcs.links.packet import Packet
from gcs.station.links.outbox import Outbox, Priority
from gcs.wire.formation import NeighbourW, Order, Uplink, tag_of
from gcs.wire.mavlink import STATION_COMPONENT, Encoder
from gcs.wire.tunnel import from_tunnel, to_tunnel
from scripts.harness import measure
from scripts.harness.fakes import report
from scripts.harness.flights import Watched
from scripts.harness.plans import make_plan, stack


def relayed(flight, since_s=0.0):
    """(time, receiver, message) for each w that went up a link."""
    found = ((t_s, from_tunnel(frame, *frame.target)) for t_s, _, frame in flight.uplinked if t_s >= since_s)
    entries = ((t_s, *each) for t_s, batch in found if isinstance(batch, Uplink) for each in batch.entries)
    return [each for each in entries if isinstance(each[2], NeighbourW)]


def test_w_crosses_the_edges_of_the_graph_and_no_others():
    edges = [[1, 2], [2, 3], [3, 4], [4, 2]]
    flight = Watched(make_plan(stack(4), formation={"graph": edges})).engaged().fly(10)
    crossed = {(message.sender, receiver) for _, receiver, message in relayed(flight)}
    assert crossed == {(a, b) for edge in edges for a, b in (edge, edge[::-1])}
    assert all(link == f"radio:{frame.target[0]}" for _, link, frame in flight.uplinked if frame.target[0])


@pytest.mark.long
@pytest.mark.parametrize("relay", [True, False])
def test_the_gap_closes_only_with_the_relay(relay):
    flight = Watched(make_plan(formation={"relay": relay})).fly(60)
    early_m = measure.apart_m(measure.unshifted(flight.truth(10), 10))
    late_m = measure.apart_m(measure.unshifted(flight.fly(130).truth(10), 10))
    assert bool(relayed(flight)) == relay
    assert late_m < 1 if relay else (late_m > 40 and late_m == pytest.approx(early_m, abs=1))


def test_a_link_too_narrow_for_every_w_carries_the_newest_and_starves_nobody():
    plan = make_plan(stack(7), formation={"graph": "star", "rate_hz": 10}, sitl={"bytes_per_s": 1100})
    flight = Watched(plan).engaged().fly(20)
    to_hub = [(t_s, message) for t_s, receiver, message in relayed(flight, flight.now_s - 10) if receiver == 1]
    assert 100 < len(to_hub) < 0.8 * 6 * 10 * 10
    assert max(t_s - message.time_ms / 1000 for t_s, message in to_hub) < 0.5
    assert flight.state(1).neighbours_heard == 6


@pytest.mark.long
def test_a_cycle_spread_evenly_round_the_lap_still_gathers():
    """With each edge wrapped on its own, every aircraft here would be pulled equally both ways."""
    flight = Watched(make_plan(stack(4))).engaged()
    for id_ in (1, 2, 3, 4):
        body, angle_rad = flight.body(id_), id_ * math.pi / 2
        body.east_m, body.north_m = 120 * math.cos(angle_rad), 120 * math.sin(angle_rad)
        body.heading_rad = angle_rad + math.pi / 2
        flight.world.aircraft[id_].companion.program.loop.start(Order(0, 0, 0, 1, [angle_rad + math.tau * 5 * id_]))
    assert measure.apart_m(measure.unshifted(flight.fly(260).truth(10), 10)) < 1


@pytest.mark.long
def test_noise_and_a_w_that_is_not_finite_are_counted_and_never_relayed():
    flight = Watched(make_plan(sitl={"corruption": 0.05})).engaged().fly(5)
    tag = tag_of(flight.world.aircraft[1].companion.program.loop.status().active)
    poison = to_tunnel(report(tag, 1e6, [math.nan]), 255, STATION_COMPONENT)
    flight.station.receive(Packet("radio:1", "", bytes(300) + Encoder(1, 191).encode(poison)), flight.now_s)
    flight.fly(150)
    assert flight.state(1).bad_messages == 1
    assert all(link.noise_bytes > 1000 for link in flight.station.snapshot.links)
    assert measure.apart_m(measure.unshifted(flight.truth(10), 10)) < 1


def test_outbox_sends_commands_then_w_then_the_rest_and_only_the_newest_of_each():
    outbox = Outbox(10_000)
    for priority, key, item in [
        (Priority.FORWARDED, 1, "other"),
        (Priority.W, 2, TimedW(0, [1], [0])),
        (Priority.W, 2, "newer"),
        (Priority.STEERING, 3, "bank"),
    ]:
        outbox.put(priority, key, "", item, 0.0)
    assert [data for _, data in outbox.drain(0.0, lambda _, item: item.encode())] == [b"bank", b"newer", b"other"]


def test_outbox_slows_down_when_the_radio_says_that_it_is_filling():
    def sent_bytes(free_percent):
        outbox, total = Outbox(1000), 0
        for tick in range(200):
            if tick % 20 == 0:
                outbox.radio_buffer(free_percent)
            outbox.put(Priority.W, tick, "", bytes(100), tick / 20)
            total += sum(len(data) for _, data in outbox.drain(tick / 20, lambda _, item: item))
        return total

    assert sent_bytes(100) == pytest.approx(10_000, rel=0.03)
    assert sent_bytes(10) < 4000
