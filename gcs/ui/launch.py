"""Opens the window, or says in one message why it cannot open. Qt is loaded only when it is needed."""

import gc
import os
import signal
import sys
import traceback
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gcs.errors import GcsError
from gcs.ui.process_priority import lower_priority
from gcs.ui.requirements import BROKEN_PYQT, SOUND_PYQT, explain_failure, has_display

if TYPE_CHECKING:
    from PyQt5.QtWidgets import QApplication

    from gcs.ui.data.source import Source

_SWITCH_INTERVAL_S = 0.0002  # how long the check's thread may keep the drawing waiting, which is many times a frame


def start_qt() -> "QApplication":
    if not has_display():
        raise GcsError("there is no display to open the window on")
    try:
        from PyQt5.QtCore import PYQT_VERSION_STR, Qt, QtMsgType, qInstallMessageHandler
        from PyQt5.QtWidgets import QApplication

        __import__("pyqtgraph")
    except ImportError as error:
        raise GcsError(explain_failure(str(error))) from None
    if PYQT_VERSION_STR in BROKEN_PYQT:
        raise GcsError(f'PyQt5 {PYQT_VERSION_STR} crashes as it starts. Install another: pip install "{SOUND_PYQT}"')
    said = []

    def listen(kind: QtMsgType, _: Any, text: str | None) -> None:
        said.append(text or "")
        if kind == QtMsgType.QtFatalMsg:  # Qt aborts as soon as this returns, so nothing can be raised
            print("gcs:", explain_failure("\n".join(said)), file=sys.stderr, flush=True)
            os._exit(1)

    qInstallMessageHandler(listen)
    QApplication.setAttribute(Qt.ApplicationAttribute.AA_EnableHighDpiScaling)
    application = QApplication(["gcs"])
    qInstallMessageHandler(None)
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.excepthook = _die
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    return application


def open_live(pid: int | None, closes_with_station: bool = False) -> None:
    lower_priority()  # first, because loading the libraries is the most work that the window ever does at once
    from gcs.runtime.window_client import attach
    from gcs.ui.data.live import Live

    _show(Live(attach(pid)), closes_with_station)


def open_replay(paths: Sequence[Path], plan_name: str | None = None) -> None:
    from gcs.logs.opening import open_logs
    from gcs.plan.loading import load_plan
    from gcs.ui.data.recent import remember
    from gcs.ui.data.replay import Replay

    log = open_logs(paths, None if plan_name is None else load_plan(plan_name))
    remember("logs", paths[0])
    _show(Replay(log), False)


def open_planner(plan_name: str | None) -> list[str]:
    """Run the planner, and return the arguments of the gcs command that is to follow, if any."""
    from gcs.ui.planner.model.plan_file import PlanDocument

    document = PlanDocument(plan_name)
    application = start_qt()
    from gcs.ui.planner.window import Planner

    planner = Planner(document)

    def rescue(*error: Any) -> None:
        with suppress(Exception):
            print(f"gcs: the plan is kept in {document.rescue(planner.editing.data)}", file=sys.stderr)
        _die(*error)

    sys.excepthook = rescue
    planner.show()
    application.exec()
    return planner.arguments


def _show(source: "Source", closes_with_station: bool) -> None:
    application = start_qt()
    from gcs.ui.window import Window

    window = Window(source, closes_with_station)
    window.show()
    gc.freeze()  # or each full collection would walk all of the libraries, and drop frames
    application.exec()


def _die(*error: Any) -> None:
    """End the process. A window that went on after an error could show old values as if they were live."""
    traceback.print_exception(*error)
    sys.stderr.flush()
    os._exit(1)
