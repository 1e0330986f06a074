"""The finished blocks of an unfinished sweep: one file each, in a folder beside the result.

A block of which an earlier result gave only a part has its other cells `pending`.
Every file is a NumPy archive, whose checksums reveal a torn one, and names the definition and
the code that made it.
"""

import hashlib
import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from sweep.definition.blocks import Blocks
from sweep.definition.variables import NAMES, Cells
from sweep.errors import SweepError
from sweep.store.layout import Layout

_MANIFEST, _LOCK = "manifest.npz", "lock"


def folder_of(result: Path) -> Path:
    return result.with_name(f"{result.name}.partial")


@contextmanager
def locked(result: Path) -> Iterator[None]:
    """The sole right to write a result. The system frees it when its holder dies."""
    folder = folder_of(result)
    folder.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder / _LOCK)
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise SweepError(f"another run is writing {result}; wait for it, or stop it") from None
    try:
        yield
    finally:
        if not (folder / _MANIFEST).exists():
            shutil.rmtree(folder, ignore_errors=True)
        lock.release()


def require_unlocked(result: Path) -> None:
    if folder_of(result).exists():
        with locked(result):
            pass


def _save(path: Path, arrays: dict[str, Any]) -> None:
    draft = path.with_suffix(".draft")
    try:
        with draft.open("wb") as file:
            np.savez(file, **arrays)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _read(path: Path, names: tuple[str, ...] | None = None) -> dict[str, np.ndarray] | None:
    try:
        with path.open("rb") as file, np.load(file) as archive:
            return {name: archive[name] for name in names or archive.files}
    except Exception:  # A torn archive can fail in any of the layers that read it.
        return None


class Checkpoints:
    def __init__(self, result: Path, layout: Layout) -> None:
        self.folder, self.layout = folder_of(result), layout
        self._header = json.dumps([list(layout.axes), layout.blocks.extent, layout.attributes])
        self._digest = hashlib.sha256(self._header.encode()).hexdigest()

    @classmethod
    def find(cls, result: Path) -> "Checkpoints | None":
        manifest = _read(folder_of(result) / _MANIFEST)
        if manifest is None:
            return None
        names, extent, attributes = json.loads(str(manifest["header"]))
        axes = {name: manifest[f"axis{index}"] for index, name in enumerate(names)}
        blocks = Blocks(tuple(map(len, axes.values())), tuple(extent))
        # The first release listed no variables, since the kind decided them.
        listed = manifest.get("variables", NAMES.get(attributes.get("kind"), ()))
        return cls(result, Layout(axes, blocks, attributes, tuple(map(str, listed))))

    def start_afresh(self) -> None:
        self.clear()
        axes = {f"axis{index}": values for index, values in enumerate(self.layout.axes.values())}
        _save(
            self.folder / _MANIFEST,
            {"header": self._header, "variables": self.layout.names, **axes},
        )

    def clear(self) -> None:
        for path in self.folder.iterdir():
            if path.name != _LOCK:
                path.unlink()

    def _path(self, index: int) -> Path:
        return self.folder / f"block{index}.npz"

    def save(self, index: int, cells: Cells) -> None:
        _save(self._path(index), {"owner": f"{self._digest} {index}", **cells})

    def read(self, index: int, names: tuple[str, ...] | None = None) -> Cells | None:
        """None unless the block is there, whole, and belongs here."""
        cells = _read(self._path(index), ("owner", *(names or self.layout.names)))
        return cells if cells and str(cells.pop("owner")) == f"{self._digest} {index}" else None

    def has_blocks(self) -> bool:
        return any(self.folder.glob("block*.npz"))

    def draft(self) -> Path:
        """Where the result is written before it is moved into place."""
        return self.folder / f"result-{os.getpid()}.draft"
