import math

import numpy as np
import pytest

from gcs.autopilots.paparazzi.firmware.generated import read_dictionary
from gcs.autopilots.paparazzi.wire.messages import DATALINK, Dictionary, Message
from gcs.autopilots.paparazzi.wire.transports import Envelope, Pprz
from gcs.links.packet import Packet
from gcs.plan.loading import load_plan
from gcs.plan.sitl import Fault
from gcs.station.fleet.state import Sample
from gcs.station.fleet.status import AircraftStatus
from gcs.station.station import Options, Station
from scripts.harness import measure
from scripts.harness.flights import Watched
from scripts.harness.paparazzi import firmware
from scripts.harness.plans import CIRCLE, make_plan, stack
from tests.sweeps import long

WIDE = CIRCLE | {"radius_m": 130}
LINK = {"latency_s": 0.075}
PPRZ = Pprz(Dictionary.built_in())
KINDS = pytest.mark.parametrize("airframe", ["paparazzi-wing", "paparazzi-stock"])


def wide_circle(w):
    return 130 * np.cos(w), 130 * np.sin(w), 60


def pair(airframe="paparazzi-wing", shape=WIDE, engage=True, **tables):
    return Watched(make_plan(stack(2, airframe=airframe), shape, **{"sitl": LINK} | tables), engage=engage)


def listen(flight):
    """Every (link, message) that goes up from now on."""
    heard, send = [], flight.world.send

    def spy(packet, now_s):
        heard.extend((packet.link, PPRZ.open(envelope)) for envelope in PPRZ.feed(packet.data))
        send(packet, now_s)

    flight.world.send = spy
    return heard


@pytest.mark.long
@KINDS
def test_each_firmware_holds_a_circle(airframe, tmp_path):
    tracks = measure.unshifted(pair(airframe).fly(900).exported(tmp_path, 750), 10)
    assert measure.off_curve_m(tracks, wide_circle) < 3
    assert measure.apart_m(tracks) < 4


@pytest.mark.parametrize("airframe", ["paparazzi-wing", *long("paparazzi-stock")])
def test_an_aircraft_that_skipped_its_ground_reference_is_held_above_the_floor(airframe):
    flight = pair(airframe)
    firmware(flight, 1).has_ground_reference = False
    flight.until(lambda: flight.mode(1) == "ellipse", 200)
    assert flight.truth(40)[1][:, 3].min() > flight.station.plan.file.limits.floor_m
    assert flight.result_of("engage").code == "height.no_ground_reference"
    assert (flight.mode(1), flight.mode(2)) == ("Standby", "Standby")


@pytest.mark.long
def test_an_aircraft_that_glides_to_the_ground_is_not_said_to_be_with_its_pilot():
    flight = pair("paparazzi-wing")
    flight.until(lambda: flight.phases[0] is AircraftStatus.FORMATION, 200)
    flight.inject(Fault(kind="engine", aircraft=1, at_s=0))
    flight.until(lambda: flight.phases[0] is AircraftStatus.TAKEN_OVER, 200).fly(1)
    assert [each.code for each in flight.events if each.code.startswith("takeover")][:1] == ["takeover.too_low"]
    assert "takeover.mode_changed" not in [each.code for each in flight.station.snapshot.alerts]


@pytest.mark.long
@KINDS
def test_a_mixed_pair_converges(airframe):
    fleet = [stack(2)[0], stack(2, airframe=airframe)[1]]
    tracks = measure.unshifted(Watched(make_plan(fleet, WIDE, sitl=LINK)).fly(330).truth(30), 10)
    assert measure.off_curve_m(tracks, wide_circle) < 3
    assert measure.apart_m(tracks) < 4


@pytest.mark.long
def test_the_papers_flight_with_its_own_gains():
    tracks = Watched(load_plan("lissajous-paparazzi")).fly(850).truth(150)
    tracks[4] += [0, 0, 0, 16]
    tracks[7] -= [0, 0, 0, 16]
    assert measure.off_curve_m(tracks, measure.eight) < 2
    assert measure.apart_m(tracks) < 2


