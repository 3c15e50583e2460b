"""Counts an aircraft's height from the site's ground, and not from where its own GPS put that.

An autopilot reports its GPS height at arming, plus what its barometer has measured since. So two aircraft that were
armed side by side can disagree by several metres for a whole flight. Their homes show by how much.
"""

from typing import Any

SAME_GROUND_M = 8.0  # a home any further from the site's height is taken to be on other ground


class AltitudeDatum:
    def __init__(self) -> None:
        self.home_msl_m: float | None = None
        self.drift_m = 0.0  # of a barometer that has failed, so that its GPS height is flown instead

    def hear(self, position: Any, steerable_now: bool) -> None:
        """From a GLOBAL_POSITION_INT. A home that is moved while the aircraft is ours must not move the aircraft."""
        if self.home_msl_m is None or not steerable_now:
            self.home_msl_m = (position.alt - position.relative_alt) / 1000

    def on_site(self, ground_msl_m: float) -> bool:
        return self.home_msl_m is not None and abs(self.home_msl_m - ground_msl_m) < SAME_GROUND_M

    def error_m(self, ground_msl_m: float) -> float:
        """By how much its reported heights are too high."""
        return self.drift_m + ((self.home_msl_m or 0.0) - ground_msl_m if self.on_site(ground_msl_m) else 0.0)

    def as_reported_m(self, ground_msl_m: float) -> float:
        """The site's height, as this autopilot would report it."""
        return ground_msl_m + self.error_m(ground_msl_m)

    def doubt_m(self, ground_msl_m: float) -> float:
        """A home that is just too far off may be on other ground, or may be wrong. There is no telling which."""
        off_m = abs((self.home_msl_m or 0.0) - ground_msl_m)
        return round(off_m) if SAME_GROUND_M <= off_m < 2 * SAME_GROUND_M else 0.0
