"""However the formation ends, the aircraft stay apart. All is judged on where they truly are."""

import math

import numpy as np
import pytest

from gcs.autopilots.arduplane.messages import Mode
from gcs.checks.preflight import check_plan
from gcs.plan.loading import load_plan
from gcs.plan.sitl import Fault
from gcs.station.fleet.status import AircraftStatus
from gcs.station.station import Options, Station
from gcs.wire.formation import GuidanceCommand, Order, StateReport, Traffic, Uplink
from gcs.wire.mavlink import Decoder, Encoder
from gcs.wire.rally import RallyPoint
from gcs.wire.segment_kind import SegmentKind
from gcs.wire.tunnel import from_tunnel, to_tunnel
from scripts.harness.exits import ENDINGS, SENSOR_ERRORS, fly_exits, polygon, random_plan
from scripts.harness.flights import Watched, closest_m
from scripts.harness.joins import join_plan
from scripts.harness.plans import CIRCLE, EIGHT, make_plan, stack
from tests.sweeps import long

APART = {"min_separation_m": 8}


def as_in_a_flight(plan):
    """A rehearsal goes on in spite of a no-go; this one does not."""
    flight = Watched(plan, engage=False)
    flight.station = Station(plan, Options(), check_plan(plan))
    return flight.fly(25)


def to_companion(flight, id_, kind):
    batches = ((t_s, from_tunnel(frame, id_, 191)) for t_s, _, frame in flight.uplinked)
    entries = ((t_s, entry) for t_s, batch in batches if isinstance(batch, Uplink) for _, entry in batch.entries)
    return [(t_s, entry) for t_s, entry in entries if isinstance(entry, kind)]


def strip_reports(flight, id_, **parts):
    """Take these parts out of every state report of one aircraft, on its way down."""
    receive = flight.station.receive
    encoder = Encoder(id_, 191)

    def stripped(packet, now_s):
        (frame,) = Decoder().feed(packet.data)
        if frame.system == id_ and isinstance(report := from_tunnel(frame, *frame.target), StateReport):
            packet = packet._replace(data=encoder.encode(to_tunnel(report._replace(**parts), *frame.target)))
        return receive(packet, now_s)

    flight.station.receive = stripped


@pytest.mark.long
@pytest.mark.parametrize("name", ["lissajous", "astern-metres", "torus"])
def test_every_ending_of_a_shipped_plan_keeps_the_minimum(name):
    outcomes = fly_exits(load_plan(name), 7, len(ENDINGS))
    assert [each for each in outcomes if each.breaches or each.margin_m < 0] == []


@pytest.mark.long
def test_every_ending_of_a_random_plan_that_passes_keeps_the_minimum():
    plan = random_plan(2)
    assert "no-go" not in str(check_plan(plan))
    assert [each for each in fly_exits(plan, 2, len(ENDINGS)) if each.breaches] == []


@pytest.mark.long
def test_hold_all_of_the_pentagon_begins_at_once_separates_on_the_curve_and_ends_on_the_circles():
    flight = Watched(load_plan("pentagon")).engaged().fly(150 + 8 * 17)
    before = flight.truth(0.25)
    separating = flight.order("hold").truth(30)
    assert flight.phases == [AircraftStatus.HOLDING] * 5
    assert closest_m(separating) > 0.9 * closest_m(before)
    heights_m = [np.sort([track[at, 3] for track in separating.values()]) for at in (20, -1)]
    assert np.ptp(heights_m[0]) > 3
    assert np.diff(heights_m[1]).min() > 10
    assert closest_m(flight.truth(90)) >= 10
    assert [state.outcome.startswith("hold: on its holding circle") for state in flight.station.states] == [True] * 5
    flight.assert_circles(3, flight.fallback_m(3))


