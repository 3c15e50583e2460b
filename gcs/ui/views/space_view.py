"""The 3D view: a parallel projection drawn by the processor, so it needs no OpenGL."""

import math
from itertools import product

import numpy as np
from PyQt5.QtCore import QLineF, QPointF, Qt
from PyQt5.QtGui import QColor, QPainter, QPen

from gcs.guidance.route import Array
from gcs.ui.data import scene
from gcs.ui.view_state import ViewState
from gcs.ui.views.canvas import Canvas

_RAD_PER_PX = 0.008


class SpaceView(Canvas):
    """The 3D view."""

    def __init__(self, view_state: ViewState) -> None:
        super().__init__(view_state)
        self.facing_rad = math.radians(25)  # anticlockwise from north
        self.tilt_rad = math.radians(28)  # down from level
        self._low_m = np.array([-100.0, -100.0, 0.0])
        self._high_m = np.full(3, 100.0)

    def to_px(self, points_m: Array) -> Array:
        cos, sin = math.cos(self.facing_rad), math.sin(self.facing_rad)
        rise = math.sin(self.tilt_rad)
        level = math.cos(self.tilt_rad)
        axes = np.array([[cos, sin * rise], [sin, -cos * rise], [0.0, -level]]) * self.px_per_m
        return np.asarray((points_m - self.centre_m) @ axes + (self.width() / 2, self.height() / 2))

    def _viewpoint(self) -> tuple[object, ...]:
        return (*super()._viewpoint(), self.facing_rad, self.tilt_rad)

    def _fit(self, low_m: Array, high_m: Array) -> None:
        self._low_m = np.minimum(low_m, (math.inf, math.inf, 0.0))
        self._high_m = high_m
        self.centre_m = (self._low_m + high_m) / 2
        self.px_per_m = 1.0
        corners_m = np.array(list(product(*zip(self._low_m, high_m))))
        width_m, height_m = np.maximum(np.ptp(self.to_px(corners_m), axis=0), 100.0)
        self.px_per_m = min((self.width() - 70) / width_m, (self.height() - 40) / height_m)

    def _drag(self, right_px: float, down_px: float) -> None:
        self.facing_rad -= right_px * _RAD_PER_PX
        self.tilt_rad = min(max(self.tilt_rad + down_px * _RAD_PER_PX, 0.0), math.pi / 2)
        if self.fitting:
            self._fit(self._low_m, self._high_m)

    def _line(self, from_m: tuple[float, ...], to_m: tuple[float, ...]) -> QLineF:
        return QLineF(*self.to_px(np.array([from_m, to_m])).ravel())

    def _paint_ground(self, painter: QPainter) -> None:
        theme = self.view_state.theme
        west, south, _ = self._low_m
        east, north, top = self._high_m
        step_m = scene.round_step(max(east - west, north - south, 100.0) / 10)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(QColor(theme.grid))
        for at in (west, east, *np.arange(math.ceil(west / step_m), east / step_m) * step_m):
            painter.drawLine(self._line((at, south, 0), (at, north, 0)))
        for at in (south, north, *np.arange(math.ceil(south / step_m), north / step_m) * step_m):
            painter.drawLine(self._line((west, at, 0), (east, at, 0)))
        for outline_m in self.outlines_m()[:10]:
            painter.drawPath(self.path(outline_m * (1, 1, 0)))
        painter.setPen(QColor(theme.faint))
        painter.drawText(8, 18, f"grid {step_m:g} m, on the ground; drag to turn")
        for end_m, name in (((east, south, 0), "east"), ((west, north, 0), "north"), ((west, south, top), "up")):
            axis = self._line((west, south, 0), end_m)
            text = f"{end_m[('east', 'north', 'up').index(name)]:g} m {name}"
            width = painter.fontMetrics().horizontalAdvance(text)
            painter.drawLine(axis)
            painter.drawText(QPointF(min(max(axis.x2() - width / 2, 3), self.width() - width - 3), axis.y2() - 5), text)

    def _paint_extras(self, painter: QPainter) -> None:
        places_m = np.array([mark.position_m for mark in self.marks]).reshape(-1, 3)
        plumbs_m = np.stack([places_m, places_m * (1, 1, 0)], axis=1)
        for colour, rows in self.view_state.by_colour(mark.id for mark in self.marks):
            painter.strokePath(self.path(plumbs_m[rows]), QPen(colour, 0, Qt.PenStyle.DotLine))
