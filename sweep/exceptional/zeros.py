"""Where a fitted discriminant vanishes to within its error, and whether the zero is simple."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from sweep.exceptional.fit import Fit

_MARGIN = 20  # how many times its error a simple zero is from any other


class Zero(NamedTuple):
    t: np.ndarray
    blur: float  # the most that the discriminant can be at t
    jacobian: np.ndarray
    slopes: np.ndarray  # its singular values, the largest first
    curvature: float

    @property
    def is_steep(self) -> bool:
        """Whether it is simple in the steepest direction, by Kantorovich's theorem."""
        return bool(self.slopes[0] ** 2 > _MARGIN * self.blur * self.curvature)

    @property
    def is_simple(self) -> bool:
        least = self.slopes[-1]
        return bool(least * min(1, least / self.curvature) > _MARGIN * self.blur)

    @property
    def is_on_a_curve(self) -> bool:
        return len(self.t) == 2 and self.is_steep and self.slopes[-1] < _MARGIN * self.blur

    @property
    def spread(self) -> float:
        """The error of t."""
        return float(self.blur / self.slopes[-1])


def zeros_of(fit: Fit, near: float) -> list[Zero]:
    """The deepest first, with repeats. A simple one counts if it is `near` the real t."""
    t, zeros = fit.minima(), []
    for at, size, error, jacobian in zip(
        t, abs(fit(t)), fit.error(t), fit.jacobian(t), strict=True
    ):
        slopes = np.linalg.svd(jacobian, compute_uv=False)
        zero = Zero(at, size + error, jacobian, slopes, fit.curvature)
        if size <= 2 * error + zero.is_simple * slopes[-1] * near:
            zeros.append(zero)
    return zeros


def distinct_zeros(zeros: Iterable[Zero]) -> list[Zero]:
    kept: list[Zero] = []
    for zero in zeros:
        if all(abs(zero.t - other.t).max() > 2 * (zero.spread + other.spread) for other in kept):
            kept.append(zero)
    return kept
