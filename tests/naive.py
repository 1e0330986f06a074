"""Slow, plain methods to check the solver against. They share no code with it."""

import gmpy2
import numpy as np
import scipy.linalg
from gmpy2 import mpc, mpfr

ORDER = 48


def barrier_series(nu):
    """The Taylor coefficients of t² exp(−νt²) about t."""

    def series(t):
        gauss = [mpc(0), gmpy2.exp(-nu * t * t)]
        for k in range(1, ORDER):
            gauss.append(-2 * mpfr(nu) * (t * gauss[-1] + gauss[-2]) / k)
        gauss = [mpc(0), *gauss]
        return [t * t * gauss[k + 2] + 2 * t * gauss[k + 1] + gauss[k] for k in range(ORDER)]

    return series


def _walk_inwards(steps, z, turn):
    """u(0), u'(0), ∫u² dt and ∫|u|² |dt| for the solution that decays along the ray."""
    gamma = gmpy2.sqrt(steps[0][1][0] - z)
    gamma = gamma if (gamma * turn).real > 0 else -gamma
    value, slope = mpc(1), -gamma
    square, norm = 1 / (2 * gamma), 1 / (2 * (gamma * turn).real)
    nodes, weights = np.polynomial.legendre.leggauss(14)
    for h, v in steps:
        q = np.array([v[0] - z, *v[1:]], object) * np.array([h ** (k + 2) for k in range(ORDER)])
        u = np.array([value, slope * h, *[0] * ORDER], object)
        for k in range(ORDER):
            u[k + 2] = q[: k + 1] @ u[k::-1] / ((k + 1) * (k + 2))
        scale = abs(u[0]) + abs(u[1])
        at_nodes = np.polyval((u[::-1] / scale).astype(complex), (nodes + 1) / 2)
        norm += abs(h) * scale**2 * float(weights @ np.abs(at_nodes) ** 2 / 2)
        # ∫u² cancels, so it needs every digit.
        square -= h * sum(u[: k + 1] @ u[k::-1] / (k + 1) for k in range(ORDER + 2))
        value, slope = u.sum(), np.arange(ORDER + 2).astype(object) @ u / h
    return value, slope, square, norm


def on_the_ray(series, guess, theta, parity, reach, bits=200):
    """λ and κ for an even potential as the definition has them: all on the θ ray, from `reach`."""
    with gmpy2.context(precision=bits):
        turn, x, steps = gmpy2.exp(mpc(0, theta) / 2), mpfr(reach), []
        while x > 0:
            v = series(x * turn)
            length = min(x, 1 / gmpy2.sqrt(abs(v[0]) + abs(guess) + 4))
            steps.append((-length * turn, v))
            x -= length
        z = mpc(guess)
        for _ in range(8):
            value, slope, square, norm = _walk_inwards(steps, z, turn)
            step = (-1 if parity else 1) * value * slope / square
            z -= step
            if abs(step) * (norm / abs(square)) < 1e-15:
                return complex(z), float(norm / abs(square))
    raise AssertionError("the naive method did not converge")


def dense(potential, low, high, points, theta=0.0, kinetic=1.0):
    """Eigenvalues and their κ from Chebyshev collocation, with Dirichlet ends."""
    k = np.arange(points + 1)
    s = np.cos(np.pi * k / points)
    c = np.where((k == 0) | (k == points), 2.0, 1.0) * (-1.0) ** k
    d = np.outer(c, 1 / c) / (s[:, None] - s + np.eye(points + 1))
    d = (d - np.diag(d.sum(axis=1))) * 2 / (high - low)
    x = (low + (high - low) * (s + 1) / 2)[1:-1]
    matrix = -kinetic * np.exp(-1j * theta) * (d @ d)[1:-1, 1:-1]
    values, vectors = scipy.linalg.eig(matrix + np.diag(potential(np.exp(0.5j * theta) * x)))
    moments = np.where(k % 2, 0, 2 / (1 - (k * (k % 2 == 0)) ** 2.0))
    weights = np.linalg.solve(np.polynomial.chebyshev.chebvander(s, points).T, moments)[1:-1]
    return values, weights @ np.abs(vectors) ** 2 / np.abs(weights @ vectors**2)
