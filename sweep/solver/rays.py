"""κ on many rays: shot along each, or interpolated in θ where the rays are many.

log κ is analytic and convex in θ (Hardy's theorem on the means of an analytic function), so
nothing can hide between the nodes of a Chebyshev series that has converged.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from sweep.definition.variables import Reason
from sweep.solver.index import ray_norms
from sweep.solver.lanes import Lanes
from sweep.solver.seeds import Seeds
from sweep.solver.survey import Survey

_NODES = chebyshev.chebpts2(24)
FRACTIONS = 0.5 * (_NODES + 1)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
_LEBESGUE = 3.0  # how much interpolation can magnify the errors at the nodes
_LANES_AT_ONCE = 4096  # few enough for their arrays to stay in the cache


@dataclass
class Rays:
    """Lanes and seeds are (point, n), and all results (point, theta, n)."""

    survey: Survey
    lanes: Lanes
    seeds: Seeds

    def norms(self, theta: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, ...]:
        """log₂ κ, its relative error, and the cause of any failure."""
        log, error = np.full((2, *wanted.shape), np.nan)
        fault = np.full(wanted.shape, Reason.NOT_RESOLVED, np.int8)
        points, angles = np.nonzero(wanted.any(axis=2))
        columns = np.flatnonzero(wanted.any(axis=(0, 1)))
        step = max(1, _LANES_AT_ONCE // max(len(columns), 1))
        for first in range(0, len(points), step):
            point, angle = points[first : first + step, None], angles[first : first + step, None]
            at, lanes = (point, angle, columns), self.lanes[point, columns]
            lanes.z[~wanted[at]] = np.nan
            seeds = self.seeds[point, columns]
            log[at], error[at], cause = ray_norms(self.survey, lanes, seeds, theta[angle[:, 0]])
            fault[at] = cause[:, None]
        return log, error, fault

    def interpolated(self, theta: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """log₂ κ and its relative error, for lanes (point, n) that all of the rising θ uncover."""
        nodes = theta[0] * (1 - FRACTIONS) + theta[-1] * FRACTIONS
        log, error, _ = self.norms(nodes, np.repeat(wanted[:, None], len(nodes), axis=1))
        series = np.einsum("kj,pjn->pkn", _TO_SERIES, log)
        basis = chebyshev.chebvander(2 * (theta - theta[0]) / np.ptp(theta) - 1, len(nodes) - 1)
        # The error of the seed is the same at every node, so it is not magnified.
        shared = self.seeds.error[:, None]
        bound = shared + _LEBESGUE * (error.max(axis=1, keepdims=True) - shared)
        bound += 2 * np.abs(series[:, -3:]).sum(axis=1, keepdims=True)
        log = np.einsum("tk,pkn->ptn", basis, series)
        return log, np.broadcast_to(bound, log.shape)
