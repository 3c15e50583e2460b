"""The one window, for a flight, a rehearsal and a replay."""

import time
from collections.abc import Callable
from functools import partial

from PyQt5.QtCore import QByteArray, Qt, QTimer
from PyQt5.QtGui import QCloseEvent
from PyQt5.QtWidgets import QHBoxLayout, QSplitter, QTabWidget, QVBoxLayout, QWidget

from gcs.logs.details import DETAIL_COLUMNS, detail_rows
from gcs.station.fleet.state import Alert, alarm
from gcs.ui import settings
from gcs.ui.controls.aircraft_chooser import AircraftChooser
from gcs.ui.controls.commands import Commands
from gcs.ui.controls.debrief_buttons import DebriefButtons
from gcs.ui.controls.editor import Editor
from gcs.ui.controls.key_bindings import VERB_KEYS
from gcs.ui.controls.keyboard import Keyboard
from gcs.ui.controls.prompt import Prompt
from gcs.ui.controls.rehearsal_controls import RehearsalControls
from gcs.ui.controls.replay_controls import ReplayControls
from gcs.ui.controls.typed_ids import ID_KEYS
from gcs.ui.controls.typing_notice import TypingNotice
from gcs.ui.data.charts import PAGES
from gcs.ui.data.live import Live
from gcs.ui.data.replay import Replay
from gcs.ui.data.source import Source
from gcs.ui.style.widgets import box, button, choice
from gcs.ui.view_state import ViewState
from gcs.ui.views.banner import Banner
from gcs.ui.views.fleet_strip import FEW_AIRCRAFT, FleetStrip
from gcs.ui.views.fleet_table import FleetTable
from gcs.ui.views.lists import AlertList, CheckList, MessageList
from gcs.ui.views.map_menu import MapMenu
from gcs.ui.views.map_view import MapView
from gcs.ui.views.next_phase import NextPhase
from gcs.ui.views.plots import PlotPage
from gcs.ui.views.space_view import SpaceView
from gcs.ui.views.truth_line import TruthLine
from gcs.ui.views.voice import Voice

_FRAME_MS = 40
_LEAP_S = 10.0


