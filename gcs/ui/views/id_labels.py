"""Each aircraft's id, on its colour, in a free corner away from the fleet so that it is not taken for another's."""

from collections.abc import Iterator, Sequence

from PyQt5.QtCore import QLineF, QPoint, QPointF, QRect, QRectF, Qt
from PyQt5.QtGui import QColor, QFont, QPainter, QPolygonF, QRegion

from gcs.ui.data.scene import Mark
from gcs.ui.style.theme import SEVERITY_BANNERS, ink_on
from gcs.ui.view_state import ViewState

_DART_PX = 7
_RING_PX = 17
_ARROWS = "→↗↑↖←↙↓↘"


def draw_names(painter: QPainter, view_state: ViewState, placed: Sequence[tuple[Mark, QPointF]], few: bool) -> None:
    font = QFont(painter.font())
    font.setBold(True)
    font.setPixelSize(12)
    painter.setFont(font)
    troubled = view_state.troubled
    rim = QColor(view_state.theme.paper)
    for mark, name, room in lay_out(painter, placed, {*troubled, *(view_state.selection or ())}, few):
        colour = view_state.colour(mark.id)
        painter.fillRect(room.adjusted(-1, -1, 1, 1), rim)  # sets it off from a picture beneath
        painter.fillRect(room, colour)
        painter.setPen(ink_on(colour))
        painter.drawText(room.bottomLeft() + QPoint(2, -1), name)
    for id_, name, room in out_of_view(painter, [each for each in placed if each[0].id in troubled]):
        paper, ink = SEVERITY_BANNERS[troubled[id_]]
        painter.fillRect(room, QColor(paper))
        painter.setPen(QColor(ink))
        painter.drawText(room, Qt.AlignmentFlag.AlignCenter, name)


def out_of_view(painter: QPainter, placed: Sequence[tuple[Mark, QPointF]]) -> Iterator[tuple[int, str, QRect]]:
    """Yield a label at the edge for each aircraft beyond it, with an arrow that points to it."""
    view = painter.window()
    taken = QRegion()
    for mark, place in placed:
        if QRectF(view).contains(place):
            continue
        way = QLineF(QPointF(view.center()), place)
        name = f"{mark.id} {_ARROWS[round(way.angle() / 45) % 8]}"
        room = QRect(0, 0, painter.fontMetrics().horizontalAdvance(name) + 10, painter.fontMetrics().height() + 4)
        across_px = (view.width() - room.width()) / 2 - 2
        down_px = (view.height() - room.height()) / 2 - 2
        room.moveCenter(way.pointAt(min(across_px / max(abs(way.dx()), 1), down_px / max(abs(way.dy()), 1))).toPoint())
        while taken.intersects(room):
            room.translate(0, (room.height() + 1) * (-1 if way.dy() > 0 else 1))
        taken += room
        yield mark.id, name, room


def lay_out(
    painter: QPainter, placed: Sequence[tuple[Mark, QPointF]], ringed: set[int], few: bool
) -> Iterator[tuple[Mark, str, QRect]]:
    """Place the aircraft's labels.

    Where there is no room for every name, the ringed aircraft keep theirs. In a crowd, no other hides a dart.
    """
    metrics = painter.fontMetrics()
    view = painter.window()
    middle = QPolygonF([place for _, place in placed]).boundingRect().center()
    seen = [(mark, place.toPoint()) for mark, place in placed if QRectF(view).contains(place)]
    darts = QRegion()
    taken = QRegion()
    for mark, at in seen:
        reach = _DART_PX if few or mark.id not in ringed else _RING_PX
        darts += QRect(at.x() - reach, at.y() - reach, 2 * reach, 2 * reach)
    for mark, at in sorted(seen, key=lambda each: each[0].id not in ringed):
        name = str(mark.id) if mark.fresh else f"{mark.id}: {mark.age_s:.0f} s old"
        width = metrics.horizontalAdvance(name) + 5
        height = metrics.ascent() + 2
        rights = (9, -9 - width) if at.x() >= middle.x() - 1 else (-9 - width, 9)
        downs = (-8 - height, 8) if at.y() <= middle.y() + 1 else (8, -8 - height)
        rooms = [QRect(at.x() + right, at.y() + down, width, height) for right in rights for down in downs]
        free = [room for room in rooms if view.contains(room) and not taken.intersects(room)]
        clear = [room for room in free if not darts.intersects(room)]
        if best := clear or (free if few or mark.id in ringed else []):
            taken += best[0]
            yield mark, name, best[0]
