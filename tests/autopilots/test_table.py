import re
from pathlib import Path

import pytest

import gcs
from gcs.autopilot_table import AUTOPILOTS, find
from gcs.checks.autopilot_checks import AutopilotChecks
from gcs.companion.commands import Commands
from gcs.plan.traits import Traits
from gcs.sim.aircraft import SimulatedAircraft
from gcs.station.driver import Driver

PACKAGE = Path(gcs.__file__).parent


def test_the_table_lists_every_folder():
    assert {path.parent.name for path in PACKAGE.glob("autopilots/*/__init__.py")} == set(AUTOPILOTS.values())


@pytest.mark.parametrize("name", AUTOPILOTS)
def test_each_autopilot_has_every_part_that_the_core_needs(name):
    needed = [Traits, AutopilotChecks, Driver, SimulatedAircraft, *[Commands] * find(Traits, name).runs_our_law]
    for base in needed:
        assert find(base, name).__module__.startswith(f"gcs.autopilots.{AUTOPILOTS[name]}.")


def test_the_core_never_tests_an_autopilots_name():
    quoted = re.compile(f"[\"']({'|'.join(AUTOPILOTS)})[\"']")
    core = [path for path in PACKAGE.rglob("*.py") if "autopilots" not in path.relative_to(PACKAGE).parts]
    assert [path.name for path in core if quoted.search(path.read_text("utf-8"))] == ["autopilot_table.py"]
