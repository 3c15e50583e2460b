"""Whom a companion obeys, and what it does about an error of its own."""

import pytest

from gcs.companion.companion import Companion
from gcs.plan.assignment import checksum
from gcs.wire.formation import VERSION, GuidanceCommand, Order, Receipt, Refusal, StateReport, Stop, Uplink
from gcs.wire.mavlink import STATION_COMPONENT, Decoder, Encoder, compose, heartbeat, mav
from gcs.wire.segment_kind import SegmentKind
from gcs.wire.signing import Signer
from gcs.wire.tunnel import FIRST_STATUS, PAYLOAD_TYPE, from_tunnel, to_tunnel, unwrap
from scripts.harness.fakes import chunks
from scripts.harness.readings import stacked_plan

DATA = stacked_plan(1).aircraft[1].assignment.to_bytes()
CHUNKS = chunks(DATA)
OURS = (255, STATION_COMPONENT)
OTHER = (254, STATION_COMPONENT)
FIRST_RELEASE = (255, 190)
PLACE = [round(each * unit) for each, unit in zip(stacked_plan(1).frame.to_geodetic(120, 0, 60), (1e7, 1e7, 1000))]


def reports_in(frames, station=OURS):
    return [each for frame in frames if isinstance(each := from_tunnel(frame, *station), StateReport)]


class Aboard:
    def __init__(self):
        self.companion, self.now_s = Companion(1, boot=9), 100.0

    def hear(self, sender, message):
        return Decoder().feed(b"".join(self.companion.receive(Encoder(*sender).encode(message), self.now_s)))

    def tell(self, sender, message):
        """Its answers to that sender."""
        answers = (from_tunnel(frame, *sender) for frame in self.hear(sender, to_tunnel(message, 1, 191)))
        return [each for each in answers if each is not None]

    def order(self, sender=OURS, token=5, command=GuidanceCommand.STEER, engagement=1):
        """Send an order. Return the status that a rival is answered with, or else the one that will be reported."""
        answers = self.tell(sender, Uplink(token, [(1, Order(9, checksum(DATA), engagement, command))]))
        return answers[-1].status if answers else self.companion.loop.status(token)

    def fly(self, for_s):
        """All that it sends meanwhile."""
        frames = []
        for _ in range(round(for_s * 2)):
            self.now_s += 0.5
            frames += self.hear((1, 1), compose(mav.MAVLINK_MSG_ID_HEARTBEAT, 1, 3, 129, 15, 4, 3))
            frames += self.hear((1, 1), compose(33, round(self.now_s * 1000), *PLACE, 60_000, 1200))
            frames += Decoder().feed(b"".join(self.companion.tick(self.now_s)))
        return frames

    def engaged(self):
        self.order(command=GuidanceCommand.STOP, engagement=0)
        for chunk in CHUNKS:
            self.tell(OURS, chunk)
        self.fly(1)
        assert self.order().stop == Stop.NONE
        return self


@pytest.mark.parametrize("rival", [OTHER, OURS])
def test_another_station_is_told_who_is_in_command_and_is_not_obeyed_even_with_the_same_ids(rival):
    aboard = Aboard().engaged()
    status = aboard.order(rival, 6, GuidanceCommand.STOP)
    assert (status.stop, status.station) == (Stop.NONE, 5)
    assert aboard.tell(OTHER, CHUNKS[0]) == []
    assert any(each.progress for each in reports_in(aboard.fly(1)))
    for _ in range(6):
        aboard.fly(1)
        status = aboard.order(rival, 6, GuidanceCommand.STOP)
    assert (status.stop, status.station) == (Stop.NO_STATION, 5), "the rival does not hide the loss of ours"
    assert aboard.companion.loop.segment is SegmentKind.HOLD


def test_with_nothing_being_flown_a_new_station_takes_over_once_the_old_has_been_silent_for_five_seconds():
    aboard = Aboard()
    assert aboard.tell(OURS, CHUNKS[0]) == []
    assert aboard.order().station == 5
    aboard.fly(3)
    assert isinstance(aboard.tell(OURS, CHUNKS[0])[0], Receipt)
    assert [(aboard.fly(for_s), aboard.order(OTHER, 6).station)[1] for for_s in (5, 0.5)] == [5, 6]
    assert (aboard.tell(OURS, CHUNKS[0]), aboard.order().station) == ([], 6)


def test_it_gives_its_version_each_second_and_asks_only_its_own_autopilot_for_streams():
    aboard = Aboard()
    aboard.hear((2, 1), compose(mav.MAVLINK_MSG_ID_HEARTBEAT, 1, 3, 129, 15, 4, 3))
    assert [each.name for each in Decoder().feed(b"".join(aboard.companion.tick(aboard.now_s)))] == ["HEARTBEAT"]
    frames = aboard.fly(3)
    beats = [
        (each.system, each.component, each.message.type, each.message.custom_mode)
        for each in frames
        if each.name == "HEARTBEAT"
    ]
    assert beats == [(1, 191, mav.MAV_TYPE_ONBOARD_CONTROLLER, VERSION)] * 3
    asked = {(each.target, each.message.param1, each.message.param2) for each in frames if each.name == "COMMAND_LONG"}
    assert ((1, 1), 33, 100_000) in asked
    assert aboard.companion.autopilots_heard == {1, 2}


