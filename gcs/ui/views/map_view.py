"""The view from above, north up."""

import math
from abc import ABC, abstractmethod
from itertools import product

import numpy as np
from PyQt5.QtCore import QLineF, QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QCursor, QMouseEvent, QPainter, QPaintEvent, QPen, QWheelEvent

from gcs.geo import wind_from_deg
from gcs.guidance.route import Array
from gcs.guidance.shape import ShapeError
from gcs.logs.display import printable
from gcs.plan.ground import Ground
from gcs.ui.data import scene
from gcs.ui.maps.grid import Area
from gcs.ui.maps.painting import paint_relief, paint_tiles
from gcs.ui.maps.tiles import Tiles
from gcs.ui.view_state import ViewState
from gcs.ui.views import symbols
from gcs.ui.views.canvas import Canvas

_GRID_PX = 70
_ARROW_PITCH_PX = 30
_ARROWS_EACH_WAY = 4
_CREDIT_PX = 11
_TOP_PX = 24
_FOOT_PX = 36  # for the wind, and for the grid's labels and the credit


class Overlay(ABC):
    """Something that is drawn over the map, and has first call on the mouse."""

    @property
    @abstractmethod
    def ground(self) -> Ground | None: ...

    @property
    @abstractmethod
    def takes_clicks(self) -> bool: ...

    @abstractmethod
    def extent_m(self) -> list[Array]: ...

    @abstractmethod
    def paint(self, painter: QPainter) -> None: ...

    @abstractmethod
    def press(self, event: QMouseEvent) -> bool:
        """Handle a mouse press, and return whether the overlay takes the mouse until `release`."""

    @abstractmethod
    def drag(self, event: QMouseEvent) -> None: ...

    @abstractmethod
    def release(self) -> None: ...

    @abstractmethod
    def click(self, event: QMouseEvent) -> None: ...


