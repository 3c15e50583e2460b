"""A plot of the altitudes along one lap, over the ground."""

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import Qt
from PyQt5.QtGui import QColor
from PyQt5.QtWidgets import QWidget

from gcs.guidance.shape import ShapeError
from gcs.ui.planner.editing import Editing
from gcs.ui.planner.model.profile import Profile, profile
from gcs.ui.style.widgets import Line, box


class ProfileView(QWidget):
    """The plot of one lap's altitude profile."""

    def __init__(self, editing: Editing) -> None:
        super().__init__()
        self.profile: Profile | None = None
        self.caption = Line()
        self._plot = pg.PlotWidget(enableMenu=False)
        self._editing = editing
        self._drawn: object = None
        self._plot.setMouseEnabled(False, False)
        self._plot.hideButtons()
        self._plot.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._plot.getAxis("left").setWidth(44)
        box(self.caption, self._plot, down=True, on=self)

    def refresh(self) -> None:
        editing = self._editing
        theme = self._editing.view_state.theme
        plan = editing.checked.plan if editing.checked else None
        if editing.checked is not None and editing.checked.data is not editing.data:
            if self.profile is not None:
                self.caption.setText("These altitudes are from before the last change.")
            self._drawn = None
            return
        if (wanted := (plan, editing.phase_index, theme)) == self._drawn or not self.isVisible():
            return
        self._drawn = wanted
        self._plot.clear()
        self._plot.setBackground(theme.paper)
        for side in ("left", "bottom"):
            self._plot.getAxis(side).setPen(theme.faint)
            self._plot.getAxis(side).setTextPen(theme.ink)
        try:
            self.profile = found = profile(plan, editing.phase_index) if plan else None
        except ShapeError:
            self.profile = found = None
        for side in ("left", "bottom"):
            self._plot.showAxis(side, found is not None)
        if plan is None or found is None:
            self.caption.setText("The altitudes along one lap are shown here, once the plan is complete.")
            return
        low_m = float(np.nanmin([*found.ground_m, *(each.min() for each in found.heights_m.values())])) - 10
        earth = QColor(theme.faint)
        dashed = Qt.PenStyle.DashLine
        earth.setAlphaF(0.45)
        self._plot.plot(found.along_m, found.ground_m, pen=theme.faint, fillLevel=low_m, brush=earth, connect="finite")
        self._plot.plot(found.along_m, found.floor_m, pen=pg.mkPen(theme.alarm, style=dashed), connect="finite")
        self._plot.plot(found.along_m[[0, -1]], [plan.ceiling_m] * 2, pen=pg.mkPen(theme.warning, style=dashed))
        for id_, heights_m in found.heights_m.items():
            self._plot.plot(found.along_m, heights_m, pen=pg.mkPen(editing.view_state.colour(id_), width=2))
        self._plot.autoRange(padding=0.02)
        least_m = float(np.min([each - found.ground_m for each in found.heights_m.values()]))
        if plan.ground is None:
            ground = "No terrain: the ground is taken as level."
        elif np.isnan(least_m):
            ground = "Some of the ground is not known."
        else:
            ground = f"Lowest point: {abs(least_m):.0f} m {'above' if least_m >= 0 else 'BELOW'} the ground."
        self.caption.setText(f"{ground} Metres above the site, along one lap. Dashed: floor and ceiling.")
