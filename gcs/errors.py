"""The errors that a user is shown as one message, without a traceback."""

import difflib
import traceback
from collections.abc import Iterable
from pathlib import PurePath


class GcsError(Exception):
    """An error that makes the job fail, with exit status 1."""


class InputError(GcsError, ValueError):
    """An error in a file, formula or argument, with exit status 2."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """Say what would be right in place of `word`: the nearest choice, or else all of them."""
    known = list(choices)
    nearest = difflib.get_close_matches(word.lower(), known, n=1, cutoff=0.5)
    return f"did you mean {nearest[0]!r}?" if nearest else f"use one of: {', '.join(known)}"


def describe(error: Exception) -> str:
    """Describe an unforeseen error, and where it arose, in one line for a bug report."""
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"{error!r:.200} in {place.name}, {PurePath(place.filename).name} line {place.lineno}"