@pytest.mark.long
@pytest.mark.parametrize(
    ("options", "direction"),
    [
        ({"transport": "xbee", "exchange": "rebuild"}, 1),
        ({"transport": "pprz1"}, -1),
        ({"exchange": "watch"}, 1),
        ("real files", 1),
    ],
)
def test_a_quarter_lap_lead_by_every_route(options, direction, request):
    if options == "real files":
        folder = request.getfixturevalue("data") / "paparazzi"
        options = {"folder": str(folder / "aircraft"), "messages": str(folder / "messages.xml")}
    fleet = stack(2, airframe="paparazzi-wing")
    fleet[0] |= {"offset": "pi/2", "shape": {**WIDE, "direction": direction}}
    turned = {
        "kind": "ellipse",
        "centre_m": [0, 0, 60],
        "radii_m": [130, 130],
        "rotation_deg": 30,
        "direction": direction,
    }
    flight = Watched(make_plan(fleet, turned, paparazzi=options, sitl=LINK | {"loss": 0.05}))
    leader, follower = (track[:, 1] + 1j * track[:, 2] for _, track in sorted(flight.fly(420).truth(20).items()))
    assert np.angle(leader / follower).mean() == pytest.approx(direction * math.pi / 2 - math.radians(30), abs=0.04)
    # With a rebuilt w, the error may swing by more than this about its mean.
    errors_w = [each[0] for _ in range(60) if (each := flight.fly(1).station.snapshot.edges[0].error_w)]
    assert abs(np.mean(errors_w)) < 0.04


def test_only_w_is_relayed_and_under_the_neighbours_id():
    flight = Watched(make_plan(stack(3, airframe="paparazzi-wing"), formation={"graph": "line"})).engaged().fly(2)
    heard = listen(flight)
    flight.fly(10)
    assert {(link[-1], message.name, message.sender) for link, message in heard if message.sender} == {
        (receiver, "GVF_PARAMETRIC_W", int(sender)) for receiver, sender in ("12", "21", "23", "32")
    }
    assert {message.name for _, message in heard if not message.sender} == {"PING", "SETTING"}


def test_watching_sends_no_w():
    flight = pair(paparazzi={"exchange": "watch"}).engaged()
    heard = listen(flight)
    assert flight.fly(10).station.snapshot.edges[0].error_w is not None
    assert {message.name for _, message in heard} == {"PING", "SETTING"}


@pytest.mark.long
def test_the_curve_is_never_flown_with_a_mix_of_old_and_new_values():
    flight, flown = pair(sitl=LINK | {"loss": 0.2}), set()
    flight.engaged()
    for step in range(4000):
        if step == 200:
            moved = {"kind": "ellipse", "centre_m": [90, 0, 75], "radii_m": [150, 150], "rise_m": 8}
            flight.change_plan(make_plan(stack(2, airframe="paparazzi-wing"), moved, sitl=LINK))
        flight.step()
        flown.add(tuple(firmware(flight, 1).p))
    assert flight.phases == [AircraftStatus.FORMATION] * 2
    # The new curve is entered level, and then tilted.
    old, *new = sorted({tuple(np.round(p[2:5])) for p in flown if p})
    assert (old, tuple(np.round(firmware(flight, 1).p[2:5]))) == ((130, 60, 60), (150, 67, 83))
    assert (150, 75, 75) in new
    assert all(radius_m == 150 and 67 <= low_m <= 75 <= high_m <= 83 for radius_m, low_m, high_m in new)


@pytest.mark.long
def test_an_offset_changed_in_flight_still_holds_after_engaging_again():
    flight, fleet = pair().engaged().fly(5), stack(2, airframe="paparazzi-wing")
    fleet[0] |= {"offset": 0.4}
    flight.change_plan(make_plan(fleet, WIDE, sitl=LINK))
    assert flight.fly(5).mode(1) == "ellipse"
    flight.order("hold").fly(20).order("engage").engaged()
    leader, follower = (track[:, 1] + 1j * track[:, 2] for _, track in sorted(flight.fly(400).truth(20).items()))
    assert np.angle(leader / follower).mean() == pytest.approx(0.4, abs=0.04)


@pytest.mark.parametrize("after_s", [0.05, 0.5])
def test_a_change_of_plan_does_not_undo_a_return_that_is_under_way(after_s):
    flight = pair().engaged().fly(5).order("return").fly(after_s)
    flight.change_plan(make_plan(stack(2, airframe="paparazzi-wing"), WIDE | {"radius_m": 150}, sitl=LINK))
    flight.fly(70).assert_circles(2, (0, 0, flight.fallback_m(2)[2]))
    assert flight.said("return: circling the site")


