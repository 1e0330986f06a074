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
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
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

    def on_many(
        self, theta: np.ndarray, wanted: np.ndarray, tolerance: float
    ) -> tuple[np.ndarray, ...]:
        """As `norms`, but interpolated over each run of θ where that meets the tolerance."""
        log, error = np.full((2, *wanted.shape), np.nan)
        left = wanted.copy()
        runs = [(np.argsort(theta), np.ones(len(wanted), bool))]
        while runs:
            run, points = runs.pop()
            whole = left[:, run].min(axis=1) & points[:, None]
            if len(run) < 2 * len(_NODES):
                continue
            tail = np.zeros(whole.shape)
            if whole.any():
                values, noise, tail = self._interpolated(theta[run], whole)
                bound = noise + tail[:, None]
                good = (bound <= tolerance) & whole[:, None]
                log[:, run] = np.where(good, values, log[:, run])
                error[:, run] = np.where(good, bound, error[:, run])
                left[:, run] &= ~good
            # A ray costs nearly the same for one lane as for several, so all lanes must gain.
            hopeless = (whole & ~(tail < 100 * tolerance ** (2 / 3))).any(axis=1)
            hopeless &= len(run) < 8 * len(_NODES)
            halves = sorted(np.array_split(run, 2), key=lambda half: np.abs(theta[half]).min())
            # What spoils the series is mostly the continuum, which lies towards small angles.
            for half, tried in zip(halves, (points & ~hopeless, points), strict=True):
                if (tried := tried & left[:, half].any(axis=(1, 2))).any():
                    runs.append((half, tried))
        shot_log, shot_error, fault = self.norms(theta, left)
        return np.where(left, shot_log, log), np.where(left, shot_error, error), fault

    def _interpolated(self, theta: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, ...]:
        """log₂ κ for lanes (point, n) that all of the rising θ uncover, and two errors.

        One comes from those at the nodes. The other, (point, n), is the tail of the series.
        """
        nodes = 0.5 * (theta[0] * (1 - _NODES) + theta[-1] * (1 + _NODES))
        log, error, _ = self.norms(nodes, np.repeat(wanted[:, None], len(nodes), axis=1))
        series = np.einsum("kj,pjn->pkn", _TO_SERIES, log)
        basis = chebyshev.chebvander(2 * (theta - theta[0]) / np.ptp(theta) - 1, len(nodes) - 1)
        # The error of the seed is the same at every node, so it is not magnified.
        shared, weights = self.seeds.error[:, None], np.einsum("tk,kj->tj", basis, _TO_SERIES)
        noise = shared + np.einsum("tj,pjn->ptn", np.abs(weights), error - shared)
        tail = 2 * np.abs(series[:, -3:]).sum(axis=1)
        return np.einsum("tk,pkn->ptn", basis, series), noise, tail
