"""Which angles θ uncover a root of W, where U has a limit.

Seen from a limit, a root lies at an angle φ that its sheet decides: 0 on the continuum, π below
the threshold, and negative for a resonance. The ray of θ uncovers it if −θ < φ < 2π − θ.
"""

from typing import NamedTuple

import numpy as np

from sweep.solver.problem.problem import Problem
from sweep.solver.shooting.course import decay_rates

CLOSEST = 1e-8  # in level spacings: nearer than this to a threshold, nothing is looked for
_SHARE_OF_TURN = 0.97  # at the very last angle that V admits, no solution decays on any path


def sheet_angles(problem: Problem, trials: np.ndarray) -> np.ndarray:
    """(..., side): φ, between −π and 3π; NaN at an end without a limit."""
    angle = 2 * np.angle(1j * decay_rates(problem, trials) * problem.outwards[trials["point"]])
    return np.where(angle < -np.pi, angle + 4 * np.pi, angle)


def decay_on_ray(problem: Problem, roots: np.ndarray, theta: np.ndarray | float) -> np.ndarray:
    """The least Re(γe^{iθ/2})/|γ| of the ends, less its error: positive where θ uncovers a root."""
    gamma = decay_rates(problem, roots) * problem.outwards[roots["point"]]
    size, slowness = np.abs(gamma), np.abs(problem.ends["slowness"][roots["point"]])
    error = np.minimum(roots["error"][..., None] * slowness / size**2, 1e-6)
    decay = (gamma * np.exp(0.5j * np.asarray(theta))[..., None]).real / size - error
    # A real operator has no eigenvalue above its threshold, however narrow the resonance.
    above = problem.is_real[roots["point"]] & (
        roots["z"].real >= problem.threshold[roots["point"]].real
    )
    return np.fmin.reduce(decay, axis=-1, initial=1.0) * ~(above & (theta == 0))


class Sector(NamedTuple):
    """The roots that a sweep counts as eigenvalues, from the least and greatest of its θ."""

    least: float
    greatest: float

    @property
    def has_resonances(self) -> bool:
        return bool(self.least or self.greatest)

    def widest(self, problem: Problem) -> np.ndarray:
        """The largest θ whose resonances count, at each point."""
        if not self.has_resonances:
            return np.zeros(len(problem))
        admitted = 2 * np.where(np.isnan(problem.limit), np.pi / 2, problem.turns[..., 1]).min(
            axis=1
        )
        return np.maximum(_SHARE_OF_TURN * admitted, np.minimum(self.greatest, admitted))

    def margin(self, problem: Problem, roots: np.ndarray) -> np.ndarray:
        """The angle by which a root is inside; negative if it is outside."""
        angles = sheet_angles(problem, roots)
        lowest, highest = np.fmin.reduce(angles, axis=-1), np.fmax.reduce(angles, axis=-1)
        ceiling = np.minimum(self.widest(problem)[roots["point"]], 2 * np.pi - highest)
        floor = np.maximum(min(self.least, 0), -lowest)
        inside = np.minimum(
            lowest + self.widest(problem)[roots["point"]], 2 * np.pi - highest - min(self.least, 0)
        )
        return np.where(
            np.isnan(lowest), np.inf, np.where(ceiling < floor, ceiling - floor, inside)
        )
