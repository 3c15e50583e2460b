import pytest

from gcs.station.fleet.state import AircraftState, Severity
from gcs.station.fleet.status import AircraftStatus
from gcs.station.links.outbox import Priority
from gcs.station.mavlink.forward import Destination, Forwarder
from gcs.wire.mavlink import COMPANION_COMPONENT, mav
from scripts.harness.fakes import FakeChannel, framed, heartbeat, message, new_context, said

UPSETS = "it could upset an aircraft that gcs is flying; release the aircraft or change its mode first"


def to(name, system=1, component=1, **fields):
    return message(name, target_system=system, target_component=component, **fields)


def command(name, kind="COMMAND_LONG", **address):
    return to(kind, command=getattr(mav, f"MAV_CMD_{name}"), **address)


def file_transfer(opcode):
    return to("FILE_TRANSFER_PROTOCOL", payload=[0, 0, 0, opcode, *[0] * 247])


FLY_TO_HERE = command("DO_REPOSITION", "COMMAND_INT")


class Shared:
    """Aircraft 1 is in `phase` and aircraft 2 on standby, each on a radio of its own."""

    def __init__(self, phase=AircraftStatus.FORMATION, leaving=False):
        self.context, self.radios = new_context(), [FakeChannel(), FakeChannel()]
        fleet = {
            1: Destination(AircraftState(1, phase), self.radios[0], lambda: leaving),
            2: Destination(AircraftState(2), self.radios[1], lambda: False),
        }
        self.forwarder = Forwarder("other", self.radios, fleet, self.context)

    def passed(self, sent):
        """On each radio, as (aircraft, priority)."""
        raw = framed(sent, 254, mav.MAV_COMP_ID_MISSIONPLANNER).raw
        self.forwarder.receive("peer", raw)
        taken = [radio.take() for radio in self.radios]
        assert all(each[3] == raw for items in taken for each in items)
        return [[each[:2] for each in items] for items in taken]


@pytest.mark.parametrize(
    ("phase", "leaving", "guarded"),
    [
        (AircraftStatus.ENGAGING, False, True),
        (AircraftStatus.JOINING, False, True),
        (AircraftStatus.FORMATION, False, True),
        (AircraftStatus.HOLDING, False, True),
        (AircraftStatus.RELEASED, True, True),
        (AircraftStatus.RETURNING, True, True),
        (AircraftStatus.RELEASED, False, False),
        (AircraftStatus.RETURNING, False, False),
        (AircraftStatus.TAKEN_OVER, True, False),
        (AircraftStatus.STANDBY, False, False),
    ],
)
def test_fly_to_here_is_kept_from_an_aircraft_that_we_steer_hold_or_lead_out(phase, leaving, guarded):
    shared = Shared(phase, leaving)
    assert shared.passed(FLY_TO_HERE) == [[] if guarded else [(1, Priority.FORWARDED)], []]
    text = f"other: COMMAND_INT was not passed on: {UPSETS}"
    assert said(shared.context) == [(Severity.WARNING, "forward", text, None)] * guarded


UPSETTING = {
    "a parameter": to("PARAM_SET"),
    "a mission": to("MISSION_COUNT"),
    "a guided waypoint": to("MISSION_ITEM_INT"),
    "the sticks": to("RC_CHANNELS_OVERRIDE"),
    "a speed": command("DO_CHANGE_SPEED"),
    "a home": command("DO_SET_HOME"),
    "disarming": command("COMPONENT_ARM_DISARM"),
    "a camera that is not there": command("DO_REPOSITION", component=100),
    "our positions": to("COMMAND_LONG", command=mav.MAV_CMD_SET_MESSAGE_INTERVAL, param1=33),
    "every aircraft": command("DO_REPOSITION", system=0),
    "every component": command("DO_REPOSITION", component=0),
}


@pytest.mark.parametrize("what", UPSETTING)
def test_whatever_could_upset_a_steered_aircraft_is_refused(what):
    assert Shared().passed(UPSETTING[what]) == [[], []]


