"""Paints what lies under the map: the tiles, and the shading of the hills."""

from collections.abc import Callable

import numpy as np
from PyQt5.QtCore import QPointF, QRectF, QSize
from PyQt5.QtGui import QImage, QPainter, QPolygonF, QTransform

from gcs.guidance.route import Array
from gcs.plan.ground import Ground
from gcs.ui.maps.grid import Area
from gcs.ui.maps.tiles import Tiles

_CELL_PX = 6
_SHADE_PER_SLOPE = 420  # of 255, so that a slope of 1 in 4 is plain to see
_DEEPEST_SHADE = 130


def paint_tiles(painter: QPainter, tiles: Tiles, area: Area, to_px: Callable[[Array], Array], px_per_m: float) -> bool:
    """Paint the tiles in view, and return whether there were any."""
    patches = list(tiles.covering(area, px_per_m))
    for patch in patches:
        warp = QTransform()
        corners = QPolygonF([QPointF(*each) for each in to_px(patch.corners_m)])
        if QTransform.squareToQuad(corners, warp):
            painter.save()
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
            painter.setTransform(warp, combine=True)
            # The overlap hides the seams.
            painter.drawImage(QRectF(-0.002, -0.002, 1.004, 1.004), patch.image, patch.part)
            painter.restore()
    return bool(patches)


def paint_relief(painter: QPainter, ground: Ground, top_left_m: Array, px_per_m: float, size: QSize) -> None:
    """Paint hill shading, lit from the north-west as maps are. Ground that is not known is left bare."""
    columns = size.width() // _CELL_PX + 2
    rows = size.height() // _CELL_PX + 2
    cell_m = _CELL_PX / px_per_m
    right, down = (each.ravel() + 0.5 for each in np.meshgrid(range(columns), range(rows)))
    places_m = top_left_m[:2] + np.column_stack([right, -down]) * cell_m
    # Slopes are taken over a whole cell of the terrain, or each cell would show as a square.
    step_m = max(ground.cell_m, cell_m) / 2 * np.array([1, -1])
    lit = (ground.up_m(places_m + step_m) - ground.up_m(places_m - step_m)) / (2 * np.hypot(*step_m))
    lit = np.nan_to_num(lit).reshape(rows, columns)
    pixels = np.empty((rows, columns, 4), np.uint8)
    pixels[..., :3] = np.where(lit[..., None] > 0, (240, 215, 150), (70, 45, 20))
    pixels[..., 3] = np.minimum(abs(lit) * _SHADE_PER_SLOPE, _DEEPEST_SHADE)
    image = QImage(data := pixels.tobytes(), columns, rows, QImage.Format.Format_RGBA8888)
    painter.save()
    painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
    painter.drawImage(QRectF(0, 0, columns * _CELL_PX, rows * _CELL_PX), image)
    painter.restore()
    del data  # the image does not own it, so it is kept until here
