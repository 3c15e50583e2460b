"""The view from above, north up."""

import math
from itertools import product

import numpy as np
from PyQt5.QtCore import QLineF, QPointF, QRectF, Qt, pyqtSignal
from PyQt5.QtGui import QColor, QMouseEvent, QPainter, QPen, QPolygonF, QTransform, QWheelEvent

from gcs.guidance.route import Array
from gcs.guidance.shape import ShapeError
from gcs.ui.data import scene
from gcs.ui.view_state import ViewState
from gcs.ui.views import symbols
from gcs.ui.views.canvas import Canvas
from gcs.ui.views.tiles import Tiles

_GRID_PX = 70
_ARROW_PITCH_PX = 30
_ARROWS_EACH_WAY = 4
_HANDLE_PX = 12


class MapView(Canvas):
    moved = pyqtSignal(float, float)  # the shapes, by metres east and north
    flat = True

    def __init__(self, view_state: ViewState) -> None:
        super().__init__(view_state)
        self.tiles: Tiles | None = None
        self.editing = False
        self._holding_handle = False

    def to_px(self, points_m: Array) -> Array:
        offsets_px = (points_m[..., :2] - self.centre_m[:2]) * (self.px_per_m, -self.px_per_m)
        return np.asarray(offsets_px + np.array([self.width(), self.height()]) / 2)

    def to_m(self, right_px: float, down_px: float) -> Array:
        offset_px = np.array([right_px - self.width() / 2, self.height() / 2 - down_px, 0.0])
        return np.asarray(self.centre_m + offset_px / self.px_per_m)

    @property
    def handle_px(self) -> QPointF | None:
        """In the middle of the shapes, while the plan is being edited."""
        bounds = scene.bounds_m(self.outlines_m(preview=True)) if self.editing else None
        return None if bounds is None else QPointF(*self.to_px((bounds[0] + bounds[1]) / 2))

    def _viewpoint(self) -> tuple[object, ...]:
        return (*super()._viewpoint(), self.tiles)

    def _fit(self, low_m: Array, high_m: Array) -> None:
        if not self._holding_handle:
            east_m, north_m, _ = np.maximum(high_m - low_m, 100.0)
            self.centre_m = (low_m + high_m) / 2 * (1, 1, 0)
            self.px_per_m = min((self.width() - 50) / east_m, (self.height() - 30) / north_m)

    def _drag(self, right_px: float, down_px: float) -> None:
        step_m = np.array([right_px, -down_px, 0.0]) / self.px_per_m
        if self._holding_handle:
            self.preview_shift_m = self.preview_shift_m + step_m
        else:
            self.fitting, self.centre_m = False, self.centre_m - step_m

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        super().mousePressEvent(event)
        if event is not None and (handle := self.handle_px) is not None:
            self._holding_handle = QLineF(handle, event.localPos()).length() <= _HANDLE_PX + 4

    def mouseReleaseEvent(self, event: QMouseEvent | None) -> None:
        held, self._holding_handle = self._holding_handle, False
        if held and self.preview_shift_m.any():
            self.moved.emit(*self.preview_shift_m[:2])
        else:
            super().mouseReleaseEvent(event)

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        if event is not None:
            under_m = self.to_m(event.x(), event.y())
            super().wheelEvent(event)
            self.centre_m = self.centre_m + under_m - self.to_m(event.x(), event.y())

    def _paint_ground(self, painter: QPainter) -> None:
        theme, step_m = self.view_state.theme, scene.round_step(_GRID_PX / self.px_per_m)
        low_m, high_m = self.to_m(0, self.height()), self.to_m(self.width(), 0)
        pictured = self._paint_tiles(painter, low_m, high_m)
        for axis, letter in enumerate("EN"):
            for count in range(math.ceil(low_m[axis] / step_m), math.floor(high_m[axis] / step_m) + 1):
                at = round(self.to_px(np.full(3, count * step_m))[axis])
                if not pictured:
                    painter.setPen(QColor(theme.grid))
                    painter.drawLine(QLineF(0, at, self.width(), at) if axis else QLineF(at, 0, at, self.height()))
                painter.setPen(QColor(theme.faint))
                text = f"{count * step_m:g} m {letter}"
                if axis and 80 < at < self.height() - 50:
                    painter.drawText(3, at - 3, text)
                elif not axis and at < self.width() - 70 and (count % 2 == 0 or step_m * self.px_per_m > 85):
                    painter.drawText(at + 3, self.height() - 4, text)
        painter.setPen(QPen(QColor(theme.ink), 2))
        right, base, length = self.width() - 14, self.height() - 26, round(step_m * self.px_per_m)
        painter.drawLine(right - length, base, right, base)
        for end in (right - length, right):
            painter.drawLine(end, base, end, base - 5)
        painter.drawText(QRectF(right - length, base - 22, length, 20), Qt.AlignmentFlag.AlignCenter, f"{step_m:g} m")
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        symbols.arrow(painter, right - 8, 40, 0, -28)
        painter.drawText(QRectF(right - 18, 5, 20, 20), Qt.AlignmentFlag.AlignCenter, "N")

    def _paint_tiles(self, painter: QPainter, low_m: Array, high_m: Array) -> bool:
        frame = self.view_state.source.frame
        found = list(self.tiles.covering(frame, low_m, high_m, self.px_per_m)) if self.tiles and frame else []
        for image, corners_m in found:
            warp, corners = QTransform(), QPolygonF([QPointF(*each) for each in self.to_px(corners_m)])
            if QTransform.squareToQuad(corners, warp):
                painter.save()
                painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
                painter.setTransform(warp, combine=True)
                painter.drawImage(QRectF(-0.002, -0.002, 1.004, 1.004), image)  # the overlap hides the seams
                painter.restore()
        veil = QColor(self.view_state.theme.paper)
        veil.setAlphaF(0.4)
        painter.fillRect(self.rect(), veil)
        return bool(found)

    def _paint_extras(self, painter: QPainter) -> None:
        theme = self.view_state.theme
        self._paint_field(painter)
        if (wind_mps := scene.wind_mps(self.view_state.source.snapshot)) is not None:
            (east_mps, north_mps), speed_mps = wind_mps, math.hypot(*wind_mps)
            painter.setPen(QPen(QColor(theme.ink), 2))
            text = "no wind"
            if speed_mps >= 0.2:
                symbols.arrow(painter, 24, 44, 30 * east_mps / speed_mps, -30 * north_mps / speed_mps)
                text = f"wind {speed_mps:.1f} m/s from {round(math.degrees(math.atan2(-east_mps, -north_mps))) % 360}°"
            painter.drawText(8, 18, text)
        if (handle := self.handle_px) is not None:
            painter.setPen(QPen(QColor(theme.preview), 2))
            painter.setBrush(QColor(theme.paper))
            painter.drawEllipse(handle, _HANDLE_PX, _HANDLE_PX)
            for right, down in ((7, 0), (0, 7)):
                painter.drawLine(handle - QPointF(right, down), handle + QPointF(right, down))

    def field_arrows(self) -> tuple[Array, Array] | None:
        """FormationSlots in metres about the chosen aircraft's target, and the field's direction at each."""
        plan, snapshot, chosen = self.view_state.source.plan, self.view_state.source.snapshot, self.view_state.chosen
        sample = next((state.fresh_sample(snapshot.t_s) for state in snapshot.aircraft if state.id == chosen), None)
        if plan is None or sample is None or sample.phi_m is None or len(w := sample.w or ()) != plan.coordinates:
            return None
        aircraft = plan.aircraft.get(sample.aircraft)
        if aircraft is None or not aircraft.traits.runs_our_law:
            return None
        pitch_m, reach = _ARROW_PITCH_PX / self.px_per_m, range(-_ARROWS_EACH_WAY, _ARROWS_EACH_WAY + 1)
        steps = np.array([(*step, 0) for step in product(reach, reach) if math.hypot(*step) < _ARROWS_EACH_WAY + 0.5])
        try:
            target_m = np.subtract(sample.position_m, sample.phi_m)
            places_m = (np.round(target_m / pitch_m) + steps) * pitch_m
            # Measured from the target, which allows for a shape that is moving or sliding to a new place.
            on_shape_m = places_m - target_m + aircraft.assignment.route.jet(w).point
            return places_m, scene.field_directions(aircraft.assignment, w, on_shape_m)
        except ShapeError:
            return None

    def _paint_field(self, painter: QPainter) -> None:
        if self.view_state.chosen is not None and (arrows := self.field_arrows()) is not None:
            painter.setPen(QPen(self.view_state.colour(self.view_state.chosen), 0))
            for (x, y), (east, north) in zip(self.to_px(arrows[0]).tolist(), arrows[1].tolist()):
                symbols.arrow(painter, x, y, 16 * east, -16 * north)
