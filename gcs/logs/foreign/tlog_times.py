"""When one autopilot sent each of its frames, on the clock of the .tlog."""

import numpy as np

from gcs.guidance.route import Array
from gcs.guidance.shape import AnyArray
from gcs.logs.foreign.frame_table import FrameTable, Messages
from gcs.logs.foreign.onboard_clock import OnboardClock
from gcs.wire.mavlink import mav
from gcs.wire.rates import LOST_S

_WRAP_S = 2**32 / 1000
_LONGEST_TRIP_S = 20.0
_TRIPS = 12  # in a batch, of which the quickest counts
_QUEUED_S = 0.05  # a trip that is this much slower than the best met a queue, and perhaps only one way
_LONGEST_WAIT_S = 0.5  # an aircraft that is slower than this has a longer way, and not only a later turn
_STEP_S = 0.25
_NEIGHBOURS = np.arange(-3, 3)[:, None]


def round_trips(table: FrameTable, arrived_s: Array) -> tuple[Messages, Array]:
    """Return the answers to TIMESYNC; and three rows: when each was asked for, its trip, and that less any wait for a
    turn.
    """
    syncs = table.messages(mav.MAVLINK_MSG_ID_TIMESYNC)
    latest = dict[int, int]()
    heard_s = arrived_s[syncs.rows]
    questions = np.full(len(syncs), -1)  # the row that first had each one's token
    times_s = heard_s.tolist()
    for row, (answer, token, *_) in enumerate(syncs.fields.tolist()):
        if token in latest and times_s[row] - times_s[latest[token]] < _LONGEST_TRIP_S:
            questions[row] = latest[token]
        elif not answer:
            questions[row] = latest[token] = row
    answers = (syncs.fields["tc1"] != 0) & (questions >= 0)
    if not answers.any():
        return _trips_from_answers(syncs.where(syncs.fields["tc1"] != 0), arrived_s)
    links = np.bincount(questions[~answers & (questions >= 0)], minlength=len(syncs))
    sent_s = heard_s[questions[answers]]
    trips_s = heard_s[answers] - sent_s
    return syncs.where(answers), np.array([sent_s, trips_s, _less_waits_s(trips_s, questions[answers], links)])


def _trips_from_answers(answers: Messages, arrived_s: Array) -> tuple[Messages, Array]:
    """Estimate the round trips in a log that lacks the TIMESYNC requests.

    Our station puts its time in each, which gives all but the quickest trip.
    """
    behind_s = arrived_s[answers.rows] - answers["ts1"] / 1e9
    trips_s = behind_s - behind_s.min(initial=np.inf)
    timed = trips_s < _LONGEST_TRIP_S
    # Another station's tokens may be no times, and an aircraft that is alone has no turn to wait for.
    tokens, questions = np.unique(answers["ts1"][timed], return_inverse=True)
    if 2 * timed.sum() <= len(timed) or len(tokens) == timed.sum():
        return answers.where(np.arange(0)), np.empty((3, 0))
    answers = answers.where(timed)
    trips_s = trips_s[timed]
    unqueued_s = _less_waits_s(trips_s, questions, np.ones(len(tokens), int))
    return answers, np.array([arrived_s[answers.rows] - trips_s, np.full(len(trips_s), np.nan), unqueued_s])


def _less_waits_s(trips_s: Array, questions: AnyArray, links: AnyArray) -> Array:
    """Return the round trips less each answer's wait for the radio.

    As in flight: a question reaches all on a radio at once, but each answer waits for its turn.

    `links` has how many times each question was sent. Only so many of its answers can have been first on their link.
    """
    order = np.lexsort((trips_s, questions))
    firsts, ends = (questions[order].searchsorted(questions, side) for side in ("left", "right"))
    waits_s = trips_s - trips_s[order][np.minimum(firsts + links[questions], ends) - 1]
    return np.asarray(trips_s - np.where((waits_s > 0) & (waits_s < _LONGEST_WAIT_S), waits_s, 0.0))


