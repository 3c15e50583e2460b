import gc

import pytest


@pytest.fixture(autouse=True)
def without_collections():
    """A watched flight keeps every frame, and real firmware does not wait while they are walked."""
    gc.disable()
    yield
    gc.enable()
