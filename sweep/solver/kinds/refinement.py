"""Finer and finer parts of a grid in the plane, each of which predicts σ on the next."""

from typing import NamedTuple

import numpy as np

_NODES = 12  # of a local polynomial
_FEWEST = 5  # values on the longer side of the coarsest grid


class Side(NamedTuple):
    """Every so many of the rising values of an axis, and the last."""

    axis: np.ndarray
    stride: int

    @property
    def kept(self) -> np.ndarray:
        return np.append(np.arange(0, len(self.axis) - 1, self.stride), len(self.axis) - 1)

    def nearest(self, index: np.ndarray, count: int) -> np.ndarray:
        """(index, node): those that are kept."""
        count = min(count, len(kept := self.kept))
        first = (index // self.stride - (count - 1) // 2).clip(0, len(kept) - count)
        return np.asarray(kept[first[:, None] + np.arange(count)])

    def fit(self, values: np.ndarray, index: np.ndarray, count: int) -> np.ndarray:
        """Some rows of `values` from those that are kept, by Lagrange's formula."""
        x = self.axis[nodes := self.nearest(index, count)]
        factors = (self.axis[index, None] - x)[:, None] / (x[..., None] - x[:, None])
        factors[:, np.arange(x.shape[1]), np.arange(x.shape[1])] = 1
        return np.asarray(factors.prod(axis=2)[:, None] @ values[nodes])[:, 0]


class Grid(NamedTuple):
    rows: Side
    columns: Side

    @property
    def points(self) -> tuple[np.ndarray, ...]:
        return np.ix_(self.rows.kept, self.columns.kept)

    def _fit(self, values: np.ndarray, fine: "Grid", count: int) -> np.ndarray:
        part = np.ascontiguousarray(self.rows.fit(values, fine.rows.kept, count).T)
        return self.columns.fit(part, fine.columns.kept, count).T

    def predict(self, sigma: np.ndarray, fine: "Grid") -> np.ndarray:
        """From an array of the whole plane, at the points of a finer grid.

        σ² is smooth even at an eigenvalue, and log σ where σ falls steeply. Each point takes the
        form that changes less with the degree.
        """
        sigma = np.fmax(sigma, np.min(sigma, where=sigma > 0, initial=np.inf))
        (square, rough_square), (log, rough_log) = (
            [self._fit(form, fine, count) for count in (_NODES, _NODES - 2)]
            for form in (sigma**2, np.log(sigma))
        )
        by_square = np.abs(square - rough_square) < 2 * square * np.abs(log - rough_log)
        return np.where(by_square, np.sqrt(square), np.exp(log))

    def least_near(self, values: np.ndarray, fine: "Grid") -> np.ndarray:
        """At each point of a finer grid, the least of the values at the corners of its cell."""
        part = values[self.rows.nearest(fine.rows.kept, 2)].min(axis=1)
        return np.asarray(part[:, self.columns.nearest(fine.columns.kept, 2)].min(axis=2))


def grids(im: np.ndarray, re: np.ndarray) -> list[Grid]:
    """From the coarsest to the whole."""
    halvings = int(np.log2(max(len(im), len(re), _FEWEST) / _FEWEST))
    return [Grid(Side(im, 2**k), Side(re, 2**k)) for k in range(halvings, -1, -1)]