HARMLESS = {
    "a parameter read": (to("PARAM_REQUEST_READ"), Priority.FORWARDED),
    "a file read": (file_transfer(5), Priority.FORWARDED),
    "a camera": (to("PARAM_SET", component=100), Priority.FORWARDED),
    "a tunnel to a camera": (to("TUNNEL", component=100), Priority.FORWARDED),
    "the companion's computer": (to("PARAM_SET", component=COMPANION_COMPONENT), Priority.FORWARDED),
    "a stream of its own": (
        to("COMMAND_LONG", command=mav.MAV_CMD_SET_MESSAGE_INTERVAL, param1=241),
        Priority.FORWARDED,
    ),
    "the parachute": (command("DO_PARACHUTE"), Priority.FORWARDED),
    "a mode": (message("SET_MODE", target_system=1), Priority.VITAL),
    "a mode by command": (command("DO_SET_MODE"), Priority.VITAL),
    "a return": (command("NAV_RETURN_TO_LAUNCH", "COMMAND_INT"), Priority.VITAL),
}


@pytest.mark.parametrize("what", HARMLESS)
def test_what_is_harmless_passes_and_a_takeover_goes_ahead_of_our_steering(what):
    sent, priority = HARMLESS[what]
    shared = Shared()
    for component in (100, COMPANION_COMPONENT):  # ArduPilot itself obeys what is for a component that is not there
        shared.radios[0].taps[0](framed(heartbeat(autopilot=mav.MAV_AUTOPILOT_INVALID), 1, component))
    assert shared.passed(sent) == [[(1, priority)], []]


def test_the_files_of_a_steered_aircraft_can_be_read_but_not_changed():
    passing = [opcode for opcode in range(32) if Shared().passed(file_transfer(opcode))[0]]
    assert passing == [0, 1, 2, 3, 4, 5, 14, 15]  # 6 to 13 create, write, remove, truncate and rename


def test_an_aircraft_that_is_not_ours_takes_anything_on_its_own_radio_alone():
    assert Shared().passed(command("DO_REPOSITION", system=2)) == [[], [(2, Priority.FORWARDED)]]


def test_corrections_for_gps_go_out_on_every_radio():
    assert Shared().passed(message("GPS_RTCM_DATA")) == [[(None, Priority.FORWARDED)]] * 2


@pytest.mark.parametrize(
    ("sent", "why"),
    [
        (heartbeat(), None),
        (message("TIMESYNC"), None),
        (to("REQUEST_DATA_STREAM"), None),
        (to("SETUP_SIGNING"), "it holds a secret key, which must not reach the log; set it over USB"),
        (to("TUNNEL", component=COMPANION_COMPONENT), "only this station may instruct the companions"),
    ],
)
def test_some_frames_never_pass_even_to_an_aircraft_on_standby(sent, why):
    shared = Shared(AircraftStatus.STANDBY)
    assert shared.passed(sent) == [[], []]
    assert [text.partition("passed on: ")[2] for _, _, text, _ in said(shared.context)] == ([why] if why else [])


@pytest.mark.parametrize("system", [0, 1])
def test_no_forwarded_frame_replaces_another_and_the_links_bytes_are_counted(system):
    shared, data = Shared(), b"noise" + framed(to("PARAM_REQUEST_READ", system)).raw
    for _ in range(4):
        shared.forwarder.receive("peer", data)
    shared.forwarder.tick()
    assert len({key for _, _, key, _ in shared.radios[0].sent}) == 4
    assert shared.forwarder.state.noise_bytes == 20
    assert shared.forwarder.state.down_bytes_per_s == pytest.approx(4 * len(data) / shared.context.now_s)


def test_the_other_station_hears_the_autopilots_but_not_the_companions():
    shared, frames = Shared(), [framed(heartbeat(), 1, component) for component in (1, COMPANION_COMPONENT)]
    for frame in frames:
        shared.radios[1].taps[0](frame)
    assert [(packet.link, packet.data) for packet in shared.forwarder.outgoing()] == [("other", frames[0].raw)]
