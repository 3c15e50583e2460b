"""The one place that reads TOML."""

import re
import tomllib
from pathlib import Path
from typing import Any

from gcs.errors import InputError

MAX_KEY_PARTS = 16  # tomllib's time and memory grow as the square of this
MAX_KEYS = 100_000  # counting each part, for which it may keep over a kilobyte

_TEXT_OR_COMMENT = re.compile(
    r'''"""(?:[^"\\]|\\.?|"(?!""))*+"{0,5}|"(?:[^"\\\n]|\\[^\n]?)*+"?'''
    r"""|'''(?:[^']|'(?!''))*+'{0,5}|'[^'\n]*+'?|#[^\n]*""",
    re.DOTALL,
)
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{MAX_KEY_PARTS}}}")
_KEY = re.compile(r"(?:^|[{,])[\w. \t-]++=|^[ \t]*+\[\[?[\w. \t-]++\]", re.MULTILINE)


def toml_table(text: str, path: Path) -> dict[str, Any]:
    keys = _TEXT_OR_COMMENT.sub(lambda part: "k" + "\n" * part[0].count("\n"), text)
    if long := _LONG_KEY.search(keys):
        line = keys.count("\n", 0, long.start()) + 1
        raise InputError(f"{path}: line {line}: has a key of more than {MAX_KEY_PARTS} parts, and no key has so many")
    if sum(key[0].count(".") + 1 for key in _KEY.finditer(keys)) > MAX_KEYS:
        raise InputError(f"{path}: has more than the limit of {MAX_KEYS:,} keys")
    try:
        return tomllib.loads(text)
    except ValueError as error:
        hint = "; if it looks right, save it as UTF-8" * (not text.isascii())
        where = re.search(r"at line (\d+)", str(error))
        if where and "\\" in text.split("\n")[int(where[1]) - 1]:
            hint = "; write a Windows path with / in place of each \\, or in single quotes"
        raise InputError(f"{path}: is not valid TOML: {error}{hint}") from None
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply to be read") from None
