"""Carries on a computation in a copy of this process, so that the original can go on from the same point."""

import os
import pickle
import sys
import traceback
import warnings
from collections.abc import Callable
from typing import TypeVar, cast

T = TypeVar("T")

# Windows has no fork, and the system libraries of macOS do not survive one.
CAN_FORK = sys.platform == "linux"


def in_a_copy(work: Callable[[], T]) -> T:
    """Run `work` in a forked process, and return its result. A rehearsal holds generators, so only a fork copies it."""
    reading, writing = os.pipe()
    # Python warns of forking with threads, which `work` does not use.
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        pid = os.fork()
    if not pid:
        try:
            with open(writing, "wb") as pipe:
                try:
                    pickle.dump((work(), None), pipe)
                except Exception:
                    pickle.dump((None, traceback.format_exc()), pipe)
        finally:
            os._exit(0)
    os.close(writing)
    try:
        with open(reading, "rb") as pipe:
            data = pipe.read()
    finally:
        os.waitpid(pid, 0)
    result, failure = pickle.loads(data) if data else (None, "it was killed")
    if failure:
        raise RuntimeError(f"a branch of the rehearsal failed: {failure}")
    return cast(T, result)
