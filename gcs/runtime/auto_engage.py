"""Engages automatically, in a rehearsal or for `--engage`."""

from gcs.checks.findings import Level
from gcs.station.fleet.state import Action, Snapshot, Verb
from gcs.station.fleet.status import STEERED, AircraftStatus


class AutoEngager:
    """Engages `waiting` once they pass the checks. It gives up as soon as the operator gives a command."""

    def __init__(self, ids: list[int], persistent: bool) -> None:
        self.waiting = set(ids)
        self._persistent = persistent
        self._tried_at_s = -10.0

    def decide(self, snapshot: Snapshot, excused: set[int]) -> Action | None:
        """Return the command to give now, if any. `excused` are out of action for now, and are not waited for."""
        phases = {state.id: state.phase for state in snapshot.aircraft}
        self.waiting -= {id_ for id_ in self.waiting if phases[id_] in STEERED}
        wanted = self.waiting - excused
        if not wanted or AircraftStatus.ENGAGING in phases.values() or snapshot.t_s - self._tried_at_s < 2:
            return None
        for finding in snapshot.findings:
            if finding.level is Level.NO_GO and (not finding.aircraft or wanted & set(finding.aircraft)):
                return None
        self._tried_at_s = snapshot.t_s
        if not self._persistent:
            self.waiting = set()
        return Action(Verb.ENGAGE, tuple(sorted(wanted)))
