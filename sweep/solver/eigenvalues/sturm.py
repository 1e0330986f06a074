"""Bound states of a real operator, each found by its number of zeros.

The Prüfer angles of the solutions from the two ends add up to an angle that rises with z, and is
(k + 1)π at the eigenvalue with k zeros. Newton's method on it, within a bracket, finds no other.
"""

import numpy as np

from kernels.records import EPS, SINGULAR
from sweep.solver.problem.problem import Problem
from sweep.solver.shooting.angle import prufer_angle
from sweep.solver.shooting.course import FIRST_SHEET, Courses, new_trials, solution_error

_MOST_STEPS = 200
_CLOSEST = 1e-13  # in level spacings: a level nearer than this to the threshold is not bound
_RISES = 2.0 ** np.arange(-4, 44)


def ceilings(problem: Problem) -> np.ndarray:
    """The highest z at which a level counts as bound."""
    threshold = problem.threshold.real
    return np.where(
        np.isnan(threshold), np.inf, threshold - _CLOSEST * (problem.energy + np.abs(threshold))
    )


def _has_none(problem: Problem) -> np.ndarray:
    """Where U alone shows that nothing is bound."""
    plain = (problem.point_binding == 0) & (problem.ends["kind"] != SINGULAR).all(axis=1)
    return (
        plain & (problem.bottom.real >= ceilings(problem)) & problem.equation.is_plain
    ) | problem.falls


def count_below(problem: Problem, z: float, parity: int) -> float:
    """How many levels a problem of one point has below z and its ceiling. NaN if unknown."""
    if _has_none(problem)[0]:
        return 0
    trials = new_trials(0, np.minimum(z, ceilings(problem)), parity)
    shots = Courses(problem, trials).shoot(trials["z"])
    if problem.phase is not None:
        return float(ring_count(shots)[0])
    turns, rest = prufer_angle(shots)
    return float(np.floor(turns + rest / np.pi)[0])


def semiclassical_rise(problem: Problem, phase: np.ndarray) -> np.ndarray:
    """z − bottom at which ∫√((z − U)·w/p) dx = π·phase, at the last point (Bohr and Sommerfeld).

    For a complex U its distance from the bottom stands in for its height.
    """
    x, form, survey = problem.grid, problem.normal_form, problem.survey[-1]
    height = form[1:, 0] - survey["bottom"]
    height = height.real if survey["is_real"] else np.abs(height)
    rise = survey["energy"] * _RISES
    if (room := (problem.threshold[-1] - survey["bottom"]).real) > 0:
        rise = room * _RISES / (_RISES + 256)
    widths = np.diff(x)
    used = (
        (height < rise[-1]) & (widths > 1e-3 * survey["scale"]) & (widths < 1e6 * survey["scale"])
    )
    widths = (widths * np.sqrt(np.abs(form[1:, 2])))[used]
    action = np.sqrt(np.maximum(rise[:, None] - height[used], 0)) @ widths / np.pi
    return np.asarray(np.exp(np.interp(np.log(phase), np.log(action + 1e-9), np.log(rise))))


def _first_guesses(problem: Problem, trials: np.ndarray, zeros: np.ndarray) -> np.ndarray:
    point, last = trials["point"], np.flatnonzero(problem.fault == 0)[-1]
    reference = problem if last == len(problem) - 1 else problem.single(last)
    phase = zeros + (0.25 + 0.5 * trials["parity"] if problem.equation.folded else 0.6)
    rise = semiclassical_rise(reference, phase) * problem.energy[point] / problem.energy[last]
    return np.asarray(problem.bottom[point].real + rise)


def _assess(shots: np.ndarray, zeros: np.ndarray, lengths: np.ndarray) -> tuple[np.ndarray, ...]:
    """How far the angle is past that of the level, Newton's step, and the error that this step
    leaves if it is the last that is needed, or else inf."""
    turns, rest = prufer_angle(shots)
    miss, slope = (turns - zeros - 1) * np.pi + rest, shots["square"].real
    # Near a close neighbour the angle bends sharply, which shows as a large error of u.
    roughness = solution_error(shots) + shots["norm_error"] / shots["norm"]
    bend = miss**2 * (1 + roughness / (30 * EPS * (lengths + 1)))
    converged = (np.abs(miss) < 1e-6) & (bend < 0.05 * shots["error"]) & (shots["error"] < 1e-8)
    return miss, -miss / slope, np.where(converged, shots["error"] / slope, np.inf)


def ring_count(shots: np.ndarray) -> np.ndarray:
    """How many levels of a ring lie below z. They interlace with those of Dirichlet ends."""
    dirichlet = np.floor(shots["angle"] / np.pi)
    return np.asarray(dirichlet + ((1 - 2 * (dirichlet % 2)) * shots["wronskian"].real > 0))


