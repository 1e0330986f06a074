"""A ratio of two analytic functions of z over a grid, from their values on circles.

Over a tile of the grid each is a polynomial, found from shots on a circle around the tile. Tiles
are split until their series converge.
"""

from typing import NamedTuple

import numpy as np

from kernels.records import EPS
from kernels.tiles import fill_tile

SAMPLES, _TERMS = 32, 24
CIRCLE = np.exp(2j * np.pi * (np.arange(SAMPLES) + 0.5) / SAMPLES)


class Tile(NamedTuple):
    rows: range
    columns: range
    path: np.ndarray
    tolerated: float  # the error above which a better path is sought

    def extent(self, im: np.ndarray, re: np.ndarray) -> tuple[complex, complex]:
        """Its middle, and its half-widths."""
        y, x = im[self.rows.start : self.rows.stop], re[self.columns.start : self.columns.stop]
        low, high = complex(x.min(), y.min()), complex(x.max(), y.max())
        return 0.5 * (low + high), 0.5 * (high - low)

    def split(self, half: complex) -> list["Tile"]:
        """Across each side that is long in z."""

        def parts(side: range, length: float) -> list[range]:
            is_long = length >= 0.6 * max(half.real, half.imag)
            return [side[: len(side) // 2], side[len(side) // 2 :]] if is_long else [side]

        return [
            self._replace(rows=rows, columns=columns)
            for rows in parts(self.rows, half.imag)
            for columns in parts(self.columns, half.real)
        ]


class Series(NamedTuple):
    """Of the numerator and the denominator, in (z − middle)/radius."""

    coefficients: np.ndarray  # (power, 2)
    errors: np.ndarray

    def fill(
        self, tile: Tile, im: np.ndarray, re: np.ndarray, values: np.ndarray, errors: np.ndarray
    ) -> float:
        """Returns the worst error, relative to max(1, |ratio|)."""
        middle, half = tile.extent(im, re)
        x = (re[tile.columns.start : tile.columns.stop] - middle.real) / abs(half)
        y = (im[tile.rows.start : tile.rows.stop] - middle.imag) / abs(half)
        return float(
            fill_tile(*self, x, y, np.array([tile.rows.start, tile.columns.start]), values, errors)
        )


def fit(
    parts: np.ndarray, growth: np.ndarray, noise: np.ndarray, units: np.ndarray, goal: float
) -> Series | None:
    """The series of `parts` (2, sample)·exp(growth) on the CIRCLE, if they have converged.

    `noise` is the error of the parts at each sample, and `goal` one that does not matter, both in
    each part's `units`.
    """
    # Dividing both by the exponential that they share leaves them nearly level.
    waves = CIRCLE ** np.arange(3)[:, None]
    factor = np.exp(growth - (waves.conj() @ growth * [1, 2, 2] / SAMPLES) @ waves)
    series = np.fft.fft(parts * factor) * CIRCLE[0] ** -np.arange(SAMPLES) / SAMPLES
    errors, tail = (noise * np.abs(factor)).max() * units, np.abs(series[:, _TERMS:]).max(axis=1)
    floor = max(0.05 * goal, 2 * EPS * np.abs(growth).max()) * units
    if not ((tail <= 0.3 * errors + floor).all() and np.abs(factor).max() < 4):
        return None
    matter = (np.abs(series) > (0.02 * errors + 2 * tail)[:, None]).any(axis=0)
    terms = np.flatnonzero(matter).max(initial=0) + 1
    dropped = np.abs(series[:, terms:]).sum(axis=1)
    return Series(np.ascontiguousarray(series[:, :terms].T), errors + dropped + 8 * tail)
