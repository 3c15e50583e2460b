"""The names and signs of Paparazzi's parametric guidance: its curves, and the two modules that fly them."""

import math
from dataclasses import dataclass

from gcs.guidance import harmonic
from gcs.guidance.shape import Shape
from gcs.guidance.vectors import Vector

MAX_NEIGHBOURS = 4
MAX_SCALING = 0.2  # of its size: how far the station may grow or shrink a stock aircraft's curve
STANDBY_LAG_S = 17.0  # of the altitude loop, with a V_CTL_ALTITUDE_PGAIN of 0.06


@dataclass(frozen=True)
class Module:
    """The setting and message names of one guidance module."""

    prefix: str  # of its settings
    suffixes: tuple[str, ...]  # of the names that exist once for each coordinate
    state_message: str
    w_message: str
    table_message: str
    register_message: str


PATH = Module(
    "gvf_parametric", ("",), "GVF_PARAMETRIC", "GVF_PARAMETRIC_W", "GVF_PAR_COORD", "GVF_PARAMETRIC_REG_TABLE"
)
SURFACE = Module(
    "gvf_parametric_surf",
    ("1", "2"),
    "GVF_PARAMETRIC_SURF",
    "GVF_PARAMETRIC_SURF_W",
    "GVF_PAR_SURF_COORD",
    "GVF_PARAMETRIC_SURF_REG_TABLE",
)


@dataclass(frozen=True)
class Curve:
    """One of the firmware's parametric curves."""

    name: str
    module: Module
    traj: int
    settings: str  # the struct that holds its gains
    parameters: tuple[str, ...]  # as telemetered in `p`
    sizes: tuple[str, ...]  # those that scale it in plan
    raw_signs: tuple[int, ...]  # which way each raw w runs, whatever s is
    axes: int = 3

    def shape(self, p: Vector) -> Shape:
        """Return f(theta) in the aircraft's own grid, for its parameters `p`."""
        if self is TREFOIL:
            return harmonic.trefoil(p[:2], p[4], p[5], p[2:4], 0, math.radians(p[6]))
        if self is ELLIPSE:
            centre = (p[0], p[1], (p[3] + p[4]) / 2)
            rise = (p[4] - p[3]) / 2
            return harmonic.ellipse(centre, (p[2], p[2]), rise, math.radians(p[5] + 90))
        if self is LISSAJOUS:
            return harmonic.lissajous(p[:3], p[3:6], p[6:9], [*map(math.radians, p[9:12])], math.radians(p[12]))
        return harmonic.torus(p[:3], p[3], p[4])

    def sigma(self, length: float) -> list[float]:
        """Return the first term of each chi_w, over L squared, for the firmware's L."""
        return [sign * (length if self.axes == 3 else 1.0) for sign in self.raw_signs]


TREFOIL = Curve(
    "trefoil",
    PATH,
    0,
    "gvf_parametric_2d_trefoil_par",
    ("x", "y", "w1", "w2", "ratio", "r", "alpha"),
    ("ratio", "r"),
    (1,),
    2,
)
ELLIPSE = Curve(
    "ellipse", PATH, 1, "gvf_parametric_3d_ellipse_par", ("x", "y", "r", "zl", "zh", "alpha"), ("r",), (-1,)
)
LISSAJOUS = Curve(
    "lissajous",
    PATH,
    2,
    "gvf_parametric_3d_lissajous_par",
    ("x", "y", "z", "cx", "cy", "cz", "wx", "wy", "wz", "dx", "dy", "dz", "alpha"),
    ("cx", "cy"),
    (-1,),
)
TORUS = Curve("torus", SURFACE, 0, "gvf_parametric_surf_3d_torus_par", ("x", "y", "z", "rh", "rv"), ("rh",), (-1, 1))

# The flight-plan calls that we can drive, and what each argument means.
CALLS: dict[str, tuple[Curve, tuple[str, ...]]] = {
    "gvf_parametric_2D_trefoil_XY": (TREFOIL, TREFOIL.parameters),
    "gvf_parametric_3D_ellipse_XYZ": (ELLIPSE, ELLIPSE.parameters),
    "gvf_parametric_3D_lissajous_XYZ": (LISSAJOUS, LISSAJOUS.parameters),
    "gvf_parametric_2D_trefoil_wp": (TREFOIL, ("wp", *TREFOIL.parameters[2:])),
    "gvf_parametric_3D_ellipse_wp": (ELLIPSE, ("wp", *ELLIPSE.parameters[2:])),
    "gvf_parametric_3D_ellipse_wp_delta": (ELLIPSE, ("wp", "r", "z", "delta", "alpha")),
    "gvf_parametric_3D_lissajous_wp_center": (LISSAJOUS, ("wp", *LISSAJOUS.parameters[2:])),
    "gvf_parametric_surf_3D_torus_wp": (TORUS, ("wp", "rh", "rv", "z")),
}
