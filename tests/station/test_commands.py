import pytest

from gcs.autopilots.arduplane.messages import Mode
from gcs.checks.link_budget import link_budget
from gcs.links.packet import Packet
from gcs.sim.world import World
from gcs.station.fleet.status import AircraftStatus
from gcs.wire import commands
from gcs.wire.formation import Chunk
from gcs.wire.mavlink import Encoder, compose, heartbeat, mav
from gcs.wire.signing import Signer
from gcs.wire.tunnel import from_tunnel
from scripts.harness import measure
from scripts.harness.flights import Watched
from scripts.harness.plans import CIRCLE, SITE, make_plan, stack

BOTH = pytest.mark.parametrize("guidance", ["onboard", "ground"])
LOSSY = {"loss": 0.3, "latency_s": 0.15}


def idle(aircraft=None, **tables):
    return Watched(make_plan(aircraft, **tables), engage=False)


def steered(flight):
    return any(frame.message_id == mav.MAVLINK_MSG_ID_SET_ATTITUDE_TARGET for _, _, frame in flight.uplinked)


def test_nothing_is_commanded_before_the_operator_engages():
    flight = idle(stack(2, guidance="ground")).fly(30)
    assert flight.findings == ""
    asked = {frame.message.command for _, _, frame in flight.uplinked if hasattr(frame.message, "command")}
    assert asked == {mav.MAV_CMD_SET_MESSAGE_INTERVAL, mav.MAV_CMD_REQUEST_MESSAGE}
    kinds = {frame.name for _, _, frame in flight.uplinked}
    assert kinds == {
        "HEARTBEAT",
        "TIMESYNC",
        "PARAM_REQUEST_READ",
        "COMMAND_LONG",
        "MISSION_REQUEST_LIST",
        "MISSION_REQUEST_INT",
        "MISSION_ACK",
    }


@pytest.mark.long
@BOTH
def test_hold_release_and_return_get_through_a_lossy_link(guidance):
    flight = Watched(make_plan(stack(3, guidance=guidance), sitl=LOSSY)).engaged().fly(20)
    flight.order("hold", 1).order("release", 2).order("return", 3).fly(70)
    assert [flight.mode(id_) for id_ in (1, 2, 3)] == ["GUIDED", "LOITER", "RTL"]
    assert flight.phases == [AircraftStatus.HOLDING, AircraftStatus.RELEASED, AircraftStatus.RETURNING]
    assert [flight.state(id_).outcome.split(":")[0] for id_ in (1, 2, 3)] == ["hold", "release", "return"]
    flight.assert_circles(1, flight.fallback_m(1))
    assert flight.body(2).up_m == pytest.approx(flight.fallback_m(2)[2], abs=1.5)
    assert flight.body(1).ias_mps == pytest.approx(12, abs=0.01)
    flight.order("engage").engaged()


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("FS_GCS_ENABL", 0), ("FS_GCS_ENABL", 3), ("FS_LONG_ACTN", 0), ("SYSID_MYGCS", 254), ("RTL_ALTITUDE", -1),
        ("FENCE_ENABLE", 0), ("FENCE_ACTION", 6), ("FENCE_TYPE", 4), ("GUIDED_TIMEOUT", 0),
    ],
)  # fmt: skip
def test_one_unsafe_parameter_keeps_the_whole_fleet_from_engaging(name, value):
    flight = idle()
    good = flight.autopilot(2).parameters.get(name, 3)
    flight.autopilot(2).parameters[name] = value
    flight.fly(15).order("engage").fly(5)
    assert f"no-go: aircraft 2: {name} is {value}; set it to" in flight.findings
    assert [flight.mode(1), flight.mode(2)] == ["LOITER", "LOITER"]
    assert flight.autopilot(2).parameters[name] == value
    flight.autopilot(2).parameters[name] = good
    flight.fly(35).order("engage").engaged()


def test_newer_firmwares_parameter_names_are_found():
    flight = idle()
    parameters = flight.autopilot(1).parameters
    parameters["MAV_GCS_SYSID"] = parameters["SYSID_MYGCS"]
    flight.blocks = lambda _, frame: getattr(frame.message, "param_id", "") == "SYSID_MYGCS" and frame.target[0] == 1
    assert flight.fly(15).findings == ""


