"""The least singular value σ of H − z, which is 1/‖(H − z)⁻¹‖, by counts.

Rounding moves σ by about 1e-15·|z|, as it does that of a matrix. Smaller ones need `green`.
"""

from typing import Any, NamedTuple

import numpy as np

from kernels.records import EPS, OPEN
from kernels.singular import singular_phases
from kernels.tails import DEPTH
from sweep.definition.variables import Reason
from sweep.solver.instability.ray import Ray, corners
from sweep.solver.shooting.course import Courses

_MOST_STEPS = 80
_MOST_ROUNDS = 12
_BRACKET = 0.3  # of the tolerance
# Of that: how far below the σ foreseen a count is aimed, and may then seem to be. The slope could
# be three times less than it seemed, and σ still lie in the bracket.
_AIM, _FORESEEN = 0.15, 1 / 3
_FINER = 4.0  # times σ, by which z is moved for the mesh: the angle then turns by under π a step


class Least(NamedTuple):
    sigma: np.ndarray
    error: np.ndarray  # relative
    slope: np.ndarray  # of the angle in σ
    reason: np.ndarray  # why there is no value


class _Phase:
    """The angle of `kernels.singular` along one course, as a function of z and σ."""

    def __init__(self, ray: Ray, courses: Courses) -> None:
        self.ray, self.course, own = ray, courses.records[0], np.s_[: courses.lengths[0]]
        self.panels, self.series = courses.panels[own], courses.series[own]
        self.noise = 4 * EPS * (len(self.panels) + 4)

    def __call__(self, z: np.ndarray, sigma: np.ndarray) -> np.ndarray:
        starts = np.zeros((len(z), 2, 3), complex)
        starts[..., 0], starts[..., 1] = self.course["value"], self.course["flux"]
        for side in np.flatnonzero(self.ray.ends["kind"] == OPEN):
            # With constant coefficients (f, g)'' = M(f, g), and those that decay have √M as slope.
            end, turn = self.ray.ends[side], self.ray.turn[side]
            kinetic, slowness = end["kinetic"] / turn, end["slowness"] * turn**2
            q, coupling = (end["limit"] - z) * slowness, sigma * abs(slowness)
            product = np.sqrt((np.abs(q) - coupling) * (np.abs(q) + coupling))
            below = (np.abs(q.imag) - coupling) * (np.abs(q.imag) + coupling) / (product - q.real)
            total = np.where(q.real > 0, q.real + product, below)
            over = (1 - 2 * side) / np.sqrt(2 * total)
            starts[:, side, 0], starts[:, side, 1] = 1, kinetic * (total + 1j * q.imag) * over
            starts[:, side, 2] = -coupling * abs(kinetic) * over
        return singular_phases(self.panels, self.series, z, sigma, starts)  # type: ignore[no-any-return]