@pytest.mark.long
def test_one_in_the_middle_of_a_stack_drops_back_before_it_climbs_past_its_neighbour():
    shape = {"kind": "ellipse", "centre_m": [0, 0, 50], "radii_m": [200, 150], "rise_m": 8}
    plan = make_plan(stack(3, 14), shape, formation=APART, sitl=SENSOR_ERRORS | {"resume": False})
    assert "no-go" not in str(check_plan(plan))
    assert plan.aircraft[2].assignment.exit.slowing_mps == 2
    flight = Watched(plan).engaged().fly(120)
    flight.inject(Fault(kind="link", aircraft=2, at_s=0))
    assert closest_m(flight.truth(120)) >= 8
    assert flight.phases[::2] == [AircraftStatus.FORMATION] * 2
    flight.assert_circles(2, flight.fallback_m(2), within_m=2)


@pytest.mark.long
def test_aircraft_that_share_a_height_stay_on_the_curve_until_each_is_beside_its_own_circle():
    limits, formation = {"floor_m": 50, "ceiling_m": 80}, APART | {"spacing": "seconds", "spread": "even"}
    plan = make_plan(stack(3, 0), CIRCLE | {"radius_m": 150}, formation=formation, limits=limits, sitl=SENSOR_ERRORS)
    assert "no-go" not in str(check_plan(plan))
    assert len({each.centre_m[2] for each in plan.exits.values()}) == 1
    flight = Watched(plan).engaged().fly(200)
    flight.inject(Fault(kind="station", at_s=0))
    assert closest_m(flight.truth(150)) > 40
    for id_ in (1, 2, 3):
        flight.assert_circles(id_, flight.fallback_m(id_), within_m=2)


@pytest.mark.long
def test_the_rest_are_told_where_a_silent_aircraft_will_be():
    plan = make_plan(polygon(3, 20), formation={"min_separation_m": 12}, sitl={"wind_mps": 2, "resume": False})
    flight = Watched(plan).engaged().fly(150)
    flight.inject(Fault(kind="link", aircraft=2, at_s=0))
    lost_s, track = flight.now_s, flight.truth(12, 0.1)[2]
    told = [(t_s, each) for t_s, each in to_companion(flight, 1, Traffic) if each.sender == 2 and t_s > lost_s + 4]
    assert len(told) > 10
    assert not any(each.yields for _, each in told)
    for t_s, each in told:
        assert math.dist(each.position_m, track[np.abs(track[:, 0] - t_s).argmin(), 1:]) < 6


def test_an_order_to_leave_is_repeated_until_the_companion_is_seen_to_act():
    flight = Watched(make_plan(stack(2))).engaged().fly(30)
    flight.blocks = lambda _, frame: isinstance(from_tunnel(frame, 1, 191), Uplink) and flight.now_s < began_s + 1
    began_s = flight.now_s
    loop = flight.world.aircraft[1].companion.program.loop
    flight.order("hold", 1).fly(0.9)
    assert loop.segment is SegmentKind.FORMATION
    flight.fly(0.4)
    assert not loop.segment.in_formation
    assert (
        sum(order.command == GuidanceCommand.EXIT and t_s >= began_s for t_s, order in to_companion(flight, 1, Order))
        > 5
    )


@pytest.mark.parametrize("seed", [0, *long(1, 2)])
@pytest.mark.parametrize("guidance", ["onboard", "ground"])
def test_no_lost_frame_takes_an_aircraft_through_the_fence(guidance, seed):
    tables = {"motion": {"velocity_mps": [2, 0]}, "fence": [{"keep": "in", "centre_m": [0, 0], "radius_m": 400}]}
    fleet = [entry | {"offset": -20 * rank} for rank, entry in enumerate(stack(2, 0, guidance=guidance))]
    formation, sitl = {"min_separation_m": 20, "spacing": "seconds"}, {"loss": 0.3, "latency_s": 0.075}
    plan = make_plan(fleet, formation=formation, sitl=sitl, **tables)
    flight = Watched(plan, seed)
    flight.until(lambda: flight.said("about to breach the fence"), 300).fly(60)
    assert flight.judge.breaches == []


@pytest.mark.long
def test_an_aircraft_that_is_leaving_can_be_engaged_again():
    flight = Watched(make_plan(polygon(3, 50), formation={"min_separation_m": 12})).engaged().fly(120)
    flight.order("hold").fly(6).order("engage").engaged().fly(60)
    assert [flight.body(id_).up_m for id_ in (1, 2, 3)] == pytest.approx([60] * 3, abs=1)
    assert flight.judge.breaches == []