@pytest.mark.parametrize(
    ("version", "words"),
    [
        (0, f"the station speaks version 1 and the companion {VERSION}; update gcs on the station"),
        (99, f"the station speaks version 99 and the companion {VERSION}; update gcs on the companion computer"),
    ],
)
def test_a_station_of_another_version_is_never_obeyed_and_is_told_which_to_update(version, words):
    aboard = Aboard()
    aboard.hear(FIRST_RELEASE, heartbeat(mav.MAV_TYPE_GCS, version))
    (answer,) = aboard.hear(FIRST_RELEASE, compose(mav.MAVLINK_MSG_ID_TUNNEL, 1, 191, PAYLOAD_TYPE, 1, [4] + [0] * 127))
    assert (unwrap(answer), answer.target) == (FIRST_STATUS, FIRST_RELEASE)
    assert aboard.tell(FIRST_RELEASE, CHUNKS[0]) == [Refusal(checksum(DATA), words.encode())]
    assert (aboard.companion.problem, aboard.companion.bad_messages) == (words, 1)
    aboard.hear(OURS, heartbeat(mav.MAV_TYPE_GCS, VERSION))
    assert aboard.hear(FIRST_RELEASE, to_tunnel(CHUNKS[0], 2, 191)) == [], "it is another aircraft's"
    aboard.engaged()


@pytest.mark.parametrize("broken", ["step", "tick"])
def test_an_error_of_its_own_stops_the_steering_and_is_reported_at_once(broken):
    aboard = Aboard().engaged()
    setattr(aboard.companion.loop, broken, lambda *_: [][0])
    assert reports_in(aboard.fly(0.5))[0].status.stop == Stop.CRASHED
    assert aboard.companion.problem.startswith("internal error, so steering has stopped: IndexError(")
    assert "SET_ATTITUDE_TARGET" not in {frame.name for frame in aboard.fly(2)}


def test_shutting_down_stops_the_steering_and_says_so():
    aboard = Aboard().engaged()
    (frame,) = Decoder().feed(b"".join(aboard.companion.shut_down(aboard.now_s)))
    assert from_tunnel(frame, *OURS).status.stop == Stop.ORDERED


def test_with_a_key_it_signs_all_that_it_sends_and_ignores_what_is_not_signed():
    def signer():
        return Signer(bytes(32), 1.8e9)

    companion, order = (
        Companion(1, 9, signer()),
        to_tunnel(Uplink(5, [(1, Order(9, 0, 0, GuidanceCommand.STOP))]), 1, 191),
    )
    assert companion.receive(Encoder(*OURS).encode(order), 500) == []
    assert [each.name for each in Decoder(signer()).feed(b"".join(companion.tick(500)), 500)] == ["HEARTBEAT"]
    answers = companion.receive(Encoder(*OURS, signer()).encode(order, 900), 900) + companion.tick(900)
    assert (Decoder(signer()).feed(b"".join(answers), 900)[-1].name, companion.problem) == ("TUNNEL", "")


def test_another_aircrafts_autopilot_on_a_shared_radio_does_not_stop_it():
    aboard = Aboard().engaged()
    aboard.hear((2, 1), compose(mav.MAVLINK_MSG_ID_HEARTBEAT, 1, 3, 129, 11, 4, 3))
    assert aboard.order().stop == Stop.NONE


def test_the_autopilots_answers_change_the_speed_command_and_refusals_are_reported():
    aboard = Aboard().engaged()
    aboard.hear(
        (1, 1), compose(mav.MAVLINK_MSG_ID_COMMAND_ACK, mav.MAV_CMD_GUIDED_CHANGE_SPEED, mav.MAV_RESULT_UNSUPPORTED)
    )
    assert mav.MAV_CMD_DO_CHANGE_SPEED in {getattr(each.message, "command", 0) for each in aboard.fly(2)}
    for _ in range(3):
        assert not aboard.order().speed_refused
        aboard.hear((1, 1), compose(mav.MAVLINK_MSG_ID_COMMAND_ACK, mav.MAV_CMD_DO_CHANGE_SPEED, mav.MAV_RESULT_FAILED))
    assert aboard.order().speed_refused
    aboard.order(command=GuidanceCommand.STOP)
    assert mav.MAV_CMD_DO_CHANGE_SPEED in {getattr(each.message, "command", 0) for each in aboard.fly(7)}, "its cruise"


def test_an_error_in_stopping_is_survived_too():
    aboard = Aboard().engaged()
    aboard.companion.loop.tick = aboard.companion.loop.halt = lambda *_: [][0]
    assert aboard.companion.tick(aboard.now_s) == []
