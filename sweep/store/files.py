"""Files that are replaced whole, and readers that stay with the file that they opened."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4

from sweep.errors import SweepError


@contextmanager
def replacing(path: Path, draft: Path) -> Iterator[None]:
    """Write `draft` within. Readers see the old file or the new one, whenever this is stopped."""
    try:
        yield
        _sync(draft)
        draft.replace(path)
    except RuntimeError as error:  # The NetCDF library's word for a full disk.
        raise OSError(str(error)) from None
    finally:
        draft.unlink(missing_ok=True)
    if os.name == "posix":
        _sync(path.parent)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY if os.name == "posix" else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def identity(path: Path) -> tuple[int, ...] | None:
    """What tells a file from another that takes its name."""
    try:
        found = path.stat()
    except FileNotFoundError:
        return None
    return found.st_ino, found.st_size, found.st_mtime_ns


def reopen(path: Path, expected: tuple[int, ...], once: bool, mode: str = "r") -> Any:
    """The file with this identity, or an error. `once` is for reading each cell only once."""
    if identity(path) == expected:
        file = netCDF4.Dataset(path)
        if identity(path) == expected:
            # With a cache, the library reads a whole chunk for any part of it, time after time.
            for variable in file.variables.values() if once else ():
                if isinstance(variable.chunking(), list):
                    variable.set_var_chunk_cache(size=1)
            return file
        file.close()
    raise SweepError(f"{path} has been replaced or removed since it was loaded; load it again")
