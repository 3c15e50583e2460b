"""The variants of a plan that were flown, from the uploads that a .tlog of our own station holds."""

import math
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from gcs.errors import InputError
from gcs.logs.foreign.flown_path import FlownPath
from gcs.logs.foreign.recording import Uploads
from gcs.logs.foreign.timeline import Leg
from gcs.plan.assignment import MAX_UNPACKED_BYTES, Assignment, checksum
from gcs.plan.phases import Offsets, Variant
from gcs.plan.plan import Plan
from gcs.wire.formation import Chunk
from gcs.wire.rates import LOST_S

_LONGEST_LAP = 4.0  # in seconds, against that in still air
# Protocol versions up to 3 uploaded an assignment with these names.
_EARLIER_KEYS = {
    "passage": "transition",
    "parting": "exit",
    "parted_s": "separated_s",
    "dodge_band_m": "avoidance_band_m",
    "dodge_down_m": "avoidance_down_m",
}


class OtherPlan(Exception):
    """Raised when an aircraft was sent something that is not a variant of this plan."""


def uploaded_legs(plan: Plan, uploads: Mapping[int, Uploads], flown_paths: Mapping[int, FlownPath]) -> list[Leg] | None:
    """Return the variants that were flown, or None unless the log has every upload. Raises OtherPlan."""
    changes = []
    for id_, each in uploads.items():
        for t_s, chunks in each:
            if (assignment := _assemble(chunks)) is None or assignment.id != id_:
                return None
            changes.append((t_s, assignment))
    legs = [Leg(0.0, plan)]
    changes.sort(key=lambda change: change[0])
    while changes:
        t_s, assignment = changes.pop(0)
        if _is_same(assignment, legs[-1].plan.aircraft[assignment.id].assignment):
            continue  # it has joined, or followed the rest
        together = {assignment.id: assignment}
        while changes and changes[0][0] < t_s + LOST_S and changes[0][1].id not in together:
            assignment = changes.pop(0)[1]
            together[assignment.id] = assignment
        legs.append(Leg(t_s, _variant_flown(legs[-1].plan, together, _gone(plan, together, flown_paths, t_s))))
    return legs if any(uploads.values()) else None


def _assemble(chunks: list[Chunk]) -> Assignment | None:
    data = b"".join(dict(sorted((chunk.number, chunk.data) for chunk in chunks)).values())
    try:
        return (
            Assignment.from_bytes(_with_present_keys(data)) if chunks and checksum(data) == chunks[0].checksum else None
        )
    except (InputError, zlib.error):
        return None


def _with_present_keys(upload: bytes) -> bytes:
    text = zlib.decompressobj().decompress(upload, MAX_UNPACKED_BYTES)
    for old, new in _EARLIER_KEYS.items():
        text = text.replace(f'"{old}":'.encode(), f'"{new}":'.encode())
    return zlib.compress(text)


def _is_same(sent: Assignment, planned: Assignment) -> bool:
    return (
        _same_shape(sent, planned)
        and sent.neighbours.keys() == planned.neighbours.keys()
        and np.allclose(sent.offset, planned.offset)
    )


def _same_shape(sent: Assignment, planned: Assignment) -> bool:
    keys = {"shape", "shift_m", "spacing"}
    return sent.model_dump(mode="json", include=keys) == planned.model_dump(mode="json", include=keys)


def _gone(plan: Plan, sent: Mapping[int, Assignment], flown_paths: Mapping[int, FlownPath], t_s: float) -> list[int]:
    """Return the aircraft whose slots may have been closed up, beginning with the one that left first."""

    def left_s(id_: int) -> float:
        path = flown_paths.get(id_)
        return float(path.t_s[path.steered & (path.t_s < t_s)].max(initial=-math.inf)) if path else -math.inf

    return sorted(plan.aircraft.keys() - sent.keys(), key=left_s) if plan.file.formation.respread else []


def _variant_flown(before: Plan, sent: Mapping[int, Assignment], gone: list[int]) -> Plan:
    edges = {(min(id_, other), max(id_, other)) for id_, assignment in sent.items() for other in assignment.neighbours}
    bridges = tuple(sorted(edges - {(min(edge), max(edge)) for edge in before.own_graph.edges}))
    if not {id_ for edge in bridges for id_ in edge} <= before.aircraft.keys():
        raise OtherPlan
    transitions = {id_: assignment.transition for id_, assignment in sent.items() if assignment.transition}
    for variant, offsets in _candidates(before, sent, gone):
        transition_s = max((each.duration_s for each in transitions.values()), default=0.0)
        earlier = offsets | {id_: each.offset for id_, each in transitions.items()}
        plan = before.varied(
            variant.model_copy(update={"bridges": bridges, "transition_s": transition_s, "earlier_offsets": earlier})
        )
        for id_, each in plan.aircraft.items():
            plan.aircraft[id_] = replace(each, assignment=each.assignment.model_copy(update={"offset": offsets[id_]}))
        if all(_same_shape(assignment, plan.aircraft[id_].assignment) for id_, assignment in sent.items()):
            return plan
    raise OtherPlan


def _candidates(before: Plan, sent: Mapping[int, Assignment], gone: list[int]) -> Iterator[tuple[Variant, Offsets]]:
    """Yield each phase and set of absentees that gives the offsets that were sent. The present phase is tried first."""
    spacing = before.file.formation.spacing
    cruise_mps = next(iter(before.aircraft.values())).airframe.cruise_tas_mps
    if any(len(assignment.offset) != before.coordinates for assignment in sent.values()):
        return
    theirs = np.array([assignment.offset for assignment in sent.values()])
    count = len(before.phases)
    for number in ((before.variant.stage + step) % count for step in range(count)):
        for absent in range(len(gone) + 1):
            stage = before.phases[number]
            variant = Variant(stage=number, absent=tuple(gone[:absent]))
            offsets = stage.offsets(spacing, cruise_mps, variant)
            ours = np.array([offsets[id_] for id_ in sent])
            scale = 1.0
            if spacing == "seconds" and stage.even and ours.any():
                # The station divided the lap by the wind that it knew of then, which the upload does not give.
                scale = float(np.clip((theirs * ours).sum() / (ours * ours).sum(), 1 / 1.2, _LONGEST_LAP))
            if np.allclose(theirs, scale * ours, atol=1e-6):
                yield variant, {id_: tuple(scale * each for each in offset) for id_, offset in offsets.items()}