@pytest.mark.long
@pytest.mark.parametrize("after_s", [0.1, 2, 3.7, 5])
def test_of_two_curves_uploaded_in_quick_succession_the_second_is_flown(after_s):
    flight, fleet, flown = pair().engaged().fly(5), stack(2, airframe="paparazzi-wing"), set()
    flight.change_plan(make_plan(fleet, WIDE | {"radius_m": 150, "centre_m": [0, 0, 70]}, sitl=LINK))
    flight.fly(after_s).change_plan(make_plan(fleet, WIDE | {"radius_m": 170, "centre_m": [0, 0, 80]}, sitl=LINK))
    for _ in range(750):
        flown.add(tuple(np.round(firmware(flight.fly(0.2), 1).p[2:4])))
    assert (flight.phases, flight.mode(1)) == ([AircraftStatus.FORMATION] * 2, "ellipse")
    assert {(170, 80)} <= flown <= {(130, 60), (150, 70), (170, 80)}


@pytest.mark.parametrize("loss", [0, 0.2])
def test_a_hold_catches_an_aircraft_whose_entry_to_the_curve_is_not_yet_reported(loss):
    flight = pair(sitl=LINK | {"loss": loss})
    flight.until(lambda: flight.mode(1) == "ellipse").order("hold").fly(10)
    assert (flight.mode(1), flight.mode(2)) == ("Standby", "Standby")
    flight.fly(60).assert_circles(1, flight.fallback_m(1))


def test_another_build_gets_no_upload():
    flight = pair()
    flight.world.aircraft[2].telemetry._lines["ALIVE"] = (5, lambda: {"md5sum": [7] * 16})
    heard = listen(flight)
    assert "no-go: aircraft 2: the autopilot does not run the build" in flight.fly(20).findings
    assert "clean the aircraft's build" in flight.findings
    assert {message.name for link, message in heard if link == "radio:2"} == {"PING"}
    assert flight.phases == [AircraftStatus.STANDBY] * 2


def test_an_echo_is_not_taken_for_a_stored_value():
    flight = pair()
    store = firmware(flight, 2).store
    firmware(flight, 2).store = lambda name, value: store(name, 80.0 if name.endswith(".r") else value)
    assert "gvf_parametric_3d_ellipse_par.r reads back as 80" in flight.fly(30).findings
    assert flight.mode(2) == "Standby"


def test_writes_that_never_arrive_are_not_taken_for_a_refusal():
    flight, lost = pair(), []
    command, index = (
        flight.world.aircraft[2]._command,
        firmware(flight, 2).build.index("gvf_parametric_3d_ellipse_par.r"),
    )

    def lossy(message):
        is_write = message.name == "SETTING" and message["index"] == index
        lost.append(message) if is_write and len(lost) < 8 else command(message)

    flight.world.aircraft[2]._command = lossy
    assert (flight.engaged().said("refused"), len(lost)) == ([], 8)


@pytest.mark.long
def test_a_curve_changed_behind_our_back_ends_in_a_hold():
    flight = pair().engaged()
    firmware(flight, 2).settings["gvf_parametric_3d_ellipse_par.zl"] = 1
    flight.fly(80).assert_circles(2, flight.fallback_m(2))
    assert flight.said("steering ended: the autopilot is flying zl = 1")


@KINDS
def test_hold_return_and_release_leave_each_at_its_own_height_with_the_curve_at_full_size(airframe):
    flight = pair(airframe).engaged().fly(5)
    radius = "gvf_parametric_3d_ellipse_par.r"
    assert (abs(firmware(flight, 1).settings[radius] - 130) > 5) == (airframe == "paparazzi-stock")
    flight.order("release", 1).order("return", 2).fly(70)
    assert firmware(flight, 1).settings[radius] == pytest.approx(130, abs=0.1)
    flight.assert_circles(1, flight.fallback_m(1))
    flight.assert_circles(2, (0, 0, flight.fallback_m(2)[2]))


def test_after_a_takeover_it_comes_back_to_standby_and_not_to_the_curve():
    flight = pair().engaged().fly(5)
    flight.inject(Fault(kind="takeover", aircraft=2, at_s=0, for_s=10))
    flight.fly(30)
    assert (flight.mode(2), flight.phases) == ("Standby", [AircraftStatus.FORMATION, AircraftStatus.TAKEN_OVER])