class Window(QWidget):
    """Lays out the views and controls, and redraws them from one source."""

    def __init__(
        self,
        source: Source,
        closes_with_station: bool = False,
        clock: Callable[[], float] = time.perf_counter,
        key_clock: Callable[[], float] = time.perf_counter,
    ) -> None:
        """Build the window. `clock` times the source, and `key_clock` the operator."""
        super().__init__()
        self.source = source
        self.voice = Voice()
        self._settings = settings.load()
        self.view_state = view_state = ViewState(source, settings.apply_style(self._settings))
        self._closes_with_station = closes_with_station
        self._clock = clock
        self._may_close = False
        self.banner = Banner(view_state)
        self.table = FleetTable(view_state)
        self.strip = FleetStrip(view_state)
        self.details = FleetTable(view_state, DETAIL_COLUMNS, detail_rows)
        self.chooser = AircraftChooser(view_state, key_clock)
        self.map = MapView(view_state)
        self.space = SpaceView(view_state)
        self.alerts = AlertList(view_state)
        self.messages = MessageList(view_state)
        self.checks = CheckList(view_state)
        self.pages = {name: PlotPage(view_state, name) for name in PAGES}
        self.views = _tabs({"Map": self.map, "3D": self.space})
        self.panels = _tabs({**self.pages, "Details": self.details, "Checks": self.checks})
        upper = _split(Qt.Orientation.Horizontal, (self.views, 720), (self.panels, 640))
        lower = _split(Qt.Orientation.Horizontal, (self.table, 1010), (box(self.alerts, self.messages, down=True), 350))
        whole = _split(Qt.Orientation.Vertical, (upper, 480), (box(self.strip, lower, down=True), 160))
        self._splitters = {"upper": upper, "lower": lower, "whole": whole}
        self.body = box(whole)
        self.prompt = Prompt(view_state, self.body, key_clock)
        pickers = (self.map, self.space, self.table, self.details, self.strip)
        self.keyboard = Keyboard(self, self.prompt, self.body, flight=pickers)
        self.truth_line = TruthLine(view_state)
        self.next_phase = NextPhase(source)
        self._always: list[Callable[[], None]] = [
            part.refresh for part in (self.banner, self.truth_line, self.chooser, self.prompt)
        ]
        self._always += [part.refresh for part in (self.next_phase, self.strip, self.table, self.alerts, self.messages)]
        column = QVBoxLayout(self)
        column.setContentsMargins(4, 4, 4, 4)
        column.setSpacing(4)
        column.addWidget(self.banner)
        column.addLayout(under_banner := QHBoxLayout())
        under_banner.addWidget(self.truth_line, 1)
        under_banner.addWidget(self.next_phase)
        for part in self._controls():
            column.addWidget(part)
        column.addWidget(self.body, 1)
        for picker in pickers:
            picker.picked.connect(self.chooser.pick)
        self._add_view_controls()
        self._restore()
        self.body.setFocus()
        self.timer = QTimer(self)
        self.timer.timeout.connect(self.frame)
        self.timer.start(_FRAME_MS)
        self.frame()

    def frame(self) -> None:
        source = self.source
        source.poll(self._clock())
        self.setWindowTitle(f"gcs: {source.kind} of {source.title}")
        alerts = self._active_alerts()
        acknowledgements = self.view_state.acknowledgements
        acknowledgements.follow(alerts)
        if len(source.snapshot.aircraft) > FEW_AIRCRAFT and "whole" in self._splitters:
            self._make_room_for_many()
        for refresh in self._always:
            refresh()
        for shown in (self.views.currentWidget(), self.panels.currentWidget()):
            shown.refresh()  # type: ignore[union-attr]
        if isinstance(source, Live):
            self.voice.announce(alerts, acknowledgements, self._clock())
            self.acknowledge.setEnabled(any(alert not in acknowledgements for alert in alerts))
            if source.ended and self._closes_with_station and self.isVisible():
                self.close()

    def _active_alerts(self) -> list[Alert]:
        source = self.source
        if isinstance(source, Live) and source.trouble:
            return (
                []
                if source.ended
                else [alarm("station.not_heard" if source.connected else "station.died", source.trouble)]
            )
        return source.snapshot.alerts

    def _make_room_for_many(self) -> None:
        """Give a large fleet a taller table, whose size is remembered apart from a small one's."""
        whole = self._splitters["whole_large"] = self._splitters.pop("whole")
        if not whole.restoreState(settings.read(self._settings, "whole_large", QByteArray())):
            whole.setSizes([385, 255])

    def closeEvent(self, event: QCloseEvent | None) -> None:
        if event is not None and isinstance(self.source, Live) and self.source.connected and not self._may_close:
            event.ignore()
            self.commands.ask_before_closing(self.leave, self._close_with_station)
            return
        self.timer.stop()
        self.keyboard.close()
        self.voice.close()
        self.map.set_tiles(None)
        for name, part in self._splitters.items():
            self._settings.setValue(name, part.saveState())
        self._settings.setValue("geometry", self.saveGeometry())
        self._settings.setValue("view", self.views.currentIndex())
        self._settings.setValue("panel", self.panels.currentIndex())
        self._settings.sync()

    def leave(self) -> None:
        """Close without asking."""
        self._may_close = True
        self.close()

    def _close_with_station(self) -> None:
        self._closes_with_station = True

    def _controls(self) -> list[QWidget]:
        source = self.source
        keyboard = self.keyboard
        keyboard.bind({"q": self.close, "t": self._toggle_theme, "m": self._toggle_sound, "f": self._fit})
        self._bind_chooser()
        self.sound = button("Mute (M)", self._toggle_sound)
        theme = button("Theme (T)", self._toggle_theme)
        if isinstance(source, Replay):
            self.replay_controls = ReplayControls(self.view_state, source)
            self.debrief = DebriefButtons(source.log, self.prompt)
            self._always += [self.replay_controls.refresh, self.debrief.refresh]
            keyboard.bind({"p": source.toggle, " ": source.toggle})
            for key, way in (("left", -1), ("right", 1)):
                keyboard.bind({key: partial(source.step, way), f"shift+{key}": partial(source.jump, way * _LEAP_S)})
            return [box(self.chooser, self.replay_controls, self.debrief, theme)]
        if not isinstance(source, Live):
            return [box(self.chooser, None, theme)]
        self.editor = Editor(self.view_state, source, self.prompt, self.map)
        self.commands = Commands(self.view_state, source, self.prompt, self.chooser.typed, self.editor)
        self.typing_notice = TypingNotice(keyboard)
        self._always += [self.commands.refresh, self.editor.refresh, self.typing_notice.refresh]
        self.banner.row.addWidget(self.commands.hold_all_button)
        self._bind_commands()
        self.panels.addTab(self.editor, "Plan")
        for view in (self.map, self.space):
            self.editor.previewed.connect(view.show_preview)
        rows = [box(self.chooser, self.commands, self.acknowledge, None, self.typing_notice, self.sound, theme)]
        if source.kind == "rehearsal":
            self.rehearsal_controls = RehearsalControls(self.view_state, source)
            self._always.append(self.rehearsal_controls.refresh)
            keyboard.bind({"p": self.rehearsal_controls.toggle})
            rows.append(self.rehearsal_controls)
        return rows

    def _bind_chooser(self) -> None:
        chooser = self.chooser
        self.keyboard.bind({key: partial(chooser.type, key) for key in ID_KEYS})
        self.keyboard.bind({"a": partial(chooser.choose, None), "w": chooser.choose_troubled})
        self.keyboard.bind({"backspace": chooser.backspace})
        self.keyboard.pressed.connect(chooser.notice)

    def _bind_commands(self) -> None:
        keyboard = self.keyboard
        commands = self.commands
        keyboard.editor = self.editor
        self.acknowledge = button("Acknowledge (K)", self._acknowledge, "Stop the alarms from repeating")
        keyboard.bind({"k": self._acknowledge})
        keyboard.bind({key: partial(commands.ask, verb) for key, verb in VERB_KEYS.items()})
        keyboard.bind({" ": commands.hold_all, "f12": commands.hold_all})
        self.panels.currentChanged.connect(self._follow_tab)
        self._always.append(lambda: commands.show_keys(not keyboard.typing))

    def _acknowledge(self) -> None:
        self.view_state.acknowledgements.add(self._active_alerts())

    def _follow_tab(self) -> None:
        self.keyboard.end_typing()
        if self.panels.currentWidget() is self.editor:
            self.prompt.cancel()
            self.keyboard.begin_typing()

    def _add_view_controls(self) -> None:
        self.map_menu = MapMenu(self.map, self._settings)
        self.views.setCornerWidget(box(button("Fit (F)", self._fit), self.map_menu))
        self.span = choice(((f"{minutes} min", 60.0 * minutes) for minutes in (1, 2, 5, 10)), self._set_span)
        self.span.setCurrentIndex(1)
        self.panels.setCornerWidget(self.span)

    def _restore(self) -> None:
        saved = self._settings
        if not self.restoreGeometry(QByteArray(settings.read(saved, "geometry", QByteArray()))):
            self.resize(1366, 700)
        for name, part in self._splitters.items():
            part.restoreState(settings.read(saved, name, QByteArray()))
        self.views.setCurrentIndex(settings.read(saved, "view", 0))
        self.panels.setCurrentIndex(settings.read(saved, "panel", 0))
        if self.panels.currentWidget() is self.keyboard.editor:
            self.panels.setCurrentIndex(0)  # a flight never begins with its keys off

    def _fit(self) -> None:
        """Fit the map to everything; or, if that is shown already, to the shapes and the aircraft."""
        shown = self.space if self.views.currentWidget() is self.space else self.map
        self.map.close_up = self.space.close_up = shown.fitting and not shown.close_up
        self.map.fit()
        self.space.fit()

    def _set_span(self) -> None:
        for page in self.pages.values():
            page.set_span(self.span.currentData())

    def _toggle_theme(self) -> None:
        settings.toggle_theme(self._settings, self.view_state)

    def _toggle_sound(self) -> None:
        """Mute or unmute. This is never remembered: each flight starts with its alerts audible."""
        self.voice.muted = not self.voice.muted
        self.sound.setText("MUTED (M)" if self.voice.muted else "Mute (M)")
        if not self.voice.muted:
            self.voice.say("Sound is on")


def _tabs(pages: dict[str, QWidget]) -> QTabWidget:
    tabs = QTabWidget()
    tabs.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    for name, page in pages.items():
        tabs.addTab(page, name)
    return tabs


def _split(way: Qt.Orientation, *parts: tuple[QWidget, int]) -> QSplitter:
    splitter = QSplitter(way)
    splitter.setChildrenCollapsible(False)
    for part, _ in parts:
        splitter.addWidget(part)
    splitter.setSizes([size_px for _, size_px in parts])
    return splitter
