import json
import re
from pathlib import Path

import pytest
import typer
from matplotlib import image
from matplotlib.figure import Figure
from typer.testing import CliRunner

from gcs.cli.studying import study
from gcs.errors import InputError
from gcs.study.case import load_case
from gcs.study.plots import draw
from gcs.study.run import run

RING = """duration_s = 3
samples = 31
tolerance = 1e-5
[shape]
x = "3*cos(w)"
y = "3*sin(w)"
[[robots]]
count = 3
offset = "i*tau/N"
"""
BARRIER = "[barrier]\nradius = 1\n"


@pytest.fixture
def gcs_study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    app = typer.Typer()
    app.command()(study)

    def invoke(text, *options):
        Path("own.toml").write_text(text)
        return CliRunner().invoke(app, ["own.toml", *options], catch_exceptions=False)

    return invoke


def test_the_case_in_the_docs_converges_and_keeps_its_distance(gcs_study):
    page = (Path(__file__).resolve().parents[2] / "docs" / "study.md").read_text(encoding="utf-8")
    figures = json.loads(gcs_study(re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1], "--json").stdout)
    assert figures["robots"] == 4
    assert max(figures["path_error"], figures["coordination_error"]) < 1e-2
    assert figures["barrier"]["least_distance"] > figures["barrier"]["radius"]


def test_one_seed_gives_one_result(gcs_study):
    first, again, other = (gcs_study(RING, "--json", "--seed", seed).stdout for seed in "112")
    assert first == again != other


def test_with_no_display_it_says_how_to_get_a_picture(gcs_study, monkeypatch):
    monkeypatch.setattr("gcs.ui.requirements.has_display", lambda: False)
    result = gcs_study(RING + BARRIER, "--barrier", "central")
    assert "with the central barrier" in result.stdout
    assert "-o study.png" in result.stderr


def test_a_lone_robot_is_drawn_to_a_png(gcs_study):
    result = gcs_study('name = "$ \\\\x $"\n' + RING.replace("count = 3", "count = 1"), "--json", "-o", "plots.png")
    assert json.loads(result.stdout)["coordination_error"] == 0
    assert image.imread("plots.png").std() > 0.05


def test_a_surface_with_a_barrier_gets_every_panel(tmp_path):
    text = "u = [1, 2]\n" + RING.replace("(w)", "(w1)").replace("[[", 'z = "w2"\n[[').replace('"i*tau/N"', '["i", 0]')
    (tmp_path / "own.toml").write_text(text + BARRIER)
    case, figure = load_case(tmp_path / "own.toml"), Figure()
    draw(figure, run(case, 1, "distributed"), run(case, 1))
    titles = {(axes.get_title("left") or axes.get_title()).split()[0] for axes in figure.axes if axes.lines}
    assert titles == {"Tracks", "Formation", "Path", "Coordination", "Inputs", "Parametric", "Least"}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "duration_s: is missing"),
        ("kk = 1\n" + RING, "kk: unknown key; did you mean 'k'"),
        ("k = 0\n" + RING, "k[1]: must be greater than 0"),
        ("k = [1, 2, 3]\n" + RING, "k: must be one number, or one for each axis (2)"),
        ("kc = nan\n" + RING, "kc[1]: must be a finite number"),
        ("u = [1, 1]\n" + RING, "shape.x: unknown name 'w'"),
        ("graph = [[1, 2]]\n" + RING, "graph: is not connected; add an edge such as [2, 3]"),
        ("graph = [[1, 9]]\n" + RING, "graph: edge [1, 9] names 9"),
        ("graph = 'complete'\n" + RING.replace("count = 3", "count = 900"), "250 robots at most"),
        (RING.replace("3*cos(w)", "__import__('os')"), "shape.x: unknown function"),
        (RING.replace("3*cos(w)", "sqrt(w - 9)"), "not finite at w ="),
        (RING.replace("i*tau/N", "1/(i - 2)"), "robots[1].offset: a part of the formula is not a finite number"),
        (RING.replace('"i*tau/N"', "[0, 1, 2]"), "a row for each robot is written"),
        (RING.replace('"i*tau/N"', "[[0], [1]]"), "has 2 rows, but count is 3"),
        (RING.replace("count = 3", "count = 5000").replace("= 31", "= 100000"), "would fill the memory"),
        (RING + "[[robots]]\nshape = {x = 'w', y = 0, z = 1}", "robots[2].shape.z: 2D and 3D cannot mix"),
        ("duration_s = 1\n[[robots]]", "shape: is missing"),
        (RING + "[[change]]\nat_s = 5\nu = 1", "change[1].at_s: must be between 0 and 3"),
        (RING + "[[change]]\nat_s = 1\nu = [1, 1]", "change[1].u: needs one entry"),
        (RING + BARRIER + "sensing = 1", "barrier.sensing: must be above the radius"),
        (RING + "start = ['i/2', 0]\n" + BARRIER, "robots 1 and 2 start within it"),
        (RING.replace("count = 3", "count = 101") + BARRIER, "needs 2 to 100 robots"),
    ],
    ids=lambda value: "case" if "\n" in value else value,
)
def test_a_bad_file_is_refused_with_its_cause(gcs_study, text, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        gcs_study(text, "--json")


@pytest.mark.parametrize(
    ("options", "cause"),
    [(["-o", "a.txt"], "must end in"), (["-o", "no/a.png"], "no folder"), (["--barrier", "central"], "with a radius")],
)
def test_a_bad_option_is_refused_with_its_cause(gcs_study, options, cause):
    with pytest.raises(InputError, match=cause):
        gcs_study(RING, *options)


def test_an_unknown_case_gets_a_suggestion():
    with pytest.raises(InputError, match="did you mean 'sphere'"):
        load_case("shpere")
