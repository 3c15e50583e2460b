"""An operator at the real window, attached through the real channel to a rehearsal on the virtual clock."""

import time

from PyQt5.QtCore import QEvent, QPointF, Qt
from PyQt5.QtGui import QColor, QMouseEvent
from PyQt5.QtWidgets import QApplication

from gcs.checks.preflight import check_plan
from gcs.logs.display import FLEET_COLUMNS
from gcs.logs.opening import open_logs
from gcs.runtime.window_client import Attachment
from gcs.runtime.window_server import WindowServer
from gcs.ui.data.live import Live
from gcs.ui.data.replay import Replay
from gcs.ui.window import Window
from scripts.harness.flights import Watched
from scripts.harness.hands import Hands
from scripts.harness.plans import make_plan


class Seat:
    def __init__(self, qt, source):
        self.qt, self.source, self.wall_s, self.hand_s = qt, source, 0.0, 0.0
        self.window = Window(source, clock=lambda: self.wall_s, key_clock=lambda: self.hand_s)
        self.window.timer.stop()
        self.window.voice.muted = True
        self.window.resize(1366, 700)
        with qt.waitActive(self.window):
            self.window.show()
            self.window.activateWindow()

    def look(self, until=lambda: True):
        """The time-out only bounds a failure."""
        deadline_s = time.monotonic() + 30
        while True:
            self.window.frame()
            QApplication.processEvents()
            if until() and not self.source.loading:
                return self
            assert time.monotonic() < deadline_s, "gave up waiting"
            time.sleep(0.002)

    def press(self, *keys, every_s=0.5):
        for key in keys:
            self.hand_s += every_s
            self.qt.keyClick(QApplication.focusWidget() or self.window, key)
        return self.look()

    def click(self, button):
        assert button.isVisible()
        self.qt.mouseClick(button, Qt.LeftButton)
        return self.look()

    def pick(self, menu, text):
        assert menu.findText(text) >= 0
        menu.setCurrentText(text)
        menu.activated.emit(menu.currentIndex())
        return self.look()

    def drag(self, view, start, right, down):
        end = start + QPointF(right, down)
        for kind, at in ((QEvent.MouseButtonPress, start), (QEvent.MouseMove, end), (QEvent.MouseButtonRelease, end)):
            QApplication.sendEvent(view, QMouseEvent(kind, at, Qt.LeftButton, Qt.LeftButton, Qt.NoModifier))
        return self.look()

    def open(self, name):
        for tabs in (self.window.views, self.window.panels):
            for index in range(tabs.count()):
                if tabs.tabText(index) == name:
                    tabs.setCurrentIndex(index)
                    return self.look().look()
        raise AssertionError(f"no tab is called {name}")

    def cell(self, row, column):
        return self.window.table.item(row, FLEET_COLUMNS.index(column))

    def colour_at(self, view, point_m):
        return QColor(view.grab().toImage().pixel(*map(int, view.to_px(point_m))))

    @property
    def headline(self):
        return self.window.banner.headline.text()


class Desk(Seat):
    def __init__(self, qt, flight, server):
        self.flight = flight
        self.server = server
        self.sent, self.received = [], []
        attachment = Attachment(server.listing)
        send, submit = attachment.submit, flight.submit
        attachment.submit = lambda request: (self.sent.append(request), send(request))[1]
        flight.submit = lambda request: (submit(request), self.received.append(request))[0]
        super().__init__(qt, Live(attachment))
        self.fly(0.4)

    def fly(self, for_s):
        self.look(lambda: len(self.received) == len(self.sent))
        self.flight.serve()
        until_s = self.flight.now_s + for_s
        while self.flight.now_s < until_s - 1e-9:
            self.flight.fly(min(40, until_s - self.flight.now_s))  # within what the channel holds for a window
            self.look(lambda: self.source.snapshot.t_s == self.flight.station.snapshot.t_s)
        return self

    @property
    def hands(self):
        return Hands(self.window, self.window.editor.panel)

    def write(self, page, **texts):
        hands = self.open("Plan").hands.open(page)
        for key, text in texts.items():
            hands.type(key, *text.split(";"))
        return self.checked()

    def checked(self):
        self.hands.checked()
        return self


class Desks:
    def __init__(self, qt, folder):
        self.qt, self.log = qt, folder / "flight.mcap"
        self._seats, self._station = [], None

    def live(self, plan=None, engage=True):
        """A second call gives another window on the same station."""
        if self._station is None:
            plan = plan or make_plan()
            flight = Watched(plan, log=self.log, engage=engage, findings=check_plan(plan))
            self._station = flight, WindowServer(flight)
        self._seats.append(Desk(self.qt, *self._station))
        return self._seats[-1]

    def attach(self):
        self._seats.append(Seat(self.qt, Live(Attachment(self._station[1].listing))))
        return self._seats[-1]

    def replay(self, *paths):
        self._seats.append(Seat(self.qt, Replay(open_logs(paths or [self.log]))))
        return self._seats[-1]

    def stop_station(self):
        if self._station is not None:
            (flight, server), self._station = self._station, None
            flight.close()
            server.close()

    def close(self):
        for seat in self._seats:
            seat.window.leave()
            seat.window.deleteLater()
        self.stop_station()
        QApplication.sendPostedEvents(None, QEvent.DeferredDelete)
