"""A simulated ArduPlane's own fence: a circle about its home, and two altitudes above home."""

import math

from gcs.guidance.vectors import Vector

_MAX_HEIGHT = 1
_CIRCLE = 2
_MIN_HEIGHT = 8


class Fence:
    """The autopilot's fence. FENCE_AUTOENABLE has no effect, since a rehearsal's aircraft are launched by hand."""

    def __init__(self, parameters: dict[str, float]) -> None:
        self.breached = False
        self._value = parameters
        self._ordered: tuple[bool, float] | None = None  # by DO_FENCE_ENABLE, with FENCE_ENABLE as it then was

    @property
    def present(self) -> bool:
        return bool(int(self._value["FENCE_TYPE"]) & (_MAX_HEIGHT | _CIRCLE | _MIN_HEIGHT))

    @property
    def enabled(self) -> bool:
        """Whether the fence is on. DO_FENCE_ENABLE overrides the parameter, unseen, until that is changed."""
        setting = self._value["FENCE_ENABLE"]
        return self._ordered[0] if self._ordered and self._ordered[1] == setting else bool(setting)

    def order(self, on: bool) -> None:
        self._ordered = (on, self._value["FENCE_ENABLE"])

    def excludes(self, from_home_m: Vector) -> bool:
        value = self._value
        kinds = int(self._value["FENCE_TYPE"]) * self.enabled
        return bool(
            (kinds & _CIRCLE and math.hypot(from_home_m[0], from_home_m[1]) > value["FENCE_RADIUS"])
            or (kinds & _MAX_HEIGHT and from_home_m[2] > value["FENCE_ALT_MAX"])
            or (kinds & _MIN_HEIGHT and from_home_m[2] < value["FENCE_ALT_MIN"])
        )

    def newly_breached(self, from_home_m: Vector) -> bool:
        before = self.breached
        self.breached = self.excludes(from_home_m)
        return self.breached and not before
