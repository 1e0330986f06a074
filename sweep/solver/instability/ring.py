"""κ on a ring: ‖f‖·‖dual‖/|∫w u ũ dt|, where the dual ũ has the multiplier 1/μ.

Both start as eigenvectors of the monodromy matrix. Behind high barriers that loses its digits, and
then they are shot from the two ends to the deepest well, as null vectors of the pencil.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from kernels.records import EPS
from sweep.solver.problem.problem import Problem
from sweep.solver.shooting.course import Courses, solution_error
from sweep.solver.shooting.ring import multipliers, pencil

_TWIN = 32.0  # how many errors away κ is taken again, to see what the error of z does

Method = Callable[[Courses, np.ndarray], tuple[np.ndarray, np.ndarray]]


def _null_vector(matrix: np.ndarray, error: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of each 2 × 2 matrix that is singular but for the errors of its columns; and its error."""
    row = matrix[np.arange(len(matrix)), np.abs(matrix).sum(axis=2).argmax(axis=1)]
    size = np.abs(row).sum(axis=1)
    return np.stack([row[:, 1], -row[:, 0]], axis=1) / size[:, None], error.sum(axis=1) / size


def _gauges(courses: Courses) -> tuple[int, int]:
    return (1, -1) if courses.problem.equation.has_drift else (0, 0)


def _by_pencil(courses: Courses, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    shooter, ring = partial(courses.shoot, at_anchor=True), courses.ring(courses.records)
    parts, vectors, error = pencil(shooter, ring, z), [], np.zeros(len(z))
    both_ways = ring.multiplier, 1 / ring.multiplier
    for mu in both_ways:
        errors = parts.error[0] + np.abs(mu)[:, None] * parts.error[1]
        vector, its_error = _null_vector(
            parts.transfer[0] - mu[:, None, None] * parts.transfer[1], errors
        )
        vectors.append(vector * np.stack([np.ones(len(z)), parts.unit], axis=1))
        error += its_error
    # What the errors of the starts, and of the integration, become beside the solutions.
    basis = parts.carried.norm[..., :2].sum(axis=(0, 2)) * np.exp2(2 * parts.carried.power)
    sizes, logs = [], []
    for vector, mu, gauge in zip(vectors, both_ways, _gauges(courses), strict=True):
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


def _monodromy(courses: Courses, z: np.ndarray, unit: np.ndarray) -> tuple[np.ndarray, ...]:
    """M (level, row, column) with the flux in this `unit`, and the errors of its entries, each of
    which is an ordinary Wronskian; then the derivative Δ' of its trace, and its relative error."""
    own, unit = courses.records[:, None, None].repeat(2, 1).repeat(2, 2), unit[:, None, None]
    own["value"][..., 0], own["flux"][..., 0] = (1, 0), unit * (0, 1)
    own["value"][..., 1], own["flux"][..., 1] = np.array([[0], [-1]]) / unit, [[1], [0]]
    shots = courses.cut_open(z.repeat(4), own.ravel()).reshape(own.shape)
    factor = np.exp2(shots["gain"].sum(axis=-1)) / shots["phase"]
    relative = solution_error(shots) + 4 * EPS * (1 + np.abs(shots["gain"]).sum(axis=-1))
    errors = np.abs(factor) * (shots["error"] + relative * np.abs(shots["wronskian"]))
    slope = np.trace(factor * shots["slope"], axis1=1, axis2=2)
    blur = np.abs(factor) * 4 * relative * (np.abs(shots["slope"]) + shots["norm"])
    slope_error = np.trace(blur, axis1=1, axis2=2) / np.abs(slope)
    return factor * shots["wronskian"], errors, slope, slope_error


def _by_monodromy(courses: Courses, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """If u starts as (M₁₂, μ − M₁₁), and ũ likewise with 1/μ, then |∫w u ũ dt| = |M₁₂Δ'|.

    Where M₂₁ is the larger, the value and the flux swap these roles.
    """
    unit = courses.ring(courses.records).flux_unit(z)
    matrix, errors, slope, error = _monodromy(courses, z, unit)
    index, row = np.arange(len(z)), (np.abs(matrix[:, 1, 0]) > np.abs(matrix[:, 0, 1])).astype(int)
    corner, diagonal = matrix[index, row, 1 - row], matrix[index, row, row]
    log, blur = -np.log(np.abs(corner * slope) * unit), errors[index, row].sum(axis=1)
    error += errors[index, row, 1 - row] / np.abs(corner)
    mu = multipliers(courses.problem, courses.records)
    for multiplier, gauge in zip((mu, 1 / mu), _gauges(courses), strict=True):
        own, start = courses.records.copy(), np.empty((2, len(z)), complex)
        start[row, index], start[1 - row, index] = corner, multiplier - diagonal
        size = np.abs(start).sum(axis=0)
        own["value"], own["flux"] = (start[0] / size)[:, None], (start[1] / size * unit)[:, None]
        own["error"] = (blur / size)[:, None]
        shots = courses.cut_open(z, own, gauge)
        power = shots["norm_power"] + shots["gain"][:, 0]
        log += 0.5 * np.log(shots["norm"]) + np.log(2) * power + np.log(size)
        error += shots["norm_error"] / shots["norm"] + np.abs(shots["wronskian"]) + blur / size
        error += shots["size_error"][:, 0] + 4 * EPS * (np.abs(power) + np.abs(np.log(size)))
    return log, error


def _with_twins(method: Method, problem: Problem, levels: np.ndarray) -> np.ndarray:
    """(log κ or its error, level), with what the error of z adds."""
    courses = Courses(problem, levels)
    log, error = method(courses, levels["z"])
    for turn in (1, 1j):
        error += (
            np.abs(method(courses, levels["z"] + _TWIN * turn * levels["error"])[0] - log) / _TWIN
        )
    # A double eigenvalue has no one eigenfunction.
    return np.array([np.where(np.isfinite(log), log, 0), np.fmin(error, np.inf)])


def ring_indices(problem: Problem, levels: np.ndarray, goal: float) -> np.ndarray:
    """For a row of levels: the natural logarithm of κ, and its error, if possible below `goal`."""
    trials = levels.copy()
    trials["path"] = 0
    found = _with_twins(_by_monodromy, problem, trials)
    if len(poor := np.flatnonzero(found[1] > goal)):
        other = _with_twins(_by_pencil, problem, trials[poor])
        found[:, poor] = np.where(other[1] < found[1, poor], other, found[:, poor])
    return found
