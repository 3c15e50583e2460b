"""Files out of a zip archive, with a bound on what they may unpack to."""

import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path

from gcs.errors import InputError

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)


def unzipped(path: Path, choose: Callable[[list[str]], list[str]], max_bytes: int) -> dict[str, bytes]:
    """Return some files of a zip archive, by name. `choose` picks their names, or raises InputError."""
    try:
        with zipfile.ZipFile(path) as archive:
            names = choose([name for name in archive.namelist() if "__MACOSX" not in name])
            members = [archive.getinfo(name) for name in names]
            if sum(each.file_size for each in members) > max_bytes:
                raise InputError(f"{path}: unpacks to more than the limit of {max_bytes:,} bytes")
            # zipfile puts no bound on what the other methods give at once.
            if any(each.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for each in members):
                raise InputError(f"{path}: is compressed in an unusual way; unzip it, and give the file inside")
            found = {}
            for member in members:
                with archive.open(member) as file:
                    found[member.filename] = file.read(member.file_size)
            return found
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{path}: is not a sound zip archive ({error}); download or save it again") from None
