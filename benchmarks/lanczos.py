"""The usual way to a pseudospectrum: one Schur form T, then inverse Lanczos at each z.

‖(T − z)⁻¹‖² is the largest eigenvalue of (T − z)⁻¹(T − z)⁻ᴴ. Complex arrays are held as (part, …),
with the real and imaginary parts apart, so that the inner loops compile to packed instructions.
"""

import numba
import numpy as np
import scipy.linalg

_MOST_STEPS = 60
_compiled = numba.njit(fastmath=True, error_model="numpy")


@_compiled
def _back_substitute(columns: np.ndarray, pivots: np.ndarray, v: np.ndarray) -> None:
    """Solve an upper triangular system in place. `pivots` are the inverses of its diagonal."""
    re, im = v[0], v[1]
    for j in range(len(pivots) - 1, -1, -1):
        x = complex(re[j], im[j]) * pivots[j]
        re[j], im[j] = x.real, x.imag
        a, b = columns[0, j], columns[1, j]
        for i in range(j):
            re[i] -= a[i] * x.real - b[i] * x.imag
            im[i] -= a[i] * x.imag + b[i] * x.real


@_compiled
def _forward_substitute(columns: np.ndarray, pivots: np.ndarray, v: np.ndarray) -> None:
    """The same for its adjoint."""
    re, im = v[0], v[1]
    for j in range(len(pivots)):
        a, b, x, y = columns[0, j], columns[1, j], re[j], im[j]
        for i in range(j):
            x -= a[i] * re[i] + b[i] * im[i]
            y -= a[i] * im[i] - b[i] * re[i]
        value = complex(x, y) * pivots[j].conjugate()
        re[j], im[j] = value.real, value.imag


@_compiled
def _largest_ritz_value(alpha: np.ndarray, beta: np.ndarray, above: float) -> float:
    """Newton's method on the characteristic polynomial, which falls to it from `above`."""
    for _ in range(100):
        pivot, slope, total = 1.0, 0.0, 0.0
        for k in range(len(alpha)):
            coupling = beta[k] ** 2 / pivot
            pivot, slope = above - alpha[k] - coupling, 1 + coupling * slope / pivot
            if pivot <= 0:
                return above
            total += slope / pivot
        above -= 1 / total
        if total * above > 1e10:
            break
    return above


@_compiled
def _orthogonalise(
    v: np.ndarray, q: np.ndarray, old: np.ndarray, beta: float
) -> tuple[float, float]:
    """Take the last two Lanczos vectors out of v. Returns α and the next β."""
    alpha = square = 0.0
    for i in range(len(v)):
        alpha += q[i] * v[i]
    for i in range(len(v)):
        v[i] -= alpha * q[i] + beta * old[i]
        square += v[i] * v[i]
    return alpha, np.sqrt(square)


@_compiled
def _norm(columns: np.ndarray, pivots: np.ndarray, start: np.ndarray, tolerance: float) -> float:
    alpha, beta = np.zeros(_MOST_STEPS), np.zeros(_MOST_STEPS + 1)
    q, old, v, largest = start.copy(), np.zeros_like(start), start.copy(), 0.0
    parts = v.reshape(2, -1)
    for k in range(_MOST_STEPS):
        _forward_substitute(columns, pivots, parts)
        _back_substitute(columns, pivots, parts)
        alpha[k], beta[k + 1] = _orthogonalise(v, q, old, beta[k])
        bound = 0.5 * (largest + alpha[k]) + np.hypot(0.5 * (largest - alpha[k]), beta[k])
        before, largest = largest, _largest_ritz_value(alpha[: k + 1], beta, bound)
        if largest - before < tolerance * largest:
            break
        for i in range(len(v)):
            old[i], q[i] = q[i], v[i] / beta[k + 1]
            v[i] = q[i]
    return float(np.sqrt(largest))


@_compiled
def _norms(columns: np.ndarray, z: np.ndarray, start: np.ndarray, tolerance: float) -> np.ndarray:
    norms, pivots = np.empty(len(z)), np.empty(columns.shape[1], np.complex128)
    for k in range(len(z)):
        for j in range(len(pivots)):
            a, b = columns[0, j, j] - z[k].real, columns[1, j, j] - z[k].imag
            pivots[j] = complex(a, -b) * (1 / (a * a + b * b))
        norms[k] = _norm(columns, pivots, start, tolerance)
    return norms


class InverseLanczos:
    def __init__(self, matrix: np.ndarray, tolerance: float = 1e-6) -> None:
        triangle = scipy.linalg.schur(matrix, "complex")[0]
        self.columns = np.ascontiguousarray([triangle.T.real, triangle.T.imag])
        start = np.random.default_rng(0).normal(size=2 * len(matrix))
        self.start, self.tolerance = start / np.linalg.norm(start), tolerance

    def norms(self, z: np.ndarray) -> np.ndarray:
        return np.asarray(_norms(self.columns, z, self.start, self.tolerance))
