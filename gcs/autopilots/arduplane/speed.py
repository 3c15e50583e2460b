"""Commands an ArduPlane's airspeed in whichever way it takes, and reads its answers."""

from gcs.wire.commands import command
from gcs.wire.mavlink import Frame, Message, mav

_GUIDED = mav.MAV_CMD_GUIDED_CHANGE_SPEED
_PLAIN = mav.MAV_CMD_DO_CHANGE_SPEED
_AIRSPEED = 0
_SAME_THROTTLE = -1


class Speed:
    """Small boards are built without GUIDED_CHANGE_SPEED. The other works on all, but costs a text each time."""

    def __init__(self) -> None:
        self.number = _GUIDED
        self.refusals = 0  # in a row

    @property
    def chatters(self) -> bool:
        return self.number == _PLAIN

    def command(self, system: int, airspeed_mps: float) -> Message:
        return command(system, self.number, _AIRSPEED, airspeed_mps, _SAME_THROTTLE * self.chatters)

    def heard(self, frame: Frame) -> None:
        if frame.message_id != mav.MAVLINK_MSG_ID_COMMAND_ACK or frame.message.command != self.number:
            return
        if (self.number, frame.message.result) == (_GUIDED, mav.MAV_RESULT_UNSUPPORTED):
            self.number = _PLAIN
        else:
            self.refusals = 0 if frame.message.result == mav.MAV_RESULT_ACCEPTED else self.refusals + 1
