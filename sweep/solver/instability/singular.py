"""The least singular value σ of H − z, which is 1/‖(H − z)⁻¹‖, by counts.

Rounding moves σ by about 1e-15·|z|, as it does that of a matrix. Smaller ones need `green`.
"""

from typing import NamedTuple

import numpy as np

from kernels.records import EPS, OPEN
from kernels.singular import singular_phases
from kernels.tails import DEPTH
from sweep.definition.variables import Reason
from sweep.solver.instability.ray import Ray, corners
from sweep.solver.instability.secants import Secants
from sweep.solver.shooting.course import Courses

_MOST_ROUNDS = 12
_BRACKET = 0.3  # of the tolerance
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
        courses = ray.course(
            z[busy], top, depth, np.sqrt(width) * left, _FINER * top, is_graded=True
        )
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
        phase, given = _Phase(ray, courses), (z[busy], np.stack([least, top]), guesses[:, busy])
        sigma, error, found.slope[busy] = Secants(phase, phase.noise, *given, width).solve()
        found.sigma[busy] = np.where((sigma > 0) & (sigma < np.inf), sigma, np.nan)
        found.error[busy] = error + 0.1 * width + (left / sigma) ** 2
        lower[busy], ceiling, gap = top, 4 * ceiling, 0.03 * gap
        busy = busy[sigma == np.inf]
    return found
