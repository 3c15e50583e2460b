"""The way out of a deadlock: an aircraft that stays blocked goes over or under, and comes back once in place."""

from gcs.guidance.vectors import clip

_BLOCKED_S = 6.0
_CLEAR_S = 3.0
_LONGEST_S = 45.0
_RATE_MPS = 1.5
_MOST_STEPS = 2


class HeightDetour:
    def __init__(self, separation_m: float) -> None:
        self.up_m = self.rate_mps = 0.0
        self._step_m = 0.75 * separation_m + 3
        self._wanted_m = self._blocked_s = self._clear_s = 0.0

    @property
    def busy(self) -> bool:
        return bool(self.up_m or self._wanted_m or self._blocked_s)

    def step(self, dt_s: float, go_above: bool | None, in_place: bool, room_m: tuple[float, float]) -> None:
        """`go_above` is None while nobody is in the way. `room_m` is down to the floor and up to the ceiling."""
        if go_above is None:
            self._blocked_s = max(self._blocked_s - dt_s / 2, 0.0)
            self._clear_s = self._clear_s + dt_s
            if self._clear_s > (_CLEAR_S if in_place else _LONGEST_S):
                self._wanted_m = 0.0
        else:
            self._blocked_s = self._blocked_s + dt_s * (not self.rate_mps)
            self._clear_s = 0.0
            if self._blocked_s > _BLOCKED_S:
                most_m = _MOST_STEPS * self._step_m
                self._wanted_m = clip(self.up_m + (self._step_m if go_above else -self._step_m), -most_m, most_m)
                self._blocked_s = 0.0
        wanted_m = clip(self._wanted_m, min(self.up_m - room_m[0], 0.0), max(self.up_m + room_m[1], 0.0))
        self.rate_mps = clip(wanted_m - self.up_m, -_RATE_MPS, _RATE_MPS) if abs(wanted_m - self.up_m) > 0.3 else 0.0
        self.up_m = self.up_m + self.rate_mps * dt_s if self.rate_mps else wanted_m
