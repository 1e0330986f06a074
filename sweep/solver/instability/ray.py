"""The contour of one θ, cut off and meshed for the singular vectors of H − z."""

from typing import NamedTuple

import numpy as np

from kernels.records import EPS, OPEN
from sweep.solver.problem.problem import Problem
from sweep.solver.shooting.course import Courses, new_trials, ray_paths

_MOST_PANELS = 20_000
_FINER = 3  # probes for each interval of the survey's grid
_SPARED_PER_ACTION, _MOST_SPARED = 1.5, 22.0  # in the logarithm of a panel's error


class _Cut(NamedTuple):
    at: float  # the distance from the start of a tail
    distance: np.ndarray  # of probes
    action: np.ndarray  # by which vectors have decayed there, at least


def corners(z: np.ndarray) -> np.ndarray:
    """The indices of those points that lie furthest out in each of eight directions."""
    extent = complex(np.ptp(z.real) or 1, np.ptp(z.imag) or 1)
    scaled = z.real / extent.real + 1j * z.imag / extent.imag
    return np.asarray((scaled * np.exp(0.25j * np.pi * np.arange(8))[:, None]).real.argmax(axis=1))


def _from_half_line(offset: np.ndarray) -> np.ndarray:
    return np.where(offset.real > 0, np.abs(offset.imag), np.abs(offset))


