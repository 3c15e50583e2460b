"""What the window remembers between runs."""

from typing import TypeVar

from PyQt5.QtCore import QSettings
from PyQt5.QtGui import QFontInfo
from PyQt5.QtWidgets import QApplication

from gcs.folders import data_folder
from gcs.ui.style.theme import DARK, LIGHT, Theme
from gcs.ui.view_state import ViewState

T = TypeVar("T")

_FONT_PX = 13  # the layout is made to fit 1366 x 768 with this


def load() -> QSettings:
    return QSettings(str(data_folder("window") / "settings.ini"), QSettings.Format.IniFormat)


def read(saved: QSettings, name: str, default: T) -> T:
    """Read a saved setting. A damaged entry gives the default."""
    try:
        value: T = saved.value(name, default, type(default))
    except TypeError:
        return default
    return value


def apply_style(saved: QSettings) -> Theme:
    """Give the whole application its style, its font and the remembered theme."""
    theme = DARK if read(saved, "theme", "") == DARK.name else LIGHT
    font = QApplication.font()
    QApplication.setStyle("Fusion")
    if QFontInfo(font).pixelSize() != _FONT_PX:
        font.setPixelSize(_FONT_PX)
        QApplication.setFont(font)
    theme.apply()
    return theme


def toggle_theme(saved: QSettings, view_state: ViewState) -> None:
    view_state.theme = theme = DARK if view_state.theme is LIGHT else LIGHT
    theme.apply()
    saved.setValue("theme", theme.name)
