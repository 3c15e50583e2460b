"""The memory and time that `gcs check` takes on the largest inputs that it allows, and on some that it must refuse."""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from gcs.geo import LocalFrame
from scripts.harness.plans import SITE, plan_text, stack
from scripts.harness.processes import GCS

TARGET_MB = 200


def corners_m(count):
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return ((700 + 30 * np.sin(40 * angles)) * np.array([np.cos(angles), np.sin(angles)])).T.round(2).tolist()


def fenced(fence, **tables):
    return plan_text(stack(4, 14), fence=[fence], formation={"min_separation_m": 10}, **tables)


def measured(folder, text):
    (folder / "plan.toml").write_text(text)
    with subprocess.Popen(
        [*GCS, "check", folder / "plan.toml"], stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    ) as run:
        said = run.stdout.read().decode().splitlines()[0].replace(f"{folder}{os.sep}", "")
        _, _, usage = os.wait4(run.pid, 0)
    return usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3), usage.ru_utime + usage.ru_stime, said


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--only", default="", metavar="WORD", help="only the inputs with this in their title")
only = parser.parse_args().only
with tempfile.TemporaryDirectory() as name:
    places = [LocalFrame(**SITE).to_geodetic(*each, 0) for each in corners_m(2000)]
    (Path(name) / "field.poly").write_text("".join(f"{lat:.8f} {lon:.8f}\n" for lat, lon, _ in places))
    plans = {
        "a fence of 4 corners": fenced({"keep": "in", "points_m": corners_m(4)}),
        "a fence file of 2,000 corners": fenced({"file": "field.poly"}),
        "5,000 corners in the plan": fenced({"keep": "in", "points_m": corners_m(5000)}),
        "a key of 20,000 parts": "a" + ".a" * 19_999 + " = 1\n" + plan_text(),
        "a heading of 20,000 parts": plan_text() + "[a" + '."a"' * 19_999 + "]\n",
    }
    peaks_mb = []
    for title, text in plans.items():
        if only not in title:
            continue
        peak_mb, cpu_s, said = measured(Path(name), text)
        peaks_mb.append(peak_mb)
        print(f"{title}: {peak_mb:.0f} MB (target {TARGET_MB}), {cpu_s:.1f} s of CPU; {said[:90]}", flush=True)
    sys.exit(max(peaks_mb) > TARGET_MB)
