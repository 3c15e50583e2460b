"""The controls of a rehearsal: pace, wind and faults."""

from typing import Any, get_args

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QDoubleSpinBox, QWidget

from gcs.plan.sitl import FaultKind
from gcs.runtime.requests import InjectFault, SetPace, SetWind
from gcs.ui.data.live import Live
from gcs.ui.style.widgets import box, button, choice, label
from gcs.ui.view_state import ViewState

_SPEEDS = (0.5, 1.0, 2.0, 5.0, 10.0, 20.0)
_LASTING_S = (5, 20, 60)


def _dial(most: float, suffix: str, decimals: int, step: float) -> QDoubleSpinBox:
    dial = QDoubleSpinBox()
    dial.setRange(0, most)
    dial.setDecimals(decimals)
    dial.setSingleStep(step)
    dial.setSuffix(suffix)
    dial.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
    return dial


class RehearsalControls(QWidget):
    """The row that pauses a rehearsal, and sets its speed, wind and faults."""

    def __init__(self, view_state: ViewState, live: Live) -> None:
        super().__init__()
        self._view_state = view_state
        self._live = live
        self._wind_known = False
        self.pause = button("Pause (P)", self.toggle)
        self.speed = choice([*((f"{speed:g}x", speed) for speed in _SPEEDS), ("max", 0.0)], self._set_speed)
        self.wind_mps = _dial(30, " m/s", 1, 1)
        self.wind_from_deg = _dial(359, "°", 0, 15)
        self.wind_from_deg.setWrapping(True)
        self.set_wind = button("Set wind", self._set_wind)
        self.fault = choice(((kind, kind) for kind in get_args(FaultKind) if kind != "height"), self.refresh)
        self.lasting = choice([*((f"for {span_s} s", span_s) for span_s in _LASTING_S), ("for good", 0)], self.refresh)
        self.lasting.setCurrentIndex(1)
        self.inject = button("", self._inject)
        wind = (label("    Wind"), self.wind_mps, label("from"), self.wind_from_deg, self.set_wind)
        box(self.pause, self.speed, *wind, label("    Fault"), self.fault, self.lasting, self.inject, None, on=self)

    def refresh(self) -> None:
        pace = self._live.pace
        plan = self._live.plan
        chosen = self._view_state.selection
        self.setEnabled(self._live.connected)
        self.pause.setText("Resume (P)" if pace.paused else "Pause (P)")
        if self.speed.findData(pace.speed or 0.0) < 0:
            self.speed.addItem(f"{pace.speed:g}x", pace.speed)
        self.speed.setCurrentIndex(self.speed.findData(pace.speed or 0.0))
        if plan is not None and not self._wind_known:
            self._wind_known = True
            self.wind_mps.setValue(plan.file.sitl.wind_mps)
            self.wind_from_deg.setValue(plan.file.sitl.wind_from_deg % 360)
        whole = self.fault.currentData() == "station"
        self.inject.setEnabled(whole or bool(chosen))
        named = f" in {self._view_state.chosen or f'{len(chosen)} aircraft'}" if chosen else ": choose an aircraft"
        self.inject.setText("Inject" if whole else f"Inject{named}")

    def toggle(self) -> None:
        self._live.send(SetPace(self._live.pace.speed, not self._live.pace.paused))

    def _set_speed(self) -> None:
        self._live.send(SetPace(self.speed.currentData() or None, self._live.pace.paused))

    def _set_wind(self) -> None:
        self._live.send(SetWind(self.wind_mps.value(), self.wind_from_deg.value()))

    def _inject(self) -> None:
        kind = self.fault.currentData()
        fault: dict[str, Any] = {"kind": kind, "for_s": self.lasting.currentData() or None}
        ids = sorted(self._view_state.selection or ())
        for each in [fault] if kind == "station" else [{**fault, "aircraft": id_} for id_ in ids]:
            self._live.send(InjectFault(each))
