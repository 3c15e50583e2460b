"""The build of a simulated aircraft whose plan names no real one. No real aircraft has its md5."""

import hashlib
from functools import cache

from gcs.autopilots.paparazzi.firmware import generated
from gcs.autopilots.paparazzi.firmware.generated import ABOVE_GROUND, ALTITUDE, KEPT, RADIUS, Block, Generated
from gcs.autopilots.paparazzi.firmware.modules import CALLS, PATH, SURFACE

_CENTRE = {"x": "gcs_x_m", "y": "gcs_y_m"}


@cache
def simulated_build(coordination: bool) -> Generated:
    """Return a build with the blocks of docs/paparazzi-flight-plan.xml, and a torus."""
    settings = [ALTITUDE, RADIUS, generated.LEASE, generated.SEPARATION_TIME, generated.CLIMB]
    settings += [*KEPT, *KEPT.values(), *_CENTRE.values()]
    for module in (PATH, SURFACE) if coordination else (PATH,):
        control = ["L", "k_psi", "k_roll", *(name + suffix for name in ("s", "beta") for suffix in module.suffixes)]
        settings += [f"{module.prefix}_control.{name}" for name in control]
        shared = ["coordination", "timeout", "broadtime", *(f"kc{suffix}" for suffix in module.suffixes)]
        settings += [f"{module.prefix}_coordination.{name}" for name in shared if coordination]
    blocks = [Block(0, "Standby", frozenset({"WP_STDBY", ALTITUDE, RADIUS, "GcsPutBack"}))]
    special = {"wp": "WP_CENTRE", "z": ABOVE_GROUND, **_CENTRE}
    for function, (curve, meanings) in CALLS.items():
        if "x" in meanings or (coordination and curve.module is SURFACE):
            arguments = tuple((each, special.get(each, f"{curve.settings}.{each}")) for each in meanings)
            own = [text for _, text in arguments if text.startswith(curve.settings)]
            settings += [*own, *(f"{curve.settings}.k{axis}" for axis in "xyz"[: curve.axes])]
            words = frozenset({function, ALTITUDE, *(text for _, text in arguments)})
            blocks.append(Block(len(blocks), curve.name, words, curve, arguments, leased_to="Standby"))
    blocks.append(Block(len(blocks), "land", frozenset({"WP_HOME"})))
    md5 = hashlib.md5(" ".join(settings).encode(), usedforsecurity=False).digest()
    return Generated(md5, tuple(settings), tuple(blocks), ("", "HOME", "STDBY", "CENTRE"), 5000.0)
