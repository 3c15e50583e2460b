"""What went over a narrow link, in the messages that a wide one would have carried."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache

from gcs.wire import formation
from gcs.wire.bulletin import PacedOrder, every_notice, on_own_clock
from gcs.wire.digest import Expander
from gcs.wire.formation import Bulletin, Centre, Digest, FormationMessage, Report, WireError, to_tunnel
from gcs.wire.mavlink import AUTOPILOT_COMPONENT, COMPANION_COMPONENT, Encoder, Frame, Message, mav

_KEY_AT = formation.TUNNEL_HEAD.size
_KEYS = {bytes([formation.head_of(kind)[0]]) for kind in (Digest, Bulletin)}


def packed_message(frame: Frame) -> FormationMessage | None:
    """The digest or bulletin in it."""
    if frame.message_id != mav.MAVLINK_MSG_ID_TUNNEL or frame.payload[_KEY_AT : _KEY_AT + 1] not in _KEYS:
        return None
    try:
        return formation.from_tunnel(frame, *frame.target)
    except WireError:
        return None


def expanded(frames: Iterable[tuple[float, Frame]]) -> Iterator[tuple[float, Frame]]:
    """Each digest or bulletin is followed by what it stands for."""
    unpacker = Unpacker()
    for t_s, frame in frames:
        yield t_s, frame
        for each in unpacker.frames(frame):
            yield t_s, each


class Unpacker:
    """Give it a log's frames in order."""

    def __init__(self) -> None:
        self._expanders = defaultdict[int, Expander](Expander)
        self._encoder = cache(Encoder)
        self._orders: dict[int, PacedOrder] = {}  # the last to each aircraft

    def frames(self, frame: Frame) -> list[Frame]:
        """Those that this one stands for. One that makes no sense stands for none, as in flight."""
        try:
            match packed_message(frame):
                case Digest() as digest:
                    found = self._digest(frame, digest)
                case Bulletin() as bulletin:
                    found = [(frame.component, each) for each in self._bulletin(bulletin)]
                case _:
                    return []
        except WireError:
            return []
        system = frame.system
        return [Frame(system, part, 0, *each, self._encoder(system, part).encode(each)) for part, each in found]

    def _digest(self, frame: Frame, digest: Digest) -> list[tuple[int, Message]]:
        own, messages = self._expanders[frame.system].expand(digest)
        no_phi = dict.fromkeys(("phi_east_m", "phi_north_m", "phi_up_m"), math.nan)
        own = [each._replace(**no_phi) if isinstance(each, Report) else each for each in own]  # type: ignore[arg-type]
        return [
            *((frame.component, to_tunnel(each, *frame.target)) for each in own),
            *((AUTOPILOT_COMPONENT, each) for each in messages),
        ]

    def _bulletin(self, bulletin: Bulletin) -> Iterator[Message]:
        """A reader needs only where the shape is, and what is taken off the heights of a failed barometer."""
        for id_, notice in every_notice(bulletin):
            last = self._orders.get(id_)
            if isinstance(notice, PacedOrder):
                self._orders[id_] = notice
                if notice.order.drift_m != (last.order.drift_m if last else 0.0):
                    yield to_tunnel(notice.order, id_, COMPANION_COMPONENT)
            elif isinstance(notice, Centre) and last is not None:
                yield to_tunnel(on_own_clock(notice, last.ahead_ms), id_, COMPANION_COMPONENT)
