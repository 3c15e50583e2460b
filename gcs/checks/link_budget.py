"""How one link is shared out. The check and the station both work from this."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

from gcs.checks.autopilot_checks import Load, checks_for, total
from gcs.checks.companion_load import (
    narrow_autopilot_load,
    narrow_backup_load,
    narrow_station_load,
    near_in_formation,
    report_load,
    tunnel_bytes,
    uplink_load,
)
from gcs.links.address import RADIO_BYTES_PER_S
from gcs.plan.plan import Plan
from gcs.wire.formation import CHUNK_BYTES, Chunk
from gcs.wire.rates import LEAST_BACKUP_HZ, Pace

COMFORTABLE_SHARE = 0.7  # of a link, for streams, which cannot slow down by themselves
FULLEST_SHARE = 0.9  # with every state report at its quickest
MOST_CHUNKS_PER_S = 8.0
_LEAST_CHUNKS_PER_S = 0.5

# At 0.7 s, two reports in a row can be lost before a position is stale. Slower than that is a last resort.
_PACES = [Pace(max(tenths, min(2 * tenths, 7)) / 10, tenths / 10) for tenths in range(2, 11)]
_NEAR_AT_PEAK = 3.0  # on average over a fleet that is joining or leaving
_POSITION_HZ = (5.0, 4.0, 3.0, 2.5, 2.25, 2.0, 1.5)


@dataclass(frozen=True)
class LinkBudget:
    """What one link must carry, and the pace that makes it fit."""

    bytes_per_s: float  # each way
    frame_bytes: float
    chunk_bytes: float
    aircraft: int
    load: Load  # in steady formation
    peak: Load  # while the fleet joins or leaves
    turns: tuple[float, float]  # what the downlink must carry for the busiest aircraft's turn to do: steady, and peak
    narrow_ids: tuple[int, ...] = ()  # the aircraft whose telemetry comes in state reports
    pace: Pace | None = None
    near: float = 0.0  # the others that each of those is told of, even once they have formed
    spare_position_hz: float = 0.0  # of an aircraft whose state reports have stopped

    def needs(self, load: Load) -> tuple[float, float]:
        """Return the bytes per second up and down, with the cost of each frame."""
        return load.air_bytes_per_s(self.frame_bytes)

    @property
    def steady_needs(self) -> tuple[float, float]:
        return self.needs(self.load)[0], max(self.needs(self.load)[1], self.turns[0])

    @property
    def peak_needs(self) -> tuple[float, float]:
        return self.needs(self.peak)[0], max(self.needs(self.peak)[1], self.turns[1])

    @property
    def chunks_per_s(self) -> float:
        """The pace of an upload to each aircraft at once, in the room that the rest leaves."""
        room = (self.bytes_per_s - self.steady_needs[0]) / self.aircraft / self.chunk_bytes
        return min(max(room, _LEAST_CHUNKS_PER_S), MOST_CHUNKS_PER_S)

    @property
    def given_up(self) -> str:
        if self.pace is None:
            return ""
        calm_s, busy_s, _ = self.pace
        sooner = f", or every {busy_s:g} s when it matters" * (busy_s < calm_s)
        alone = ", and the station cannot steer for a companion that fails" * (self.spare_position_hz < LEAST_BACKUP_HZ)
        return f"positions come only every {calm_s:g} s{sooner}{alone}"


@lru_cache(maxsize=32)  # it is asked for each aircraft on the link
def link_budget(
    plan: Plan, link: str, signed: bool = False, bytes_per_s: float | None = None, narrow: bool = False
) -> LinkBudget:
    """Share out a link. Without a rate_hz, it is paced as narrow if the streams would crowd it, or if `narrow`."""
    full = _budget(plan, link, signed, bytes_per_s or plan.bytes_per_s(link), (), None)
    able = tuple(each.id for each in plan.links[link] if each.traits.sends_state_reports and each.traits.has_companion)
    roomy = max(full.steady_needs) <= COMFORTABLE_SHARE * full.bytes_per_s and not narrow
    if roomy or not able or plan.file.formation.rate_hz is not None:
        return full
    near = near_in_formation(plan, [plan.aircraft[id_] for id_ in able])
    for pace in _PACES:
        budget = _budget(plan, link, signed, full.bytes_per_s, able, pace, near)
        # The uplink's peak may wait, since the station chooses what goes first. Nobody does that for the downlink.
        if max(budget.steady_needs[0], budget.peak_needs[1]) <= FULLEST_SHARE * budget.bytes_per_s:
            break
    return replace(budget, spare_position_hz=_spare_position_hz(plan, budget, signed))


def _spare_position_hz(plan: Plan, budget: LinkBudget, signed: bool) -> float:
    """Return the rate of positions for backup guidance. They must fit its turn, and its commands the uplink."""
    readers = [plan.aircraft[id_] for id_ in budget.narrow_ids]
    pace = budget.pace or _PACES[-1]
    orders = budget.needs(
        total([uplink_load(plan, readers, pace, math.inf, math.inf, 0, signed), narrow_station_load(signed)])
    )[0]
    rest = orders + (budget.steady_needs[0] - orders) * (1 - 1 / budget.aircraft)
    for rate_hz in _POSITION_HZ:
        up, down = budget.needs(narrow_backup_load(rate_hz, signed))
        if rest + up <= budget.bytes_per_s and down * budget.aircraft <= FULLEST_SHARE * budget.bytes_per_s:
            return rate_hz
    return 1.0


def _budget(
    plan: Plan,
    link: str,
    signed: bool,
    bytes_per_s: float,
    narrow_ids: tuple[int, ...],
    pace: Pace | None,
    near: float = 0.0,
) -> LinkBudget:
    aboard = plan.links[link]
    frame_bytes = plan.frame_bytes(link, bytes_per_s)
    streaming = [(checks_for(plan, each, signed), each) for each in aboard if each.id not in narrow_ids]
    steady = [checks.aircraft_load(each) for checks, each in streaming]
    peak = [checks.peak_load(each) for checks, each in streaming]
    shared = [checks.shared_load() for checks, _ in streaming[:1]]
    if pace is not None:
        readers = [plan.aircraft[id_] for id_ in narrow_ids]
        others = len(plan.aircraft) - 1
        for loads, every_s, told in ((steady, pace.calm_s, near), (peak, pace.busy_s, max(near, _NEAR_AT_PEAK))):
            # An aircraft on another link may report sooner than a batch can pass it on.
            news_s = every_s if len(readers) == len(plan.aircraft) else pace.batch_s
            loads += [total([report_load(plan, pace, every_s, signed), narrow_autopilot_load(signed)])] * len(readers)
            loads += [
                uplink_load(plan, readers, pace, news_s, news_s, min(others, told), signed),
                narrow_station_load(signed),
            ]
    # A radio gives each aircraft a turn of the same length, whether it needs it or not.
    turns = len(aboard) * (bytes_per_s < RADIO_BYTES_PER_S)
    steady_turn, peak_turn = (max(each.air_bytes_per_s(frame_bytes)[1] for each in loads) for loads in (steady, peak))
    return LinkBudget(
        bytes_per_s,
        frame_bytes,
        frame_bytes + tunnel_bytes(Chunk(0, 0, 0, bytes(CHUNK_BYTES)), signed),
        len(aboard),
        total(shared + steady),
        total(shared + peak),
        (turns * steady_turn, turns * peak_turn),
        narrow_ids,
        pace,
        near,
    )
