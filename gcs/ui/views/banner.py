"""The top of the window: what is running, and whether it is well."""

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QHBoxLayout, QWidget

from gcs.logs.display import clock, headline, printable, progress
from gcs.station.fleet.state import Severity
from gcs.station.fleet.status import AircraftStatus
from gcs.ui.data.replay import Replay
from gcs.ui.style.theme import KIND_BANNERS, SEVERITY_BANNERS, filled
from gcs.ui.style.widgets import Headline, Line, box, label, make_bold, restyle
from gcs.ui.view_state import ViewState

_KINDS = {"flight": "LIVE FLIGHT", "rehearsal": "REHEARSAL", "replay": "REPLAY"}


class Banner(QWidget):
    """The status bar at the top of the window."""

    def __init__(self, view_state: ViewState) -> None:
        super().__init__()
        self._source = view_state.source
        self._acknowledgements = view_state.acknowledgements
        self.kind = label()
        self.headline = Headline()
        self.title = Line()
        self.time = Line()
        self.kind.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.row = QHBoxLayout(self)
        self.row.setContentsMargins(0, 0, 0, 0)
        self.row.setSpacing(0)
        self.row.addWidget(self.kind)
        self.row.addWidget(box(self.title, self.time, down=True, margin=2), 2)
        self.row.addWidget(self.headline, 7)
        make_bold(self.title, 13)
        self.setFixedHeight(max(46, 2 * self.fontMetrics().height() + 10))

    def refresh(self) -> None:
        source = self._source
        severity, text = self._verdict()
        self.kind.setText(_KINDS.get(source.kind, ""))
        colours = KIND_BANNERS.get(source.kind, KIND_BANNERS["flight"])
        restyle(self.kind, f"{filled(colours)} font-size: 20px; font-weight: bold; padding: 0 14px")
        self.headline.setText(text)
        restyle(self.headline, f"{filled(SEVERITY_BANNERS[severity])} font-size: 20px; font-weight: bold")
        estimated = isinstance(source, Replay) and source.log.estimated
        self.title.setText(printable(source.title))
        notes = ["PAUSED" * source.pace.paused, "errors estimated" * estimated, progress(source.snapshot)]
        self.row.setStretch(1, 4 if any(notes[1:]) else 2)
        self.time.setText("  ".join(filter(None, [clock(source.snapshot.t_s), *notes])))

    def _verdict(self) -> tuple[Severity | None, str]:
        source = self._source
        snapshot = self._source.snapshot
        if source.trouble:
            return Severity.INFO if isinstance(source, Replay) else Severity.ALARM, source.trouble
        idle = all(state.phase is AircraftStatus.STANDBY for state in snapshot.aircraft)
        if snapshot.aircraft and idle and not snapshot.links and not snapshot.alerts:  # another program's log
            heard = sum(state.fresh_sample(snapshot.t_s) is not None for state in snapshot.aircraft)
            return Severity.INFO, f"{heard} of {len(snapshot.aircraft)} aircraft reporting"
        return headline(snapshot, self._acknowledgements)
