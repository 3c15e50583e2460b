import json
import os
import re
import socket
import tomllib
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

from gcs.checks.preflight import check_plan
from gcs.cli import starting
from gcs.errors import InputError
from gcs.plan.loading import load_plan

FORMATION = '{"ids": [1, 2], "topology": [[1], [-1]], "desired_intervehicle_w": [1]}'
AIRFRAME = """<airframe><define name="NOMINAL_AIRSPEED" value="13"/>
<define name="H_CTL_ROLL_MAX_SETPOINT" value="40" unit="deg"/></airframe>"""


@pytest.fixture
def gcs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(starting, "USUAL_LINKS", ())
    monkeypatch.setattr(starting, "_TRY_QT", "pass")
    monkeypatch.setattr("gcs.links.serial_port.serial_ports", dict)
    Path("pair.json").write_text(FORMATION)
    Path("wing.xml").write_text(AIRFRAME)
    app = typer.Typer()
    for command in starting.COMMANDS:
        app.command(command.__name__.rstrip("_"))(command)
    return lambda *arguments: CliRunner().invoke(app, arguments, catch_exceptions=False)


def test_a_new_plan_is_a_go(gcs):
    gcs("new")
    assert check_plan(load_plan("plan.toml")) == []


def test_the_examples_in_a_new_plans_comments_load(gcs):
    gcs("new")
    text = re.sub(r"^\[shape\]\n.*?\n\n", "", Path("plan.toml").read_text(), flags=re.MULTILINE | re.DOTALL)
    Path("plan.toml").write_text(re.sub(r"^# (?=\[|\w+ = )", "", text, flags=re.MULTILINE))
    file = load_plan("plan.toml").file
    assert (file.shape.kind, len(file.sitl.fault)) == ("formula", 1)


@pytest.mark.parametrize(
    ("arguments", "taken"),
    [
        (["new", "out.toml"], "out.toml"),
        (["import", "pair.json", "-o", "out.toml"], "out.toml"),
        (["import", "pair.json", "wing.xml", "-o", "out.toml"], "out-airframe.toml"),
    ],
)
def test_nothing_is_overwritten_or_half_written(gcs, arguments, taken):
    Path(taken).write_text("mine")
    with pytest.raises(InputError, match=f"{taken}: already exists"):
        gcs(*arguments)
    assert [path.read_text() for path in Path().glob("*.toml")] == ["mine"]


def test_a_missing_folder_is_named(gcs):
    with pytest.raises(InputError, match="cannot be written"):
        gcs("new", "absent/plan.toml")


def test_import_prints_toml_alone_and_its_notes_apart(gcs):
    result = gcs("import", "pair.json")
    assert [each["id"] for each in tomllib.loads(result.stdout)["aircraft"]] == [1, 2]
    assert "SITE IS A PLACEHOLDER" in result.stderr


def test_import_writes_an_airframe_beside_its_plan(gcs):
    with pytest.raises(InputError, match="name the plan with -o"):
        gcs("import", "pair.json", "wing.xml")
    Path("field").mkdir()
    gcs("import", "pair.json", "wing.xml", "-o", "field/out.toml")
    assert load_plan("field/out.toml").aircraft[2].airframe.cruise_mps == 13


def examined(gcs, *links):
    """The exit status and each result, for a new plan with these two links."""
    Path("plan.toml").unlink(missing_ok=True)
    gcs("new")
    spare = iter(links)
    Path("plan.toml").write_text(re.sub(r"udpin:[\d.:]+", lambda _: next(spare), Path("plan.toml").read_text()))
    result = gcs("doctor", "plan.toml", "--json")
    return result.exit_code, {
        each["subject"]: (each["level"], each["text"]) for each in json.loads(result.stdout)["checks"]
    }


def test_doctor_tells_a_taken_port_from_a_free_one_and_dials_nothing(gcs):
    with socket.socket(type=socket.SOCK_DGRAM) as holder, socket.create_server(("127.0.0.1", 0)) as server:
        holder.bind(("127.0.0.1", 0))
        links = f"udpin:127.0.0.1:{holder.getsockname()[1]}", f"tcp:127.0.0.1:{server.getsockname()[1]}"
        status, results = examined(gcs, *links)
        assert (status, results[links[0]][0], results[links[1]][0]) == (1, "problem", "skipped")
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()
    status, results = examined(gcs, *links)
    assert (status, results[links[0]]) == (0, ("ok", "is free"))


def test_doctor_reports_serial_ports_that_are_absent_or_forbidden(gcs, monkeypatch):
    Path("radio").touch()
    assert examined(gcs, "serial:radio", "serial:radio")[1]["serial radio"][0] == "ok"
    monkeypatch.setattr("os.access", lambda *_: False)  # the tests may run as root, who is refused nothing
    status, results = examined(gcs, "serial:radio", "serial:unplugged")
    assert status == 1
    assert ("may not read and write" in results["serial radio"][1]) == (os.name == "posix")
    assert "is not there" in results["serial unplugged"][1]


def test_doctor_only_warns_of_a_missing_qt(gcs, monkeypatch):
    monkeypatch.setattr(starting, "_TRY_QT", "raise ImportError(\"No module named 'PyQt5'\")")
    result = gcs("doctor")
    assert result.exit_code == 0
    assert re.search("warning +window: .*pip install .PyQt5", result.stdout)


def test_doctor_fails_when_logs_cannot_be_written(gcs, monkeypatch):
    monkeypatch.setenv("GCS_HOME", str(Path("pair.json").resolve()))
    result = gcs("doctor")
    assert result.exit_code == 1
    assert "set GCS_HOME" in result.stdout
