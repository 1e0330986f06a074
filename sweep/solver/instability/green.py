"""Resolvent norms beyond the reach of a matrix, by two paths.

The norm is that of the kernel u₋(t<)u₊(t>)/W on the θ ray. There u₋ and u₊ are nearly parallel, so
W, and their values at the ray's anchor, are taken from a good path.
"""

from typing import NamedTuple

import numpy as np

from kernels.green import green_norms
from kernels.newton import relative_errors
from kernels.records import EPS, PATH_SIZE
from kernels.tails import DEPTH
from sweep.solver.instability.ray import Ray, corners
from sweep.solver.instability.states import NORMALISED, carry, from_end
from sweep.solver.shooting.course import (
    Courses,
    log_wronskian,
    new_trials,
)
from sweep.solver.shooting.paths import PathSearch

_STEPS = (8, 24, 96)  # of the bidiagonalisation, tried in turn
_SHARE = 0.1  # of the tolerance, for each source of error
_UNSEEN = 0.01  # of that: a change at which the steps stop, and which a close pair can hide
_MOST_ANCHORS, _MOST_SOURCES = 12, 16
_SHARP = 1e-10  # a relative error that shows that a path has lost few digits
_APPROACH = 1.1 ** np.arange(-40.0, 1)
_MOST_REFINEMENT = 1e4  # of the square of a panel's length


class Norms(NamedTuple):
    log: np.ndarray  # natural; inf on the spectrum
    error: np.ndarray  # relative

    def improve(self, index: np.ndarray, other: "Norms") -> None:
        better = other.error < np.where(np.isnan(self.log[index]), np.inf, self.error[index])
        self.log[index[better]], self.error[index[better]] = other.log[better], other.error[better]


def _largest(coefficients: np.ndarray) -> np.ndarray:
    """The norm of each bidiagonal matrix, whose two diagonals are given interleaved."""
    diagonal, above = coefficients[:, ::2], coefficients[:, 1::2]
    index = np.arange(size := diagonal.shape[1])
    gram = np.zeros((len(diagonal), size, size))
    gram[:, index, index] = diagonal**2 + above**2
    gram[:, index[1:], index[:-1]] = above[:, :-1] * diagonal[:, 1:]
    return np.asarray(np.sqrt(np.linalg.eigvalsh(np.nan_to_num(gram, posinf=0))[:, -1]))


