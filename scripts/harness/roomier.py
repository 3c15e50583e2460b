"""Seeded plans that are short of room, and the same plans with more of it."""

import math
from random import Random
from typing import NamedTuple

from gcs.checks.exits.judging import breaches, planned_failsafes
from gcs.checks.findings import Level, verdict
from gcs.checks.preflight import formation_findings
from scripts.harness.exits import polygon
from scripts.harness.plans import make_plan


class Sketch(NamedTuple):
    """The few numbers that make a plan. Its fence is a square, `beyond_m` outside the formation."""

    form: str = "ring"
    count: int = 30
    radius_m: float = 260
    apart_m: float = 0  # between neighbours, unless they are spread round a ring
    beyond_m: float = 250
    ceiling_m: float = 120
    least_m: float = 10
    up_m: float = 70
    flattened: float = 1  # of the radius, for an ellipse
    step_m: float = 0  # up, from each aircraft to the next
    spacing: str = "seconds"
    wind_mps: float = 3
    wind_from_deg: float = 250

    def plan(self):
        return make_plan(**self.tables())

    def tables(self, **sitl):
        fleet = polygon(self.count, self.apart_m * (self.form == "polygon"))
        for rank, entry in enumerate(fleet):
            entry["shift_m"][2] = self.step_m * rank
            if self.form in ("astern", "stairs"):
                entry["offset"] = -rank * self.apart_m / (12 if self.spacing == "seconds" else 1)
        half_m = self.radius_m + math.hypot(*fleet[0]["shift_m"][:2]) + self.beyond_m
        corners_m = [[-half_m, -half_m], [half_m, -half_m], [half_m, half_m], [-half_m, half_m]]
        radii_m = [self.radius_m, self.flattened * self.radius_m]
        return {
            "aircraft": fleet,
            "shape": {"kind": "ellipse", "centre_m": [0, 0, self.up_m], "radii_m": radii_m},
            "formation": {
                "min_separation_m": self.least_m,
                "spacing": self.spacing,
                "spread": "even" if self.form == "ring" else "offsets",
            },
            "limits": {"ceiling_m": self.ceiling_m},
            "fence": [{"keep": "in", "points_m": corners_m}],
            "sitl": {"wind_mps": self.wind_mps, "wind_from_deg": self.wind_from_deg, "gust_mps": 0.5} | sitl,
        }


FIFTY = Sketch(count=50, radius_m=450, beyond_m=300)


def random_sketch(seed):
    """Return 2 to 12 aircraft, or now and then a ring of up to 24. Many are rightly a no-go."""
    random = Random(f"{seed} sketch")
    form = random.choice(["ring", "ring", "astern", "astern", "polygon", "stairs", "stack"])
    most = {"ring": random.choice([12, 12, 24]), "astern": 10, "polygon": 8, "stairs": 6, "stack": 4}[form]
    count = random.randint(most // 3 + 1, most)
    least_m = random.choice([8, 10, 12, 15])
    apart_m = least_m + random.uniform(25, 80)
    return Sketch(
        form,
        count,
        radius_m=round(max(random.uniform(120, 330), count * apart_m / 5.5)),
        apart_m=round(apart_m),
        beyond_m=round(random.uniform(60, 350)),
        ceiling_m=random.choice([100, 120, 120, 150]),
        least_m=least_m,
        up_m=random.randint(45, 55 if form in ("stairs", "stack") else 80),
        flattened=random.choice([1, 1, 0.75]),
        step_m={"stairs": 6, "stack": least_m + random.randint(3, 8)}.get(form, 0),
        spacing=random.choice(["metres", "seconds"]),
        wind_mps=round(random.uniform(0, 3), 1),
        wind_from_deg=random.randrange(360),
    )


def roomier(sketch, seed):
    """Return the sketch with more room of each kind, by name. A wider formation takes its fence with it."""
    random = Random(f"{seed} roomier")
    shape, spacing, fence, ceiling, minimum = (random.uniform(1.1, 2) for _ in range(5))
    found = {
        "larger shape": sketch._replace(radius_m=round(shape * sketch.radius_m)),
        "larger fence": sketch._replace(beyond_m=round(fence * sketch.beyond_m)),
        "higher ceiling": sketch._replace(ceiling_m=round(ceiling * sketch.ceiling_m)),
        "smaller minimum": sketch._replace(least_m=max(round(sketch.least_m / minimum), 5)),
    }
    # A line that grew any longer would bring its last aircraft closer to its first.
    most_m = math.pi * (1 + sketch.flattened) * sketch.radius_m / sketch.count
    apart_m = round(min(spacing * sketch.apart_m, math.inf if sketch.form == "polygon" else most_m))
    if sketch.form not in ("ring", "stack") and apart_m > sketch.apart_m:
        found["wider spacing"] = sketch._replace(apart_m=apart_m)
    return found


def is_go(plan):
    """Return the check's verdict, without its search for remedies."""
    return not any(breaches(plan, planned_failsafes(plan))) and verdict(formation_findings(plan)) is not Level.NO_GO
