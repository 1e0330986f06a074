"""A polynomial through those values of a grid that are nearest to Chebyshev's points."""

from typing import NamedTuple

import numpy as np

CHECKS = 3
_TERMS = 4  # that stand for a part of a series, of which any one may vanish by chance


class Stencil(NamedTuple):
    nodes: np.ndarray  # indices of the grid
    checks: np.ndarray  # others, at which the polynomial is most likely to be wrong
    weights: np.ndarray  # (value of the grid, node)
    terms: np.ndarray  # (term, node): gives some terms of half the degree, and then the last ones

    def fit(self, known: np.ndarray) -> np.ndarray:
        """(value, column), from (node, column)."""
        return _apply(self.weights, known)

    def tails(self, known: np.ndarray) -> np.ndarray:
        """(2, column): the size of the series at half its degree, and at its end."""
        return np.asarray(np.abs(_apply(self.terms, known)).reshape(2, _TERMS, -1).max(axis=1))


def _apply(matrix: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A real matrix times rows that may be complex."""
    values = np.ascontiguousarray(values)
    return np.asarray(matrix @ values.view(float)).view(values.dtype)


def _nearest(s: np.ndarray, degree: int) -> np.ndarray:
    """Where the grid is too coarse for Chebyshev's points, neighbours are pushed inwards."""
    rank = np.arange(degree + 1)
    nearest = np.searchsorted(0.5 * (s[1:] + s[:-1]), 1e-12 - np.cos(np.pi * rank / degree))
    return np.asarray(np.maximum.accumulate(nearest - rank).clip(0, len(s) - 1 - degree) + rank)


def stencil(grid: np.ndarray, degree: int) -> Stencil:
    """For rising values, of which some must be left over as checks."""
    s = 2 * (grid - grid[0]) / (grid[-1] - grid[0]) - 1
    nodes = _nearest(s, degree)
    gaps = 2 * (s[:, None] - s[nodes])
    gaps[nodes, np.arange(degree + 1)] = 1
    product = gaps.prod(axis=1)
    weights = 1 / (gaps * product[nodes])  # the barycentric formula
    weights /= weights.sum(axis=1, keepdims=True)
    weights[nodes], product[nodes] = np.eye(degree + 1), 0
    rest = np.flatnonzero(product)
    others = (rest[len(rest) * k // CHECKS : len(rest) * (k + 1) // CHECKS] for k in range(CHECKS))
    checks = np.array([part[np.abs(product[part]).argmax()] for part in others])
    # The polynomials that are orthogonal on the nodes stand in for Chebyshev's.
    basis = np.linalg.qr(np.cos(np.arccos(s[nodes, None]) * np.arange(degree + 1)))[0].T * np.sqrt(
        2 / degree
    )
    terms = np.vstack([basis[: degree // 2 + 1][-_TERMS:], basis[-_TERMS:]])
    return Stencil(nodes, checks, weights, terms)
