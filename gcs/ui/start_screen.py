"""What `gcs` alone offers: the shipped and recent plans, the recent logs, and any station that is running."""

import tomllib
from functools import partial

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QListWidget, QListWidgetItem, QWidget

from gcs.errors import InputError
from gcs.plan.loading import load_plan, shipped
from gcs.runtime.window_client import running
from gcs.ui import settings
from gcs.ui.data.recent import recent_logs, recent_plans, remember
from gcs.ui.style.dialogs import ask_for_file
from gcs.ui.style.widgets import box, button, label

_VALUE = Qt.ItemDataRole.UserRole


class StartScreen(QWidget):
    """The start screen. When it closes, `arguments` are those of the gcs command that was chosen, if any."""

    def __init__(self) -> None:
        super().__init__()
        theme = settings.apply_style(settings.load())
        self.arguments: list[str] = []
        self.plans = QListWidget()
        self.logs = QListWidget()
        self.problem = label(wrap=True)
        self.problem.setStyleSheet(f"color: {theme.alarm}")
        for name, path in reversed(shipped("flightplans").items()):
            _offer(self.plans, f"{name}: {tomllib.loads(path.read_text(encoding='utf-8')).get('name', '')}", name)
        for listed, paths in ((self.plans, recent_plans()), (self.logs, recent_logs())):
            listed.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
            for path in reversed(paths):
                _offer(listed, f"{path.name}   in {path.parent}" if listed is self.plans else path.name, str(path))
        self.rehearse = button("Rehearse", lambda: self._start("sitl"))
        self.fly = button(
            "Fly", lambda: self._start("fly"), "Opens the real links. Nothing is steered until you engage."
        )
        self.new = button("New", partial(self._finish, "edit"), "Plan a flight on a map.")
        self.edit = button("Edit", lambda: self._open("edit", self.plans))
        self.replay = button("Replay", lambda: self._open("replay", self.logs))
        self.plans.itemActivated.connect(lambda _: self._start("sitl"))
        self.logs.itemActivated.connect(lambda _: self._open("replay", self.logs))
        other_plan = button("Other plan...", lambda: self._browse(self.plans, "Plans (*.toml)"))
        other_log = button("Other log...", lambda: self._browse(self.logs, "Logs (*)"))
        plans = box(
            label("Plans"),
            self.plans,
            box(self.new, self.edit, self.rehearse, self.fly, None, other_plan),
            down=True,
            margin=4,
        )
        logs = box(label("Logs"), self.logs, box(self.replay, None, other_log), down=True, margin=4)
        self.stations = [
            button(f"Back to the {each.title}, which is running", partial(self._finish, "attach", str(each.pid)))
            for each in running()
        ]
        box(*self.stations, box(plans, logs), self.problem, down=True, margin=8, on=self)
        self.setWindowTitle("gcs")
        self.resize(1000, 440)

    def _start(self, command: str) -> None:
        if (item := self.plans.currentItem()) is not None:
            try:
                remember("plans", load_plan(item.data(_VALUE)).source)
            except InputError as error:
                self.problem.setText(str(error))
            else:
                self._finish(command, item.data(_VALUE))

    def _open(self, command: str, listed: QListWidget) -> None:
        if (item := listed.currentItem()) is not None:
            self._finish(command, item.data(_VALUE))

    def _finish(self, *arguments: str) -> None:
        self.arguments = list(arguments)
        self.close()

    def _browse(self, listed: QListWidget, pattern: str) -> None:
        ask_for_file(self, pattern, lambda path: _offer(listed, path.name, str(path)))


def _offer(listed: QListWidget, text: str, value: str) -> None:
    item = QListWidgetItem(text)
    item.setData(_VALUE, value)
    listed.insertItem(0, item)
    listed.setCurrentItem(item)
