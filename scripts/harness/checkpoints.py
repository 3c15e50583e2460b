"""Paused copies of a flight, so that a moment can be chosen after the flight has gone past it."""

import os
import signal
import traceback
import warnings
from collections.abc import Callable
from functools import partial
from multiprocessing import Pipe
from typing import Generic, TypeVar

from gcs.runtime.forking import in_a_copy

Job = TypeVar("Job")
Result = TypeVar("Result")


class Checkpoint(Generic[Job, Result]):
    """A fork of this process as it is now. Each job that it is given runs `work` from this same state."""

    def __init__(self, work: Callable[[Job], Result]) -> None:
        self._pipe, theirs = Pipe()
        # Python warns of forking with threads, which `work` does not use.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            self._pid = os.fork()
        if not self._pid:
            try:
                self._pipe.close()
                while True:
                    theirs.send(in_a_copy(partial(work, theirs.recv())))
            except Exception as error:
                if not isinstance(error, EOFError):
                    traceback.print_exc()
            finally:
                os._exit(0)
        theirs.close()

    def run(self, job: Job) -> Result:
        self._pipe.send(job)
        return self._pipe.recv()

    def close(self) -> None:
        # Later forks hold this pipe too, so closing it would not end the process.
        os.kill(self._pid, signal.SIGKILL)
        os.waitpid(self._pid, 0)
        self._pipe.close()
