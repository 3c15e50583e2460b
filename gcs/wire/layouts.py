"""MAVLink payloads, to and from plain values. pymavlink supplies the layouts.

Its message objects are not used: making one costs more than all the rest of handling a frame.
Its dialect module is imported directly, since `mavutil` starts on MAVLink 1 and keeps process-wide state.
"""

from collections import namedtuple
from functools import cache
from operator import itemgetter
from typing import Any, NamedTuple

from pymavlink.dialects.v20 import ardupilotmega as mav

__all__ = ["Layout", "Message", "compose", "layout", "mav"]


class Message(NamedTuple):
    message_id: int
    payload: bytes

    @property
    def fields(self) -> Any:
        return layout(self.message_id).unpack(self.payload)


class Layout:
    def __init__(self, kind: type[mav.MAVLink_message]) -> None:
        self.name = kind.msgname
        self.size = kind.unpacker.size
        self._id = kind.id
        self._struct = kind.unpacker
        names = kind.ordered_fieldnames
        self._fields: Any = namedtuple(self.name, names)  # type: ignore[misc]
        forms = dict(zip(kind.fieldnames, kind.fieldtypes))
        self._texts = [at for at, name in enumerate(names) if forms[name] == "char"]
        self._arrays = [(at, n) for at, n in enumerate(kind.array_lengths) if n and at not in self._texts]
        self._spread = [at for at, _ in reversed(self._arrays)]
        lengths = dict(zip(names, kind.array_lengths))
        self._blanks = tuple(
            b"" if forms[name] == "char" else (0,) * lengths[name] if lengths[name] else 0 for name in kind.fieldnames
        )
        self._on_wire = itemgetter(*map(kind.fieldnames.index, names)) if len(names) > 1 else tuple

    def pack(self, values: tuple[Any, ...]) -> Message:
        ordered: Any = self._on_wire(values + self._blanks[len(values) :])
        for at in self._spread:
            ordered = list(ordered)
            ordered[at : at + 1] = ordered[at]
        return tuple.__new__(Message, (self._id, self._struct.pack(*ordered)))

    def unpack(self, payload: bytes) -> Any:
        """Return a payload's fields by name. MAVLink 2 cuts trailing zeros, and a newer sender may add fields."""
        values = self._struct.unpack_from(payload.ljust(self.size, b"\0"))
        for at, count in self._arrays:
            values = (*values[:at], values[at : at + count], *values[at + count :])
        for at in self._texts:
            values = (*values[:at], values[at].partition(b"\0")[0].decode(errors="replace"), *values[at + 1 :])
        return tuple.__new__(self._fields, values)


@cache
def layout(message_id: int) -> Layout:
    return Layout(mav.mavlink_map[message_id])


def compose(message_id: int, *values: Any) -> Message:
    """Build a message from `values`, in the order of its definition. Those left off the end are zero."""
    return layout(message_id).pack(values)
