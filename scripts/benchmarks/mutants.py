"""Breaks the safety logic in every way that mutmut knows, and in some chosen ones: does tests/safety notice?

The modules are listed under [tool.mutmut] in pyproject.toml. All the work is done on a copy of the checkout.
"""

import argparse
import ast
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
from contextlib import chdir
from importlib.util import cache_from_source
from pathlib import Path

import tomli_w

from scripts.benchmarks._hazards import HAZARDS

ROOT = Path(__file__).resolve().parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
SETTINGS = PROJECT["tool"]["mutmut"]
TESTS = SETTINGS["pytest_add_cli_args_test_selection"]
RESULTS = ROOT / "mutants" / "results"
LEAST_SHARE = 0.9


def modules_named(name):
    """By any end of its path, such as `navigator`, `mavlink/driver` or `gcs/station/fleet/status.py`."""
    found = [each for each in SETTINGS["only_mutate"] if f"/{each}".endswith(f"/{name.removesuffix('.py')}.py")]
    if not found:
        raise argparse.ArgumentTypeError(f"{name} is not under only_mutate in pyproject.toml")
    return found


def copy_checkout(folder, modules):
    for part in (*SETTINGS["source_paths"], *SETTINGS["also_copy"], *TESTS):
        copy = shutil.copytree if (ROOT / part).is_dir() else shutil.copy
        (folder / part).parent.mkdir(parents=True, exist_ok=True)
        copy(ROOT / part, folder / part)
    tools = {"pytest": PROJECT["tool"]["pytest"], "mutmut": SETTINGS | {"only_mutate": modules}}
    (folder / "pyproject.toml").write_text(tomli_w.dumps({"tool": tools}))


def failing_tests(folder):
    command = [sys.executable, "-m", "pytest", "-q", *SETTINGS["pytest_add_cli_args"], *TESTS]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if done.returncode > 1:
        sys.exit(f"pytest could not run the tests:\n{done.stdout}{done.stderr}")
    return list(dict.fromkeys(re.findall(r"^FAILED \S*/(\w+\.py::\w+)", done.stdout, re.MULTILINE)))


def is_caught(hazard, folder):
    path = folder / hazard.module
    sound = path.read_text()
    if sound.count(hazard.sound) != 1:
        print(f"STALE   {hazard.name}: {hazard.module} has changed; update _hazards.py")
        return False

    def write(text):
        path.write_text(text)
        Path(cache_from_source(path)).unlink(missing_ok=True)  # it is trusted by its size and second

    write(sound.replace(hazard.sound, hazard.broken))
    failing = failing_tests(folder)
    write(sound)
    print(f"{'caught' if failing else 'MISSED'}  {hazard.name}", *failing[:3], sep="\n          ", flush=True)
    return bool(failing)


def expose_properties(path):
    """mutmut skips decorated functions, and many a guard is a property. So they are made without the decorator."""
    lines = path.read_text().splitlines()
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.FunctionDef) and [ast.unparse(each) for each in node.decorator_list] == ["property"]:
            lines[node.decorator_list[0].lineno - 1] = ""
            lines[node.end_lineno - 1] += f"\n{' ' * node.col_offset}{node.name} = property({node.name})"
    path.write_text("\n".join(lines) + "\n")


def mutate(folder, modules, jobs):
    # Here, so that --hazards needs only what the tests need.
    from mutmut.mutation.diff_apply import get_diff_for_mutant
    from mutmut.stats import status_by_exit_code

    for module in modules:
        expose_properties(folder / module)
    command = [sys.executable, "-c", "from mutmut.__main__ import cli; cli()", "run", "--max-children", str(jobs)]
    with (RESULTS.parent / "mutmut.log").open("w") as log:
        if subprocess.run(command, cwd=folder, stdout=None if sys.stdout.isatty() else log).returncode:
            sys.exit(f"mutmut failed; its words are above, or in {log.name}")
    for module in modules:
        codes = json.loads((folder / "mutants" / f"{module}.meta").read_text())["exit_code_by_key"]
        verdicts = {name: status_by_exit_code[code] for name, code in codes.items()}
        # One that hangs the tests has been noticed. One that no test reaches has not.
        alive = [name for name, verdict in verdicts.items() if verdict not in ("killed", "timeout")]
        with chdir(folder):
            diffs = {f"{name}: {verdicts[name]}": get_diff_for_mutant(name, path=module) for name in alive}
        hung = list(verdicts.values()).count("timeout")
        result_file(module).write_text(json.dumps({"mutants": len(verdicts), "hung": hung, "survivors": diffs}))


def result_file(module):
    return RESULTS / f"{module.replace('/', '.')}.json"


def report(modules, with_diffs):
    """Returns the share that was killed."""
    if unknown := [module for module in modules if not result_file(module).exists()]:
        sys.exit(f"{unknown[0]} has not been mutated yet")
    results = {module: json.loads(result_file(module).read_text()) for module in modules}
    for result in results.values() if with_diffs else ():
        for name, diff in result["survivors"].items():
            print(name, *(line for line in diff.splitlines()[2:] if line.startswith(("+", "-"))), sep="\n")
    rows = {module: (each["mutants"], len(each["survivors"])) for module, each in results.items()}
    rows["total"] = tuple(map(sum, zip(*rows.values())))
    print(f"{'':48} mutants  killed survived")
    for name, (count, alive) in rows.items():
        share = 1 - alive / max(count, 1)
        print(f"{name:48} {count:7} {count - alive:7} {alive:8} {share:7.1%}")
    print(f"{sum(each['hung'] for each in results.values())} of the killed hung the tests")
    return share


def main():
    parser = argparse.ArgumentParser(prog="scripts/bench mutants", description=__doc__)
    parser.add_argument("modules", nargs="*", type=modules_named, metavar="MODULE", help="only these, and no hazards")
    parser.add_argument(
        "--hazards", nargs="?", const="", metavar="WORD", help="only _hazards.py, or those of it so named"
    )
    parser.add_argument("--survivors", action="store_true", help="show what each survivor changed")
    parser.add_argument("--last", action="store_true", help="run nothing, and show each module's last result")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    options = parser.parse_args()
    modules = sorted({each for named in options.modules for each in named} or SETTINGS["only_mutate"])
    if options.last:
        report(modules, options.survivors)
        return True
    RESULTS.mkdir(parents=True, exist_ok=True)
    began_s = time.perf_counter()
    passed = True
    with tempfile.TemporaryDirectory() as name:
        copy_checkout(folder := Path(name), modules)
        if failing := failing_tests(folder):
            sys.exit(f"{failing[0]} fails with nothing changed")
        if options.hazards is not None or not options.modules:
            caught = [is_caught(each, folder) for each in HAZARDS if (options.hazards or "") in each.name]
            passed = bool(caught) and all(caught)
        if options.hazards is None:
            mutate(folder, modules, options.jobs)
            # The target is for the whole list.
            passed &= report(modules, options.survivors) >= LEAST_SHARE or bool(options.modules)
    print(f"in {time.perf_counter() - began_s:.0f} s")
    return passed


sys.exit(not main())
