"""What is left to compute of a sweep, in boxes, and the way of their cells into checkpoints."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from sweep.definition.blocks import Box
from sweep.definition.variables import Cells
from sweep.store.checkpoints import Checkpoints
from sweep.store.earlier import Kept

Grid = tuple[np.ndarray, ...]
"""Indices along each axis, which stand for all their combinations."""


def grids(wanted: np.ndarray) -> Iterator[Grid]:
    """A few grids that together hold each true element once, and no other."""
    if not wanted.ndim:
        yield from [()] * bool(wanted)
        return
    alike: dict[bytes, list[int]] = {}
    for index in np.flatnonzero(wanted.reshape(len(wanted), -1).any(axis=1)).tolist():
        alike.setdefault(wanted[index].tobytes(), []).append(index)
    for indices in alike.values():
        for rest in grids(wanted[indices[0]]):
            yield np.array(indices), *rest


class Remainder:
    """The parts of blocks that neither a checkpoint nor an earlier result holds."""

    def __init__(self, checkpoints: Checkpoints, kept: Kept | None) -> None:
        self._checkpoints, self._layout = checkpoints, checkpoints.layout
        self._parts: list[tuple[int, Grid | None]] = []  # a block, and None for all of it
        for index in range(len(self._layout.blocks)):
            cells = checkpoints.read(index)
            if cells is None and kept and (cells := kept.block(index)):
                checkpoints.save(index, cells)
            if cells is None:
                self._parts.append((index, None))
            else:
                self._parts += [(index, grid) for grid in grids(self._layout.unfinished(cells))]
        self._unfinished = Counter(index for index, _ in self._parts)
        # Failures are not checkpointed: a run that resumes gives their blocks another chance.
        self.failures: dict[int, str] = {}

    def __len__(self) -> int:
        return len(self._parts)

    @property
    def blocks_done(self) -> int:
        return len(self._layout.blocks) - len(self._unfinished)

    def block(self, part: int) -> int:
        return self._parts[part][0]

    def box(self, part: int) -> Box:
        """It has an array of indices in place of a slice where new values lie between old ones."""
        index, grid = self._parts[part]
        box = self._layout.blocks.box(index)
        if grid is None:
            return box
        return tuple(_sliced(side.start + at) for side, at in zip(box, grid, strict=True))

    def record(self, part: int, outcome: Cells | str) -> None:
        """Take a part's cells, or why it failed."""
        index, grid = self._parts[part]
        if isinstance(outcome, str):
            self.failures[index] = outcome
        elif grid is None:
            self._checkpoints.save(index, outcome)
        elif cells := self._checkpoints.read(index):
            self._checkpoints.save(index, self._layout.inserted(cells, grid, outcome))
        self._unfinished[index] -= 1
        if not self._unfinished[index]:
            del self._unfinished[index]


def _sliced(indices: np.ndarray) -> Any:
    first, last = int(indices[0]), int(indices[-1])
    return slice(first, last + 1) if last - first + 1 == len(indices) else indices