def test_equal_return_heights_are_named_even_in_a_rehearsal():
    flight = idle(sitl={"parameters": {"RTL_ALTITUDE": 100}})
    assert "aircraft 1, 2: would return home at 100 and 100 m" in flight.fly(15).findings


@pytest.mark.parametrize(
    ("site", "finding"),
    [({"lat_deg": 44.4622}, "111 km from its shape"), ({"ground_msl_m": 0}, "check site.ground_msl_m")],
)
def test_a_plan_for_the_wrong_place_or_ground_level_is_a_no_go(site, finding):
    flight = idle(site=SITE | site)
    flight.world = World(make_plan(), 1, flight._deliver)
    assert any(finding in line and line.startswith("no-go") for line in flight.fly(15).findings.splitlines())


@pytest.mark.long
def test_if_one_aircraft_refuses_nobody_starts_and_all_hold():
    flight = idle(stack(3, guidance="ground")).fly(15)
    flight.blocks = lambda packet, frame: packet.link == "radio:2" and frame.name == "COMMAND_INT"
    flight.order("engage").fly(20)
    assert flight.said("engaging was called off")
    assert not any(sample.w for sample in flight.samples)
    assert flight.phases == [AircraftStatus.HOLDING] * 3
    flight.fly(40).assert_circles(3, flight.fallback_m(3))


def test_a_takeover_while_engaging_is_not_overridden_by_a_retry():
    flight = idle().fly(15)
    flight.blocks = lambda packet, frame: packet.link == "radio:1" and frame.name == "COMMAND_LONG"
    flight.order("engage").fly(1)
    flight.autopilot(1).modes.enter(Mode.FBWA)
    flight.fly(0.3).blocks = lambda packet, frame: False
    assert flight.fly(10).mode(1) == "FBWA"
    assert flight.phases[1] is AircraftStatus.HOLDING


@pytest.mark.parametrize("verb", ["engage", "hold", "release", "return"])
def test_no_command_takes_an_aircraft_from_its_safety_pilot(verb):
    flight = Watched(make_plan()).engaged()
    flight.autopilot(1).modes.enter(Mode.FBWA)
    assert flight.fly(1).order(verb).fly(20).mode(1) == "FBWA"


@pytest.mark.parametrize("verb", ["engage", "return"])
def test_an_aircraft_on_the_ground_is_never_launched(verb):
    flight = idle(stack(1))
    flight.autopilot(1).modes.target_m[2] = 0.0
    assert flight.fly(45).order(verb).fly(5).mode(1) == "LOITER"
    assert flight.said("not flying")


def test_a_heading_left_by_another_station_is_cleared_before_engaging():
    flight = idle().fly(15)
    flight.autopilot(1).modes.enter(Mode.GUIDED)
    flight.autopilot(1).receive(0, Encoder(254, 190).encode(commands.command(1, 43002, 0, 90, 5)), flight.now_s)
    flight.fly(2).order("engage").engaged().order("hold").fly(60)
    flight.assert_circles(1, flight.fallback_m(1))


def test_ground_guidance_refuses_a_link_too_slow_to_fly_on():
    flight = idle(stack(1, guidance="ground"), sitl={"latency_s": 0.5}).fly(20).order("engage").fly(5)
    assert "the round trip takes 1.0 s" in flight.findings
    assert not steered(flight)


def test_ground_guidance_holds_when_the_link_becomes_too_slow():
    flight = Watched(make_plan(stack(1, guidance="ground"))).engaged()
    for radio in (*flight.world.uplinks.values(), *flight.world.downlinks.values()):
        radio.settings = radio.settings.model_copy(update={"latency_s": 0.9})
    flight.fly(70).assert_circles(1, flight.fallback_m(1))
    assert flight.said("too slow to fly on")


def test_a_stream_rate_that_another_station_overwrites_is_restored():
    flight = Watched(make_plan(stack(1))).engaged()
    overwrite = compose(mav.MAVLINK_MSG_ID_REQUEST_DATA_STREAM, 1, 1, 0, 1, 1)
    flight.autopilot(1).receive(0, Encoder(254, 190).encode(overwrite), flight.now_s)
    flight.fly(20)
    assert sum(sample.t_s > flight.now_s - 10 for sample in flight.samples) >= 48


