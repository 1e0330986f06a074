"""Resolvent norms beyond the reach of a matrix, by two paths.

The norm is that of the kernel u₋(t<)u₊(t>)/W on the θ ray. There u₋ and u₊ are nearly parallel, so
W, and their values at the ray's anchor, are taken from a good path.
"""

from typing import NamedTuple

import numpy as np

from kernels.green import green_norms
from kernels.records import EPS, NORM, PATH_SIZE
from kernels.tails import DEPTH
from sweep.solver.instability.ray import Ray, corners
from sweep.solver.instability.states import NORMALISED, carry
from sweep.solver.shooting.course import (
    Courses,
    log_wronskian,
    new_trials,
    relative_error,
    solution_error,
)
from sweep.solver.shooting.paths import PathSearch

_STEPS = (8, 24, 96)  # of the bidiagonalisation, tried in turn
_SHARE = 0.1  # of the tolerance, for each source of error
_MOST_ANCHORS = 5
_SHARP = 1e-10  # the relative error of W on a path that shows whether z is an eigenvalue
_MOST_REFINEMENT = 1e4  # of the square of a panel's length


class Norms(NamedTuple):
    log: np.ndarray  # natural; inf on the spectrum
    error: np.ndarray  # relative

    def improve(self, index: np.ndarray, other: "Norms") -> None:
        better = other.error < np.where(np.isnan(self.log[index]), np.inf, self.error[index])
        self.log[index[better]], self.error[index[better]] = other.log[better], other.error[better]


def _path_error(shots: np.ndarray) -> np.ndarray:
    return np.fmin(relative_error(shots) + solution_error(shots), np.inf)


def _largest(coefficients: np.ndarray) -> np.ndarray:
    """The norm of each bidiagonal matrix, whose two diagonals are given interleaved."""
    diagonal, above = coefficients[:, ::2], coefficients[:, 1::2]
    index = np.arange(size := diagonal.shape[1])
    gram = np.zeros((len(diagonal), size, size))
    gram[:, index, index] = diagonal**2 + above**2
    gram[:, index[1:], index[:-1]] = above[:, :-1] * diagonal[:, 1:]
    return np.asarray(np.sqrt(np.linalg.eigvalsh(np.nan_to_num(gram, posinf=0))[:, -1]))


