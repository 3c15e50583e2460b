"""The draft on the map: its shapes, fences and findings, and the handles that change it."""

from collections.abc import Callable

import numpy as np
from PyQt5.QtCore import QLineF, QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QMouseEvent, QPainter, QPen

from gcs.checks.findings import Level
from gcs.guidance.route import Array
from gcs.plan.ground import Ground
from gcs.plan.plan import Plan
from gcs.ui.data import scene
from gcs.ui.planner.editing import Editing
from gcs.ui.planner.model.handles import Handle
from gcs.ui.planner.model.sketch import Sketch, sketch
from gcs.ui.planner.model.tables import site_frame
from gcs.ui.planner.page import Page
from gcs.ui.style.theme import ink_on
from gcs.ui.views import symbols
from gcs.ui.views.landmarks import draw_fence
from gcs.ui.views.map_view import MapView, Overlay

_REACH_PX = {"move": 11, "size": 6, "point": 6, "insert": 3}
_SLACK_PX = 5
_FIELD_M = np.array([[-500.0, -500.0, 0.0], [500.0, 500.0, 0.0]])  # in view before anything is drawn


class PlanOverlay(Overlay):
    """Draws the draft on the map, and handles dragging it."""

    def __init__(self, editing: Editing, map_view: MapView, page: Callable[[], Page | None]) -> None:
        self.sketch = Sketch([], [], [])
        self.handles: list[Handle] = []
        self._editing = editing
        self._map = map_view
        self._page = page
        self._held: tuple[Handle, complex] | None = None  # and from the mouse to it, in metres

    def refresh(self) -> None:
        editing = self._editing
        page = self._page()
        self.sketch = sketch(editing.data, editing.phase_index, editing.cruise_mps)
        self.handles = list(page.handles()) if page else []
        self._map.update()

    @property
    def ground(self) -> Ground | None:
        return self._editing.site_ground.ground if self._plan is None else self._plan.ground

    def extent_m(self) -> list[Array]:
        fences_m = [scene.fence_ring_m(zone) for zone in self.sketch.fences if zone]
        rings_m = (
            [scene.holding_circle_m(each.assignment) for each in self._plan.aircraft.values()] if self._plan else []
        )
        drawn_m = [*self.sketch.outlines_m, *fences_m, *rings_m] or [_FIELD_M]
        return [np.zeros(3), *drawn_m] if site_frame(self._editing.data) else []

    @property
    def _plan(self) -> Plan | None:
        """The last plan built from the draft, if it is still at this site."""
        plan = self._editing.last_plan
        return plan if plan is not None and plan.frame == site_frame(self._editing.data) else None

    def at_px(self, place_m: complex) -> QPointF:
        return QPointF(*self._map.to_px(np.array([place_m.real, place_m.imag])))

    def _at_m(self, event: QMouseEvent) -> complex:
        return complex(*self._map.to_m(event.localPos().x(), event.localPos().y())[:2])

    def press(self, event: QMouseEvent) -> bool:
        editing = self._editing
        page = self._page()
        if editing.tool is not None:
            if event.button() == Qt.MouseButton.RightButton:
                editing.select_tool(None)
            return editing.tool is None
        misses_px = [(QLineF(self.at_px(each.at_m), event.localPos()).length(), each) for each in self.handles]
        near = [(miss_px, each) for miss_px, each in misses_px if miss_px <= _REACH_PX[each.look] + _SLACK_PX]
        if not near or page is None:
            return False
        handle = min(near, key=lambda each: (each[1].look == "insert", each[0]))[1]
        if event.button() == Qt.MouseButton.LeftButton:
            self._held = handle, handle.at_m - self._at_m(event)
            page.grabbed(handle)
        elif handle.remove is not None:
            page.edit(handle.remove)
        return True

    def drag(self, event: QMouseEvent) -> None:
        if self._held is not None:
            handle = self._held[0]
            to_m = self._at_m(event) + self._held[1]
            self._editing.draft.edit(lambda data: handle.drag(data, to_m), gesture=handle)

    def release(self) -> None:
        self._held = None

    def click(self, event: QMouseEvent) -> None:
        if (tool := self._editing.tool) is not None:
            tool.click(self._at_m(event))

    @property
    def takes_clicks(self) -> bool:
        return self._editing.tool is not None

    def paint(self, painter: QPainter) -> None:
        editing = self._editing
        view_state = self._editing.view_state
        page = self._page()
        if site_frame(editing.data) is not None:
            self._paint_plan(painter)
            for handle in self.handles:
                self._paint_handle(painter, handle)
            self._paint_findings(painter)
        if hint := editing.tool.hint if editing.tool else page.hint if page else "":
            room = painter.fontMetrics().boundingRect(hint).adjusted(-8, -3, 8, 3)
            room.moveTo(max((self._map.width() - room.width()) // 2, 0), 26 if editing.flying else 6)
            colour = QColor(view_state.theme.preview if editing.tool else view_state.theme.panel)
            painter.fillRect(room, colour)
            painter.setPen(ink_on(colour))
            painter.drawText(room, Qt.AlignmentFlag.AlignCenter, hint)

    def _paint_plan(self, painter: QPainter) -> None:
        editing = self._editing
        view_state = self._editing.view_state
        theme = self._editing.view_state.theme
        filed = self._plan.fence if self._plan and None in self.sketch.fences else []
        for zone in filter(None, [*self.sketch.fences, *filed]):
            draw_fence(painter, theme, zone, self._map.path(scene.fence_ring_m(zone)))
        for id_, aircraft in self._plan.aircraft.items() if self._plan else ():
            ring = self._map.path(scene.holding_circle_m(aircraft.assignment))
            painter.strokePath(ring, QPen(view_state.colour(id_), 2, Qt.PenStyle.DashLine))
            east_m, north_m, up_m = aircraft.assignment.fallback_m
            if aircraft.assignment.fallback_radius_m * self._map.px_per_m > 22:
                text = f"{id_} holds at {up_m:.0f} m"
                at = self.label_place(complex(east_m, north_m), painter.fontMetrics().horizontalAdvance(text))
                symbols.haloed(painter, at, text, QColor(theme.ink), QColor(theme.paper))
        drift_m = view_state.source.snapshot.drift_m
        for outline_m in self.sketch.outlines_m:
            bold = len(self.sketch.outlines_m) <= 10
            symbols.stroke(painter, self._map.path(outline_m + drift_m), QColor(theme.preview), bold)
        if not editing.flying:  # in flight, a dart is always a real aircraft
            site = self.at_px(0)
            painter.setPen(QPen(QColor(theme.paper), 1))
            painter.setBrush(QColor(theme.ink))
            painter.drawEllipse(site, 4, 4)
            symbols.haloed(painter, site + QPointF(-12, -15), "site", QColor(theme.ink), QColor(theme.paper))
            painter.save()
            symbols.draw_fleet(painter, view_state, self.sketch.marks, self._map.to_px, few=True)
            painter.restore()

    def label_place(self, place_m: complex, width_px: float) -> QPointF:
        """Return the left end of a baseline below that place, where no handle covers the words."""
        places = [self.at_px(place_m) + QPointF(-width_px / 2, down_px) for down_px in (26, 50)]
        handles = [self.at_px(each.at_m) for each in self.handles]
        reach = max(_REACH_PX.values())
        room = QRectF(0, -12, width_px, 14).adjusted(-reach, -reach, reach, reach)
        return next((at for at in places if not any(map(room.translated(at).contains, handles))), places[0])

    def _paint_findings(self, painter: QPainter) -> None:
        theme = self._editing.view_state.theme
        checked = self._editing.checked
        taken = [self.at_px(handle.at_m) for handle in self.handles]
        for letter, finding in checked.lettered if checked else ():
            if finding.place_m is None:
                continue
            tip = self.at_px(complex(*finding.place_m))
            at = tip - QPointF(0, 22)
            while any(QLineF(at, other).length() < 20 for other in taken):
                at += QPointF(21, 0)
            taken.append(at)
            colour = QColor(theme.alarm if finding.level is Level.NO_GO else theme.warning)
            painter.setPen(QPen(colour, 2))
            painter.drawLine(tip, at)
            painter.setBrush(colour)
            painter.drawEllipse(at, 9, 9)
            painter.setPen(ink_on(colour))
            painter.drawText(QRectF(at.x() - 12, at.y() - 10, 24, 20), Qt.AlignmentFlag.AlignCenter, letter)

    def _paint_handle(self, painter: QPainter, handle: Handle) -> None:
        theme = self._editing.view_state.theme
        at = self.at_px(handle.at_m)
        reach = _REACH_PX[handle.look]
        painter.setPen(QPen(QColor(theme.preview), 2))
        painter.setBrush(QColor(theme.paper))
        if handle.look == "size":
            painter.drawRect(QRectF(at.x() - reach, at.y() - reach, 2 * reach, 2 * reach))
        else:
            painter.drawEllipse(at, reach, reach)
        for arm in (QPointF(7, 0), QPointF(0, 7)) if handle.look == "move" else ():
            painter.drawLine(at - arm, at + arm)
        if handle.look == "point" and handle.index is not None:
            symbols.haloed(painter, at + QPointF(9, -7), str(handle.index + 1), QColor(theme.ink), QColor(theme.paper))