@pytest.mark.parametrize("same_link", [True, False])
def test_two_aircraft_with_one_id_are_noticed_and_not_engaged(same_link):
    flight = idle()
    link = "radio:1" if same_link else "radio:2"
    namesake = World(make_plan(stack(1)), 5, lambda packet, now_s: flight._deliver(packet._replace(link=link), now_s))
    while flight.now_s < 20:
        namesake.run_until(flight.now_s)
        flight.step()
    assert "no-go: aircraft 1: two aircraft share this id" in flight.findings
    assert flight.order("engage").fly(3).mode(1) == flight.mode(2) == "LOITER"


def test_another_station_with_our_id_is_noticed():
    flight = idle().fly(15)
    flight.station.receive(Packet("radio:1", "", Encoder(255, 190).encode(heartbeat(mav.MAV_TYPE_GCS))), flight.now_s)
    assert "warning: aircraft 1: another station uses our system id" in flight.findings


def test_an_autopilot_that_is_not_the_airframes_is_monitored_and_never_steered():
    flight = idle(stack(1, guidance="ground"))
    flight.autopilot(1).instruments.makers[0] = lambda: compose(mav.MAVLINK_MSG_ID_HEARTBEAT, 1, 12, 129, 15, 4, 3)
    flight.fly(15).order("engage").fly(5)
    assert "is not a fixed-wing ArduPlane, as its airframe says" in flight.findings
    assert flight.state(1).sample is not None
    assert not steered(flight)


def test_a_signed_fleet_flies_and_ignores_unsigned_frames(tmp_path):
    key = bytes(range(100, 132))
    flight = Watched(make_plan(), signer=Signer(key, 1.8e9), log=tmp_path / "log.mcap").engaged()
    assert all(frame.raw[2] & 1 for _, _, frame in flight.uplinked)
    forged = Encoder(1, 1).encode(compose(mav.MAVLINK_MSG_ID_HEARTBEAT, 1, 3, 129, Mode.RTL, 4, 3))
    flight.station.receive(Packet("radio:1", "", forged), flight.now_s)
    assert flight.fly(1).phases == [AircraftStatus.FORMATION] * 2
    assert flight.station.snapshot.links[0].refused_frames == 1
    flight.close()


@BOTH
def test_the_radio_budget_bounds_the_real_traffic(guidance):
    flight = Watched(make_plan(stack(3, guidance=guidance))).engaged().fly(15)
    rates = [flight.fly(2).station.snapshot.links[0] for _ in range(10)]
    measured = (sum(r.up_bytes_per_s for r in rates) / 10, sum(r.down_bytes_per_s for r in rates) / 10)
    for actual, budgeted in zip(measured, link_budget(flight.station.plan, "radio:1").load):
        assert 0.75 * budgeted < actual <= 1.01 * budgeted


@pytest.mark.long
def test_one_radio_carries_several_aircraft():
    flight = Watched(make_plan(stack(3, link="serial:radio:57600"))).fly(200)
    assert measure.apart_m(measure.unshifted(flight.truth(10), 10)) < 1


@pytest.mark.long
@BOTH
def test_a_new_plan_in_flight_is_flown(guidance):
    flight = Watched(make_plan(stack(2, guidance=guidance), sitl=LOSSY)).engaged().fly(20)
    flight.change_plan(make_plan(stack(2, guidance=guidance), CIRCLE | {"centre_m": [60, 0, 70]}, sitl=LOSSY))
    tracks = measure.unshifted(flight.fly(160).truth(20), 10)
    assert measure.off_curve_m({id_: track - [0, 60, 0, 10] for id_, track in tracks.items()}, measure.circle) < 1
    assert measure.apart_m(tracks) < 1.5


@pytest.mark.long
def test_nobody_switches_plans_while_one_aircraft_lacks_a_piece():
    flight = Watched(make_plan()).engaged().fly(60)
    flight.blocks = lambda _, frame: isinstance(chunk := from_tunnel(frame, 2, 191), Chunk) and chunk.number == 1
    flight.change_plan(make_plan(shape=CIRCLE | {"radius_m": 200}))
    assert measure.off_curve_m(measure.unshifted(flight.fly(40).truth(10), 10), measure.circle) < 1
    assert [flight.state(id_).upload == "confirmed" for id_ in (1, 2)] == [True, False]


def test_the_wiring_cannot_change_in_flight():
    result = idle().change_plan(make_plan(stack(3))).result(0)
    assert (result.status, result.code) == ("refused", "command.invalid")
