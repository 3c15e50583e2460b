"""Report and Export in a replay. Each runs the command of that name, in a process of its own."""

import subprocess
import sys
import tempfile
from pathlib import Path
from typing import IO, NamedTuple

from PyQt5.QtCore import QUrl
from PyQt5.QtGui import QDesktopServices
from PyQt5.QtWidgets import QFileDialog, QWidget

from gcs.logs.flight_log import FlightLog
from gcs.station.fleet.state import Severity
from gcs.ui.controls.prompt import Prompt, Question
from gcs.ui.style.widgets import box, button
from gcs.ui.views.lists import Entry

_KINDS = {
    "report": {"Web page (*.html)": "html"},
    "export": {"Table (*.csv)": "csv", "Google Earth (*.kml)": "kml", "MAVLink log (*.tlog)": "tlog"},
}


class _Job(NamedTuple):
    command: str
    output: Path
    process: "subprocess.Popen[bytes]"
    said: IO[bytes]  # a file, so that the work can go on if the window is closed


class DebriefButtons(QWidget):
    """The Report and Export buttons."""

    def __init__(self, log: FlightLog, prompt: Prompt) -> None:
        super().__init__()
        self._log = log
        self._prompt = prompt
        self._jobs: dict[str, _Job] = {}
        self.buttons = {
            "report": button("Report...", lambda: self._ask_where("report"), "The verdict, figures and plots"),
            "export": button("Export...", lambda: self._ask_where("export"), "As CSV, KML or a MAVLink log"),
        }
        box(*self.buttons.values(), on=self)

    def refresh(self) -> None:
        for job in [job for job in self._jobs.values() if job.process.poll() is not None]:
            self._finish(self._jobs.pop(job.command))
        for command, each in self.buttons.items():
            each.setEnabled(command not in self._jobs)
            each.setText("Writing..." if command in self._jobs else f"{command.capitalize()}...")

    def _ask_where(self, command: str) -> None:
        kinds = _KINDS[command]
        dialog = QFileDialog(self, f"Save the {command}", self._log.paths[0].stem, ";;".join(kinds))
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix(next(iter(kinds.values())))
        dialog.filterSelected.connect(lambda kind: dialog.setDefaultSuffix(kinds.get(kind, "")))
        dialog.fileSelected.connect(lambda name: self._start(command, Path(name)))
        dialog.finished.connect(dialog.deleteLater)
        dialog.open()

    def _start(self, command: str, output: Path) -> None:
        words = [sys.executable, "-P", "-m", "gcs", command, *(str(path.absolute()) for path in self._log.paths)]
        words += ["--output", str(output)]
        # A plan that came inside the log has no file of its own.
        if (plan := self._log.plan_at(0.0)) and plan.source.is_file() and plan.source not in self._log.paths:
            words += ["--plan", str(plan.source.absolute())]
        try:
            said = tempfile.TemporaryFile()  # noqa: SIM115 (it is closed when the job ends)
            process = subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=said, stderr=said)
        except OSError as error:
            self._prompt.tell(f"The {command} could not be started: {error.strerror}")
        else:
            self._jobs[command] = _Job(command, output, process, said)

    def _finish(self, job: _Job) -> None:
        with job.said:
            job.said.seek(0)
            lines = job.said.read().decode(errors="replace").splitlines()
        failed = bool(job.process.returncode)
        notes: list[Entry] = [(line.strip(), Severity.ALARM if failed else Severity.INFO) for line in lines]
        text = f"The {job.command} was not written" if failed else f"Wrote {job.output.name}"
        self._prompt.ask(Question(text, {}, lambda: notes))
        if job.command == "report" and not failed:
            QDesktopServices.openUrl(QUrl.fromLocalFile(str(job.output.absolute())))
