"""The line under a rehearsal's banner that shows the truth, beside what the station believes."""

from gcs.logs.display import truth_line
from gcs.ui.style.theme import SEVERITY_BANNERS, filled
from gcs.ui.style.widgets import Line, restyle
from gcs.ui.view_state import ViewState


class TruthLine(Line):
    """The line that shows a rehearsal's true state."""

    def __init__(self, view_state: ViewState) -> None:
        super().__init__()
        self._view_state = view_state
        self.hide()

    def refresh(self) -> None:
        source = self._view_state.source
        self.setVisible(source.truth is not None)
        if source.truth is not None:
            severity, text = truth_line(source.truth, source.snapshot)
            self.setText(text)
            restyle(self, f"{filled(SEVERITY_BANNERS[severity])} font-weight: bold" if severity else "")
