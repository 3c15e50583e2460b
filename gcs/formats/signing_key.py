"""Reads the MAVLink signing key. It lives in a file of its own, never in a plan or a log."""

import hashlib
import os
import re
from pathlib import Path

from gcs.errors import InputError
from gcs.formats.text import read_text

_LEAST_PHRASE = 12


def read_key(path: Path) -> bytes:
    """Read a key: 64 hex digits, or a passphrase, which is hashed with SHA-256 as MAVProxy does."""
    text = read_text(path, 1000).strip()
    if os.name == "posix" and path.stat().st_mode & 0o077:
        raise InputError(f"{path}: other users can open this key; run chmod 600 on it")
    if re.fullmatch("[0-9a-fA-F]{64}", text):
        return bytes.fromhex(text)
    if len(text) < _LEAST_PHRASE or "\n" in text:
        raise InputError(f"{path}: must hold 64 hex digits, or one passphrase of {_LEAST_PHRASE} letters or more")
    return hashlib.sha256(text.encode()).digest()
