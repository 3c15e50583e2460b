import pytest

from gcs.autopilots.arduplane.messages import Mode
from gcs.station.driver import CommandFailed
from gcs.wire.mavlink import mav
from scripts.harness.benches import DriverBench, is_command
from scripts.harness.fakes import GROUND_M, message
from scripts.harness.plans import TAS_PER_IAS, make_plan, stack

CIRCLE, SET_MODE, SPEED = mav.MAV_CMD_DO_REPOSITION, mav.MAV_CMD_DO_SET_MODE, mav.MAV_CMD_GUIDED_CHANGE_SPEED
CIRCLE_M = (400, 30, 85)
PLAN = make_plan(stack(1, fallback_m=CIRCLE_M, fallback_radius_m=70), limits={"ceiling_m": 120})


def in_mode(mode):
    bench = DriverBench(PLAN).heard().switched(mode)
    return bench, bench.driver.modes


def failure(bench, steps):
    with pytest.raises(CommandFailed) as failed:
        bench.run(steps)
    return str(failed.value)


def by_hand(bench, steps, *answers):
    """Whether these answers, and no others, finish the command."""
    next(steps)
    for answer in answers:
        bench.hear(answer)
    return next(steps, "finished") == "finished"


def ack(command, result=mav.MAV_RESULT_ACCEPTED, to=255):
    return message("COMMAND_ACK", command=command, result=result, target_system=to)


def target(north=0, east=0, up_m=0):
    """Off by so many ten-millionths of a degree."""
    lat_deg, lon_deg, msl_m = PLAN.frame.to_geodetic(*CIRCLE_M)
    place = {"lat_int": round(lat_deg * 1e7) + north, "lon_int": round(lon_deg * 1e7) + east, "alt": msl_m + up_m}
    return message("POSITION_TARGET_GLOBAL_INT", **place)


def test_a_change_of_mode_is_repeated_until_a_heartbeat_shows_it():
    bench, modes = in_mode(Mode.LOITER)
    bench.loses = lambda frame: is_command(frame, SET_MODE) and len(bench.commands(SET_MODE)) < 3
    bench.run(modes.switch(Mode.GUIDED))
    assert (bench.simulated.mode, modes.mode, len(bench.commands(SET_MODE))) == ("GUIDED", Mode.GUIDED, 3)
    asked = [each.param1 for each in bench.commands(mav.MAV_CMD_REQUEST_MESSAGE)]
    assert asked.count(mav.MAVLINK_MSG_ID_HEARTBEAT) == 3
    assert not list(modes.switch(Mode.GUIDED))


def test_an_aircraft_that_is_flown_by_hand_is_left_alone():
    bench, modes = in_mode(Mode.FBWA)
    assert failure(bench, modes.switch(Mode.RTL)) == "it is in FBWA, which is left to its safety pilot"
    assert not bench.fly(0.2).commands(SET_MODE)


def test_a_takeover_during_a_change_of_mode_wins_and_what_was_waiting_to_go_never_does():
    bench, modes = in_mode(Mode.LOITER)
    steps = modes.switch(Mode.GUIDED)
    next(steps)
    bench.autopilot.enter(Mode.FBWA)
    bench.driver.channel.receive("1", b"".join(bench.simulated.step(bench.context.now_s, 0.01, (0, 0, 0))))
    assert failure(bench, steps) == "someone switched it to FBWA"
    assert bench.fly(0.5).simulated.mode == "FBWA"


@pytest.mark.parametrize("with_altitude", [True, False])
def test_the_autopilot_gets_its_circle_and_its_height_changes_only_when_asked(with_altitude):
    bench, modes = in_mode(Mode.GUIDED)
    up_m = CIRCLE_M[2] if with_altitude else bench.simulated.body.up_m
    assert modes.circle is None
    bench.run(modes.fall_back(with_altitude))
    flown_m = bench.autopilot.radius_m * TAS_PER_IAS**2
    assert [*bench.autopilot.target_m, flown_m] == pytest.approx([400, 30, up_m, 70], abs=0.5)
    heights = [each for each in bench.uplinked if each.message_id == mav.MAVLINK_MSG_ID_SET_POSITION_TARGET_GLOBAL_INT]
    assert [(each.target[0], each.message.alt - GROUND_M) for each in heights] == [(1, up_m)] * with_altitude
    assert modes.circle == (CIRCLE_M, 70)


@pytest.mark.parametrize(
    ("answers", "with_altitude", "confirmed"),
    [
        ([ack(CIRCLE), target(40, -50, 0.9)], True, True),
        ([ack(CIRCLE, to=0), target(up_m=20)], False, True),
        ([ack(CIRCLE)], True, False),
        ([target()], True, False),
        ([ack(CIRCLE, to=254), target()], True, False),
        ([ack(CIRCLE, mav.MAV_RESULT_IN_PROGRESS), target()], True, False),
        ([ack(CIRCLE), target(60, -60)], True, False),
        ([ack(CIRCLE), target(up_m=-1)], True, False),
    ],
)
def test_a_circle_counts_only_when_it_is_accepted_and_read_back_afresh(answers, with_altitude, confirmed):
    bench, modes = in_mode(Mode.GUIDED)
    for stale in (ack(CIRCLE), target()):
        bench.hear(stale)
    assert by_hand(bench, modes.fall_back(with_altitude), *answers) == confirmed


def test_a_circle_is_given_up_when_the_aircraft_leaves_guided():
    bench, modes = in_mode(Mode.RTL)
    assert failure(bench, modes.fall_back(True)) == "it is in RTL"


@pytest.mark.parametrize(
    ("number", "result", "words"),
    [
        (CIRCLE, mav.MAV_RESULT_DENIED, "the holding circle (MAV_RESULT_DENIED); is it inside the autopilot's fence?"),
        (SET_MODE, mav.MAV_RESULT_FAILED, "RTL (MAV_RESULT_FAILED)"),
        (SET_MODE, 200, "RTL (200)"),
    ],
)
def test_a_refusal_ends_the_command_and_is_put_in_words(number, result, words):
    bench, modes = in_mode(Mode.GUIDED)
    with pytest.raises(CommandFailed) as failed:
        by_hand(bench, modes.fall_back(True) if number == CIRCLE else modes.switch(Mode.RTL), ack(number, result))
    assert str(failed.value) == f"the autopilot refused {words}"


def test_cruise_is_sent_until_it_is_answered():
    bench, modes = in_mode(Mode.GUIDED)
    bench.simulated.body.wanted_airspeed_mps = 10
    bench.hear(ack(SPEED))  # of an earlier speed
    bench.loses = lambda frame: is_command(frame, SPEED) and len(bench.commands(SPEED)) < 2
    bench.run(modes.cruise())
    assert bench.simulated.body.wanted_airspeed_mps == 12


def test_a_command_that_is_never_answered_fails_by_name():
    bench, modes = in_mode(Mode.GUIDED)
    steps = modes.cruise()
    next(steps)
    bench.context.now_s += 15
    with pytest.raises(CommandFailed, match=r"^its cruising speed was not confirmed in 15 s$"):
        next(steps)
