"""What the map and the 3D view share: each gives a projection, and the same things are drawn through it."""

import math

import numpy as np
from PyQt5.QtCore import QPointF, QRectF, Qt, pyqtSignal
from PyQt5.QtGui import QColor, QMouseEvent, QPainter, QPainterPath, QPaintEvent, QPen, QPixmap, QWheelEvent
from PyQt5.QtWidgets import QWidget

from gcs.geo import Enu
from gcs.guidance.route import Array
from gcs.plan.plan import Plan
from gcs.ui.data import scene
from gcs.ui.data.scene import DrawnShape, Mark
from gcs.ui.view_state import ViewState
from gcs.ui.views import landmarks, symbols

_TRAIL_S = 30.0
_TRAIL_POINTS = 1500  # for the whole fleet
_FEW = 10  # aircraft; more are drawn with thinner lines
_USUAL_MPS = 20.0
_PX_PER_AIRCRAFT = 0.02  # the more there are to draw, the further they must move to be drawn between snapshots
_PICK_PX = 18
_FAR_PX = 1e6
_STRAY_M = 3.0
_NEAR_HOME_M = 5000.0  # one that is left over from another field must not shrink the view


class Canvas(QWidget):
    """The base class of the map and the 3D view."""

    picked = pyqtSignal(int)
    flat = False

    def __init__(self, view_state: ViewState) -> None:
        super().__init__()
        self.view_state = view_state
        self.preview: Plan | None = None
        self.centre_m = np.zeros(3)
        self.px_per_m = 1.0
        self.fitting = True  # until the operator pans or zooms
        self.close_up = False  # fitted to the shapes and the aircraft alone
        self.marks: list[Mark] = []
        self._shapes: dict[DrawnShape, list[int]] = {}
        self._previewed: list[DrawnShape] = []
        self._trails_m = np.empty((0, 0, 3))  # by [mark, point, axis]
        self._backdrop: tuple[object, QPixmap] = (None, QPixmap())
        self._pictured = False  # the backdrop has map tiles
        self._shown: list[object] = []
        self._ahead_s = 0.0
        self._drew_strays = False
        self._fitted_m: tuple[Array, Array] | None = None
        self._pressed_at = self._dragged_to = QPointF()
        self.setMinimumSize(300, 200)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)

    def to_px(self, points_m: Array) -> Array:
        """Project rows of (east, north, up) to rows of (right, down)."""
        raise NotImplementedError

    def _fit(self, low_m: Array, high_m: Array) -> None:
        raise NotImplementedError

    def _drag(self, right_px: float, down_px: float) -> None:
        raise NotImplementedError

    def _paint_ground(self, painter: QPainter) -> None:
        raise NotImplementedError

    def _paint_extras(self, painter: QPainter) -> None:
        raise NotImplementedError

    def _viewpoint(self) -> tuple[object, ...]:
        return (*self.centre_m, self.px_per_m)

    def refresh(self) -> None:
        source = self.view_state.source
        snapshot = source.snapshot
        changed = self.view_state.changed_since(self._shown)
        moved_px = abs(source.ahead_s - self._ahead_s) * _USUAL_MPS * self.px_per_m
        if self._misplaced() or self._drew_strays:
            self.update()
        if changed or moved_px > _PX_PER_AIRCRAFT * len(self.marks):
            self._ahead_s = source.ahead_s
            self.marks = scene.marks(snapshot, source.ahead_s)
            self.update()
        if changed:
            self._shapes = scene.shapes(source.plan, snapshot, self.flat) if source.plan else {}
            self._previewed = list(scene.shapes(self.preview, snapshot, self.flat)) if self.preview else []
            self._trails_m = self._tracks_m()
            if self.fitting:
                self._keep_in_view()

    def _tracks_m(self) -> Array:
        source = self.view_state.source
        from_s = source.snapshot.t_s - _TRAIL_S if source.plan else -math.inf
        tracks_m = source.history.tracks_m(from_s, max(_TRAIL_POINTS // max(len(self.marks), 1), 10))
        # An aircraft that has been silent throughout has no column, and gets the blank one at the end.
        tracks_m = np.pad(tracks_m, [(0, 1), (0, 0), (0, 0)], constant_values=np.nan)
        return tracks_m[[source.history.aircraft.index.get(mark.id, -1) for mark in self.marks]]

    def show_preview(self, plan: Plan | None) -> None:
        self.preview = plan
        self._shown.clear()

    def fit(self) -> None:
        self.fitting = True
        self._fitted_m = None
        self._shown.clear()

    def outlines_m(self, preview: bool = False) -> list[Array]:
        drift_m = np.array(self.view_state.source.snapshot.drift_m)
        if preview:
            return [drawn.outline_m + drift_m for drawn in self._previewed]
        return [drawn.outline_m + drift_m for drawn in self._shapes]

    def _keep_in_view(self) -> None:
        source = self.view_state.source
        parts = [drawn.corners_m + source.snapshot.drift_m for drawn in (*self._shapes, *self._previewed)]
        parts += [mark.position_m for mark in self.marks]
        parts += [] if self._shapes else [self._trails_m.reshape(-1, 3)]
        if followed := source.snapshot.followed:
            parts.append(np.array([*followed.position_m, 0.0]))
        if not self.close_up:
            parts += [scene.limits_m(plan) for plan in (source.plan, self.preview) if plan]
            homes_m = scene.homes_m(source.snapshot).values()
            parts += [np.array([(*each, 0.0) for each in homes_m if math.hypot(*each) < _NEAR_HOME_M]).reshape(-1, 3)]
        if bounds := scene.bounds_m(parts):
            low_m, high_m = bounds
            span_m = max(float((high_m - low_m).max()), 100.0)
            # The view grows in steps and shrinks late, so that it holds still while the aircraft move.
            if self._fitted_m is not None and (self._fitted_m[1] - self._fitted_m[0]).max() < 1.35 * span_m:
                low_m, high_m = np.minimum(low_m, self._fitted_m[0]), np.maximum(high_m, self._fitted_m[1])
            step_m = scene.round_step(span_m / 25)
            self._fitted_m = np.floor(low_m / step_m) * step_m, np.ceil(high_m / step_m) * step_m
            self._fit(*self._fitted_m)

    def path(self, points_m: Array) -> QPainterPath:
        points_px = self.to_px(points_m).clip(-_FAR_PX, _FAR_PX)
        return symbols.polyline(points_px[..., 0], points_px[..., 1])

    def resizeEvent(self, _: object) -> None:
        self._shown.clear()

    def paintEvent(self, _: QPaintEvent | None) -> None:
        view_state = self.view_state
        # To the nearest pixel, so that a shape that creeps is not drawn afresh for every snapshot.
        drift_px = [round(value * self.px_per_m) for value in view_state.source.snapshot.drift_m]
        key = (
            self._viewpoint(),
            self.size(),
            view_state.theme,
            view_state.selection,
            scene.homes_m(view_state.source.snapshot),
            view_state.source.plan,
            self._shapes,
            drift_px,
        )
        if key != self._backdrop[0]:
            self._backdrop = key, self._draw_backdrop()
        with QPainter(self) as painter:
            painter.drawPixmap(0, 0, self._backdrop[1])
            landmarks.draw_covered(painter, view_state.source.snapshot, view_state.theme, self.to_px)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            if self._previewed:
                for outline_m in self.outlines_m(preview=True):
                    symbols.stroke(
                        painter, self.path(outline_m), QColor(view_state.theme.preview), len(self._shapes) <= _FEW
                    )
            self._paint_approaches(painter)
            self._paint_trails(painter)
            self._paint_extras(painter)
            landmarks.draw_followed(painter, view_state, self.to_px)
            self._paint_truth(painter)
            symbols.draw_fleet(painter, view_state, self.marks, self.to_px, few=len(self.marks) <= 3 * _FEW)

    def _misplaced(self) -> dict[int, Enu]:
        """Return the true position of each aircraft that is not where the station shows it."""
        source = self.view_state.source
        if (truth := source.truth) is None:
            return {}
        seen = {state.id: state.fresh_sample(truth.t_s) for state in source.snapshot.aircraft}
        return {
            id_: true_m
            for id_, true_m in zip(truth.aircraft, truth.positions_m)
            if (sample := seen.get(id_)) is None or math.dist(sample.at(truth.t_s), true_m) > _STRAY_M
        }

    def _paint_truth(self, painter: QPainter) -> None:
        misplaced = self._misplaced()
        self._drew_strays = bool(misplaced)
        taken = list[QRectF]()
        for id_, (x, y) in zip(misplaced, self.to_px(np.array(list(misplaced.values())).reshape(-1, 3)).tolist()):
            text = f"true {id_}, alt {misplaced[id_][2]:.0f} m"
            colour = self.view_state.colour(id_)
            theme = self.view_state.theme
            taken.append(symbols.draw_true_place(painter, QPointF(x, y), colour, theme, text, taken))

    def _paint_approaches(self, painter: QPainter) -> None:
        source = self.view_state.source
        for state in source.snapshot.aircraft:
            if state.approach is not None and source.plan is not None and state.id in source.plan.aircraft:
                points_m = scene.approach_m(state.approach, source.plan.aircraft[state.id].assignment.fallback_up_m)
                pen = QPen(self.view_state.colour(state.id), 1.5, Qt.PenStyle.DotLine)
                self._stroke_faint(painter, self.path(points_m + source.snapshot.drift_m), pen, len(self.marks) > _FEW)

    def _paint_trails(self, painter: QPainter) -> None:
        heads_m = np.array([mark.position_m if mark.fresh else scene.BREAK[0] for mark in self.marks])
        trails_m = np.concatenate([self._trails_m, heads_m.reshape(-1, 1, 3)], axis=1)
        for colour, rows in self.view_state.by_colour(mark.id for mark in self.marks):
            symbols.stroke(painter, self.path(trails_m[rows]), colour, len(self.marks) <= _FEW)

    def _draw_backdrop(self) -> QPixmap:
        """Draw all that does not change from one frame to the next."""
        view_state = self.view_state
        ratio = self.devicePixelRatioF()
        pixmap = QPixmap(self.size() * ratio)
        pixmap.setDevicePixelRatio(ratio)
        pixmap.fill(QColor(view_state.theme.paper))
        with QPainter(pixmap) as painter:
            painter.setFont(self.font())
            self._paint_ground(painter)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for ids, outline_m in zip(self._shapes.values(), self.outlines_m()):
                colour = view_state.colour(ids[0]) if len(ids) == 1 else QColor(view_state.theme.ink)
                busy = len(self._shapes) > _FEW or bool(np.isnan(outline_m).any())  # many curves, or a mesh
                colour.setAlphaF((0.2 if busy else 0.5) * (1.8 if any(map(view_state.is_chosen, ids)) else 1))
                self._stroke_faint(painter, self.path(outline_m), QPen(colour, 0), busy)
            if view_state.source.plan is not None:
                self._paint_limits(painter, view_state.source.plan)
            landmarks.draw_homes(painter, view_state, scene.homes_m(view_state.source.snapshot), self.to_px)
        return pixmap

    def _stroke_faint(self, painter: QPainter, path: QPainterPath, pen: QPen, one_of_many: bool) -> None:
        """Stroke a faint line. Over map imagery it has its full colour, and an outline unless it is one of many."""
        if self._pictured:
            pen.setColor(QColor(pen.color().rgb()))
            if not one_of_many:
                painter.strokePath(path, QPen(QColor(self.view_state.theme.paper), 3))
        painter.strokePath(path, pen)

    def _paint_limits(self, painter: QPainter, plan: Plan) -> None:
        for id_, aircraft in plan.aircraft.items():
            crowded = len(plan.aircraft) > _FEW and not self.view_state.is_chosen(id_)
            if crowded and not self.flat:
                continue
            colour = self.view_state.colour(id_)
            colour.setAlphaF(0.35 if crowded else 0.8)
            ring = self.path(scene.holding_circle_m(aircraft.assignment))
            self._stroke_faint(painter, ring, QPen(colour, 1, Qt.PenStyle.DashLine), crowded)
        for zone in plan.fence:
            ring = self.path(scene.fence_ring_m(zone))
            landmarks.draw_fence(painter, self.view_state.theme, zone, ring)

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if event is not None:
            self._pressed_at = self._dragged_to = event.localPos()

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        if event is not None and (event.localPos() - self._pressed_at).manhattanLength() > 3:
            step = event.localPos() - self._dragged_to
            self._dragged_to = event.localPos()
            self._drag(step.x(), step.y())
            self.update()

    def mouseReleaseEvent(self, event: QMouseEvent | None) -> None:
        if event is not None and self._dragged_to == self._pressed_at and self.marks:
            places_px = self.to_px(np.array([mark.position_m for mark in self.marks]))
            misses_px = np.hypot(*(places_px - (event.x(), event.y())).T)
            # A click on nothing changes nothing: it must not widen a command from one aircraft to all.
            if misses_px.min() < _PICK_PX:
                self.picked.emit(self.marks[int(misses_px.argmin())].id)

    def mouseDoubleClickEvent(self, _: QMouseEvent | None) -> None:
        self.fit()

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        if event is not None:
            self.fitting = False
            self.px_per_m = min(max(self.px_per_m * math.pow(1.0015, event.angleDelta().y()), 1e-4), 50.0)
            self.update()
