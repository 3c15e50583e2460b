"""Dialogs. None is modal, so that hold-all stays in reach and the window goes on drawing."""

from collections.abc import Callable, Mapping
from pathlib import Path

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QFileDialog, QMessageBox, QWidget

from gcs.ui.style.widgets import slot


def ask(parent: QWidget, text: str, answers: Mapping[str, Callable[[], object]]) -> None:
    """Show a question. With no answers, it is only a notice."""
    dialog = QMessageBox(parent)
    dialog.setTextFormat(Qt.TextFormat.PlainText)
    dialog.setWindowTitle("gcs")
    dialog.setText(text)
    for words, job in answers.items():
        if (added := dialog.addButton(words, QMessageBox.ButtonRole.AcceptRole)) is not None:
            added.clicked.connect(slot(job))
    dialog.setDefaultButton(dialog.addButton("Cancel" if answers else "Close", QMessageBox.ButtonRole.RejectRole))
    dialog.setModal(False)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.show()


def ask_for_file(parent: QWidget, kinds: str, then: Callable[[Path], object], save_as: Path | None = None) -> None:
    """Show a file dialog. With no `kinds`, it asks for a folder."""
    dialog = QFileDialog(parent, "Save" if save_as else "Open", str(save_as or ""), kinds)
    if save_as is not None:
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix(save_as.suffix)
    else:
        dialog.setFileMode(QFileDialog.FileMode.ExistingFile if kinds else QFileDialog.FileMode.Directory)
    dialog.fileSelected.connect(slot(lambda: then(Path(dialog.selectedFiles()[0]))))
    dialog.finished.connect(dialog.deleteLater)
    dialog.show()
