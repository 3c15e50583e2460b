"""A tile for each aircraft of a fleet that is too large for the table to show whole. It never scrolls."""

import math
from typing import NamedTuple

from PyQt5.QtCore import QRect, Qt, pyqtSignal
from PyQt5.QtGui import QColor, QFont, QMouseEvent, QPainter, QPaintEvent, QPen
from PyQt5.QtWidgets import QWidget

from gcs.logs.details import alarms_first, troubles
from gcs.logs.display import worst_gaps_m
from gcs.station.fleet.state import AircraftState, Severity
from gcs.station.fleet.status import AircraftStatus
from gcs.ui.style.theme import SEVERITY_BANNERS
from gcs.ui.view_state import ViewState

FEW_AIRCRAFT = 6  # the table shows this many whole

_HEIGHT_PX = 30
_NARROWEST_PX = 26
_WIDEST_PX = 90
_WORDS = {"range": "battery", "gps": "GPS", "error": "off slot", "separation": "too close", "identity": "id clash"}
_SIGNS: dict[Severity | None, str] = {Severity.ALARM: "!!", Severity.WARNING: "!"}


class Tile(NamedTuple):
    """One aircraft's tile in the strip."""

    id: int | None  # None stands for those that there is no room for
    title: str
    word: str
    severity: Severity | None  # None is in its place, and well
    chosen: bool = False


class FleetStrip(QWidget):
    """The strip of tiles that sums up a large fleet."""

    picked = pyqtSignal(int)

    def __init__(self, view_state: ViewState) -> None:
        super().__init__()
        self.tiles: list[Tile] = []
        self._view_state = view_state
        self._shown: list[object] = []
        self.setFixedHeight(_HEIGHT_PX)
        self.hide()

    def refresh(self) -> None:
        if self._view_state.changed_since(self._shown):
            self.setVisible(len(self._view_state.source.snapshot.aircraft) > FEW_AIRCRAFT)
            if (tiles := self._tiles()) != self.tiles:
                self.tiles = tiles
                self.update()

    def room_of(self, place: int) -> QRect:
        pitch_px = min(self.width() / max(len(self.tiles), 1), _WIDEST_PX)
        return QRect(round(place * pitch_px), 0, round(pitch_px) - 2, self.height())

    def _tiles(self) -> list[Tile]:
        snapshot = self._view_state.source.snapshot
        tiles = {}
        troubled = troubles(snapshot)
        gaps_m = worst_gaps_m(snapshot)
        for state in snapshot.aircraft:
            severity, word = troubled.get(state.id) or _calm(
                state, gaps_m.get(state.id, math.inf), snapshot.formed_within_m
            )
            chosen = self._view_state.is_chosen(state.id)
            tiles[state.id] = Tile(state.id, str(state.id), _WORDS.get(word, word), severity, chosen)
        if len(tiles) <= (room := max(self.width() // _NARROWEST_PX, 2)):
            return list(tiles.values())
        # Only then does a tile leave its place, and never from under the pointer.
        held = [tile.id for tile in self.tiles if tile.id in tiles] if self.underMouse() else []
        shown = held or alarms_first(list(tiles), snapshot)[: room - 1]
        rest = [tile for id_, tile in tiles.items() if id_ not in shown]
        worst = max((tile.severity for tile in rest), key=[None, *Severity].index)
        return [*(tiles[id_] for id_ in shown), Tile(None, "+", str(len(rest)), worst)]

    def resizeEvent(self, _: object) -> None:
        self._shown.clear()

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        for place, tile in enumerate(self.tiles):
            if event is not None and tile.id is not None and self.room_of(place).contains(event.pos()):
                self.picked.emit(tile.id)

    def paintEvent(self, _: QPaintEvent | None) -> None:
        bold = QFont(self.font())
        small = QFont(self.font())
        bold.setBold(True)
        small.setPixelSize(11)
        with QPainter(self) as painter:
            for place, tile in enumerate(self.tiles):
                room = self.room_of(place)
                paper, ink = SEVERITY_BANNERS[tile.severity]
                painter.fillRect(room, QColor(paper))
                painter.setPen(QColor(ink))
                painter.setFont(bold)
                painter.drawText(room, Qt.AlignmentFlag.AlignHCenter, tile.title)
                painter.setFont(small)
                # Where its word has no room, an alert is still shown by more than its colour.
                fits = painter.fontMetrics().horizontalAdvance(tile.word) <= room.width() - 2
                word = tile.word if fits else _SIGNS.get(tile.severity, "")
                painter.drawText(room.adjusted(0, 15, 0, 0), Qt.AlignmentFlag.AlignHCenter, word)
                if tile.chosen:
                    for inset_px, colour in ((0, "#2f8cff"), (1, "#2f8cff"), (2, "white")):
                        painter.setPen(QPen(QColor(colour), 0))
                        painter.drawRect(room.adjusted(inset_px, inset_px, -inset_px - 1, -inset_px - 1))


def _calm(state: AircraftState, gap_m: float, within_m: float) -> tuple[Severity | None, str]:
    if state.phase is not AircraftStatus.FORMATION:
        return Severity.INFO, state.phase.value
    off_m = math.hypot(*state.sample.phi_m) if state.sample and state.sample.phi_m else math.inf
    return (None, "in place") if max(off_m, gap_m) < within_m else (Severity.INFO, "forming")
