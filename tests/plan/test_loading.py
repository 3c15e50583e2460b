import math
import os
from pathlib import Path

import pytest

from gcs.errors import InputError
from gcs.formats.signing_key import read_key
from gcs.plan.assignment import Assignment
from gcs.plan.loading import load_plan, plan_from_data, plan_to_data, shipped
from scripts.harness.plans import CIRCLE, EIGHT, SITE, make_plan, plan_text, stack, write_plan

WING = {"airframe": "wing"}
TORUS = {"kind": "torus", "centre_m": [0, 0, 50], "radius_m": 100, "tube_radius_m": 5}
WRONG = [
    ({"formation": {"grpah": "line"}}, "formation.grpah: unknown key; did you mean 'graph'"),
    ({"shape": CIRCLE | {"radius": 5}}, "shape.radius: unknown key; did you mean 'radius_m'"),
    ({"shape": CIRCLE | {"kind": "cirle"}}, "shape.kind: unknown shape 'cirle'; did you mean 'circle'"),
    ({"shape": CIRCLE | {"radius_m": math.nan}}, "shape.radius_m: must be a finite number"),
    ({"shape": CIRCLE | {"radius_m": -3}}, "shape.radius_m: must be greater than 0"),
    ({"shape": CIRCLE | {"centre_m": [0, 0]}}, "shape.centre_m: must be a list of 3 numbers"),
    ({"shape": CIRCLE | {"direction": 0}}, "shape.direction: must be 1"),
    ({"shape": EIGHT | {"y": "w.real"}}, "shape.y: a formula may hold only"),
    ({"shape": EIGHT | {"period": 3}}, "shape.period: the shape is"),
    ({"shape": EIGHT | {"z": "80 + log(cos(w))"}}, "not finite at w ="),
    ({"shape": {"kind": "formula", "x": "w", "y": "0"}}, "shape.z: is missing"),
    ({"shape": {"kind": "formula", "x": "1", "y": "2", "z": 3}}, "shape: the shape does not change"),
    ({"fence": [{"file": "~no field.kml"}]}, "no field.kml: cannot be read"),
    ({"paparazzi": {"folder": "a\0b"}}, "paparazzi: 'a\\x00b': is not a name that a file can have"),
    ({"shape": None}, "shape: is missing"),
    ({"site": {"lat_deg": 1, "lon_deg": 2}}, "site.ground_msl_m: is missing"),
    ({"site": SITE | {"lat_deg": 143}}, "site.lat_deg: must be less than or equal to 85"),
    ({"aircraft": [WING | {"id": 1}, WING | {"id": 1}]}, "aircraft[2].id: 1 is repeated"),
    ({"aircraft": [WING | {"id": 255}]}, "aircraft[1].id: must be less than or equal to 254"),
    ({"aircraft": [WING | {"id": 1, "offset": math.inf}]}, "aircraft[1].offset[1]: must be a finite number"),
    ({"aircraft": [WING | {"id": 1, "offset": 1}], "shape": TORUS}, "aircraft[1].offset: must be a list of 2"),
    ({"aircraft": [{"id": 1, "airframe": "wnig"}]}, "aircraft[1].airframe: 'wnig' is neither"),
    ({"aircraft": [WING | {"id": 1, "link": "udp:1"}]}, "aircraft[1].link: unknown kind of link"),
    ({"aircraft": [WING | {"id": 1, "fallback_m": [0, 0, 3]}]}, "aircraft[1].fallback_m: its altitude"),
    ({"aircraft": [WING | {"id": 1}, WING | {"id": 2, "shape": TORUS}]}, "curves and surfaces cannot mix"),
    ({"aircraft": [WING | {"id": 1}, WING | {"id": 2, "shape": CIRCLE | {"direction": -1}}]}, "could never agree"),
    ({"aircraft": stack(4), "formation": {"graph": [[1, 2], [3, 4]]}}, "formation.graph: is not connected"),
    ({"formation": {"graph": [[1, 9]]}}, "formation.graph: edge [1, 9] names 9"),
    ({"sitl": {"loss": 30}}, "sitl.loss: must be less than or equal to 1"),
    ({"sitl": {"fault": [{"kind": "link", "aircraft": 9, "at_s": 1}]}}, "sitl.fault[1].aircraft: must be one of"),
    ({"format": 2, "novelty": 1}, "format: 2 is newer"),
]


@pytest.mark.parametrize(("tables", "message"), WRONG, ids=[message for _, message in WRONG])
def test_a_wrong_plan_names_the_file_the_key_and_the_remedy(tmp_path, tables, message):
    path = write_plan(tmp_path, **tables)
    with pytest.raises(InputError) as caught:
        load_plan(path)
    assert str(caught.value).startswith(f"{path}: ")
    assert message in str(caught.value)


@pytest.mark.parametrize("content", [b"format = ", b"\0\1\2\3", b"a = " + b"[" * 5000, b"#" * 3_000_000], ids=len)
def test_what_is_not_a_plan_is_refused(tmp_path, content):
    (tmp_path / "plan.toml").write_bytes(content)
    with pytest.raises(InputError, match=r"plan\.toml: is "):
        load_plan(tmp_path / "plan.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_a_plan_reads_the_same_however_it_was_saved(tmp_path, encoding):
    text = plan_text(name="Été").replace("radius_m = 120", 'Radius_M = " 120 "').replace('"circle"', '" Circle"')
    (tmp_path / "plan.toml").write_bytes(text.replace("[site]", "[SITE]").replace("\n", "\r\n").encode(encoding))
    assert load_plan(tmp_path / "plan.toml").file == make_plan(name="Été").file


@pytest.mark.parametrize("name", shipped("flightplans"))
def test_shipped_plans_survive_the_log_and_the_upload(name):
    plan = load_plan(name)
    again = plan_from_data(plan_to_data(plan), Path("log"))
    assert again.file == plan.file
    for id_, aircraft in plan.aircraft.items():
        assert Assignment.from_bytes(again.aircraft[id_].assignment.to_bytes()) == aircraft.assignment


def test_an_airframe_is_found_beside_the_plan_and_its_errors_name_it(tmp_path):
    text = shipped("airframes")["wing"].read_text()
    path = write_plan(tmp_path, stack(1, airframe="mine.toml"))
    (tmp_path / "mine.toml").write_text(text.replace("cruise_mps = 12", "cruise_mps = 14"))
    assert load_plan(path).aircraft[1].airframe.cruise_mps == 14
    (tmp_path / "mine.toml").write_text(text.replace("cruise_mps = 12", "cruise_mps = 40"))
    with pytest.raises(InputError, match=r"mine\.toml: max_airspeed_mps: must be at least"):
        load_plan(path)


def test_keys_come_as_hex_or_a_phrase_and_must_be_private(tmp_path):
    path = tmp_path / "key"
    path.touch(0o600)
    path.write_text("0f" * 32 + "\n")
    assert read_key(path) == b"\x0f" * 32
    path.write_text("short")
    with pytest.raises(InputError, match="64 hex digits"):
        read_key(path)
    if os.name == "posix":
        path.chmod(0o644)
        with pytest.raises(InputError, match="chmod 600"):
            read_key(path)
