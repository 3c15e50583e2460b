"""The `gcs` command. Each command imports what it needs when it runs, so that --help is quick."""

import os
import sys

from gcs.errors import GcsError, InputError


def main() -> None:
    from gcs.cli.app import app

    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            # Windows would write files and pipes in its code page, and lose the letters that are not in it.
            keeps = stream.isatty() or "PYTHONIOENCODING" in os.environ
            stream.reconfigure(encoding=None if keeps else "utf-8", errors="replace")
    try:
        app(prog_name="gcs")
    except GcsError as error:
        message = "".join(letter if letter.isprintable() else " " for letter in str(error))
        print(f"gcs: {message}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
