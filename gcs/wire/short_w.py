"""w and its rate in as few bytes as keep them true, for digests and bulletins."""

import struct
from collections.abc import Sequence
from contextlib import suppress

from gcs.wire.formation import MAX_COORDINATES, WireError

_SHORT = struct.Struct("<fe")
_LONG = struct.Struct("<df")
_IS_LONG = 0x80
_LATE_S = 0.002
_RATE_SHARE = 0.001  # the most that shortening may cost: 4 cm at 20 m/s, and 2 cm for each second


def pack_w(w: Sequence[float], w_rate: Sequence[float]) -> bytes:
    """w grows for as long as the flight lasts, and its unit is the plan's own, so the short form may not do."""
    with suppress(OverflowError):
        short = b"".join(map(_SHORT.pack, w, w_rate))
        if all(
            abs(got_w - was_w) <= _LATE_S * abs(was_rate) + 1e-7
            and abs(got_rate - was_rate) <= _RATE_SHARE * abs(was_rate)
            for (got_w, got_rate), was_w, was_rate in zip(_SHORT.iter_unpack(short), w, w_rate)
        ):
            return bytes([len(w)]) + short
    return bytes([len(w) | _IS_LONG]) + b"".join(map(_LONG.pack, w, w_rate))


def unpack_w(data: bytes, at: int) -> tuple[Sequence[float], Sequence[float], int]:
    """w, its rate, and where the next thing begins. Raises WireError, IndexError or struct.error."""
    count = data[at] & ~_IS_LONG
    form = _LONG if data[at] & _IS_LONG else _SHORT
    if not 0 < count <= MAX_COORDINATES:
        raise WireError(f"a w with {count} coordinates")
    w, w_rate = zip(*(form.unpack_from(data, at + 1 + k * form.size) for k in range(count)))
    if not sum(map(abs, w + w_rate)) < 1e15:
        raise WireError("a w that is not finite")
    return w, w_rate, at + 1 + count * form.size
