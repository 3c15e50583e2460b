import inspect
import math
import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import gcs.guidance
from gcs.guidance import field, torus

ROOT = Path(__file__).resolve().parents[2]
PAGE = (ROOT / "docs" / "library.md").read_text(encoding="utf-8")


def test_the_example_in_the_docs_spreads_three_robots_round_a_circle(tmp_path):
    example = re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1]
    assert len(example.splitlines()) <= 10
    (tmp_path / "example.py").write_text(example)
    p = runpy.run_path(str(tmp_path / "example.py"))["p"]
    assert [math.hypot(*each) for each in p] == pytest.approx([1] * 3, abs=0.01)
    assert [math.dist(p[i], p[i - 1]) for i in range(3)] == pytest.approx([math.sqrt(3)] * 3, abs=0.02)


def test_the_docs_name_every_export_with_its_real_parameters():
    documented = dict(re.findall(r"^\| `(\w+)(?:\((.*?)\))?` \|", PAGE, re.MULTILINE))
    assert sorted(documented) == sorted(gcs.guidance.__all__)
    for name, parameters in documented.items():
        promised = re.findall(r"(?:^|, )([a-z_]+)", parameters)
        assert list(inspect.signature(getattr(gcs.guidance, name)).parameters)[: len(promised)] == promised
    assert not hasattr(gcs.guidance, "Route")


def test_importing_loads_nothing_heavy():
    script = "import sys, gcs.guidance; print(*{'sympy', 'scipy', 'daqp', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).strip() == ""


def test_the_field_takes_arrays_of_robots():
    random, shape = np.random.default_rng(1), torus((0, 0, 1), 3, 1)
    p, w, pull = random.normal(size=(3, 5)), random.normal(size=(2, 5)), random.normal(size=(2, 5))
    together = np.vstack(field(shape.jets(w), p, [1, 2], [1, 2, 3], pull))
    for i in range(5):
        alone = field(shape.jet(w[:, i]), p[:, i], [1, 2], [1, 2, 3], pull[:, i])
        assert together[:, i] == pytest.approx(np.concatenate(alone))
