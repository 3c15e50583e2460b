"""The line under the banner that shows the plan's next phase, and when it begins."""

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QLabel

from gcs.logs.display import next_phase
from gcs.ui.data.source import Source
from gcs.ui.style.widgets import make_bold

_WIDEST_PX = 560


class NextPhase(QLabel):
    """The line that shows the next mission phase."""

    def __init__(self, source: Source) -> None:
        super().__init__()
        self._source = source
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setAlignment(Qt.AlignmentFlag.AlignRight)
        make_bold(self, 13)
        self.hide()

    def refresh(self) -> None:
        text = "" if self._source.trouble else next_phase(self._source.snapshot)
        self.setText(self.fontMetrics().elidedText(text, Qt.TextElideMode.ElideMiddle, _WIDEST_PX))
        self.setVisible(bool(self._source.snapshot.stage))  # through the last phase too, so that nothing moves