@pytest.mark.parametrize("latency_s", [0.075, 0.3])
@pytest.mark.parametrize("after_s", [0, 0.1, 0.2, 0.4])
def test_a_takeover_just_as_it_is_sent_to_the_curve_leaves_it_in_standby_too(after_s, latency_s):
    flight = pair(sitl={"latency_s": latency_s})
    heard, curve = listen(flight), firmware(flight, 2).build.block("ellipse").number
    flight.until(lambda: any(link == "radio:2" and each.fields.get("block_id") == curve for link, each in heard))
    flight.fly(after_s).inject(Fault(kind="takeover", aircraft=2, at_s=0, for_s=10))
    assert flight.fly(30).mode(2) == "Standby"


def test_a_landing_aircraft_is_left_alone():
    flight = pair().engaged()
    firmware(flight, 2).block = firmware(flight, 2).build.block("land")
    for verb in ("hold", "return", "engage", "release"):
        assert flight.fly(3).order(verb, 2).fly(3).mode(2) == "land"


@pytest.mark.long
@pytest.mark.parametrize("kind", ["link", "gps", "reboot"])
def test_after_a_fault_it_circles_and_can_be_engaged_again(kind):
    flight = pair().engaged().fly(5)
    flight.inject(Fault(kind=kind, aircraft=2, at_s=0, for_s=15))
    flight.fly(90).assert_circles(2, flight.fallback_m(2))
    assert flight.order("engage").engaged().mode(2) == "ellipse"


def test_bad_messages_are_counted_and_never_relayed():
    flight = pair().engaged().fly(2)
    heard = listen(flight)
    good = PPRZ.encode(Message("GVF_PARAMETRIC_W", {"w": 1.0, "w_dot": 1.0}, 1, 2))
    for data in (
        good[:-1] + b"\0",
        PPRZ.frame(Envelope(1, 0, 1, 250, b"abc")),
        PPRZ.encode(Message("GVF_PARAMETRIC_W", {"w": math.nan, "w_dot": 0.0}, 1, 2)),
        PPRZ.encode(Message("GVF_PARAMETRIC", {"traj": 1, "s": 1, "w": 1.0, "p": [1.0], "phi": [0.0] * 3}, 1)),
    ):
        flight._deliver(Packet("radio:1", "", data), flight.now_s)
    link = flight.fly(5).station.snapshot.links[0]
    assert (link.noise_bytes, link.unknown_frames, flight.state(1).bad_messages) == (len(good), 1, 2)
    assert all(math.isfinite(message["w"]) for _, message in heard if message.sender)
    assert flight.phases == [AircraftStatus.FORMATION] * 2


@pytest.mark.long
def test_the_torus_module_is_flown_by_the_names_in_the_users_files(tmp_path):
    extra = {
        (1, 220, "GVF_PARAMETRIC_SURF"): "traj:uint8 s1:int8 s2:int8 w1:float w2:float p:float[] phi:float[]",
        (1, 221, "GVF_PARAMETRIC_SURF_W"): "w1:float w1_dot:float w2:float w2_dot:float",
        (1, 222, "GVF_PAR_SURF_COORD"): "table:float[] errors1:float[] errors2:float[]",
        (
            2,
            223,
            "GVF_PARAMETRIC_SURF_REG_TABLE",
        ): "ac_id:uint8 nei_id:uint8 desired_deltaw1:float desired_deltaw2:float",
    }
    types = {"B": "uint8", "b": "int8", "H": "uint16", "h": "int16", "I": "uint32", "i": "int32", "f": "float"}
    for each in PPRZ.dictionary.by_id.values():
        words = (f"{name}:{types[code]}{'[]' * (count == -1)}" for name, code, count in each.fields)
        extra[each.class_id, each.message_id, each.name] = " ".join(words)
    xml = "".join(
        f'<msg_class name="{("telemetry", "datalink")[class_id - 1]}"><message name="{name}" id="{id_}">'
        + "".join('<field name="{}" type="{}"/>'.format(*word.split(":")) for word in words.split())
        + "</message></msg_class>"
        for (class_id, id_, name), words in extra.items()
    )
    (tmp_path / "messages.xml").write_text(f"<protocol>{xml}</protocol>")
    torus = {"kind": "torus", "centre_m": [0, 0, 50], "radius_m": 100, "tube_radius_m": 5}
    flight = pair("paparazzi-wing-trimmed", torus, paparazzi={"messages": str(tmp_path / "messages.xml")})
    tracks = measure.unshifted(flight.fly(400).truth(60), 10)
    assert measure.apart_m(tracks) < 2
    assert measure.rms(np.hypot(np.hypot(*tracks[1][:, 1:3].T) - 100, tracks[1][:, 3] - 50) - 5) < 1.5


