"""The source of the planner's map, in place of a station."""

import math

import numpy as np

from gcs.geo import LocalFrame
from gcs.ui.data.source import Source
from gcs.ui.planner.model.fleet_edits import ids
from gcs.ui.planner.model.tables import Data, site_frame
from gcs.ui.views.map_view import MapView

_FIRST_VIEW = LocalFrame(25.0, 10.0, 0.0)
_WANDER_M = 5000.0


class DrawingBoard(Source):
    """A source with no aircraft, on which the planner's map is drawn."""

    def __init__(self) -> None:
        super().__init__()
        self._data: Data | None = None
        self._site: LocalFrame | None = None

    def poll(self, wall_s: float) -> None:
        """Do nothing, since a draft does not change with time."""

    def follow(self, data: Data, map_view: MapView) -> None:
        """Keep the map's frame at the site.

        Until there is a site, the frame follows the view, so that north stays up.
        """
        if data is not self._data:
            self._data = data
            self._site = site_frame(data)
            self.ranks = {id_: rank for rank, id_ in enumerate(ids(data))}
        map_view.has_origin = self._site is not None
        old = self.frame
        if old is None:
            self.frame = self._site or _FIRST_VIEW
            map_view.px_per_m = map_view.px_per_m if self._site else 1e-4
            return
        middle = old.to_geodetic(*map_view.centre_m)
        if self._site is not None:
            self.frame = self._site
        elif math.hypot(*map_view.centre_m) > _WANDER_M:
            self.frame = LocalFrame(min(max(middle[0], -80), 80), middle[1], 0.0)
        if self.frame is not None and self.frame != old:  # the same ground stays in view
            map_view.look_at(np.array([*self.frame.to_enu(*middle)[:2], 0.0]))
