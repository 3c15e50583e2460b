"""Shapes, graphs, the coordinating vector field and the law that flies it. Mathematics only.

The names in __all__ are the public library (docs/library.md). The modules behind them are private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

# Never lazy: `field` is also a module's name, and loading that later would put it in the function's place.
from gcs.guidance.field import consensus, field
from gcs.guidance.formula import Formula
from gcs.guidance.graph import Graph
from gcs.guidance.harmonic import circle, ellipse, lissajous, sphere, torus, trefoil
from gcs.guidance.shape import Jet, Shape
from gcs.guidance.spline import Spline

if TYPE_CHECKING:
    from gcs.guidance.barrier import central_barrier, distributed_barrier

__all__ = [
    "Formula",
    "Graph",
    "Jet",
    "Shape",
    "Spline",
    "central_barrier",
    "circle",
    "consensus",
    "distributed_barrier",
    "ellipse",
    "field",
    "lissajous",
    "sphere",
    "torus",
    "trefoil",
]

_LOADED_ON_USE = {"central_barrier": "barrier", "distributed_barrier": "barrier"}


def __getattr__(name: str) -> Any:
    if name not in _LOADED_ON_USE:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_LOADED_ON_USE[name]}"), name)
