"""One file out of a zip archive, with a bound on what it may unpack to."""

import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path

from gcs.errors import InputError

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)


def unzipped(path: Path, choose: Callable[[list[str]], str], max_bytes: int) -> bytes:
    """Return one file from a zip archive. `choose` picks one of the names, or raises InputError."""
    try:
        with zipfile.ZipFile(path) as archive:
            member = archive.getinfo(choose([name for name in archive.namelist() if "__MACOSX" not in name]))
            if member.file_size > max_bytes:
                raise InputError(f"{path}: unpacks to more than the limit of {max_bytes:,} bytes")
            # zipfile puts no bound on what the other methods give at once.
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError(f"{path}: is compressed in an unusual way; unzip it, and give the file inside")
            with archive.open(member) as file:
                return file.read(member.file_size)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{path}: is not a sound zip archive ({error}); download or save it again") from None
