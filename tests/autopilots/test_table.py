import re
from pathlib import Path

import pytest

import gcs
from gcs.autopilot_table import AUTOPILOTS, find
from gcs.checks.autopilot_checks import AutopilotChecks
from gcs.companion.commands import Commands
from gcs.plan.traits import Traits
from gcs.sim.aircraft import Twin
from gcs.station.driver import Driver
from gcs.station.phases import Phase
from scripts.harness.flights import Watched
from scripts.harness.plans import make_plan, stack

PACKAGE = Path(gcs.__file__).parent


def test_the_table_lists_every_folder():
    assert {path.parent.name for path in PACKAGE.glob("autopilots/*/__init__.py")} == set(AUTOPILOTS.values())


@pytest.mark.parametrize("name", AUTOPILOTS)
def test_each_autopilot_has_every_part_that_the_core_needs(name):
    needed = [Traits, AutopilotChecks, Driver, Twin, *[Commands] * find(Traits, name).runs_our_law]
    for base in needed:
        assert find(base, name).__module__.startswith(f"gcs.autopilots.{AUTOPILOTS[name]}.")


def test_the_core_never_tests_an_autopilots_name():
    quoted = re.compile(f"[\"']({'|'.join(AUTOPILOTS)})[\"']")
    core = [path for path in PACKAGE.rglob("*.py") if "autopilots" not in path.relative_to(PACKAGE).parts]
    assert [path.name for path in core if quoted.search(path.read_text())] == ["autopilot_table.py"]


def test_a_px4_aircraft_is_monitored_and_never_commanded(tmp_path):
    (tmp_path / "px4.toml").write_text(
        'autopilot = "px4"\ncruise_mps = 12\nmax_bank_deg = 45\nmax_climb_mps = 3\nmax_sink_mps = 2\n'
    )
    fleet = stack(2, link="udpin:14550")
    fleet[1]["airframe"] = "px4.toml"
    flight = Watched(make_plan(fleet, folder=tmp_path), engage=False).fly(20)
    assert "aircraft 2: only a fixed-wing ArduPlane can be steered" in flight.findings
    flight.order("engage", 2).fly(1).order("return", 2).fly(1)
    assert flight.said("aircraft 2: return failed: PX4 is only monitored")
    assert flight.order("engage", 1).fly(10).phases == [Phase.FORMATION, Phase.STANDBY]
    assert flight.state(2).sample.position_m == pytest.approx(flight.body(2).position_m, abs=5)