class SendingTimes:
    """The times at which one autopilot sent its frames."""

    def __init__(self, table: FrameTable, arrived_s: Array, positions: Messages) -> None:
        self._sequence = table.sequence
        self.arrived_s = arrived_s
        self._rows = positions.rows
        places = [positions["lat"] / 1e7, positions["lon"] / 1e7, np.hypot(positions["vx"], positions["vy"]) / 100]
        readings_s = positions["time_boot_ms"] / 1000
        self.clock = OnboardClock(arrived_s[positions.rows], readings_s, _WRAP_S, np.column_stack(places))
        self.one_way_s = 0.0

    def subtract_link_delay(self, answers: Messages, sent_s: Array, whole_s: Array, unqueued_s: Array) -> Array:
        """Subtract the link's least delay, which only round trips show. Return rows of a time and a round trip."""
        back_s = self.arrived_s[answers.rows]
        answered_s = self.clock.when(back_s, answers["tc1"] / 1e9)
        trips_s = np.where(np.isfinite(answered_s), unqueued_s, np.inf)
        if not np.isfinite(trips_s).any():
            return np.empty((0, 2))
        firsts = np.arange(0, len(trips_s), _TRIPS).clip(max=max(len(trips_s) - _TRIPS, 0))
        batches = (firsts[:, None] + np.arange(_TRIPS)) % len(trips_s)
        quickest_s = trips_s[batches].min(axis=1)
        ups_s = (answered_s - sent_s)[batches]
        # As in flight, the quickest way up is taken to be half of the quickest trip.
        ups_s = np.where(np.isfinite(ups_s), ups_s, np.inf)
        if np.isfinite(least_s := quickest_s.min()):
            good = quickest_s <= least_s + _QUEUED_S
            at_s = answered_s[batches[np.arange(len(batches)), ups_s.argmin(axis=1)]][good]
            self.one_way_s = float(np.median(quickest_s[good])) / 2
            self._correct(np.sort(at_s), (quickest_s[good] / 2 - ups_s[good].min(axis=1))[at_s.argsort()])
        return np.column_stack([back_s[firsts], np.median(whole_s[batches], axis=1)])

    def _correct(self, at_s: Array, errors_s: Array) -> None:
        t_s = self.clock.t_s
        after = at_s.searchsorted(t_s).clip(0, len(at_s) - 1)
        # A step means that the computer's clock was set, or a simulator stalled. The arrivals show just when.
        stepped = np.diff(errors_s, prepend=errors_s[0])[after] > _STEP_S
        sharp_s = np.minimum(t_s + errors_s[after], self.arrived_s[self._rows] - self.one_way_s)
        self.clock.t_s = np.where(stepped, sharp_s, t_s + np.interp(t_s, at_s, errors_s))

    def by_clock(self, rows: AnyArray, times_ms: Array) -> Array:
        """Return the sending times of frames that carry the autopilot's time. NaN where that makes no sense."""
        return self.clock.when(self.arrived_s[rows], times_ms / 1000)

    def of(self, messages: Messages) -> Array:
        t_s = self.of_rows(messages.rows)
        if "time_boot_ms" not in (messages.fields.dtype.names or ()):
            return t_s
        own_s = self.by_clock(messages.rows, messages["time_boot_ms"])
        return np.where(np.isfinite(own_s) & (messages["time_boot_ms"] > 0), own_s, t_s)

    def of_rows(self, rows: AnyArray) -> Array:
        """Return when these frames were sent.

        A frame with no time of its own was as late as the position that it travelled with.
        """
        arrived_s = self.arrived_s[rows]
        if not len(self._rows):
            return arrived_s
        near = (self._rows.searchsorted(rows) + _NEIGHBOURS).clip(0, len(self._rows) - 1)
        their_s = self.arrived_s[self._rows[near]]
        # Where two links are in one file, the sequence numbers tell which link a frame came by.
        steps = (self._sequence[self._rows[near]] - self._sequence[rows]).view(np.int8).astype(float)
        best = (abs(steps) / 16 + abs(their_s - arrived_s)).argmin(axis=0), np.arange(len(rows))
        late_s = their_s[best] - self.clock.t_s[near[best]]
        return np.asarray(arrived_s - np.where(abs(their_s[best] - arrived_s) < LOST_S, late_s, 0.0))
