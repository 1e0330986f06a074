"""The levels of a cube at other values of its parameters."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sweep.definition.blocks import cut
from sweep.definition.model import Sweep
from sweep.definition.variables import Status
from sweep.solver import Family, solve_block

_TOLERANCE = 1e-10
_NEIGHBOURS = 4


class Pair(NamedTuple):
    """Two levels on a grid. `columns` has a last dimension of 2, and says which they are."""

    columns: np.ndarray
    mean: np.ndarray
    gap: np.ndarray
    error: np.ndarray  # of the gap

    @property
    def discriminant(self) -> np.ndarray:
        return np.asarray(self.gap**2)

    @property
    def discriminant_error(self) -> np.ndarray:
        return np.asarray(self.error * (2 * np.abs(self.gap) + self.error))


class Levels(NamedTuple):
    """Over a grid of the parameters, and then n. NaN where there is no value."""

    z: np.ndarray
    error: np.ndarray
    failed: int

    def pair(self, columns: Sequence[int] | np.ndarray) -> Pair:
        chosen = np.broadcast_to(columns, (*self.z.shape[:-1], 2))
        z, error = (np.take_along_axis(part, chosen, -1) for part in (self.z, self.error))
        return Pair(chosen, z.mean(axis=-1), z[..., 0] - z[..., 1], error.sum(axis=-1))

    def pair_nearest(self, z: complex) -> Pair:
        return self.pair(np.argsort(np.abs(self.z - z), axis=-1)[..., :2])


@dataclass(frozen=True)
class Section:
    """The line or plane of the parameters `along`, with each of the others fixed."""

    sweep: Sweep
    along: tuple[str, ...]
    fixed: dict[str, float]
    n: np.ndarray

    def levels(self, grid: Sequence[np.ndarray]) -> Levels:
        sweep = self._sweep_on(grid)
        family, blocks = Family(sweep), cut(sweep)
        z, error = np.empty(sweep.shape, complex), np.empty(sweep.shape)
        failed = np.empty(sweep.shape, bool)
        for box in map(blocks.box, range(len(blocks))):
            cells = solve_block(family, box)
            z[box] = cells["eigenvalue_real"] + 1j * cells["eigenvalue_imag"]
            error[box], failed[box] = cells["eigenvalue_error"], cells["status"] == Status.FAILED
        order = [list(sweep.axes).index(name) for name in (*self.along, "n")]
        z, error, failed = (
            np.moveaxis(part, order, range(len(order))).reshape(*map(len, grid), len(self.n), -1)
            for part in (z, np.where(np.isfinite(z + error), error, np.inf), failed)
        )
        # What is left is θ, on which λ does not depend.
        best = error.argmin(axis=-1)[..., None]
        z, error = (np.take_along_axis(part, best, -1)[..., 0] for part in (z, error))
        z[np.isinf(error)] = np.nan
        return Levels(z, error + np.spacing(np.abs(z)), int(failed.all(axis=-1).sum()))

    def with_neighbours(self) -> "Section":
        """Its further levels come after the cube's own, which keep their columns."""
        near = np.add.outer(self.n, np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1))
        return replace(self, n=np.append(self.n, np.setdiff1d(near[near >= 0], self.n)))

    def _sweep_on(self, grid: Sequence[np.ndarray]) -> Sweep:
        """With the same follow_from and the same outermost angles, and so the same numbering."""
        axes = self.sweep.axes | {name: np.array([at]) for name, at in self.fixed.items()}
        axes |= dict(zip(self.along, grid, strict=True)) | {"n": self.n}
        if "theta" in axes:
            axes["theta"] = np.unique([axes["theta"].min(), axes["theta"].max()])
        return replace(self.sweep, axes=axes, method="auto", tolerance=_TOLERANCE, outputs=())
