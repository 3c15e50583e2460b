"""Runs a session in this process, with the terminal beside it and the window in a process of its own."""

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
from gcs.runtime.detaching import OFF_THE_CONSOLE
from gcs.runtime.requests import Quit
from gcs.runtime.session import Session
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


def host(session: Session, headless: bool, duration_s: float | None, until_down: bool = False) -> RunningFigures:
    """Run a session to its end, and print its summary."""
    remember("plans", session.station.plan.source)
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    with ExitStack() as stack:
        terminal = Terminal(session)
        stack.enter_context(on_interrupt(lambda: session.submit(Quit()), terminal.interrupt))
        stack.enter_context(on_console_closed(lambda: session.submit(Quit())))
        stack.enter_context(terminal)
        try:
            stack.callback(WindowServer(session).close)
        except OSError as error:
            terminal.note(f"no window can attach: {error}")
        else:
            if not headless and has_display():
                threading.Thread(target=_watch_window, args=(terminal,), daemon=True).start()
            elif not headless:
                terminal.note("there is no display, so this stays in the terminal")
        stack.callback(session.close)
        gc.freeze()
        gc.set_threshold(_YOUNG_OBJECTS)
        session.run_to_end(duration_s, until_down)
    with suppress(OSError):  # the console may have closed
        print(summary(session), flush=True)
    if session.recorder is not None and session.recorder.problem:
        raise GcsError(f"{session.recorder.path}: the log is incomplete: {session.recorder.problem}")
    return session.figures


def _watch_window(terminal: Terminal) -> None:
    """Run the window in its own process, and say how it ended. Qt aborts its process if it cannot start."""
    command = [sys.executable, "-P", "-m", "gcs", "attach", str(os.getpid()), "--from-station"]
    with tempfile.TemporaryFile() as errors:
        quiet = subprocess.DEVNULL
        status = subprocess.call(command, stdin=quiet, stdout=quiet, stderr=errors, **OFF_THE_CONSOLE)
        errors.seek(0)
        if status:
            terminal.note(f"{explain_failure(errors.read().decode(errors='replace'))} Going on in the terminal.")
        else:
            terminal.note("the window has closed; `gcs attach` brings it back")
