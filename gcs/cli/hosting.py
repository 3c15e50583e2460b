"""Runs a station in this process, with the terminal beside it and the window in a process of its own."""

import gc
import os
import re
import subprocess
import sys
import tempfile
import threading
from contextlib import ExitStack, suppress
from datetime import datetime
from itertools import count
from pathlib import Path

from gcs.cli.signals import on_console_closed, on_interrupt
from gcs.cli.summary import summary
from gcs.cli.terminal import Terminal
from gcs.errors import GcsError
from gcs.folders import data_folder
from gcs.logs.running_figures import RunningFigures
from gcs.plan.plan import Plan
from gcs.runtime.requests import Quit
from gcs.runtime.runner import Runner
from gcs.runtime.window_server import WindowServer
from gcs.ui.data.recent import remember
from gcs.ui.requirements import explain_failure, has_display

_SWITCH_INTERVAL_S = 0.0001  # how long another thread may keep the relay waiting
_YOUNG_OBJECTS = 10_000  # more than a snapshot makes, so that only true garbage sets off a collection


def default_log(plan: Plan, kind: str) -> Path:
    name = re.sub(r"\W+", "-", plan.name.lower(), flags=re.ASCII).strip("-")[:40] or "plan"
    stem = f"{datetime.now():%Y-%m-%d-%H%M%S}-{name}-{kind}"
    paths = (data_folder("logs") / f"{stem}{f'-{number}' if number else ''}.mcap" for number in count())
    return next(path for path in paths if not path.exists())


def host(runner: Runner, headless: bool) -> RunningFigures:
    operation = runner.operation
    remember("plans", operation.station.plan.source)
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    with ExitStack() as stack:
        terminal = Terminal(runner)
        stack.enter_context(on_interrupt(lambda: runner.submit(Quit()), terminal.interrupt))
        stack.enter_context(on_console_closed(lambda: runner.submit(Quit())))
        stack.enter_context(terminal)
        try:
            stack.callback(WindowServer(runner).close)
        except OSError as error:
            terminal.note(f"no window can attach: {error}")
        else:
            if not headless and has_display():
                threading.Thread(target=_watch_window, args=(terminal,), daemon=True).start()
            elif not headless:
                terminal.note("there is no display, so this stays in the terminal")
        stack.callback(operation.close)
        gc.freeze()
        gc.set_threshold(_YOUNG_OBJECTS)
        runner.run()
    with suppress(OSError):  # the console may have closed
        print(summary(operation), flush=True)
    if operation.recorder is not None and operation.recorder.problem:
        raise GcsError(f"{operation.recorder.path}: the log is incomplete: {operation.recorder.problem}")
    return operation.figures


def _watch_window(terminal: Terminal) -> None:
    """Qt aborts its whole process when it cannot start, which is one more reason to keep it apart."""
    command = [sys.executable, "-P", "-m", "gcs", "attach", str(os.getpid()), "--from-station"]
    with tempfile.TemporaryFile() as errors:
        quiet = subprocess.DEVNULL
        status = subprocess.call(command, stdin=quiet, stdout=quiet, stderr=errors, start_new_session=True)
        errors.seek(0)
        if status:
            terminal.note(f"{explain_failure(errors.read().decode(errors='replace'))} Going on in the terminal.")
        else:
            terminal.note("the window has closed; `gcs attach` brings it back")