class Ray:
    """For a problem of one point. Along the contour u'' = (U − z)·S·u, roughly."""

    def __init__(self, problem: Problem, theta: float) -> None:
        self.problem, self.theta, turned = problem, theta, problem.for_rays
        self.path = ray_paths(turned, np.zeros(1, int), np.array([theta]))[0]
        self.turn = problem.outwards[0] * np.exp(0.5j * theta)
        self.ends, grid = problem.ends[0], problem.grid
        x = np.interp(np.arange(0, len(grid) - 1, 1 / _FINER), np.arange(len(grid)), grid)
        self.t = problem.contour(0, x, theta)
        v, p, w, b = problem.equation.at(problem.parameters, self.t, x)[0].T
        direction = np.exp(1j * np.angle(np.gradient(self.t)))
        self.height, self.slowness = (v + 0.25 * b**2 / p) / w, w / p * direction**2
        self.drift = np.abs((0.5 * b / p * direction).real)
        breakpoints, centre = turned.breakpoints[0], problem.survey["centre"][0]
        inner = np.array([breakpoints[0], np.fmax.reduce(breakpoints)])
        if np.isnan(inner[0]):
            inner[:] = 0 if problem.equation.operator.directions else centre * np.cos(theta / 2)
        self.anchors = problem.contour(0, inner, theta)
        self.tails = np.flatnonzero(x < inner[0])[::-1], np.flatnonzero(x > inner[1])

    def from_continuum(self, z: np.ndarray) -> np.ndarray:
        """The distance, which no singular value's infimum exceeds; inf if there is no continuum."""
        turn = np.exp(1j * np.angle(self.ends["slowness"] * self.turn**2))
        distances = _from_half_line((z[:, None] - self.ends["limit"]) * turn)
        return np.fmin.reduce(distances, axis=1, initial=np.inf)

    def from_symbol(self, z: np.ndarray) -> np.ndarray:
        """The distance to the values U + k²/S, near which wave packets make H − z small."""
        offset = (z[:, None] - self.height) * np.exp(1j * np.angle(self.slowness))
        return np.asarray(np.fmin.reduce(_from_half_line(offset), axis=1))

    def humps(self, z: complex) -> np.ndarray:
        """The t at which a solution may peak: wells, and where it turns from growth to decay."""
        q = (self.height - z) * self.slowness
        i = np.flatnonzero((q.imag[1:] * q.imag[:-1] < 0) & (q.real[1:] < 0))
        wells = np.append(self.ends["well"], self.problem.survey["centre"])
        turning = self.t[i] + (self.t[i + 1] - self.t[i]) * q.imag[i] / (q.imag[i] - q.imag[i + 1])
        return np.append(turning, self.problem.contour(0, wells, self.theta))

    def sheets(self, z: np.ndarray) -> np.ndarray:
        """(z, side): the γ whose solution decays along the contour."""
        gamma = np.sqrt((self.ends["limit"] - z[:, None]) * self.ends["slowness"] * self.turn**2)
        return np.where(np.isnan(gamma), 1, gamma / self.turn)

    def _cut(
        self, side: int, z: np.ndarray, sigma: np.ndarray, depth: float, negligible: float
    ) -> _Cut:
        """Where vectors have decayed by the action `depth`, or U − limit is `negligible`."""
        probes, end = self.tails[side], self.ends[side]
        probes = probes[np.logical_and.accumulate(np.abs(self.height[probes]) < 1e100)]
        distance, slowness = np.abs(self.t[probes] - self.anchors[side]), self.slowness[probes]
        q = (self.height[probes] - z[:, None]) * slowness
        # The slowest γ of (γ² − q)(γ² − q̄) = σ²|S|².
        product = np.sqrt(np.abs(q) ** 2 - (sigma[:, None] * np.abs(slowness)) ** 2)
        rate = np.sqrt(0.5 * (q.real + product)) - np.sqrt(np.maximum(0.5 * (q.real - product), 0))
        rate -= self.drift[probes]
        rate = np.minimum(rate[:, 1:], rate[:, :-1])
        stalls = ~(rate >= 0) | ((q.imag[:, 1:] * q.imag[:, :-1] < 0) & (q.real[:, 1:] < 0))
        beyond = ~np.logical_or.accumulate(stalls[:, ::-1], axis=1)[:, ::-1]
        action = np.cumsum(np.where(beyond, rate * np.diff(distance), 0), axis=1).min(axis=0)
        enough = action > depth
        if end["kind"] == OPEN and (self.problem.equation.is_plain or not end["long_range"]):
            rest = np.abs(self.height[probes] - end["limit"])
            rest += np.abs(np.abs(slowness / slowness[-1]) - 1) * np.abs(z - end["limit"]).max()
            rest[rest < 4 * EPS * (np.abs(z).max() + abs(end["limit"]))] = 0
            enough |= np.maximum.accumulate(rest[::-1])[-2::-1] < negligible * np.exp(action)
        enough &= distance[1:] > 0.1 * self.problem.survey["scale"][0]
        at = float(distance[1:][enough.argmax()]) if enough.any() else np.inf
        return _Cut(at, distance[1:], action)

    def _shorten_series(self, panels: np.ndarray, side: int, cut: _Cut) -> None:
        """Where vectors have decayed, an error in a panel counts for as little as their square."""
        offset = (panels["centre"] - self.anchors[side]) / (self.turn[side] * (2 * side - 1))
        action = np.interp(offset.real - np.abs(panels["half"]), cut.distance, cut.action, 0)
        spared = np.minimum(_SPARED_PER_ACTION * action, _MOST_SPARED)
        # By Cauchy's estimate no term gains more than this, in the logarithm of the error.
        gain = 1 - np.log(EPS) / np.maximum(panels["order"], 1)
        panels["order"] -= (spared / gain).astype(panels["order"].dtype)

    def course(
        self,
        z: np.ndarray,
        sigma: np.ndarray,
        depth: float,
        negligible: float,
        finer: np.ndarray | float,
        is_graded: bool = False,
    ) -> Courses | None:
        """One for all z, and singular values up to `sigma`. Its mesh serves z ± `finer` too.

        If it `is_graded`, its tails keep only the digits that those singular values need.
        """
        outer = corners(z)
        tried = np.append(outer, np.argmin(self.from_continuum(z) - sigma))
        cuts = {
            side: self._cut(side, z[tried], sigma[tried], depth, negligible)
            for side in np.flatnonzero(self.ends["kind"] >= OPEN).tolist()
        }
        left, right = (cuts[side].at if side in cuts else 0.0 for side in (0, 1))
        if max(left, right) == np.inf:
            return None
        trials = new_trials(0, z[outer] + np.max(finer) * np.exp(-0.25j * np.pi * np.arange(8)))
        trials["path"] = self.path
        courses = Courses(
            self.problem.for_rays,
            trials,
            cuts=(left, right),
            together=True,
            known=True,
            most_panels=_MOST_PANELS,
        )
        for side, cut in cuts.items() if is_graded else ():
            self._shorten_series(courses.panels[: courses.lengths[0]], side, cut)
        return courses
