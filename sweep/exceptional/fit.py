"""A complex polynomial in one or two real variables, fitted on a stencil in [−1, 1]."""

import functools
import itertools

import numpy as np
from numpy.polynomial import chebyshev

# An even number, so that none is at the centre, where the point is expected.
NODES = chebyshev.chebpts1(10)
_DEGREE, _STARTS, _STEPS = 6, 6, 45
_DERIVATIVE = chebyshev.chebder(np.eye(_DEGREE + 1))


def _combinations(values: np.ndarray, dimensions: int) -> np.ndarray:
    return np.array(list(itertools.product(values, repeat=dimensions)))


def _basis(t: np.ndarray, derived: int | None = None) -> np.ndarray:
    """(point, term) at t (point, variable), or the derivative by one of the variables."""
    factors = [
        values[:, :-1] @ _DERIVATIVE if variable == derived else values
        for variable, values in enumerate(chebyshev.chebvander(t.T, _DEGREE))
    ]
    return functools.reduce(lambda a, b: (a[..., None] * b[:, None]).reshape(len(t), -1), factors)


class Fit:
    """Weighted least squares, so a node that is missing or too near the point does no harm."""

    def __init__(self, values: np.ndarray, errors: np.ndarray) -> None:
        self.dimensions, known = values.ndim, np.isfinite(values).ravel()
        basis = _basis(_combinations(NODES, values.ndim)[known])
        values, self._errors = values.ravel()[known], errors.ravel()[known]
        self.size, self.rounding = float(np.abs(values).max()), float(np.median(self._errors))
        weights = 1 / np.maximum(self._errors / self.rounding, 1)
        self._solution = np.linalg.pinv(basis * weights[:, None]) * weights
        self._terms = self._solution @ values
        self._errors = self._errors + 1e-15 * self.size
        residuals = np.abs(basis @ self._terms - values)
        self.misfit = 2 * float((residuals * weights).max())
        degrees = _combinations(np.arange(_DEGREE + 1), self.dimensions).sum(axis=1)
        self.curvature = float(np.abs(self._terms) @ (degrees**2 * (degrees**2 - 1) / 3))
        """A bound on the second derivatives."""

    @staticmethod
    def is_possible(values: np.ndarray) -> bool:
        return bool(np.isfinite(values).mean() >= 0.9)

    @property
    def is_converged(self) -> bool:
        """Whether a smaller stencil would be no more accurate."""
        return self.misfit <= 2 * self.rounding + 1e-13 * self.size

    def __call__(self, t: np.ndarray) -> np.ndarray:
        return np.asarray(_basis(t) @ self._terms)

    def error(self, t: np.ndarray) -> np.ndarray:
        return np.asarray(np.abs(_basis(t) @ self._solution) @ (self._errors + self.misfit))

    def jacobian(self, t: np.ndarray) -> np.ndarray:
        """(point, real and imaginary part, variable)."""
        slopes = np.stack([_basis(t, k) @ self._terms for k in range(self.dimensions)], axis=-1)
        return np.stack([slopes.real, slopes.imag], axis=1)

    def minima(self) -> np.ndarray:
        """Of the modulus, the lowest first, by damped Gauss–Newton steps. Some are repeated."""
        t = _combinations(np.linspace(-0.9, 0.9, _STARTS), self.dimensions)
        value, damping = self(t), np.ones((len(t), 1))
        for _ in range(_STEPS):
            parts = np.stack([value.real, value.imag], axis=1)[..., None]
            step = damping * (np.linalg.pinv(self.jacobian(t), 1e-9) @ parts)[..., 0]
            if np.abs(step).max() < 1e-15:
                break
            trial = np.clip(t - step, -1, 1)
            better = np.abs(reached := self(trial)) < np.abs(value)
            t[better], value[better] = trial[better], reached[better]
            damping = np.where(better[:, None], np.minimum(2 * damping, 1), damping / 4)
        return t[np.argsort(np.abs(value))]
