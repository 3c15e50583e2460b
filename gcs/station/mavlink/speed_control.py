"""What to say of an aircraft whose autopilot has no airspeed, and so ignores the speeds that it is sent."""

from collections.abc import Iterator

from gcs.checks.findings import Finding, no_go, warning
from gcs.plan.plan import Plan
from gcs.station.fleet.state import AircraftState
from gcs.station.fleet.status import STEERED

_NO_SPEED_CONTROL = "it has no airspeed sensor in use and ignores the speeds that it is sent"


class SpeedControl:
    """Judges `state.ignores_speed`, which the driver keeps. `remedy` is how this autopilot gets speed control."""

    def __init__(self, state: AircraftState, remedy: str) -> None:
        self._state = state
        self._remedy = f"for speed control, {remedy}"
        self._engaged_with_it = False

    def engaging(self) -> None:
        self._engaged_with_it = not self._state.ignores_speed

    def findings(self, plan: Plan) -> Iterator[Finding]:
        if not self._state.ignores_speed:
            return
        aircraft = plan.aircraft[self._state.id]
        if plan.exits[aircraft.id].slowing_mps:
            text = f"{_NO_SPEED_CONTROL}, and its exit must slow down to pass a neighbour in its stack; {self._remedy}"
            yield no_go("parameters.no_speed_control", text, aircraft.id)
        elif aircraft.assignment.is_trimmed and aircraft.assignment.neighbours:
            text = f"{_NO_SPEED_CONTROL}, so it will keep in step less well, by flying off its path; {self._remedy}"
            yield warning("parameters.no_speed_control", text, aircraft.id)

    def alarm(self, plan: Plan) -> str:
        """Return an alarm if it has lost its speed control since it was engaged."""
        state = self._state
        if not (state.phase in STEERED and state.ignores_speed and self._engaged_with_it):
            return ""
        advice = "hold the fleet, and engage it again to have its exits checked without"
        if plan.exits[state.id].slowing_mps:
            advice = "its exit can no longer drop back to pass its neighbour, so have its pilot take it over"
        return f"its autopilot has stopped using its airspeed sensor; {advice}"
