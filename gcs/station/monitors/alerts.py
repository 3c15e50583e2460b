"""What is wrong right now, worst first. Each trouble is announced once, when it begins."""

import math
from collections import deque
from collections.abc import Container, Iterator, Sequence

from gcs.checks.findings import topic_of
from gcs.plan.plan import Plan
from gcs.station.fleet.context import StationContext
from gcs.station.fleet.state import AFTER_RETURN, AircraftState, Alert, Severity, Snapshot, alarm, caution
from gcs.station.fleet.status import AircraftStatus
from gcs.station.monitors.forming import ASTRAY_M
from gcs.station.monitors.health import UNFIT
from gcs.station.monitors.readiness import LOW_BATTERY_PERCENT
from gcs.wire.formation import Avoiding
from gcs.wire.rates import LOST_S

# Causes come before their effects.
_RANKS = (
    "station", "identity", "engine", "floor", "health", "control", "barometer", "separation", "fence", "link",
    "gps", "sensor", "range", "battery", "failsafe", "takeover", "steering", "airframe", "wind", "target", "trim",
    "forming", "error", "log",
)  # fmt: skip
_CLEAR_AFTER_S = 5.0  # so that a value on its threshold does not keep sounding
_EMPTY_BATTERY_PERCENT = 12
_TREND_SNAPSHOTS = 50
_UNSURE_S = 6.1  # by when collision avoidance has made up for a step in a GPS altitude
_CORNERED_S = 1.1  # in a tight stack, a gust corners one for a moment, and it is soon clear again
_UNFIT_TOPICS = tuple(map(topic_of, UNFIT))

Key = tuple[str, Severity, tuple[int, ...]]


