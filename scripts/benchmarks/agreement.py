"""Whether one flight gets the same report from our own log, from its exported .tlog, and from both merged.

Every shipped plan is rehearsed with each seed. It fails if the verdicts differ, or any figure differs by over 0.3 m.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from gcs.plan.loading import load_plan
from gcs.runtime.rehearsal import Rehearsal
from scripts.harness.reports import WITHIN_M, disagreement_m, three_reports

PLANS = sorted(path.stem for path in (Path(__file__).parents[2] / "flightplans").glob("*.toml"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plans", nargs="+", default=PLANS)
    parser.add_argument("--seeds", type=int, nargs="+", default=[11, 12])
    parser.add_argument("--duration", type=float, default=600, metavar="S")
    options = parser.parse_args()
    failures = 0
    for name in options.plans:
        for seed in options.seeds:
            with tempfile.TemporaryDirectory() as scratch:
                rehearsal = Rehearsal(plan := load_plan(name), seed, log=Path(scratch, "own.mcap"))
                rehearsal.run(options.duration)
                rehearsal.close()
                own, *others = reports = three_reports(Path(scratch, "own.mcap"), plan)
            levels = [each.verdict.level for each in reports]
            gaps = [disagreement_m(own, each) for each in others]
            failures += (failed := len(set(levels)) > 1 or max(gaps)[0] > WITHIN_M)
            words = (f"{kind} within {gap_m:.3f} m ({what})" for kind, (gap_m, what) in zip(("tlog", "merged"), gaps))
            print(f"{name}, seed {seed}: {'/'.join(levels)}; {'; '.join(words)}{'  FAILED' * failed}", flush=True)
    sys.exit(bool(failures))


if __name__ == "__main__":
    main()