def test_paparazzis_link_is_served_but_cannot_change_the_curve_in_flight():
    other, flight = "pprzlink:127.0.0.1:4242", pair()
    flight.station = Station(flight.station.plan, Options(forwards=[other], rehearsal=True))
    seen, send, theirs = [], flight.world.send, Pprz(PPRZ.dictionary, DATALINK)
    flight.world.send = lambda packet, now_s: (
        seen.extend(PPRZ.feed(packet.data)) if packet.link == other else send(packet, now_s)
    )
    build = firmware(flight.engaged(), 2).build
    for data in (
        theirs.encode(Message("SETTING", {"index": build.index("nav_radius"), "ac_id": 2, "value": 99.0})),
        theirs.encode(Message("SETTING", {"index": build.index("flight_altitude"), "ac_id": 2, "value": 0.0})),
        theirs.frame(Envelope(4, 2, 1, 5, bytes([0, 2]))),
    ):
        flight._deliver(Packet(other, "", data), flight.now_s)
    settings = firmware(flight.fly(1), 2).settings
    assert (settings["nav_radius"], settings["flight_altitude"], flight.mode(2)) == (99, 255, "ellipse")
    flight._deliver(Packet(other, "", theirs.encode(Message("BLOCK", {"block_id": 99, "ac_id": 2}))), flight.now_s)
    assert (flight.fly(2).mode(2), flight.phases[1]) == ("land", AircraftStatus.TAKEN_OVER)
    assert {envelope.sender for envelope in seen if envelope.message_id == 8} == {1, 2}


def test_what_cannot_be_put_in_the_other_sides_frames_is_not_forwarded():
    other, link = "pprzlink:127.0.0.1:4242", "ivy:127.255.255.255:2010"
    plan = make_plan([{"id": 1, "airframe": "paparazzi-stock", "link": link}])
    station = Station(plan, Options(forwards=[other]))
    assert [packet.link for packet in station.receive(Packet(link, "", b"1 PONG\n"), 0.0)] == [other]
    assert station.receive(Packet(link, "", b"1 GVF_PAR_COORD " + b"0," * 70 + b"0 0\n"), 0.1) == []
    assert station.receive(Packet(other, "", PPRZ.frame(Envelope(0, 1, DATALINK, 250, b""))), 0.2) == []
    station.tick(1.0)
    assert [each.refused_frames for each in station.snapshot.links if each.name == other] == [2]


def test_the_real_recording_gives_the_positions_that_the_aircraft_navigated_by(data):
    folder, link = data / "paparazzi", "udpin:127.0.0.1:4242"
    fleet = [{"id": id_, "airframe": "paparazzi-wing", "link": link} for id_ in (4, 7)]
    files = {"folder": str(folder / "aircraft"), "messages": str(folder / "messages.xml")}
    station, stream = Station(make_plan(fleet, paparazzi=files)), (folder / "downlink_lissajous.bin").read_bytes()
    transport = Pprz(read_dictionary(folder / "messages.xml"))
    for index, envelope in enumerate(transport.feed(stream)):
        station.receive(Packet(link, "", transport.frame(envelope)), index * 240 / 12_858)
    samples = [record for record in station.take_records() if isinstance(record, Sample)]
    late_m = np.array([sample.position_m for sample in samples[-900:]])
    assert {sample.aircraft for sample in samples} == {4, 7}
    assert [(state.bad_messages, state.mode) for state in station.states] == [(0, "3D_lissajous"), (0, "block 12")]
    # They flew the paper's curve about a point 109 m north of the site, with 15 m of phi.
    tracks = {0: np.column_stack([late_m[:, 0], late_m - [0, 112, -30]])}
    assert measure.off_curve_m(tracks, measure.eight) < 15
