"""Works the planner by mouse and keys alone, for the tests and for the tutorial's pictures."""

import time
from collections.abc import Callable
from pathlib import Path

from PyQt5.QtCore import QEvent, QPoint, QPointF, Qt
from PyQt5.QtGui import QMouseEvent, QWheelEvent
from PyQt5.QtTest import QTest
from PyQt5.QtWidgets import QAbstractButton, QApplication, QDialog, QFileDialog, QLineEdit, QWidget


class Hands:
    """Drives a window. `window` has `frame` and `map`, and `panel` is its editor's."""

    def __init__(self, window, panel) -> None:
        self.window = window
        self.panel = panel

    @property
    def page(self):
        return self.panel.tabs.currentWidget()

    @property
    def said(self) -> list[str]:
        return [text for text, _ in self.panel.findings.entries] if self.panel else []

    def look(self, until: Callable[[], object] = lambda: True) -> "Hands":
        """Draw frames until a condition holds. The time-out only bounds a failure."""
        deadline_s = time.perf_counter() + 120
        while True:
            self.window.frame()
            QApplication.processEvents()
            if until():
                return self
            assert time.perf_counter() < deadline_s, f"gave up waiting; the planner says {self.said}"
            time.sleep(0.02)

    def checked(self) -> "Hands":
        return self.look().look(lambda: self.panel.result).look()

    def click(self, text: str, within: QWidget | None = None) -> "Hands":
        buttons = (within or self.window).findChildren(QAbstractButton)
        (found,) = (each for each in buttons if each.text() == text and each.isVisible())
        assert found.isEnabled(), f"{text} is disabled"
        QTest.mouseClick(found, Qt.LeftButton, pos=QPoint(8, found.height() // 2))
        return self.look()

    def open(self, title: str) -> "Hands":
        bar = self.panel.tabs.tabBar()
        index = [bar.tabText(each) for each in range(bar.count())].index(title)
        QTest.mouseClick(bar, Qt.LeftButton, pos=bar.tabRect(index).center())
        return self.look()

    def type_in(self, line: QLineEdit, text: str) -> "Hands":
        assert line.isVisible()
        assert line.isEnabled()
        QTest.mouseClick(line, Qt.LeftButton)
        QTest.keyClick(line, Qt.Key_A, Qt.ControlModifier)
        QTest.keyClick(line, Qt.Key_Backspace)
        for letter in text:
            QTest.keyClicks(line, letter)
            self.look()
        return self.look()

    def type(self, key: str, *texts: str) -> "Hands":
        for line, text in zip(self.page.fields[key].lines, texts, strict=True):
            self.type_in(line, text)
        return self

    def pick(self, key: str, text: str) -> "Hands":
        menu = self.page.fields[key].menu
        index = menu.findText(text, Qt.MatchStartsWith)
        assert index >= 0, f"{text} is not offered"
        menu.showPopup()
        menu.view().setCurrentIndex(menu.model().index(index, 0))
        QTest.keyClick(menu.view(), Qt.Key_Return)
        return self.look()

    def choose(self, listed, row: int) -> "Hands":
        QTest.mouseClick(listed.viewport(), Qt.LeftButton, pos=listed.visualItemRect(listed.item(row)).center())
        return self.look()

    def from_menu(self, owner, text: str) -> "Hands":
        owner.list.popup(owner.mapToGlobal(owner.rect().bottomLeft()))
        (action,) = (each for each in owner.list.actions() if each.text() == text)
        QTest.mouseClick(owner.list, Qt.LeftButton, pos=owner.list.actionGeometry(action).center())
        return self.look()

    def dialog(self) -> QDialog:
        (found,) = (each for each in self.window.findChildren(QDialog) if each.isVisible())
        return found

    def name_file(self, path: Path) -> "Hands":
        dialog = self.dialog()
        assert isinstance(dialog, QFileDialog)
        dialog.activateWindow()
        line = dialog.findChild(QLineEdit, "fileNameEdit")
        self.look(dialog.isActiveWindow)
        line.setFocus()
        line.selectAll()
        QApplication.clipboard().setText(str(path))
        QTest.keyClick(line, Qt.Key_V, Qt.ControlModifier)
        line.completer().popup().hide()
        QTest.keyClick(line, Qt.Key_Return)
        assert not dialog.isVisible()
        self.window.activateWindow()
        return self.look(lambda: self.window.isActiveWindow() or not self.window.isVisible())

    def press(self, key: str, modifier=Qt.NoModifier) -> "Hands":
        QTest.keyClick(QApplication.focusWidget() or self.window, key, modifier)
        return self.look()

    def mouse(self, view: QWidget, *places: QPointF, button=Qt.LeftButton) -> "Hands":
        """Press at the first place, move through the rest, and release."""
        kinds = [QEvent.MouseButtonPress, *[QEvent.MouseMove] * (len(places) - 1), QEvent.MouseButtonRelease]
        assert view.rect().contains(places[0].toPoint()), "it is out of view"
        view.setFocus()
        for kind, at in zip(kinds, (*places, places[-1])):
            QApplication.sendEvent(view, QMouseEvent(kind, at, button, button, Qt.NoModifier))
            self.look()
        return self

    def on_map(self, *places_m: complex, button=Qt.LeftButton) -> "Hands":
        """Click on the map, or with several places drag. They are east + north * 1j."""
        return self.mouse(self.window.map, *map(self.panel.overlay.at_px, places_m), button=button)

    def right_click(self, at_m: complex) -> "Hands":
        return self.on_map(at_m, button=Qt.RightButton)

    def zoom_out(self, notches: int) -> "Hands":
        middle = QPointF(self.window.map.rect().center())
        turn = QWheelEvent(
            middle, middle, QPoint(), QPoint(0, -120 * notches), Qt.NoButton, Qt.NoModifier, Qt.NoScrollPhase, False
        )
        QApplication.sendEvent(self.window.map, turn)
        return self.look()

    def add_source(self, owner, name: str, url: str, credit: str, may_save: bool = True) -> "Hands":
        dialog = self.from_menu(owner, "Add a source...").dialog()
        for line, text in ((dialog.name, name), (dialog.url, url), (dialog.credit, credit)):
            QTest.keyClicks(line, text)
        if may_save:
            self.click(dialog.may_save.text(), dialog)
        QTest.keyClick(dialog.credit, Qt.Key_Return)
        assert not dialog.isVisible()
        self.window.activateWindow()
        return self.look()
