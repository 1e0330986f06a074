"""κ on a ring: ‖f‖·‖dual‖/|∫w u ũ dt|, where the dual ũ has the multiplier 1/μ."""

from functools import partial

import numpy as np

from sweep.solver.problem.problem import Problem
from sweep.solver.shooting.course import Courses
from sweep.solver.shooting.ring import Ring, Shooter, pencil

_TWIN = 32.0  # how many errors away κ is taken again, to see what the error of z does


def _null_vector(matrix: np.ndarray, error: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of each 2 × 2 matrix that is singular but for the errors of its columns; and its error."""
    row = matrix[np.arange(len(matrix)), np.abs(matrix).sum(axis=2).argmax(axis=1)]
    size = np.abs(row).sum(axis=1)
    return np.stack([row[:, 1], -row[:, 0]], axis=1) / size[:, None], error.sum(axis=1) / size


def _log_kappa(
    shooter: Shooter, ring: Ring, z: np.ndarray, gauges: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray]:
    parts, vectors, error = pencil(shooter, ring, z), [], np.zeros(len(z))
    multipliers = ring.multiplier, 1 / ring.multiplier
    for mu in multipliers:
        errors = parts.error[0] + np.abs(mu)[:, None] * parts.error[1]
        vector, its_error = _null_vector(
            parts.transfer[0] - mu[:, None, None] * parts.transfer[1], errors
        )
        vectors.append(vector * np.stack([np.ones(len(z)), parts.unit], axis=1))
        error += its_error
    # What the errors of the starts, and of the integration, become beside the solutions.
    basis = parts.carried.norm[..., :2].sum(axis=(0, 2)) * np.exp2(2 * parts.carried.power)
    sizes, logs = [], []
    for vector, mu, gauge in zip(vectors, multipliers, gauges, strict=True):
        plain, weighted = (ring.carry(shooter, z, vector[:, None], sign) for sign in (0, gauge))
        sizes.append(np.sqrt(plain.norm[..., 0].sum(axis=0)) * np.exp2(plain.power))
        norm = weighted.norm[0, :, 0] + np.abs(mu) ** 2 * weighted.norm[1, :, 0]
        logs.append(np.log(norm) + np.log(4) * weighted.power)
        error += weighted.norm_error[..., 0].sum(axis=0) / weighted.norm[..., 0].sum(axis=0)
    u, dual = (vector / size[:, None] for vector, size in zip(vectors, sizes, strict=True))
    # The two may be one function, so they get unequal weights, lest a combination vanish.
    both = ring.carry(shooter, z, np.stack([u + 2 * dual, u - 2 * dual], axis=1))
    product = (
        np.abs((both.square[..., 0] - both.square[..., 1]).sum(axis=0))
        * np.exp2(2 * both.power)
        / 8
    )
    log = 0.5 * sum(logs) - np.log(product * sizes[0] * sizes[1])
    return log, 2 * error * np.sqrt(basis) / np.minimum(*sizes) / product


def ring_indices(problem: Problem, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The natural logarithm of κ for a row of levels, and its error."""
    trials = levels.copy()
    trials["path"] = 0
    courses = Courses(problem, trials)
    shooter, ring = partial(courses.shoot, at_anchor=True), courses.ring(courses.records)
    gauges = (1, -1) if problem.equation.has_drift else (0, 0)
    log, error = _log_kappa(shooter, ring, levels["z"], gauges)
    for turn in (1, 1j):
        error += (
            np.abs(
                _log_kappa(shooter, ring, levels["z"] + _TWIN * turn * levels["error"], gauges)[0]
                - log
            )
            / _TWIN
        )
    # A double eigenvalue has no one eigenfunction.
    return np.where(np.isfinite(log), log, 0), np.fmin(error, np.inf)