def test_a_takeover_on_the_way_to_a_return_is_not_undone_by_it():
    flight = Watched(make_plan(stack(2))).engaged().fly(30).order("return").fly(3)
    flight.autopilot(2).modes.enter(Mode.LOITER)
    assert [flight.fly(60).mode(id_) for id_ in (1, 2)] == ["RTL", "LOITER"]


def test_return_all_leaves_alone_an_aircraft_that_is_landing_in_auto():
    flight = Watched(make_plan(stack(2))).engaged().fly(1)
    modes = flight.autopilot(2).modes
    modes.enter(Mode.AUTO)
    modes.target_m[2] = 12
    flight.fly(40).order("return").fly(50)
    assert [flight.mode(id_) for id_ in (1, 2)] == ["RTL", "AUTO"]
    assert flight.said("aircraft 2: return: left in AUTO, since it may be landing")
    assert flight.order("return", 2).fly(3).mode(2) == "RTL"


def test_aircraft_that_are_set_up_as_the_plan_needs_engage():
    assert as_in_a_flight(make_plan(stack(2), EIGHT, formation=APART)).order("engage").engaged().findings == ""


def test_return_heights_in_the_opposite_order_to_the_stack_are_a_no_go():
    fleet = [entry | {"sitl": {"parameters": {"RTL_ALTITUDE": up_m}}} for entry, up_m in zip(stack(2), (130, 120))]
    flight = as_in_a_flight(make_plan(fleet, EIGHT, formation=APART)).order("engage").fly(3)
    assert flight.said("may come within 0.0 m, and the minimum is 8 m; land, and run gcs setup --write")
    assert flight.phases == [AircraftStatus.STANDBY] * 2


@pytest.mark.parametrize("formation", [{}, APART])
def test_equal_return_heights_are_a_no_go_even_when_errors_in_the_homes_hide_them(formation):
    faults = [{"kind": "height", "aircraft": id_, "error_m": error_m} for id_, error_m in ((1, -5), (2, 5))]
    plan = make_plan(stack(2, 20), formation=formation, sitl={"fault": faults, "parameters": {"RTL_ALTITUDE": 100}})
    flight = as_in_a_flight(plan).order("engage").fly(3)
    assert flight.said("run gcs setup --write")
    assert flight.phases == [AircraftStatus.STANDBY] * 2


@pytest.mark.parametrize(
    "own",
    [
        {"rally_m": [[0, 120, 60]]},
        {"parameters": {"FS_LONG_TIMEOUT": 5}},
        {"parameters": {"RALLY_INCL_HOME": 1, "RTL_ALTITUDE": 60}},
    ],
)
def test_the_live_check_goes_by_the_real_rally_point_timeout_and_home(own):
    fleet = polygon(3, 45)
    fleet[1]["sitl"] = own
    plan = make_plan(
        fleet, formation={"min_separation_m": 12}, fence=[{"keep": "in", "centre_m": [0, 0], "radius_m": 500}]
    )
    assert check_plan(plan) == []
    assert "no-go: aircraft 1-3: if " in as_in_a_flight(plan).findings


def test_an_edit_in_flight_sends_the_new_circle_and_reads_it_back():
    def plan(at_m, **tables):
        return make_plan([{"id": 1, "airframe": "wing", "fallback_m": at_m}], **tables)

    flight = Watched(plan([400, 0, 80])).engaged().fly(30)
    flight.change_plan(plan([-300, 0, 80], fence=[{"keep": "out", "centre_m": [450, 0], "radius_m": 120}]))
    assert flight.fly(10).said("it has confirmed its new holding circle")
    assert flight.autopilot(1).modes.target_m == pytest.approx([-300, 0, 60], abs=1)