class Alerts:
    """The active alerts: those that the other monitors raise, and those that a snapshot shows."""

    def __init__(self, context: StationContext) -> None:
        self._context = context
        self._active: dict[Key, tuple[Alert, float]] = {}
        self._errors_m: dict[int, deque[float]] = {}
        self._since_s: dict[object, float] = {}
        self._settled: set[int] = set()

    def update(self, plan: Plan, seen: Snapshot) -> list[Alert]:
        """Raise the alerts that a snapshot shows, clear those that have passed, and return the rest, worst first."""
        now_s = self._context.now_s
        states = seen.aircraft
        edges = seen.edges
        found = [alert for state in states for alert in self._of(state)]
        found += self._too_close(seen, plan.file.formation.min_separation_m)
        for alert in found:
            self.raise_alert(alert)
        # An alarm explains that aircraft's own error, and its neighbours' gaps to it. It explains nobody else's.
        alarmed = self.alarmed()
        sound = {state.id for state in states if state.phase is AircraftStatus.FORMATION} - alarmed
        sound -= self._context.join_stages.keys()
        gaps_m: dict[int, float] = {}
        for edge in edges:
            if edge.error_m is not None and edge.a in sound and edge.b in sound:
                for id_ in (edge.a, edge.b):
                    gaps_m[id_] = max(gaps_m.get(id_, 0.0), math.hypot(*edge.error_m))
        for state in states:
            if (
                text := self._astray(state, gaps_m.get(state.id, 0.0), seen.formed_within_m)
            ) and state.id not in alarmed:
                self.raise_alert(caution("error.out_of_place", text, state.id))
        for key, (alert, seen_s) in list(self._active.items()):
            if now_s - seen_s > (0 if alert.topic in ("link", "takeover", "steering", "fence") else _CLEAR_AFTER_S):
                del self._active[key]
                if alert.topic == "link":
                    self._context.say(Severity.INFO, "link.restored", "link back: it is heard again", alert.aircraft[0])
        alerts = [alert for alert, _ in self._active.values()]
        return sorted(alerts, key=lambda alert: (alert.severity is not Severity.ALARM, _RANKS.index(alert.topic)))

    def alarmed(self, topics: Container[str] = _RANKS) -> set[int]:
        """Return the aircraft that have an alarm up, on one of these topics."""
        return {id_ for topic, level, who in self._active if level is Severity.ALARM and topic in topics for id_ in who}

    def raise_alert(self, alert: Alert) -> None:
        """Raise an alert, or keep it up. Call this for as long as the trouble lasts."""
        key = (alert.topic, alert.severity, alert.aircraft)
        # The commander announces its own changes of status.
        if key not in self._active and alert.topic not in ("takeover", "steering", "fence"):
            single = alert.aircraft[0] if len(alert.aircraft) == 1 else None
            self._context.say(alert.severity, alert.code, alert.text if single else str(alert), single)
        self._active[key] = (alert, self._context.now_s)

    def _of(self, state: AircraftState) -> Iterator[Alert]:
        who = (state.id,)
        if state.heard_at_s is not None and state.silent_for_s(self._context.now_s) > LOST_S:
            yield alarm("link.lost", "link lost; tell its safety pilot", state.id)
            return
        if self._is_up(["identity"], who):
            return
        if state.phase is AircraftStatus.TAKEN_OVER and state.armed and state.takeover_code != AFTER_RETURN:
            yield alarm(state.takeover_code, state.takeover, state.id)
        elif state.fault_code not in ("", state.takeover_code) and not self._is_up(_UNFIT_TOPICS, who):
            own_alert = topic_of(state.fault_code) in ("fence", "steering")
            yield alarm(state.fault_code if own_alert else "steering.ended", state.fault, state.id)
        if self._has_lasted(state.id, state.avoiding == Avoiding.CORNERED and state.w is not None, _CORNERED_S):
            text = "no turn keeps it clear of the others, so it is climbing or descending to get clear"
            yield alarm("separation.no_safe_turn", text, state.id)
        if state.gps_fix is False and state.armed:
            yield alarm("gps.no_fix", "no GPS fix; tell its safety pilot", state.id)
        percent = state.battery_percent
        if percent is not None and percent < LOW_BATTERY_PERCENT and not self._is_up(["range"], who):
            if percent < _EMPTY_BATTERY_PERCENT:
                yield alarm("battery.critical", f"battery at {percent} percent; land it now", state.id)
            else:
                yield caution("battery.low", f"battery at {percent} percent; land it soon", state.id)

    def _too_close(self, seen: Snapshot, least_m: float) -> Iterator[Alert]:
        reported = seen.closest
        possible = seen.least_sure
        lasting = self._has_lasted("unsure", possible is not None and possible.distance_m < least_m, _UNSURE_S)
        if reported and reported.distance_m < least_m:
            text = f"{math.floor(reported.distance_m)} m apart, under the minimum of {least_m:g} m"
            yield alarm("separation.lost", text, reported.a, reported.b)
        elif possible and lasting:
            text = (
                f"may be only {math.floor(possible.distance_m)} m apart, since their altitudes are uncertain, "
                f"under the minimum of {least_m:g} m"
            )
            yield alarm("separation.uncertain", text, possible.a, possible.b)

    def _has_lasted(self, what: object, so_now: bool, for_s: float) -> bool:
        if not so_now:
            self._since_s.pop(what, None)
        return so_now and self._context.now_s - self._since_s.setdefault(what, self._context.now_s) > for_s

    def _is_up(self, topics: Sequence[str], who: tuple[int, ...]) -> bool:
        return bool(self._active) and any((topic, Severity.ALARM, who) in self._active for topic in topics)

    def _astray(self, state: AircraftState, gap_m: float, within_m: float) -> str | None:
        """Describe a large error, once the aircraft has been in its slot. While it forms up, one is normal."""
        errors_m = self._errors_m.setdefault(state.id, deque(maxlen=_TREND_SNAPSHOTS))
        if state.phase is not AircraftStatus.FORMATION or state.avoiding:
            errors_m.clear()
            self._settled.discard(state.id)
        elif state.sample is not None and state.sample.phi_m is not None:
            errors_m.append(max(math.hypot(*state.sample.phi_m), gap_m))
            if state.id not in self._settled and len(errors_m) == _TREND_SNAPSHOTS and max(errors_m) < within_m:
                self._settled.add(state.id)
            if state.id in self._settled and errors_m[-1] > ASTRAY_M:
                trend = "error growing" if errors_m[-1] > errors_m[0] else "out of place"
                return f"{trend}: it is {errors_m[-1]:.0f} m from its place"
        return None

    def expect_errors(self) -> None:
        """Allow large errors again, since the aircraft form up afresh after a change of plan."""
        self._settled.clear()
        self._errors_m.clear()
