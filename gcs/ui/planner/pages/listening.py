"""The row that listens for aircraft, on the Site page and on the Aircraft page."""

from collections.abc import Callable

from PyQt5.QtWidgets import QWidget

from gcs.errors import InputError
from gcs.ui.planner.editing import Editing
from gcs.ui.planner.fields import TextField
from gcs.ui.planner.model.listener import Found, Listener, usual_links
from gcs.ui.planner.model.tables import entries
from gcs.ui.style.widgets import box, button, label


class Listening(QWidget):
    """The row that listens for aircraft."""

    def __init__(self, editing: Editing, text: str, heard: Callable[[list[Found]], object]) -> None:
        super().__init__()
        self._editing = editing
        self._text = text
        self._heard = heard
        self._listener: Listener | None = None
        self.start = button(text, self._start, "It listens for three seconds, and sends nothing.")
        self.links = TextField()
        self.links.setPlaceholderText("the plan's links, and the usual ports")
        self.links.setToolTip("Or name the links, with spaces between: serial:COM3:115200 udpin:0.0.0.0:14550")
        box(self.start, label("on"), self.links, on=self)

    def poll(self) -> None:
        if (listener := self._listener) is not None and listener.done:
            self._listener = None
            self.start.setText(self._text)
            self.start.setEnabled(True)
            if listener.found:
                self._heard(listener.found)
            else:
                advice = "No aircraft was heard. Check its power, its radio and the baud rate."
                self._editing.notice = " ".join([advice, *listener.problems])

    def _start(self) -> None:
        planned = [str(each["link"]) for each in entries(self._editing.data, "aircraft") if "link" in each]
        # A port can be opened at only one speed, and the plan's is the likelier.
        usual = [link for link in usual_links() if not _same_device(link, planned)]
        try:
            self._listener = Listener(self.links.text().split() or [*planned, *usual])
            self._editing.notice = ""
        except InputError as error:
            self._editing.notice = str(error)
        else:
            self.start.setText("Listening...")
            self.start.setEnabled(False)


def _same_device(link: str, others: list[str]) -> bool:
    return link.startswith("serial:") and any(each.startswith(link.rpartition(":")[0]) for each in others)
