import os
from importlib import import_module

import pytest


@pytest.fixture
def qt(request):
    """pytest-qt's robot. Test modules import Qt only inside their tests, so that they can be collected without it."""
    try:
        import_module("PyQt5.QtWidgets")
        import_module("pyqtgraph")
        problem = "" if request.config.pluginmanager.has_plugin("pytest-qt") else "pytest-qt is not loaded"
    except ImportError as error:
        problem = f"Qt cannot load: {error}"
    if problem:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(problem)
    return request.getfixturevalue("qtbot")


@pytest.fixture
def desks(qt, tmp_path):
    from tests.ui.desk import Desks

    made = Desks(qt, tmp_path)
    yield made
    made.close()
