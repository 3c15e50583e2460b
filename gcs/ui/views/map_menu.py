"""The Map button: which picture lies under the map, and saving it for the field."""

import math
from functools import partial
from pathlib import Path

from PyQt5.QtCore import QSettings, Qt
from PyQt5.QtWidgets import QCheckBox, QDialog, QFormLayout, QLineEdit, QMenu, QPushButton, QSpinBox

from gcs.errors import InputError
from gcs.ui import settings
from gcs.ui.maps.sources import MOST_ZOOM, TileSource, add_source, all_sources
from gcs.ui.maps.tiles import ServedTiles, Tiles
from gcs.ui.style.dialogs import ask, ask_for_file
from gcs.ui.style.widgets import box, button, label, slot
from gcs.ui.views.map_view import MapView

_TILE_KB = 20


class MapMenu(QPushButton):
    """The Map button and its menu.

    The choice of map is remembered, but not the permission to download: a field's connection may be metered, or the
    radio's.
    """

    def __init__(self, map_view: MapView, saved: QSettings) -> None:
        super().__init__("Map picture")
        self._map = map_view
        self._saved = saved
        self._name = ""
        self.list = QMenu(self)
        self.list.aboutToShow.connect(self._fill)
        self.setMenu(self.list)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        name = settings.read(saved, "map", "")
        if name in all_sources() or Path(name).is_file():
            self.choose(name, fetch=False)

    def choose(self, name: str, fetch: bool = True) -> None:
        """Select the map: a source's name, a file's, or nothing."""
        sources = all_sources()
        try:
            tiles = ServedTiles(sources[name]) if name in sources else Tiles.from_file(Path(name)) if name else None
        except InputError as error:
            ask(self, str(error), {})
            return
        if isinstance(tiles, ServedTiles):
            tiles.set_fetching(fetch)
        self._map.set_tiles(tiles)
        self._name = name
        self._saved.setValue("map", name)

    def _fill(self) -> None:
        def offer(text: str, job: partial[None], ticked: bool | None = None) -> None:
            if (action := self.list.addAction(text)) is not None:
                action.setCheckable(ticked is not None)
                action.setChecked(bool(ticked))
                action.triggered.connect(slot(job))

        self.list.clear()
        for name in ("", *all_sources()):
            offer(name or "None", partial(self.choose, name), name == self._name)
        offer("Add a source...", partial(self._ask_for_source))
        offer("Open an MBTiles file...", partial(ask_for_file, self, "Map tiles (*.mbtiles)", self._open))
        if isinstance(tiles := self._map.tiles, ServedTiles):
            self.list.addSeparator()
            offer("Fetch from the internet", partial(tiles.set_fetching, not tiles.fetching), tiles.fetching)
            offer("Save the area in view...", partial(self._ask_to_save, tiles))

    def _open(self, path: Path) -> None:
        self.choose(str(path))

    def _ask_to_save(self, tiles: ServedTiles) -> None:
        if (area := self._map.area) is None:
            return
        try:
            wanted = tiles.tiles_to_save(area)
        except InputError as error:
            ask(self, str(error), {})
            return
        corners_m = wanted[-1].corners_m(area.frame)
        text = (
            f"Save the area in view, for use with no internet? It is {len(wanted)} tiles, or about "
            f"{math.ceil(len(wanted) * _TILE_KB / 1000)} MB, down to {math.dist(*corners_m[:2]) / 256:.1f} m a pixel."
        )
        ask(self, text, {"Save": partial(tiles.save, wanted)})

    def _ask_for_source(self) -> None:
        dialog = SourceDialog(self)
        dialog.accepted.connect(lambda: self.choose(dialog.name.text().strip()))
        dialog.show()


class SourceDialog(QDialog):
    """The dialog that adds a tile server."""

    def __init__(self, parent: MapMenu) -> None:
        super().__init__(parent)
        self.name = QLineEdit()
        self.url = QLineEdit()
        self.credit = QLineEdit()
        self.zoom = QSpinBox()
        self.may_save = QCheckBox("Its terms allow an area to be downloaded")
        self.problem = label(wrap=True)
        self.url.setPlaceholderText("https://tiles.example.org/{z}/{x}/{y}.png")
        self.credit.setPlaceholderText("the words that its owner asks to be shown")
        self.zoom.setRange(0, MOST_ZOOM)
        self.zoom.setValue(19)
        self.add = button("Add, and fetch from it", self._add)
        self.add.setDefault(True)
        form = QFormLayout(self)
        fields = {"Name": self.name, "Address": self.url, "Credit": self.credit, "Deepest zoom level": self.zoom}
        for text, field in (*fields.items(), ("", self.may_save)):
            form.addRow(text, field)
        form.addRow(self.problem)
        form.addRow(box(None, self.add, button("Cancel", self.reject)))
        self.setWindowTitle("Add a source of map tiles")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.resize(560, 0)

    def _add(self) -> None:
        name, url, credit = (each.text().strip() for each in (self.name, self.url, self.credit))
        try:
            add_source(TileSource(name, url, credit, self.zoom.value(), self.may_save.isChecked()))
        except InputError as error:
            self.problem.setText(str(error))
        else:
            self.accept()
