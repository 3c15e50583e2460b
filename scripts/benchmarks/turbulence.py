"""Formations in turbulence, on true positions: the check's prediction, our model, and ArduPlane SITL.

The gains and the prediction were fitted with --tuning, and on seeds under 1000. Tune nothing on the rest.
"""

import argparse
import gc
from pathlib import Path

import numpy as np

from gcs.checks.accuracy import closest_approach_m, true_accuracy
from gcs.checks.findings import verdict
from gcs.checks.preflight import check_plan
from gcs.runtime.firmware.choice import choose_firmware
from gcs.runtime.firmware.fleet import world_maker
from gcs.runtime.firmware.timekeeping import InvalidRun
from scripts.harness.turbulence import AIR, ERRORS, OTHER_SHAPE, TUNING_SHAPE, merged, turbulent_plan, watch


def fly(title, plan, seed, firmware=None):
    choice = firmware and choose_firmware(plan, [firmware], None, options.speed)
    gc.disable()  # a watched flight keeps every frame, and real firmware does not wait while they are walked
    try:
        with world_maker(plan, seed, choice) as make_world:
            measured = watch(merged(plan, seed, make_world=make_world), options.judged)
        held = measured()
        each = f"; gaps along the line {np.round(held.gaps_m, 1).tolist()}" * (len(held.gaps_m) > 3)
        print(f"  seed {seed}, {title}: {held}{each}", flush=True)
    except InvalidRun as error:
        print(f"  seed {seed}, {title}: invalid run: {error}", flush=True)
    gc.enable()


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("fleets", nargs="*", default=["stack", "4"], help="stack, or how many fly in line astern")
parser.add_argument("--firmware", type=Path, help="a SITL binary that suits the airframe, to fly in place of our model")
parser.add_argument("--airframe", default="arduplane-sitl")
parser.add_argument("--alone", action="store_true", help="also fly the paper's law alone, with no speed control")
parser.add_argument("--turbulence", type=float, default=AIR["turbulence_mps"], metavar="MPS")
parser.add_argument("--wind", type=float, default=AIR["wind_mps"], metavar="MPS")
parser.add_argument("--apart", type=float, default=3, metavar="S", help="in line astern")
parser.add_argument("--minimum", type=float, metavar="M", help="of separation; 10 in a stack, and 8 in a line")
parser.add_argument("--gust", type=float, default=0.0, metavar="MPS", help="of each aircraft's own gusts")
parser.add_argument("--wander", type=float, default=ERRORS["gps_wander_m"], metavar="M", help="of each GPS")
parser.add_argument("--rate", type=float, metavar="HZ", help="at which w is relayed")
parser.add_argument("--tuning", action="store_true", help="fly the shape that the gains were tuned on")
parser.add_argument("--first", type=int, default=1001, help="seed")
parser.add_argument("--seeds", type=int, default=3)
parser.add_argument("--judged", type=float, default=300, metavar="S")
parser.add_argument("--speed", type=float, default=4)
options = parser.parse_args()
shape = TUNING_SHAPE if options.tuning else OTHER_SHAPE
air = {"turbulence_mps": options.turbulence, "gust_mps": options.gust, "gps_wander_m": options.wander}
air["wind_mps"] = options.wind
given = {key: value for key, value in (("rate_hz", options.rate), ("min_separation_m", options.minimum)) if value}
for fleet in options.fleets:
    kind = int(fleet) if fleet.isdigit() else fleet
    for trimmed in (True, False)[: 1 + options.alone]:
        plan = turbulent_plan(kind, shape, options.airframe, given | {"airspeed_trim": trimmed}, options.apart, **air)
        path_m, altitude_m, gap_m = true_accuracy(plan)
        gaps = f"; gap {gap_m:.2f} m; closest {closest_approach_m(plan):.1f} m" if gap_m is not None else ""
        print(
            f"{fleet}{'' if trimmed else ', with no speed control'}: {verdict(check_plan(plan))}; "
            f"the check expects path {path_m:.2f} m; altitude {altitude_m:.2f} m{gaps}",
            flush=True,
        )
        for seed in range(options.first, options.first + options.seeds):
            fly("firmware" if options.firmware else "our model", plan, seed, options.firmware)
