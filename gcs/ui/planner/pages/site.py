"""The page for the site, its ground elevation, the altitude limits and the day's wind."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from PyQt5.QtWidgets import QWidget

from gcs.formats.degrees import read_coordinates
from gcs.formats.terrain import Terrain
from gcs.plan.schema import Limits, PlanFile, Site
from gcs.plan.sitl import Sitl
from gcs.turbulence import LEVELS_MPS
from gcs.ui.planner.editing import Editing, Tool
from gcs.ui.planner.model.labels import LABELS
from gcs.ui.planner.model.listener import Found
from gcs.ui.planner.model.rows import Row
from gcs.ui.planner.model.site_edits import fill_ground, set_site, terrain_of, unset_site
from gcs.ui.planner.model.tables import Data, put, site_frame, table_at, tidy
from gcs.ui.planner.page import Page
from gcs.ui.planner.pages.listening import Listening
from gcs.ui.style.dialogs import ask_for_file
from gcs.ui.style.widgets import box, button

_SITE = ("site",)
_TURBULENCE = {name: f"{name.capitalize()} ({size_mps:g} m/s)" for name, size_mps in LEVELS_MPS.items()}
_CLICK = "Set it on the map"


class SitePage(Page):
    """The planner's Site page."""

    title = "Site"

    def __init__(self, editing: Editing) -> None:
        super().__init__(editing)
        self.on_map = self.tool_button(_CLICK, lambda: Tool(_CLICK, "Click where the aircraft take off.", self._click))
        self.listening = Listening(editing, "Take it from an aircraft", self._take_from)
        self.terrain_file = button("Terrain file...", partial(self._ask, "SRTM terrain (*.hgt *.zip *.HGT *.ZIP)"))
        self._placing = box(box(self.on_map, None), self.listening, down=True)
        self._terrain = box(self.terrain_file, button("Terrain folder...", partial(self._ask, "")), None)

    @property
    def hint(self) -> str:
        return "" if site_frame(self.editing.data) else "Type the site's coordinates, or find it on a Map picture."

    def parts(self) -> Iterator[Row | QWidget]:
        site = table_at(self.editing.data, _SITE)
        fixed = self.editing.flying
        yield self.row(PlanFile, (), "name", kind="text")
        given = [site[key] for key in ("lat_deg", "lon_deg") if key in site]
        label = LABELS["coordinates"]
        yield Row(_SITE, "coordinates", label, given, self._type, "as in -35.3633, 149.1652", "text", fixed=fixed)
        yield from [self._placing] * (not fixed)
        yield self.row(Site, _SITE, "ground_msl_m", fixed=fixed)
        yield self.row(Site, _SITE, "terrain", kind="text", default="none", set=self._set_terrain, fixed=fixed)
        yield from [self._terrain] * (not fixed)
        if "terrain" in site:
            yield self.row(Site, _SITE, "water_msl_m", default="sea level", fixed=fixed)
        unit = f"m above the {'ground' if 'terrain' in site else 'site'}"
        yield self.row(Limits, ("limits",), "floor_m", label=LABELS["floor_m"]._replace(unit=unit))
        yield self.row(Limits, ("limits",), "ceiling_m")
        yield from (self.row(Sitl, ("sitl",), key) for key in ("wind_mps", "wind_from_deg"))
        yield self.row(Sitl, ("sitl",), "turbulence_mps", choices=_TURBULENCE, default="calm")
        yield from (self.row(Sitl, ("sitl",), key) for key in ("gust_mps", "temperature_c"))

    def poll(self) -> None:
        self.listening.poll()

    def _terrain_in(self, data: Data) -> Terrain | None:
        return terrain_of(data, self.editing.path or Path())

    def _type(self, data: Data, text: Any) -> None:
        if (given := read_coordinates(text or "")) is not None:
            set_site(data, *given, self._terrain_in(data))
            self.editing.wants_fit = True
        else:
            unset_site(data, text)

    def _click(self, at_m: complex) -> None:
        if (frame := self.editing.view_state.source.frame) is not None:
            lat_deg, lon_deg, _ = frame.to_geodetic(at_m.real, at_m.imag, 0)
            self.edit(lambda data: set_site(data, round(lat_deg, 6), round(lon_deg, 6), self._terrain_in(data)))
        self.editing.select_tool(None)

    def _take_from(self, found: list[Found]) -> None:
        heard = next((each.aircraft for each in found if each.aircraft.standing_at), found[0].aircraft)
        if (place := heard.standing_at) is None:
            self.editing.notice = (
                f"Aircraft {heard.id} is heard, but has given no position on the ground. "
                "It must be disarmed, standing still, and have a GPS fix."
            )
            return

        def take(data: Data) -> None:
            set_site(data, place[0], place[1], None)
            put(data, _SITE, "ground_msl_m", tidy(place[2], 1))

        self.edit(take)
        self.editing.notice = f"The site is where aircraft {heard.id} stands. Its GPS altitude may be some metres out."
        self.editing.wants_fit = True

    def _ask(self, kinds: str) -> None:
        ask_for_file(self, kinds, lambda path: self.edit(lambda data: self._set_terrain(data, str(path))))

    def _set_terrain(self, data: Data, name: Any) -> None:
        put(data, _SITE, "terrain", name)
        fill_ground(data, self._terrain_in(data))
