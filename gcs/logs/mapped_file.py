"""A log file's bytes, without reading them all into memory."""

import mmap
import stat
from pathlib import Path

from gcs.errors import InputError

Bytes = mmap.mmap | bytes


def map_file(path: Path) -> Bytes:
    try:
        about = path.stat()
        if not stat.S_ISREG(about.st_mode):
            raise InputError(f"{path}: is not a file; give the log itself")
        with path.open("rb") as file:
            return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) if about.st_size else b""
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def release(data: Bytes) -> None:
    """Give back the pages read so far, which would otherwise count as our memory."""
    if isinstance(data, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED"):
        data.madvise(mmap.MADV_DONTNEED)
