"""What lies on the ground: fences, homes, the followed vehicle and the covered area."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtGui import QBrush, QColor, QImage, QPainter, QPainterPath, QPen, QPolygonF, QTransform

from gcs.guidance.fence import Zone
from gcs.guidance.route import Array
from gcs.logs.display import printable
from gcs.station.fleet.state import STALE_S, CoveredArea, Snapshot
from gcs.station.formation.coverage import covered_cells
from gcs.ui.style.theme import Theme
from gcs.ui.view_state import ViewState
from gcs.ui.views.symbols import arrow, haloed

Projection = Callable[[Array], Array]

_HOUSE = QPolygonF([QPointF(*corner) for corner in ((0, -7), (7, 0), (5, 0), (5, 6), (-5, 6), (-5, 0), (-7, 0))])
_DIAMOND = QPolygonF([QPointF(*corner) for corner in ((0, -8), (8, 0), (0, 8), (-8, 0))])
_ONE_LABEL_PX = 70
_COVERED_ALPHA = 70


def draw_fence(painter: QPainter, theme: Theme, zone: Zone, ring: QPainterPath) -> None:
    colour = QColor(theme.fence)
    paper = QColor(theme.paper)
    if not zone.keep_in:
        painter.fillPath(ring, QBrush(colour, Qt.BrushStyle.BDiagPattern))
    painter.strokePath(ring, QPen(paper, 4))
    painter.strokePath(ring, QPen(colour, 2))
    text = printable(f"keep {'in' if zone.keep_in else 'out'}{f': {zone.name}' if zone.name else ''}")
    middle = QPointF(ring.boundingRect().center().x(), ring.boundingRect().top())
    top = min((ring.pointAtPercent(step / 64) for step in range(64)), key=lambda at: (at - middle).manhattanLength())
    # On the side that the aircraft are on.
    beside = QPointF(-painter.fontMetrics().horizontalAdvance(text) / 2, 17 if zone.keep_in else -6)
    haloed(painter, top + beside, text, colour, paper)


def draw_homes(
    painter: QPainter, view_state: ViewState, homes_m: dict[int, tuple[float, float]], to_px: Projection
) -> None:
    """Draw the home positions. Those that are close together share one label, and the chosen aircraft's is on top."""
    ink = QColor(view_state.theme.ink)
    paper = QColor(view_state.theme.paper)
    labelled = list[QPointF]()
    for id_ in sorted(homes_m, key=view_state.is_chosen):
        place = QPointF(*to_px(np.array([*homes_m[id_], 0.0])))
        painter.setPen(QPen(paper, 1))
        painter.setBrush(view_state.colour(id_))
        painter.drawPolygon(_HOUSE.translated(place))
        if all((place - other).manhattanLength() > _ONE_LABEL_PX for other in labelled):
            labelled.append(place)
    for place in labelled:
        haloed(painter, place + QPointF(-18, 21), "home", ink, paper)


def draw_followed(painter: QPainter, view_state: ViewState, to_px: Projection) -> None:
    source = view_state.source
    theme = view_state.theme
    if (vehicle := source.snapshot.followed) is None:
        return
    ink = QColor(theme.ink)
    paper = QColor(theme.paper)
    age_s = source.snapshot.t_s - vehicle.t_s
    fresh = age_s <= STALE_S
    velocity_mps = np.array([*vehicle.velocity_mps, 0.0])
    here_m = np.array([*vehicle.position_m, 0.0]) + velocity_mps * (age_s + source.ahead_s) * fresh
    here_px, ahead_px = to_px(np.array([here_m, here_m + velocity_mps]))
    place = QPointF(*here_px)
    speed_mps = math.hypot(*vehicle.velocity_mps)
    painter.setPen(QPen(ink, 2))
    if fresh and speed_mps > 0.5 and (length_px := math.dist(here_px, ahead_px)):
        right, down = (ahead_px - here_px) / length_px * 22
        arrow(painter, place.x() + right / 2, place.y() + down / 2, right, down)
    painter.setPen(QPen(paper if fresh else ink, 1))
    painter.setBrush(ink if fresh else paper)
    painter.drawPolygon(_DIAMOND.translated(place))
    text = f"followed, {speed_mps:.1f} m/s" if fresh else f"followed: {age_s:.0f} s old"
    haloed(painter, place + QPointF(-painter.fontMetrics().horizontalAdvance(text) / 2, -14), text, ink, paper)


def draw_covered(painter: QPainter, snapshot: Snapshot, theme: Theme, to_px: Projection) -> None:
    if (area := snapshot.covered) is None or (image := _picture(area, theme.good)) is None:
        return
    corner_m = np.add([*area.corner_m, 0.0], snapshot.drift_m)
    wide_m, high_m = area.size_m
    corner, east, north = to_px(corner_m + np.array([[0, 0, 0], [wide_m, 0, 0], [0, high_m, 0]]))
    painter.save()
    painter.setTransform(QTransform(*(east - corner), *(north - corner), *corner), combine=True)
    painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
    painter.drawImage(QRectF(0, 0, 1, 1), image)
    painter.setPen(QPen(QColor(theme.good), 0, Qt.PenStyle.DotLine))
    painter.drawRect(QRectF(0, 0, 1, 1))
    painter.restore()


@lru_cache(maxsize=1)
def _picture(area: CoveredArea, colour: str) -> QImage | None:
    """Return the covered area as an image, whose first row is the southernmost."""
    if (cells := covered_cells(area)) is None:
        return None
    tint = QColor(colour)
    tint.setAlpha(_COVERED_ALPHA)
    pixels = (cells.T * np.uint32(tint.rgba())).tobytes()
    image = QImage(pixels, *area.cells, QImage.Format.Format_ARGB32)
    return image.convertToFormat(QImage.Format.Format_ARGB32_Premultiplied)
