"""The parameter client: reads the few parameters that safety depends on, by name, and words their writes."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import ClassVar, NamedTuple

from gcs.checks.findings import Finding, no_go, warning
from gcs.plan.plan import Plan
from gcs.station.mavlink.missions import MissionClient
from gcs.wire import commands
from gcs.wire.mavlink import AUTOPILOT_COMPONENT, Frame, Message, compose, mav

RALLY_FRAME = "return.rally_frame"

_ROUNDS_BEFORE_ALIASES = 2
_ROUNDS_FOR_OPTIONAL = 5


class Rule(NamedTuple):
    """One thing that a parameter must be."""

    broken: bool
    name: str
    wanted: str
    otherwise: str  # what happens while it is broken


class ParameterClient(ABC):
    """Reads parameters into `values`, in our units. An autopilot's subclass names them, and judges them."""

    names: ClassVar[Collection[str]]  # all that may be needed
    optional: ClassVar[Collection[str]] = ()  # those of them that only some versions have
    aliases: ClassVar[Mapping[str, tuple[str, float]]] = {}  # another version's name, and the factor from its unit
    judges_fence: ClassVar[bool] = False  # by its items, which must then be read

    def __init__(self, system: int, missions: MissionClient) -> None:
        self.values: dict[str, float] = {}
        self.spelling: dict[str, str] = {}  # of each name, in this firmware
        self.kinds: dict[str, int] = {}  # each a MAV_PARAM_TYPE
        self.read_at_s: dict[str, float] = {}
        self.expects_rally_points = False  # it is about to be given one
        self._system = system
        self._missions = missions
        self._rounds = 0

    @property
    def required(self) -> Sequence[str]:
        return [name for name in self.names if name not in self.optional]

    @property
    def missing(self) -> list[str]:
        return [name for name in self.required if name not in self.values]

    @property
    def complete(self) -> bool:
        return not self.missing

    def has(self, name: str, value: float) -> bool:
        return math.isclose(self.values.get(name, math.nan), value, abs_tol=1e-3)

    def as_stored(self, name: str, value: float) -> float:
        """Return a value in the unit that this firmware keeps it in."""
        return value if self.spelling[name] == name else value / self.aliases[name][1]

    def receive(self, frame: Frame, now_s: float) -> None:
        if frame.message_id != mav.MAVLINK_MSG_ID_PARAM_VALUE:
            return
        spelling = frame.message.param_id
        aliased = ((name, factor) for name, (alias, factor) in self.aliases.items() if alias == spelling)
        name, factor = next(aliased, (spelling, 1.0))
        if name in self.names and math.isfinite(value := self.value_in(frame)):
            self.values[name] = value * factor
            self.spelling[name] = spelling
            self.kinds[name] = frame.message.param_type
            self.read_at_s[name] = now_s

    def requests(self, now_s: float, reread_s: float = math.inf) -> list[Message]:
        """Return a request for each value that is missing, or older than `reread_s`. Call it about once a second."""
        self._rounds += 1
        missing = self.missing
        # No answer may mean that it has no such parameter, or that the answers were lost.
        again = reread_s < math.inf and self._rounds % math.ceil(reread_s) == 0
        names = [name for name in self.optional if name not in self.values]
        names *= self._rounds <= _ROUNDS_FOR_OPTIONAL or again
        names += missing
        names += [
            self.aliases[name][0] for name in missing if name in self.aliases and self._rounds > _ROUNDS_BEFORE_ALIASES
        ]
        names += [self.spelling[name] for name, at_s in self.read_at_s.items() if now_s - at_s > reread_s]
        return [commands.read_parameter(self._system, name) for name in names]

    def value_in(self, frame: Frame) -> float:
        return float(frame.message.param_value)

    def write(self, name: str, value: float) -> Message:
        """Return the message that sets a parameter which has been read."""
        fields = (self.spelling[name].encode(), self.as_stored(name, value), mav.MAV_PARAM_TYPE_REAL32)
        return compose(mav.MAVLINK_MSG_ID_PARAM_SET, self._system, AUTOPILOT_COMPONENT, *fields)

    def findings(self, plan: Plan, station_id: int, skip: Collection[str] = ()) -> Iterator[Finding]:
        """Judge the autopilot's settings for this plan, other than the parameters named in `skip`."""
        id_ = self._system
        if missing := self.missing:
            yield no_go("parameters.waiting", f"waiting for the parameters {', '.join(missing)}", id_)
        else:
            yield from (
                no_go("parameters.unsafe", text, id_) for text in self._broken(self.bars(plan, station_id), skip)
            )
            yield from (warning("parameters.doubtful", text, id_) for text in self._broken(self.doubts(plan), skip))
        if any(not point.above_home for point in self._missions.rally_points or ()):
            yield no_go(
                RALLY_FRAME, "has a rally point whose altitude is not above its home; run gcs setup --write", id_
            )

    @abstractmethod
    def bars(self, plan: Plan, station_id: int) -> Iterable[Rule]:
        """Return the rules that bar engaging."""

    @abstractmethod
    def doubts(self, plan: Plan) -> Iterable[Rule]:
        """Return the rules that are worth a warning."""

    def _broken(self, rules: Iterable[Rule], skip: Collection[str]) -> Iterator[str]:
        for broken, name, wanted, otherwise in rules:
            if broken and name not in skip:
                yield f"{self.spelling[name]} is {self.values[name]:g}; set it to {wanted}, or {otherwise}"
