import pytest

from gcs.companion.upload_receiver import UploadReceiver
from gcs.plan.assignment import checksum
from gcs.wire.formation import CHUNK_BYTES, MAX_CHUNKS, Chunk, Receipt, Refusal
from scripts.harness.fakes import airframe, assignment_with, chunks


def last_answer(receiver, pieces):
    return [receiver.take(each) for each in pieces][-1]


def test_nothing_is_staged_until_every_piece_has_come_in_whatever_order():
    receiver, data = UploadReceiver(1), assignment_with().to_bytes()
    first, *rest = chunks(data)
    receipt = last_answer(receiver, [*reversed(rest), *rest])
    assert (receipt.checksum, int.from_bytes(receipt.have, "little")) == (checksum(data), 2 ** (len(rest) + 1) - 2)
    assert (receiver.staged, receiver.staged_checksum) == (None, 0)
    receiver.take(first)
    assert (receiver.staged, receiver.staged_checksum) == (assignment_with(), checksum(data))


@pytest.mark.parametrize(
    ("count", "number", "have"),
    [(8, 7, b"\x80"), (9, 8, b"\0\1"), (MAX_CHUNKS, 0, b"\1" + bytes(63)), (8, 8, None), (MAX_CHUNKS + 1, 0, None)],
    ids=["one byte", "two bytes", "the largest", "past the end", "too large"],
)
def test_a_receipt_has_a_bit_for_each_piece_and_an_impossible_piece_gets_none(count, number, have):
    assert UploadReceiver(1).take(Chunk(5, count * CHUNK_BYTES, number, b"x")) == (have and Receipt(5, have))


def test_a_spoiled_upload_is_dropped_whole_and_taken_again():
    receiver = UploadReceiver(1)
    first, *rest = chunks(assignment_with().to_bytes())
    spoiled = first._replace(data=bytes(CHUNK_BYTES))
    assert not any(last_answer(receiver, [spoiled, *rest]).have)
    assert receiver.staged is None
    last_answer(receiver, [first, *rest])
    assert any(receiver.take(spoiled).have)
    assert receiver.staged == assignment_with()


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"id": 2}, "the plan is for aircraft 2, and this is 1"),
        ({"airframe": airframe(autopilot="paparazzi")}, "a companion cannot steer paparazzi"),
        ({"ceiling_m": 10}, "the ceiling must be above the floor"),
    ],
)
def test_a_refused_plan_displaces_nothing_and_does_not_bar_the_next(change, reason):
    receiver, bad = UploadReceiver(1), assignment_with(**change).to_bytes()
    last_answer(receiver, chunks(assignment_with().to_bytes()))
    refusal = last_answer(receiver, chunks(bad) * 2)
    assert (type(refusal), refusal.checksum, receiver.staged) == (Refusal, checksum(bad), assignment_with())
    assert reason in refusal.reason.decode()
    assert isinstance(last_answer(receiver, chunks(assignment_with(floor_m=30).to_bytes())), Receipt)
    assert receiver.staged.floor_m == 30
