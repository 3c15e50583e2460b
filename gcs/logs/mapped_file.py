"""A log file's bytes, without reading them all into memory."""

import mmap
import re
import stat
from pathlib import Path

from gcs.errors import InputError
from gcs.formats.text import read_text

Bytes = mmap.mmap | bytes

_HEAD_BYTES = 4096
_MAX_RECODED_BYTES = 300_000_000
_UNMARKED_UTF_16 = re.compile(rb"\0?(?:[\t-~]\0){10}")


def map_file(path: Path) -> Bytes:
    try:
        about = path.stat()
        if not stat.S_ISREG(about.st_mode):
            raise InputError(f"{path}: is not a file; give the log itself")
        with path.open("rb") as file:
            return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) if about.st_size else b""
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def map_text(path: Path) -> Bytes:
    """Return a text file as UTF-8 with a newline at the end of each line, however an editor has saved it."""
    data = map_file(path)
    head = data[:_HEAD_BYTES]
    return data if text_head(head) == head else read_text(path, _MAX_RECODED_BYTES).encode(errors="replace")


def text_head(head: bytes) -> bytes:
    """Return the start of a text file, with its ASCII as `map_text` will give it."""
    if head.startswith((b"\xff\xfe", b"\xfe\xff", b"\0\0\xfe\xff")) or _UNMARKED_UTF_16.match(head):
        head = head.replace(b"\0", b"").lstrip(b"\xfe\xff")
    return head if b"\n" in head else head.replace(b"\r", b"\n")


def release(data: Bytes) -> None:
    """Give back the pages read so far, which would otherwise count as our memory."""
    if isinstance(data, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED"):
        data.madvise(mmap.MADV_DONTNEED)