class Green:
    def __init__(self, ray: Ray, tolerance: float) -> None:
        self.ray, self.problem, self.goal = ray, ray.problem, _SHARE * tolerance
        self.path = np.zeros(PATH_SIZE)  # the last that served

    def norms(self, z: np.ndarray) -> Norms:
        """Points share a path. Those that it does not serve are halved, to get their own."""
        trials = new_trials(0, z)
        trials["sheet"], trials["error"] = self.ray.sheets(z), 0
        search = PathSearch(self.problem, trials[np.unique(corners(z))], _path_error, at_anchor=True)
        trials["path"] = self.path = search.run(self.path, 1e-4 * self.goal).path
        found = self._with_path(trials)
        poor = np.flatnonzero(~(found.error <= 5 * self.goal))
        if len(z) > 1 and len(poor):
            along = z[poor].real if np.ptp(z[poor].real) > np.ptp(z[poor].imag) else z[poor].imag
            for half in np.array_split(poor[np.argsort(along, kind="stable")], min(len(poor), 2)):
                found.improve(half, self.norms(z[half]))
        return found

    def _anchors(self, z: np.ndarray) -> list[complex | None]:
        """Where on the ray u₋ and u₊ may start: its own anchor, or, if that is free, a hump."""
        is_free = np.isnan(self.problem.for_rays.breakpoints[0, 0]) and not self.problem.equation.operator.directions
        return [None, *self.ray.humps(z.mean())[: _MOST_ANCHORS * is_free]]

    def _with_path(self, trials: np.ndarray) -> Norms:
        z, good = trials["z"].copy(), Courses(self.problem, trials)
        shots = np.stack([good.shoot(z, NORM, at_anchor=flag) for flag in (False, True)])
        errors = np.fmin(shots["error"] / np.abs(shots["wronskian"]) + shots["size_error"].sum(axis=2), np.inf)
        best, w_error = shots[errors.argmin(axis=0), np.arange(len(z))], errors.min(axis=0)
        states = np.zeros((2, len(z)), NORMALISED)
        states["value"], states["flux"], states["power"] = (shots[1][name].T for name in ("value", "flux", "gain"))
        states["error"], states["square_error"] = shots[1]["error"], 2 * shots[1]["size_error"].T
        states["power"] -= 0.5 * log_wronskian(best).real / np.log(2)
        states["t"], found = good.records["vertex"], Norms(*np.full((2, len(z)), np.nan))
        for anchor in self._anchors(z):
            if len(i := np.flatnonzero(~(found.error <= self.goal) & (np.isnan(found.error) | (w_error < found.error)))):
                found.improve(i, self._on_ray(trials[i], states[:, i], anchor))
        # Within rounding of an eigenvalue, on a path that loses no digits.
        if (singular := np.abs(best["wronskian"]) <= best["error"]).any():
            singular &= relative_error(good.shoot(z)) < _SHARP
        return Norms(np.where(singular, np.inf, found.log), np.where(singular, 0, found.error + w_error))

    def _on_ray(self, trials: np.ndarray, states: np.ndarray, anchor: complex | None) -> Norms:
        """From the `states` (side, z) of u₋ and u₊ on the good path, for which |W| = 1."""
        z, finer = trials["z"].copy(), 0.0
        found = Norms(*np.full((2, len(z)), np.nan))
        for _ in range(2):
            ray = self.ray.course(z, np.zeros(len(z)), DEPTH, 0.0, finer, anchor)
            if ray is None or not ray.lengths[0]:
                break
            if np.isnan(self.problem.breakpoints[0, 0]):
                via = ray.problem.survey["via"][0]
                stop = np.full(len(z), ray.records["vertex"][0] if np.isnan(via) else via)
                states = np.stack([carry(self.problem, trials, part, stop) for part in states])
            log, error, kink = self._kernel_norms(ray, z, states)
            log += np.log(2) * states["power"].sum(axis=0)
            error += 0.5 * states["square_error"].sum(axis=0) + 4 * EPS * np.abs(log)
            found = Norms(log, error + (kink := kink * np.exp(-log)))
            if not (excess := kink.max(where=error < self.goal, initial=0) / self.goal) > 1:
                break
            height = np.abs(z - self.problem.bottom).max() + self.problem.energy[0]
            finer = min(3 * excess, _MOST_REFINEMENT) * height
        return found

    def _kernel_norms(self, ray: Courses, z: np.ndarray, states: np.ndarray) -> tuple[np.ndarray, ...]:
        """log‖u₋(t<)u₊(t>)‖ without the states' powers, its error, and the norm of the kink."""
        course, own = ray.records[0], np.s_[: ray.lengths[0]]
        seeds = np.empty((len(z), 4, 3), complex)
        seeds[:, :2] = np.stack([states[name].T for name in ("value", "flux", "error")], axis=2)
        seeds[:, 2:] = np.stack([course["value"], course["flux"], course["error"] + 1j * course["flux_error"]], axis=1)
        given = ray.panels[own], ray.series[own], course["anchor"], self.problem.equation.has_drift
        (log, error, kink), busy = np.empty((3, len(z))), np.arange(len(z))
        for steps in _STEPS:
            results = green_norms(*given, z[busy], seeds[busy], steps)
            norm, earlier = _largest(results[:, 3:]), _largest(results[:, 3 : 3 + steps // 4 * 2])
            change = np.abs(1 - earlier / norm)
            log[busy], kink[busy] = np.log(norm) + np.log(2) * results[:, 0], results[:, 2]
            error[busy] = results[:, 1] / norm + change + 1e3 * EPS
            if not len(busy := busy[change > 0.01 * self.goal]):
                break
        return log, error, kink