class _Crossing:
    """Brings u₋ and u₊ from one course on a good path to nodes of the ray, for nearby z."""

    def __init__(self, good: Courses, middle: np.ndarray) -> None:
        self.good, self.problem, self.middle = good, good.problem, middle
        self.t, self.pieces = good.nodes()
        self.sections = np.searchsorted(self.problem.breakpoints[0], self.pieces)
        self.sections[self.t[1:] == self.t[:-1]] = -1  # a δ term belongs to none

    def records(self, trials: np.ndarray) -> np.ndarray:
        own = self.good.records[:1].repeat(len(trials))
        own["sheet"] = trials["sheet"]
        return own

    def _by_way_of(
        self, trials: np.ndarray, node: np.ndarray, side: int, t: complex, piece: float
    ) -> np.ndarray:
        own = self.records(trials)
        own["first" if side else "last"] = node
        states = from_end(self.good, own, trials, side)
        states["t"] = self.t[node]
        return carry(
            self.problem, trials, states, np.full(len(trials), t), np.full(len(trials), piece)
        )

    def states(self, trials: np.ndarray, side: int, t: complex, piece: float) -> np.ndarray:
        """Of the solution from one side, at t, by way of the node that is best for the middle z."""
        panels = np.flatnonzero(
            self.sections == np.searchsorted(self.problem.breakpoints[0], piece)
        )
        if not len(nodes := np.union1d(panels, panels + 1)):
            return np.full(len(trials), np.nan, NORMALISED)
        nearest = nodes[np.abs(self.t[nodes] - t).argmin()]
        nodes = np.append(
            nearest, nodes[len(nodes) // _MOST_SOURCES // 2 :: 1 + len(nodes) // _MOST_SOURCES]
        )
        for tried in (nodes[:1], nodes):
            states = self._by_way_of(self.middle.repeat(len(tried)), tried, side, t, piece)
            if (errors := np.fmin(states["error"] + states["square_error"], np.inf)).min() < _SHARP:
                break
        return self._by_way_of(trials, tried[[errors.argmin()]].repeat(len(trials)), side, t, piece)


class Green:
    def __init__(self, ray: Ray, tolerance: float) -> None:
        self.ray, self.problem, self.goal = ray, ray.problem, _SHARE * tolerance
        self.path = np.zeros(PATH_SIZE)  # the last that served

    def _trials(self, z: np.ndarray) -> np.ndarray:
        trials = new_trials(0, z)
        trials["sheet"], trials["error"], trials["path"] = self.ray.sheets(z), 0, self.path
        return trials

    def _find_path(self, z: np.ndarray) -> bool:
        search = PathSearch(self.problem, self._trials(z), together=True)
        found = search.run(self.path, 1e-4 * self.goal)
        self.path = found.path
        return bool(found.error < self.goal)

    def norms(self, z: np.ndarray) -> Norms:
        """Points share a path. Those that it does not serve are halved, to get their own."""
        if not self._find_path(outline := z[np.unique(corners(z))]) and len(z) == 1:
            # Where no digit is left a search has no slope to follow, but a path can be led there.
            self.path, bottom = np.zeros(PATH_SIZE), self.problem.bottom[0]
            for share in _APPROACH:
                self._find_path(bottom + share * (outline - bottom))
        found = self._with_path(self._trials(z))
        poor = np.flatnonzero(~(found.error <= 5 * self.goal))
        if len(z) > 1 and len(poor):
            along = z[poor].real if np.ptp(z[poor].real) > np.ptp(z[poor].imag) else z[poor].imag
            for half in np.array_split(poor[np.argsort(along, kind="stable")], min(len(poor), 2)):
                found.improve(half, self.norms(z[half]))
        return found

    def _with_path(self, trials: np.ndarray) -> Norms:
        z, found = trials["z"].copy(), Norms(*np.full((2, len(trials)), np.nan))
        good = Courses(self.problem, trials[corners(z)], together=True)
        if not good.lengths[0]:
            return found
        crossing = _Crossing(good, trials[[np.abs(z - z.mean()).argmin()]])
        shots = good.shoot(z, courses=crossing.records(trials))
        w_error = shots["error"] / np.abs(shots["wronskian"]) + shots["size_error"].sum(axis=1)
        finer, log_w = 0.0, log_wronskian(shots).real
        for _ in range(2 * (w_error < 1).any()):
            ray = self.ray.course(z, np.zeros(len(z)), DEPTH, 0.0, finer)
            if ray is None or not ray.lengths[0]:
                break
            log, error, kink = self._kernel_norms(ray, z, *self._seeds(ray, crossing, trials))
            error += w_error + 4 * EPS * (np.abs(log) + np.abs(log_w))
            found = Norms(log - log_w, error + (kink := kink * np.exp(log_w - log)))
            if not (excess := kink.max(where=error < self.goal, initial=0) / self.goal) > 1:
                break
            height = np.abs(z - self.problem.bottom).max() + self.problem.energy[0]
            finer = min(3 * excess, _MOST_REFINEMENT) * height
        # Within rounding of an eigenvalue, on a path that loses no digits.
        singular = (np.abs(shots["wronskian"]) <= shots["error"]) & (
            relative_errors(shots) < _SHARP
        )
        return Norms(np.where(singular, np.inf, found.log), np.where(singular, 0, found.error))

    def _seeds(
        self, ray: Courses, crossing: _Crossing, trials: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The nodes of the ray from which u₋ and u₊ are to spread, and their states there."""
        t, pieces = ray.nodes()
        humps = self.ray.humps(crossing.middle["z"][0])
        distances = np.abs(t - humps[:, None]) + np.append(np.where(t[1:] == t[:-1], np.inf, 0), 0)
        ends = np.array([0, len(t) - 1])[
            np.logical_or(self.problem.equation.is_finite, self.problem.equation.has_drift)
        ]
        anchors = np.union1d(distances.argmin(axis=1)[:_MOST_ANCHORS], ends)
        states = np.array(
            [
                [crossing.states(trials, side, t[i], pieces[min(i, len(t) - 2)]) for side in (0, 1)]
                for i in anchors
            ]
        )
        errors = states["error"] + 1j * (0.5 * states["square_error"] + EPS)
        power, rest = np.floor(states["power"]), np.exp2(states["power"] % 1)
        seeds = np.stack([states["value"] * rest, states["flux"] * rest, errors, power], axis=-1)
        return anchors, np.moveaxis(seeds, 2, 0)

    def _kernel_norms(
        self, ray: Courses, z: np.ndarray, anchors: np.ndarray, seeds: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        """log‖u₋(t<)u₊(t>)‖, its error, and the norm of the kink."""
        own = np.s_[: ray.lengths[0]]
        given = ray.panels[own], ray.series[own], anchors, self.problem.equation.has_drift
        (log, error, kink), busy = np.empty((3, len(z))), np.arange(len(z))
        for steps in _STEPS:
            results = green_norms(*given, z[busy], np.ascontiguousarray(seeds[busy]), steps)
            norm, earlier = _largest(results[:, 3:]), _largest(results[:, 3 : 3 + steps // 4 * 2])
            change = np.abs(1 - earlier / norm)
            log[busy], kink[busy] = np.log(norm) + np.log(2) * results[:, 0], results[:, 2]
            error[busy] = results[:, 1] / norm + change + _UNSEEN * self.goal + 1e3 * EPS
            if not len(busy := busy[change > _UNSEEN * self.goal]):
                break
        return log, error, kink
