"""Seeded plans for trying separation: stacks, rings abreast and lines astern, in wind and on a lossy link."""

import math
from random import Random

from scripts.harness.plans import CIRCLE, EIGHT, make_plan, stack


def join_plan(seed):
    random = Random(seed)
    count = 3 + seed % 6
    least_m = random.choice([8, 12, 20])
    form = random.choice(["stack", "ring", "astern"])
    shape = random.choice([CIRCLE | {"radius_m": 170}, EIGHT])
    fleet = stack(count, least_m + 4)
    for rank, entry in enumerate(fleet):
        if form == "ring":
            radius_m = (least_m + 8) / (2 * math.sin(math.pi / count))
            angle = math.tau * rank / count
            entry["shift_m"] = [radius_m * math.cos(angle), radius_m * math.sin(angle), 0]
        elif form == "astern":
            entry |= {"shift_m": [0, 0, 0], "offset": -rank * (least_m + 16) / 9}
    wind = {"wind_mps": random.uniform(0, 2.8), "wind_from_deg": random.uniform(0, 360)}
    link = {"latency_s": random.uniform(0.03, 0.12), "loss": random.uniform(0, 0.15)}
    formation = {"min_separation_m": least_m, "spacing": "seconds" if form == "astern" else "w"}
    return make_plan(fleet, shape, formation=formation, sitl=wind | link)
