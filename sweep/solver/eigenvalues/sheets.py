"""Which angles θ uncover a root of W, where U has a limit. See `kernels.sheets`."""

from typing import NamedTuple

import numpy as np

from kernels.sheets import decays, margins
from sweep.solver.problem.problem import Problem
from sweep.solver.shooting.course import on_sheets

CLOSEST = 1e-8  # in level spacings: nearer than this to a threshold, nothing is looked for
_SHARE_OF_TURN = 0.97  # at the very last angle that V admits, no solution decays on any path


def sheet_angles(problem: Problem, trials: np.ndarray) -> np.ndarray:
    """(..., side): φ, between −π and 3π; NaN at an end without a limit."""
    return on_sheets(problem, trials)["angle"]


def decay_on_ray(problem: Problem, roots: np.ndarray, theta: np.ndarray | float) -> np.ndarray:
    """Positive where θ uncovers a root."""
    theta = np.zeros(roots.shape) + theta
    found = decays(roots.ravel(), problem.survey, problem.ends, theta.ravel())
    return np.asarray(found.reshape(roots.shape))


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
        found = margins(roots.ravel(), problem.ends, min(self.least, 0.0), self.widest(problem))
        return np.asarray(found.reshape(roots.shape))
