"""Writes a result so that it can neither destroy a recording nor be left half made."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from gcs.errors import GcsError, InputError
from gcs.logs.opening import kind_of


def check_output(path: Path, inputs: Sequence[Path]) -> None:
    if not os.path.exists(path):
        return
    if any(os.path.exists(each) and path.samefile(each) for each in inputs):
        raise InputError(f"{path}: is one of the files being read; choose another name")
    if not path.is_file():
        raise InputError(f"{path}: exists and is not a file; choose another name")
    try:
        kind_of(path)
    except InputError:
        return
    raise InputError(f"{path}: exists, and a log is never overwritten; choose another name")


@contextmanager
def draft_of(path: Path, inputs: Sequence[Path]) -> Iterator[Path]:
    """Yield a file to write, which takes the place of `path` once it is whole."""
    check_output(path, inputs)
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".gcs-{os.getpid()}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        draft.touch(exist_ok=False)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    try:
        yield draft
        draft.replace(target)
    except OSError as error:
        raise GcsError(f"{path}: cannot be written: {error.strerror}") from None
    finally:
        draft.unlink(missing_ok=True)