class _Secants:
    """Finds σ for a row of z, within `limits` (2, z), from a `guess` (2, z) of it and of the slope.

    A negative angle is a count, which shows that no singular value lies below. One lies just above
    if the angle there is as small as was foreseen, or else if a second count says so.
    """

    def __init__(
        self, phase: _Phase, z: np.ndarray, limits: np.ndarray, guess: np.ndarray, width: float
    ) -> None:
        self.phase, self.z, self.limits, self.width = phase, z, limits, width
        self.low, self.high = np.zeros(len(z)), np.full(len(z), np.inf)
        self.root, self.slope = guess.copy()
        self.next = np.fmin(self.root * (1 - _AIM * width), limits[1]).clip(*limits)
        self.is_guessed = np.isfinite(self.root)
        self.last, self.last_angle, self.last_step = np.full((3, len(z)), np.nan)

    def _is_foreseen(self, busy: np.ndarray, angle: np.ndarray) -> np.ndarray:
        here, is_aimed = self.next[busy], np.abs(self.root[busy] / self.next[busy] - 1) < self.width
        most = _FORESEEN * self.width * here * self.slope[busy]
        return np.asarray(is_aimed & (-most < angle) & (angle < -self.phase.noise))

    def _aim(self, busy: np.ndarray, way: np.ndarray, root: np.ndarray, had_slope: Any) -> None:
        """A step too short to close the bracket is lengthened, and one that stalls halves it."""
        here, low, high, last_step = (
            a[busy] for a in (self.last, self.low, self.high, self.last_step)
        )
        (floor, ceiling), slope, shortest = self.limits[:, busy], self.slope[busy], 0.9 * self.width
        blind = np.where(
            self.is_guessed[busy], np.minimum(100 * np.nan_to_num(last_step), 0.5), 0.5
        )
        step = np.abs(root * (1 - _AIM * self.width) / here - 1)
        step = np.maximum(np.where(np.isnan(slope), blind, step), shortest)
        is_sound = (slope > 0) & (root <= high) & ((root >= low) | (low == 0))
        stalls = ((step > 0.6 * last_step) & had_slope | ~is_sound) & ~np.isnan(slope)
        outwards = np.where(low == 0, np.maximum(0.1 * here, floor), np.minimum(3 * here, ceiling))
        halved = np.where((low > 0) & (high < np.inf), self._middle(busy), outwards)
        self.next[busy] = np.where(stalls, halved, (here * (1 + way * step)).clip(floor, ceiling))
        self.last_step[busy] = np.where(stalls | (~had_slope & ~np.isnan(slope)), np.nan, step)

    def _middle(self, busy: np.ndarray) -> np.ndarray:
        floor, ceiling = self.limits[:, busy]
        low, high = np.maximum(self.low[busy], floor), np.minimum(self.high[busy], ceiling)
        return np.asarray(np.sqrt(low * high))

    def _step(self, busy: np.ndarray) -> np.ndarray:
        """One count for each of these. Returns those that need more."""
        angle = self.phase(self.z[busy], here := self.next[busy])
        foreseen, change = self._is_foreseen(busy, angle), angle - self.last_angle[busy]
        had_slope, telling = ~np.isnan(self.slope[busy]), np.abs(change) > 10 * self.phase.noise
        slope = np.where(telling, change / (here - self.last[busy]), self.slope[busy])
        # A neighbour's slope is too rough to improve a guess that is so good.
        root = np.where(foreseen & ~telling, self.root[busy], here - angle / slope)
        above = np.where(foreseen, here * (1 + self.width), np.where(angle < 0, np.inf, here))
        self.low[busy] = low = np.maximum(here * (angle < 0), self.low[busy])
        self.high[busy] = high = np.minimum(above, self.high[busy])
        self.root[busy] = np.where((low <= root) & (root <= high), root, self._middle(busy))
        self.slope[busy], self.last[busy], self.last_angle[busy] = slope, here, angle
        floor, ceiling = self.limits[:, busy]
        is_closed = (high <= low * (1 + self.width)) & ~np.isnan(slope)
        i = np.flatnonzero(~(is_closed | (high <= floor) | (low >= ceiling) | np.isnan(angle)))
        self._aim(busy[i], np.where(angle[i] < 0, 1, -1), root[i], had_slope[i])
        return busy[i]

    def solve(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """σ, its relative error and the slope. σ is 0 or inf if it is below or above its limits."""
        busy = np.arange(len(self.z))
        for _ in range(_MOST_STEPS):
            if not len(busy := self._step(busy)):
                break
        error = np.maximum(np.abs(self.high - self.root), np.abs(self.root - self.low))
        error += self.phase.noise / np.abs(self.slope)
        sigma = np.where(self.low >= self.limits[1], np.inf, self.root)
        sigma[self.high <= self.limits[0]] = 0
        return np.where(np.isnan(self.last_angle), np.nan, sigma), error / sigma, self.slope


def least_singular_values(ray: Ray, z: np.ndarray, guesses: np.ndarray, tolerance: float) -> Least:
    """For points near each other. σ is 0 on the continuum, and NaN where it is too small or lost.

    `guesses` (2, z) are of σ and of the slope, or NaN.
    A course serves σ up to a ceiling. Where there is none below that, the ceiling is raised, at
    most to the distance from the continuum.
    """
    problem, width, guess = ray.problem, _BRACKET * tolerance, guesses[0]
    height, energy = np.abs(z - problem.bottom[0]) + problem.energy[0], problem.energy[0]
    distance = ray.from_continuum(z)
    distance[distance <= 4 * EPS * np.abs(z)] = 0
    is_normal = problem.is_real[0] and not (ray.theta or problem.equation.has_drift)
    lower = np.abs(z.imag) * is_normal
    floor = np.minimum(EPS * height / tolerance, 1e-3 * distance)
    ceiling = ray.from_symbol(z[corners(z)]).max() + 2 * energy * (height / energy) ** (1 / 3)
    ceiling = np.where(
        np.isfinite(guess).all(), np.minimum(1.5 * guess.max(), 2 * ceiling), ceiling
    )
    sigma, error, slope = np.full((3, len(z)), np.nan)
    found = Least(sigma, error, slope, np.full(len(z), Reason.NOT_RESOLVED))
    busy, gap = np.arange(len(z)), 0.1 if ray.ends["long_range"].any() else 0.0
    for _ in range(_MOST_ROUNDS):
        near = distance[busy] * (1 - width) <= lower[busy]
        found.sigma[busy[near]], found.error[busy[near]] = distance[busy[near]], width
        if not len(busy := busy[~near]):
            break
        least = np.maximum(floor[busy], lower[busy] * (1 - width))
        top = np.minimum(
            np.maximum(ceiling[busy], 2 * least), distance[busy] * (1 - max(gap, 0.9 * width))
        )
        top = np.maximum(top, least * (1 + 0.05 * width))
        # What a cut leaves of a vector adds its square to σ².
        left = 0.1 * np.sqrt(width) * np.fmax(least, 0.1 * guess[busy]).min()
        depth = max(np.log(height.max() / left), DEPTH / 2)
        courses = ray.course(z[busy], top, depth, np.sqrt(width) * left, _FINER * top)
        if courses is None or not courses.lengths[0]:
            # The bounds so far may still be worth having.
            found.sigma[busy] = np.where(lower[busy] > 0.5 * distance[busy], distance[busy], np.nan)
            found.error[busy] = distance[busy] / lower[busy] - 1
            found.reason[busy] = (
                max(courses.records["fault"][0], 0) or Reason.NOT_RESOLVED
                if courses
                else Reason.NOT_RESOLVED
            )
            break
        given = z[busy], np.stack([least, top]), guesses[:, busy]
        sigma, error, found.slope[busy] = _Secants(_Phase(ray, courses), *given, width).solve()
        found.sigma[busy] = np.where((sigma > 0) & (sigma < np.inf), sigma, np.nan)
        found.error[busy] = error + 0.1 * width + (left / sigma) ** 2
        lower[busy], ceiling, gap = top, 4 * ceiling, 0.03 * gap
        busy = busy[sigma == np.inf]
    return found
