"""Tracks an aircraft's w, and the timing of the firmware's guidance steps."""

import math
from collections import deque

import numpy as np

from gcs.autopilots.paparazzi.firmware.modules import PATH
from gcs.autopilots.paparazzi.recipes.recipe import Recipe
from gcs.autopilots.paparazzi.wire.messages import Message
from gcs.geo import UtmGrid
from gcs.guidance.route import Route
from gcs.guidance.timing import TimedW
from gcs.guidance.vectors import Vector, wrap
from gcs.station.fleet.context import StationContext
from gcs.station.fleet.state import STALE_S, AircraftState
from gcs.wire.formation import WireError

SLOW_STEP_S = 0.15  # with steps longer than this, when they fall matters

_W_FRESH_S = 1.2


class WTracker:
    """Reads w from an aircraft's telemetry.

    The w in a message is already that of the firmware's next step, and is timed so.
    """

    def __init__(
        self, recipe: Recipe, route: Route, grid: UtmGrid, step_s: float, state: AircraftState, context: StationContext
    ) -> None:
        self.stepped_at_s: float | None = None  # known only from W, which leaves at a step
        self.running = False
        self.w: TimedW | None = None
        self.shared = False  # with the station and the neighbours, for whom it means nothing until it is on its curve
        self.p: list[float] = []
        self._recipe = recipe
        self._route = route
        self._grid = grid
        self._step_s = step_s
        self._state = state
        self._context = context
        self._module = recipe.drawn.curve.module
        self._phi_m: Vector | None = None
        self._theta: Vector = ()  # at the step that gave phi
        self._w_at_s = -math.inf
        self._last_raw: list[float] = []
        self._recent: deque[tuple[float, Vector]] = deque(maxlen=3)  # of the firmware's own w, with its time

    @property
    def law_up_m(self) -> float | None:
        """The altitude above the site at which the firmware's law takes the aircraft to be. A 2D law has none."""
        curve = self._recipe.drawn.curve
        if self._phi_m is None or curve.axes < 3:
            return None
        return curve.shape(self.p).jet(self._theta).point[2] + self._phi_m[2] + self._recipe.ground_up_m

    @property
    def off_curve_m(self) -> float:
        """How far the law finds the aircraft from its point of the curve, seen from above."""
        return math.inf if self._phi_m is None else math.hypot(*self._phi_m[:2])

    def receive(self, message: Message, one_way_s: float) -> None:
        sent_s = self._context.now_s - one_way_s
        suffixes = self._module.suffixes
        if message.name == self._module.w_message and self._recipe.coordinates:
            raw = _finite(message, [f"w{each}" for each in suffixes])
            rates = self._recipe.theta(_finite(message, [f"w{each}_dot" for each in suffixes]))
            if raw != self._last_raw:  # one copy comes for each neighbour
                self._last_raw = raw
                self._w_at_s = sent_s
                self._take(self._step_time_s(sent_s) + self._step_s, self._recipe.theta(raw), rates)
        elif message.name == self._module.state_message:
            self._state_message(message, sent_s)

    def place(self, t_s: float, position_m: Vector) -> tuple[Vector, Vector] | None:
        """Return w and the path error for a GPS position.

        GPS lags the firmware's estimate by an unknown time, so w is slid along to agree with its own phi.
        """
        known = self._state.w
        if known is None or abs(t_s - known.t_s) > STALE_S:
            return None
        w = np.array(known.at(t_s))
        for _ in range(2 if self._phi_m is not None else 0):
            jet = self._route.jet(w.tolist())
            travel = np.asarray(self._route.u) @ np.asarray(jet.tangents) * (1, 1, 0)  # it may be flying it level
            miss_m = np.subtract(position_m, jet.point) - np.asarray(self._phi_m)
            w += np.multiply(self._route.u, np.clip(travel @ miss_m / max(travel @ travel, 0.01), -20, 20))
        return w.tolist(), np.subtract(position_m, self._route.jet(w.tolist()).point).tolist()

    def _state_message(self, message: Message, sent_s: float) -> None:
        curve = self._recipe.drawn.curve
        suffixes = self._module.suffixes
        p = message["p"]
        phi = message["phi"]
        if message["traj"] != curve.traj and self._module is PATH:
            return
        # Upstream adds the id of the centre's waypoint.
        if len(p) - len(curve.parameters) not in (0, 1) or len(phi) != curve.axes:
            raise WireError(f"{message.name} has {len(p)} parameters, and a {curve.name} has {len(curve.parameters)}")
        scaled = _finite(message, [f"w{each}" for each in suffixes])
        if not all(map(math.isfinite, [*p, *phi])):
            raise WireError(f"{message.name} holds a number that is not finite")
        if not any(scaled):  # the step that resets w works out no error
            return
        self.running = True
        self.p = p[: len(curve.parameters)]
        metres = 1.0 if curve.axes == 3 else 1 / self._recipe.gains.length
        self._phi_m = (*self._grid.turned(phi[0] * metres, phi[1] * metres, to_grid=False), *(phi[2:] or [0.0]))
        self._theta = [message[f"s{each}"] * value for each, value in zip(suffixes, scaled)]
        if sent_s - self._w_at_s > _W_FRESH_S:
            self.stepped_at_s = None
            self._take(sent_s + self._step_s / 2, self._theta, [0.0])

    def _step_time_s(self, sent_s: float) -> float:
        """Return the time of the step, with the link's jitter taken out: a frame can be late, but never early."""
        if self.stepped_at_s is not None and self._step_s > SLOW_STEP_S:
            late_s = wrap(sent_s - self.stepped_at_s, self._step_s)
            sent_s -= late_s * (0.9 if late_s > 0 else 0.3)
        self.stepped_at_s = sent_s
        return sent_s

    def _take(self, t_s: float, theta: Vector, rates: list[float]) -> None:
        w = [value - shift for value, shift in zip(theta, self._recipe.drawn.theta_less_w)]
        before = self.w
        if not any(rates):  # in 2D it is never filled in, and the state message has none
            if before is not None and t_s - before.t_s < 0.1:
                return
            if before is None or t_s - before.t_s > 2 * STALE_S:
                speed_mps = math.hypot(*self._state.sample.velocity_mps[:2]) if self._state.sample else 0.0
                rates = [u * speed_mps for u in self._route.u]
            else:
                rates = [(now - then) / (t_s - before.t_s) for now, then in zip(w, before.w)]
        self._recent.append((t_s, w))
        if len(self._recent) == 3 and 1.5 < (t_s - self._recent[0][0]) / self._step_s < 2.5:
            w, rates = self._without_ripple()
        self.w = TimedW(t_s, w, rates)
        if self.shared:
            self._state.w = self.w
            self._context.on_w(self._state.id)

    def _without_ripple(self) -> tuple[list[float], list[float]]:
        """Return w and its rate from three steps. At a high ground speed, the law overshoots on every other one."""
        (first_s, first), (_, middle), (last_s, last) = self._recent
        rates = np.subtract(last, first) / (last_s - first_s)
        w = np.average([first, middle, last], axis=0, weights=[1, 2, 1]) + rates * (last_s - first_s) / 2
        return w.tolist(), rates.tolist()


def _finite(message: Message, names: list[str]) -> list[float]:
    values = [message[name] for name in names]
    if not math.hypot(*values) < 1e12:
        raise WireError(f"{message.name} holds a w that is not finite")
    return values