class MapView(Canvas):
    """The map."""

    flat = True

    def __init__(self, view_state: ViewState) -> None:
        super().__init__(view_state)
        self.tiles: Tiles | None = None
        self.overlay: Overlay | None = None
        self.has_origin = True  # False while a new plan has no site
        self._holder: Overlay | None = None  # of the mouse
        self._noted: object = None

    @property
    def area(self) -> Area | None:
        """The area that is in view."""
        frame = self.view_state.source.frame
        return Area(frame, self.to_m(0, self.height()), self.to_m(self.width(), 0)) if frame else None

    @property
    def ground(self) -> Ground | None:
        plan = self.view_state.source.plan
        return plan.ground if plan else self.overlay.ground if self.overlay else None

    @property
    def _step_m(self) -> float:
        return scene.round_step(_GRID_PX / self.px_per_m)

    def set_tiles(self, tiles: Tiles | None) -> None:
        if self.tiles is not None:
            self.tiles.close()
        self.tiles = tiles
        self.update()

    def refresh(self) -> None:
        super().refresh()
        if self.tiles is not None:
            self.tiles.poll()
        if (noted := (self._viewpoint(), self.tiles and self.tiles.news)) != self._noted:
            self._noted = noted
            self.update()
        drawing = self.overlay is not None and self.overlay.takes_clicks
        self.setCursor(Qt.CursorShape.CrossCursor if drawing else Qt.CursorShape.ArrowCursor)

    def fit(self) -> None:
        super().fit()
        if self.overlay is not None and (bounds := scene.bounds_m(self.overlay.extent_m())):
            room_m = (bounds[1] - bounds[0]) * 0.06  # for the handles, and the hint
            self._fit(bounds[0] - room_m, bounds[1] + room_m)

    def shows(self, parts_m: list[Array]) -> bool:
        """Return whether all these points are in view, clear of the text along the top and the bottom."""
        clear = QRectF(self.rect()).adjusted(0, _TOP_PX, 0, -_FOOT_PX)
        return all(clear.contains(QPointF(*self.to_px(corner_m))) for corner_m in scene.bounds_m(parts_m) or ())

    def look_at(self, place_m: Array) -> None:
        self.fitting = False
        self.centre_m = place_m
        self.update()

    def under_pointer(self) -> str:
        frame = self.view_state.source.frame
        at = self.mapFromGlobal(QCursor.pos())
        if frame is None or not self.rect().contains(at):
            return ""
        east_m, north_m, _ = place_m = self.to_m(at.x(), at.y())
        words = ["{:.5f}, {:.5f}".format(*frame.to_geodetic(east_m, north_m, 0))]
        words += [f"{east_m:.0f} m east, {north_m:.0f} m north"] * self.has_origin
        if self.ground is not None:
            up_m = float(self.ground.up_m([place_m])[0])
            words.append("ground not known" if math.isnan(up_m) else f"ground {up_m:.0f} m above the site")
        return "    ".join(words)

    def to_px(self, points_m: Array) -> Array:
        offsets_px = (points_m[..., :2] - self.centre_m[:2]) * (self.px_per_m, -self.px_per_m)
        return np.asarray(offsets_px + np.array([self.width(), self.height()]) / 2)

    def to_m(self, right_px: float, down_px: float) -> Array:
        offset_px = np.array([right_px - self.width() / 2, self.height() / 2 - down_px, 0.0])
        return np.asarray(self.centre_m + offset_px / self.px_per_m)

    def _viewpoint(self) -> tuple[object, ...]:
        picture = self.tiles, self.tiles and self.tiles.arrivals
        return (*super()._viewpoint(), *picture, self.view_state.source.frame, self.has_origin, self.ground)

    def _fit(self, low_m: Array, high_m: Array) -> None:
        if self._holder is None:
            east_m, north_m, _ = np.maximum(high_m - low_m, 100.0)
            self.px_per_m = min((self.width() - 50) / east_m, (self.height() - _TOP_PX - _FOOT_PX) / north_m)
            self.centre_m = (low_m + high_m) / 2 * (1, 1, 0) - (0, (_FOOT_PX - _TOP_PX) / 2 / self.px_per_m, 0)

    def _drag(self, right_px: float, down_px: float) -> None:
        self.look_at(self.centre_m - np.array([right_px, -down_px, 0.0]) / self.px_per_m)

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        super().mousePressEvent(event)
        if event is not None and self.overlay is not None and self.overlay.press(event):
            self._holder = self.overlay

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        if event is None or self._holder is None:
            super().mouseMoveEvent(event)
        elif self._dragged_to != self._pressed_at or (event.localPos() - self._pressed_at).manhattanLength() > 3:
            self._dragged_to = event.localPos()
            self._holder.drag(event)

    def mouseReleaseEvent(self, event: QMouseEvent | None) -> None:
        holder = self._holder
        self._holder = None
        if holder is not None:
            holder.release()
        elif event is None or self.overlay is None or not self.overlay.takes_clicks:
            super().mouseReleaseEvent(event)
        elif self._dragged_to == self._pressed_at:
            self.overlay.click(event)

    def mouseDoubleClickEvent(self, event: QMouseEvent | None) -> None:
        if self.overlay is None:
            super().mouseDoubleClickEvent(event)
        elif self.overlay.takes_clicks:
            self._holder = self.overlay  # or its release would set a second point in the same place
        else:
            self.mousePressEvent(event)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        super().paintEvent(event)
        if self.tiles is not None:
            with QPainter(self) as painter:
                self._paint_credit(painter, self.tiles)

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        if event is not None:
            under_m = self.to_m(event.x(), event.y())
            super().wheelEvent(event)
            self.centre_m = self.centre_m + under_m - self.to_m(event.x(), event.y())

    def _write(self, painter: QPainter, right_px: float, down_px: float, text: str, colour: str) -> None:
        symbols.haloed(painter, QPointF(right_px, down_px), text, QColor(colour), QColor(self.view_state.theme.paper))

    def _paint_ground(self, painter: QPainter) -> None:
        theme = self.view_state.theme
        self._pictured = (
            self.tiles is not None
            and (area := self.area) is not None
            and paint_tiles(painter, self.tiles, area, self.to_px, self.px_per_m)
        )
        if self._pictured:
            veil = QColor(theme.paper)
            veil.setAlphaF(0.35)
            painter.fillRect(self.rect(), veil)
        if self.ground is not None:
            paint_relief(painter, self.ground, self.to_m(0, 0), self.px_per_m, self.size())
        if self.has_origin:
            self._paint_grid(painter, self._step_m, lines=not self._pictured)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for pen in self._rimmed_pens():
            painter.setPen(pen)
            symbols.arrow(painter, self.width() - 22, 40, 0, -28)
        self._write(painter, self.width() - 27, 20, "N", theme.ink)

    def _rimmed_pens(self) -> tuple[QPen, QPen]:
        return QPen(QColor(self.view_state.theme.paper), 5), QPen(QColor(self.view_state.theme.ink), 2)

    def _paint_scale(self, painter: QPainter) -> None:
        """Paint the scale bar.

        Its figure has its own background, or it would run into a label beneath and read as another number.
        """
        right = self.width() - 14
        base = self.height() - 40
        length = round(self._step_m * self.px_per_m)
        text = _length(self._step_m)
        room = QRectF(right - length + 2, base - 19, painter.fontMetrics().horizontalAdvance(text) + 12, 18)
        painter.fillRect(room, QColor(self.view_state.theme.panel))
        for pen in self._rimmed_pens():
            painter.setPen(pen)
            painter.drawPolyline(*(QPointF(right - length * (n > 1), base - 5 * (n in (0, 3))) for n in range(4)))
        painter.drawText(room, Qt.AlignmentFlag.AlignCenter, text)

    def _paint_grid(self, painter: QPainter, step_m: float, lines: bool) -> None:
        theme = self.view_state.theme
        low_m = self.to_m(0, self.height())
        high_m = self.to_m(self.width(), 0)
        ink = theme.faint if lines and self.ground is None else theme.ink
        for axis, letter in enumerate("EN"):
            for count in range(math.ceil(low_m[axis] / step_m), math.floor(high_m[axis] / step_m) + 1):
                at = round(self.to_px(np.full(3, count * step_m))[axis])
                text = f"{_length(count * step_m)} {letter}"
                if lines:
                    painter.setPen(QColor(theme.grid))
                    painter.drawLine(QLineF(0, at, self.width(), at) if axis else QLineF(at, 0, at, self.height()))
                if axis and 80 < at < self.height() - 50:
                    self._write(painter, 3, at - 3, text, ink)
                elif not axis and at < self.width() - 70 and (count % 2 == 0 or step_m * self.px_per_m > 85):
                    self._write(painter, at + 3, self.height() - 4 - (_CREDIT_PX + 5) * bool(self.tiles), text, ink)

    def _paint_credit(self, painter: QPainter, tiles: Tiles) -> None:
        """Paint the map's attribution on top of all else, since a source's terms ask that it be seen."""
        font = painter.font()
        theme = self.view_state.theme
        font.setPixelSize(_CREDIT_PX)
        painter.setFont(font)
        painter.setPen(QColor(theme.ink))
        metrics = painter.fontMetrics()
        room_px = self.width()
        for text, at_right in ((tiles.credit, True), (tiles.news, False)):
            if shown := metrics.elidedText(printable(text), Qt.TextElideMode.ElideRight, room_px - 10):
                width = metrics.horizontalAdvance(shown) + 8
                room = QRectF(at_right * (self.width() - width), self.height() - _CREDIT_PX - 4, width, _CREDIT_PX + 4)
                painter.fillRect(room, QColor(theme.panel))
                painter.drawText(room, Qt.AlignmentFlag.AlignCenter, shown)
                room_px -= width

    def _paint_extras(self, painter: QPainter) -> None:
        theme = self.view_state.theme
        self._paint_field(painter)
        if self.overlay is not None:  # before the aircraft, so that an edit never hides one
            painter.save()
            self.overlay.paint(painter)
            painter.restore()
        self._paint_scale(painter)
        if (wind_mps := scene.wind_mps(self.view_state.source.snapshot)) is not None:
            east_mps, north_mps = wind_mps
            speed_mps = math.hypot(*wind_mps)
            painter.setPen(QPen(QColor(theme.ink), 2))
            text = "no wind"
            if speed_mps >= 0.2:
                symbols.arrow(painter, 24, 44, 30 * east_mps / speed_mps, -30 * north_mps / speed_mps)
                text = f"wind {speed_mps:.1f} m/s from {round(wind_from_deg(east_mps, north_mps)) % 360}°"
            self._write(painter, 8, 18, text, theme.ink)

    def field_arrows(self) -> tuple[Array, Array] | None:
        """Return places in metres about the chosen aircraft's target, and the field's direction at each."""
        plan = self.view_state.source.plan
        snapshot = self.view_state.source.snapshot
        chosen = self.view_state.chosen
        sample = next((state.fresh_sample(snapshot.t_s) for state in snapshot.aircraft if state.id == chosen), None)
        if plan is None or sample is None or sample.phi_m is None or len(w := sample.w or ()) != plan.coordinates:
            return None
        aircraft = plan.aircraft.get(sample.aircraft)
        if aircraft is None or not aircraft.traits.runs_our_law:
            return None
        pitch_m = _ARROW_PITCH_PX / self.px_per_m
        reach = range(-_ARROWS_EACH_WAY, _ARROWS_EACH_WAY + 1)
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


def _length(metres: float) -> str:
    return f"{metres:g} m" if abs(metres) < 10_000 else f"{metres / 1000:g} km"
