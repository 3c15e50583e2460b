import tomllib
from pathlib import Path

from typer.testing import CliRunner

from gcs.cli.app import app
from gcs.wire.formation import VERSION


def test_the_version_is_the_packages_and_names_the_companion_protocol():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    run = CliRunner().invoke(app, ["--version"], catch_exceptions=False)
    assert (run.exit_code, run.stdout) == (0, f"gcs {project['version']}, companion protocol {VERSION}\n")
