"""The build of a simulated aircraft whose plan names no real one. No real aircraft has its md5."""

import hashlib
from functools import cache

from gcs.autopilots.paparazzi.firmware.generated import ABOVE_GROUND, ALTITUDE, RADIUS, Block, Generated
from gcs.autopilots.paparazzi.firmware.modules import CALLS, PATH, SURFACE


@cache
def simulated_build(coordination: bool) -> Generated:
    settings = [ALTITUDE, RADIUS, "ell_delta"]
    for module in (PATH, SURFACE) if coordination else (PATH,):
        control = ["L", "k_psi", "k_roll", *(name + suffix for name in ("s", "beta") for suffix in module.suffixes)]
        settings += [f"{module.prefix}_control.{name}" for name in control]
        shared = ["coordination", "timeout", "broadtime", *(f"kc{suffix}" for suffix in module.suffixes)]
        settings += [f"{module.prefix}_coordination.{name}" for name in shared if coordination]
    blocks = [Block(0, "Standby", frozenset({"WP_STDBY", ALTITUDE, RADIUS}))]
    special = {"wp": "WP_CENTRE", "z": ABOVE_GROUND, "delta": "ell_delta"}
    for function, (curve, meanings) in CALLS.items():
        if "zl" not in meanings and (coordination or curve.module is PATH):
            arguments = tuple((each, special.get(each, f"{curve.settings}.{each}")) for each in meanings)
            own = [text for _, text in arguments if text.startswith(curve.settings)]
            settings += [*own, *(f"{curve.settings}.k{axis}" for axis in "xyz"[: curve.axes])]
            words = frozenset({function, ALTITUDE, *(text for _, text in arguments)})
            blocks.append(Block(len(blocks), curve.name, words, curve, arguments))
    blocks.append(Block(len(blocks), "land", frozenset({"WP_HOME"})))
    md5 = hashlib.md5(" ".join(settings).encode(), usedforsecurity=False).digest()
    return Generated(md5, tuple(settings), tuple(blocks), ("", "HOME", "STDBY", "CENTRE"), 5000.0, False)
