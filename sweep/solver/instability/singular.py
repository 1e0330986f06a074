"""The least singular value σ of H − z, which is 1/‖(H − z)⁻¹‖, between two counts.

Rounding moves σ by about 1e-15·|z|, as it does that of a matrix. Smaller ones need `green`.
"""

from typing import NamedTuple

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
_FINER = 4.0  # times σ, by which z is moved for the mesh: the angle then turns by under π a step


class Least(NamedTuple):
    sigma: np.ndarray
    error: np.ndarray  # relative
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


def _bracket(
    phase: _Phase, z: np.ndarray, limits: np.ndarray, guess: np.ndarray, width: float
) -> tuple[np.ndarray, np.ndarray]:
    """σ and its error by secants; 0 or inf where it is below or above its `limits` (2, z)."""
    low, high = np.zeros(len(z)), np.full(len(z), np.inf)
    sigma, slope, noise = (
        np.fmin(guess, limits[1]).clip(*limits),
        np.full(len(z), np.nan),
        np.zeros(len(z)),
    )
    last, last_angle, last_step = np.full((3, len(z)), np.nan)
    busy, roots = np.arange(len(z)), np.full(len(z), np.nan)
    for _ in range(_MOST_STEPS):
        here, (floor, ceiling) = sigma[busy], limits[:, busy]
        angle = phase(z[busy], here)
        low[busy] = below = np.maximum(here * (angle < 0), low[busy])
        high[busy] = above = np.minimum(np.where(angle < 0, np.inf, here), high[busy])
        last_rate = slope[busy]
        change = angle - last_angle[busy]
        telling = np.abs(change) > 10 * phase.noise
        slope[busy] = rate = np.where(telling, change / (here - last[busy]), slope[busy])
        root, way = here - angle / rate, np.where(angle < 0, 1, -1)
        inside = (below <= root) & (root <= above)
        middle = np.sqrt(np.maximum(below, floor) * np.minimum(above, ceiling))
        roots[busy], noise[busy] = np.where(inside, root, middle), phase.noise / np.abs(rate)
        # A step too short to close the bracket is lengthened, and one that stalls halves it.
        blind = np.where(
            np.isnan(guess[busy]), 0.5, np.minimum(100 * np.nan_to_num(last_step[busy]), 0.5)
        )
        step = np.maximum(np.where(np.isnan(rate), blind, np.abs(root / here - 1)), 0.9 * width)
        stalls = ((step > 0.6 * last_step[busy]) & ~np.isnan(last_rate)) | ~(
            (rate > 0) & (root <= above) & ((root >= below) | (below == 0))
        )
        following = (here * (1 + way * step)).clip(floor, ceiling)
        open_end = np.where(
            below == 0, np.maximum(0.1 * here, floor), np.minimum(3 * here, ceiling)
        )
        halved = np.where((below > 0) & (above < np.inf), middle, open_end)
        stalls &= ~np.isnan(rate)
        sigma[busy] = np.where(stalls, halved, following)
        last[busy], last_angle[busy] = here, angle
        last_step[busy] = np.where(stalls | (np.isnan(last_rate) & ~np.isnan(rate)), np.nan, step)
        done = (
            ((above <= below * (1 + width)) & ~np.isnan(rate))
            | (above <= floor)
            | (below >= ceiling)
            | np.isnan(angle)
        )
        if not len(busy := busy[~done]):
            break
    error = np.maximum(np.abs(high - roots), np.abs(roots - low)) + noise
    roots = np.where(high <= limits[0], 0, np.where(low >= limits[1], np.inf, roots))
    return np.where(np.isnan(last_angle), np.nan, roots), error / roots


def least_singular_values(ray: Ray, z: np.ndarray, guess: np.ndarray, tolerance: float) -> Least:
    """For points near each other. σ is 0 on the continuum, and NaN where it is too small or lost.

    A course serves σ up to a ceiling. Where there is none below that, the ceiling is raised, at
    most to the distance from the continuum.
    """
    problem, width = ray.problem, _BRACKET * tolerance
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
    found = Least(
        blank := np.full(len(z), np.nan), blank.copy(), np.full(len(z), Reason.NOT_RESOLVED)
    )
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
        sigma, error = _bracket(
            _Phase(ray, courses), z[busy], np.stack([least, top]), guess[busy], width
        )
        found.sigma[busy] = np.where((sigma > 0) & (sigma < np.inf), sigma, np.nan)
        found.error[busy] = error + 0.1 * width + (left / sigma) ** 2
        lower[busy], ceiling, gap = top, 4 * ceiling, 0.03 * gap
        busy = busy[sigma == np.inf]
    return found