def _assess_on_ring(
    shots: np.ndarray, n: np.ndarray, lengths: np.ndarray
) -> tuple[np.ndarray, ...]:
    """As `_assess`. Level n has an angle between nπ and (n + 1)π, and W' of the sign (−1)ⁿ."""
    spacing, off = np.pi / shots["norm"], shots["angle"] / np.pi - n - 0.5
    step = shots["steps"][np.arange(len(n)), n % 2]
    near = (np.abs(off) < 0.75) & (np.abs(step) < spacing)
    step, side = np.where(near, step.real, -off * spacing), np.sign(ring_count(shots) - n - 0.5)
    # Several like wells put levels close together without a sign of it in one shot.
    converged = near & (np.abs(step) < np.minimum(2 * shots["step_error"], 1e-6 * spacing))
    return (
        side * np.maximum(np.abs(step), 1e-300),
        step,
        np.where(converged, shots["step_error"] + np.abs(step), np.inf),
    )


class _Brackets:
    """Keeps Newton's method safe, for a row of levels."""

    def __init__(self, ceiling: np.ndarray, unit: np.ndarray) -> None:
        self.ceiling, self.unit = ceiling, unit
        self.low, self.high = np.full(len(unit), -np.inf), np.full(len(unit), np.inf)
        self.last_miss = np.full(len(unit), np.inf)

    def next(self, z: np.ndarray, miss: np.ndarray, step: np.ndarray) -> np.ndarray:
        self.low, self.high = np.where(miss < 0, z, self.low), np.where(miss >= 0, z, self.high)
        stalled, self.last_miss = np.abs(miss) > 0.6 * self.last_miss, np.abs(miss)
        closed, reach = np.isfinite(self.high - self.low), 4 * (np.abs(z) + self.unit)
        trial = z + np.clip(
            np.where(stalled & ~closed, np.copysign(reach, step) / 4, step), -reach, reach
        )
        # Levels may crowd towards the threshold, so it is approached geometrically.
        way = self.ceiling - z
        closer = np.where(
            (way < 1e-12 * self.unit) | np.isinf(way), self.ceiling, self.ceiling - 0.1 * way
        )
        trial = np.minimum(trial, closer)
        inside = (self.low < trial) & (trial < self.high) & ~stalled
        return np.where(inside | ~closed, trial, 0.5 * (self.low + self.high))


def find_levels(problem: Problem, trials: np.ndarray, zeros: np.ndarray) -> np.ndarray:
    """Move a row of trials to the levels with so many zeros, from their z unless that is NaN.

    Returns which have no such level. There, and where the search fails, z becomes NaN.
    """
    point, z = trials["point"], trials["z"].real.copy()
    absent = _has_none(problem)[point] & (problem.fault[point] == 0)
    busy = ~absent & (problem.fault[point] == 0)
    if (busy & np.isnan(z)).any():
        z = np.where(np.isnan(z), _first_guesses(problem, trials, zeros), z)
    unit, ceiling = problem.energy[point], ceilings(problem)[point]
    z, brackets, courses = (
        np.where(z < ceiling, z, ceiling - 0.1 * unit),
        _Brackets(ceiling, unit),
        None,
    )
    trials["path"], trials["sheet"], error = 0, FIRST_SHEET, np.full(len(z), np.inf)
    floor = np.abs(problem.bottom[point]) + unit
    for _ in range(_MOST_STEPS):
        if not busy.any():
            break
        trials["z"] = np.where(busy, z, np.nan)
        if courses is None or (busy & ~courses.serves(z)).any():
            courses = Courses(problem, trials)
        shots = courses.shoot(trials["z"])
        rounding = 2 * EPS * (np.abs(z) + unit)
        assess = _assess if problem.phase is None else _assess_on_ring
        miss, step, noise = assess(shots, zeros, courses.lengths)
        # Where the solutions meet at a poor place the angle bends more than one shot can show.
        left = np.abs(step) * np.fmin(2 * (miss / brackets.last_miss) ** 2, 1)
        converged = (left <= noise) & (step**2 <= rounding * (ceiling - z))
        converged &= (noise < np.inf) & ((brackets.last_miss < np.inf) | (np.abs(step) < noise))
        following = brackets.next(z, miss, step)
        pinched = busy & (brackets.high - brackets.low <= 4 * rounding)
        # Within a cluster only the backward error, a change of V by its rounding, is known.
        backward = 8 * EPS * (np.abs(z) + floor) * (courses.lengths + 8)
        if problem.phase is not None:
            backward = np.maximum(backward, shots["step_error"])
        error = np.where(converged, noise + left + rounding, np.where(pinched, backward, error))
        absent |= (miss < 0) & (z >= ceiling)
        busy &= np.isinf(error) & ~absent & ~np.isnan(miss)
        z = np.where(converged, z + step, np.where(busy, following, z))
    trials["z"], trials["error"] = np.where(np.isinf(error) | absent, np.nan, z), error
    return np.asarray(absent)
