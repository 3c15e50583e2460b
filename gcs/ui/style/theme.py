"""Colours. The aircraft's are after Okabe and Ito's set for colour-blind readers, darkened for sunlight."""

from dataclasses import dataclass
from functools import cache

from PyQt5.QtGui import QColor, QPalette
from PyQt5.QtWidgets import QApplication

from gcs.station.fleet.state import Severity


@cache
def _shade(colour: str, lap: int) -> int:
    return QColor(colour).lighter((100, 70, 125)[lap]).rgb()


@dataclass(frozen=True)
class Theme:
    """One set of colours."""

    name: str
    paper: str
    panel: str
    ink: str
    faint: str
    grid: str
    good: str
    warning: str
    alarm: str
    preview: str
    fence: str
    chosen: str  # behind a chosen aircraft's row
    aircraft: tuple[str, ...]

    def of_rank(self, rank: int) -> QColor:
        """Return the colour of the aircraft at this rank.

        Past the end of the set come other shades; the id is always written beside the colour.
        """
        lap, index = divmod(rank, len(self.aircraft))
        return QColor(_shade(self.aircraft[index], lap % 3))

    def of_severity(self, severity: Severity) -> QColor:
        return QColor({Severity.INFO: self.ink, Severity.WARNING: self.warning, Severity.ALARM: self.alarm}[severity])

    def apply(self) -> None:
        palette = QPalette(QColor(self.panel))
        role = QPalette.ColorRole
        for roles, colour in (
            ((role.Window, role.Button, role.AlternateBase), self.panel),
            ((role.Base, role.ToolTipBase), self.paper),
            ((role.WindowText, role.Text, role.ButtonText, role.ToolTipText, role.HighlightedText), self.ink),
            ((role.Highlight,), self.grid),
            ((role.PlaceholderText,), self.faint),
        ):
            for each in roles:
                palette.setColor(each, QColor(colour))
        for each in (role.WindowText, role.Text, role.ButtonText):
            palette.setColor(QPalette.ColorGroup.Disabled, each, QColor(self.faint))
        QApplication.setPalette(palette)


LIGHT = Theme(
    "light", "#ffffff", "#f0f1f3", "#111418", "#767c85", "#d9dde2", "#00695c", "#a85a00", "#c4001a", "#7a1fd6",
    "#d6008f", "#cfe3ff",
    ("#0060a8", "#d55e00", "#009e73", "#1c1c1c", "#cc79a7", "#3fa9e8", "#d9a400"),
)  # fmt: skip
DARK = Theme(
    "dark", "#12151a", "#22262d", "#e9ecf0", "#8b929c", "#333a44", "#4fd1b5", "#ffb83d", "#ff6b6b", "#c79bff",
    "#ff5fd0", "#1f3c66",
    ("#56b4e9", "#e69f00", "#009e73", "#f2f2f2", "#d685b0", "#f0e442", "#4a6cf0"),
)  # fmt: skip

# The banner's (background, text) are the same in both themes, so that they are learnt once.
SEVERITY_BANNERS = {
    None: ("#00695c", "#ffffff"),
    Severity.INFO: ("#4a5260", "#ffffff"),
    Severity.WARNING: ("#ffc233", "#000000"),
    Severity.ALARM: ("#c4001a", "#ffffff"),
}
TYPING_BANNER = ("#7a1fd6", "#ffffff")
KIND_BANNERS = {"flight": ("#000000", "#ffe600"), "rehearsal": ("#0b57d0", "#ffffff"), "replay": ("#d9c8f5", "#2a0a5e")}


def ink_on(colour: QColor) -> QColor:
    return QColor("black" if 0.3 * colour.redF() + 0.6 * colour.greenF() + 0.1 * colour.blueF() > 0.5 else "white")


def filled(colours: tuple[str, str]) -> str:
    return f"background: {colours[0]}; color: {colours[1]};"
