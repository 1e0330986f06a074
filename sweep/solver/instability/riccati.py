"""`method: riccati`: λ, κ and F by the paper's own procedure, all on the θ ray.

The solver only numbers the eigenvalues, gives Newton's method its start, and tabulates V.
"""

from typing import NamedTuple

import numpy as np

from kernels import riccati as kernel
from sweep.solver.instability.index import ray_courses
from sweep.solver.problem.problem import Problem
from sweep.solver.shooting.course import Courses, decay_rates

# Errors allowed in one step. What the two results differ by enters the error estimates.
_COARSE, _FINE = 1e-11, 1e-13
# What all steps leave in the Wronskian: the least error that is ever claimed.
_LEFT_BY_STEPS = 2e-13
_NEWTON_STEPS = 4


class _Transfer:
    """The paper's equation is u'' = q u, with q = (V − z)/m."""

    def __init__(self, courses: Courses, at_anchor: bool) -> None:
        self.courses, self.at_anchor = courses, at_anchor
        problem, point, first = courses.problem, courses.trials["point"], courses.records["first"]
        self.kinetic = np.where(
            courses.lengths > 0,
            courses.panels["half"][first] / courses.panels["unit"][first],
            np.nan,
        )
        self.energy, self.bottom = problem.energy[point], problem.bottom[point]

    def rates(self, z: np.ndarray) -> np.ndarray:
        """(course, end): γ where V has died out at the cut, else NaN."""
        trials = self.courses.trials.copy()
        trials["z"] = z
        return np.where(
            self.courses.records["outgoing"] != 0, decay_rates(self.courses.problem, trials), np.nan
        )

    def wavenumber(self, z: np.ndarray) -> np.ndarray:
        return np.asarray(np.sqrt((np.abs(z - self.bottom) + self.energy) / np.abs(self.kinetic)))

    def __call__(self, z: np.ndarray, tolerance: float) -> np.ndarray:
        """(quantity, end, course)."""
        own, gamma = self.courses.records, self.rates(z)
        starts, decayed = np.zeros((len(z), 2, 5), complex), own["error"] == 1
        flux = own["flux"] + own["outgoing"] * np.nan_to_num(gamma)
        starts[..., kernel.VALUE] = np.where(decayed, 1, own["value"])
        starts[..., kernel.SLOPE] = np.where(decayed, np.nan, flux / self.kinetic[:, None])
        starts[..., kernel.SQUARE] = np.nan_to_num(0.5 / gamma)
        decay = (gamma * own["turn"]).real
        starts[..., kernel.NORM] = np.where(decay > 0, 0.5 / decay, 0)
        return np.asarray(
            kernel.transfer(self.courses.panels, own, starts, z.copy(), self.at_anchor, tolerance).T
        )


class _Root(NamedTuple):
    z: np.ndarray
    last_step: np.ndarray
    kappa: np.ndarray
    sensitivity: np.ndarray  # of z to an error in the Wronskian


def _newton(transfer: _Transfer, z: np.ndarray, tolerance: float) -> _Root:
    root, busy = _Root(z.copy(), *np.full((3, *z.shape), np.nan)), np.isfinite(z)
    for _ in range(_NEWTON_STEPS):
        value, slope, square, norm, _ = transfer(np.where(busy, root.z, np.nan), tolerance)
        ratio = value[0] / value[1]
        total = square[0] + ratio**2 * square[1]
        step = transfer.kinetic * (value[0] * slope[1] - slope[0] * value[1]) * ratio / total
        kappa = (norm[0] + np.abs(ratio) ** 2 * norm[1]).real / np.abs(total)
        wavenumber = np.abs(slope[0] / value[0]) + transfer.wavenumber(z)
        sensitivity = wavenumber * np.abs(transfer.kinetic * value[0] ** 2 / total)
        # A step that would leave for another eigenvalue only shows that no digit is left.
        root.z[busy] -= (step * np.minimum(1, 0.1 * transfer.energy / np.abs(step)))[busy]
        for whole, part in zip(root[1:], (np.abs(step), kappa, sensitivity), strict=True):
            whole[busy] = part[busy]
        busy &= np.abs(step) > 0.1 * tolerance * sensitivity
    return root


def redo(problem: Problem, levels: np.ndarray, theta: np.ndarray) -> tuple[np.ndarray, ...]:
    """z, its error, log κ and its error, for a row of levels that their θ uncover."""
    courses, z = ray_courses(problem, levels, theta), levels["z"]
    transfer = _Transfer(courses, False)
    coarse, fine = (_newton(transfer, z, local) for local in (_COARSE, _FINE))
    z_error = np.abs(fine.z - coarse.z) / 10 + fine.last_step + _LEFT_BY_STEPS * fine.sensitivity
    # Near the continuum, the tail makes κ as sensitive to z as its rate of decay is.
    gamma = transfer.rates(z)
    tails = (
        0.5
        * (z_error / np.abs(transfer.kinetic))[:, None]
        / np.abs((gamma * courses.records["turn"]).real * gamma)
    )
    error = np.abs(coarse.kappa / fine.kappa - 1) / 10 + np.nansum(tails, axis=1)
    error += 10 * _LEFT_BY_STEPS * fine.kappa + 2 * z_error / transfer.energy
    return fine.z, z_error, np.where(np.isfinite(error), np.log(fine.kappa), np.nan), error


def mismatch(courses: Courses) -> tuple[np.ndarray, np.ndarray]:
    """g₊ − g₋ in t at the courses' anchors, and its error."""
    transfer, z, results = _Transfer(courses, True), courses.trials["z"], []
    for tolerance in (_COARSE, _FINE):
        value, slope, _, norm, _ = transfer(z, tolerance)
        results.append(slope[1] / value[1] - slope[0] / value[0])
    # An error made where f was large weighs on g as ∫|f|²/|f|² does.
    weight = (
        transfer.wavenumber(z) ** 2 * norm.real / np.abs(value) ** 2 + np.abs(slope / value)
    ).sum(axis=0)
    return results[1], np.abs(results[1] - results[0]) / 10 + _LEFT_BY_STEPS * weight
