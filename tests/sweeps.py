"""Marks the further cases of a test as long, so that the quick tests keep its first case only."""

import pytest


def long(*cases):
    return [pytest.param(case, marks=pytest.mark.long) for case in cases]