def test_an_edit_is_refused_if_the_operators_own_rally_point_would_be_behind_its_new_fence():
    def plan(at_m, **tables):
        own = {"rally_m": [[410, 0, 80]]}
        return make_plan([{"id": 1, "airframe": "wing", "fallback_m": at_m, "sitl": own}], **tables)

    flight = as_in_a_flight(plan([400, 0, 80])).order("engage").engaged()
    flight.change_plan(plan([-300, 0, 80], fence=[{"keep": "out", "centre_m": [450, 0], "radius_m": 120}]))
    (refusal,) = flight.fly(10).said("the new plan was refused")
    assert "through the fence" in refusal.text
    assert not flight.said("now flying")


def test_an_edit_moves_an_aircraft_that_is_holding_to_its_new_circle():
    flight = Watched(make_plan(stack(1, fallback_m=[250, 0, 80]))).engaged().order("hold").fly(60)
    flight.change_plan(make_plan(stack(1, fallback_m=[0, 250, 95])))
    flight.fly(70).assert_circles(1, (0, 250, 95))


def test_an_edit_that_would_be_a_no_go_on_the_ground_is_refused_in_flight():
    flight = Watched(make_plan(stack(2))).engaged().fly(30)
    flight.change_plan(make_plan(stack(2), CIRCLE | {"centre_m": [10_000, 0, 60]}))
    assert flight.fly(30).said("the new plan was refused, and the old one stays: aircraft 1: is 10 km from its shape")
    assert abs(flight.body(1).east_m) < 130


@pytest.mark.long
@pytest.mark.parametrize("seed", [20, 27])
@pytest.mark.usefixtures("unplanned_joins")
def test_collision_avoidance_in_a_join_keeps_to_the_band_of_heights_that_the_check_shows(seed):
    flight = Watched(join_plan(seed), seed).engaged()
    for id_, track in flight.truth(70, 0.5).items():
        low_m, high_m = flight.station.plan.aircraft[id_].assignment.avoidance_band_m
        assert min(low_m, track[0, 3]) - 1.5 < track[:, 3].min() <= track[:, 3].max() < max(high_m, track[0, 3]) + 1.5
    assert flight.judge.breaches == []


@pytest.mark.long
def test_a_companion_that_leaves_unheard_does_not_draw_its_neighbours_after_it():
    flight = Watched(make_plan(polygon(3, 50), formation={"min_separation_m": 12})).engaged().fly(120)
    flight.inject(Fault(kind="uplink", aircraft=2, at_s=0))
    loop = flight.world.aircraft[2].companion.program.loop
    strip_reports(flight, 2, status=None)
    assert flight.fly(9).state(2).fresh_w(flight.now_s) is None
    assert loop.segment is SegmentKind.EXIT


def test_an_aircraft_that_is_switched_back_after_a_takeover_is_not_steered_to_its_circle():
    flight = Watched(make_plan(stack(2))).engaged().fly(30).order("release").fly(3)
    for mode in (Mode.FBWA, Mode.GUIDED):
        flight.autopilot(2).modes.enter(mode)
        sent = len(flight.fly(1).uplinked)
    assert "SET_ATTITUDE_TARGET" not in {frame.name for _, _, frame in flight.fly(20).uplinked[sent:]}


@pytest.mark.long
def test_lost_reports_do_not_cut_an_exit_short():
    plan = make_plan(polygon(3, 50), formation={"min_separation_m": 12, "rate_hz": 2})
    flight = Watched(plan).engaged().fly(60).order("return").fly(1)
    strip_reports(flight, 3, progress=None, setpoints=None)
    assert flight.fly(8).mode(3) == "GUIDED"
    assert flight.fly(60).mode(3) == "RTL"


@pytest.mark.parametrize("up_m", [math.nan, math.inf])
def test_a_rally_point_with_no_finite_height_is_not_believed(monkeypatch, up_m):
    item = RallyPoint.item
    monkeypatch.setattr(RallyPoint, "item", lambda point, *rest: item(point._replace(up_m=up_m), *rest))
    flight = Watched(make_plan(), engage=False).fly(20)
    assert any("waiting for its home, rally points and fence" in str(each) for each in flight.station.findings())
