"""scripts/bench NAME runs the benchmark of that name in this folder."""

import pkgutil
import runpy
import sys
from pathlib import Path

names = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)]) if module.name[0] != "_"]
if len(sys.argv) < 2 or sys.argv[1] not in names:
    sys.exit(f"usage: scripts/bench {{{','.join(names)}}} [options]")
runpy.run_module(f"scripts.benchmarks.{sys.argv.pop(1)}", run_name="__main__", alter_sys=True)
