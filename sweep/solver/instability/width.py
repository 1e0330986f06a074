"""The width Γ = −2 Im λ of a resonance, however small.

For real coefficients, Γ·∫w|u|² dx = 2·[Im(ū·v)] over any real interval. With its ends beyond the
barriers, where u is an outgoing wave, nothing cancels. Each such wave comes in along a turned
tail, and u then only grows on its way through the barrier.
"""

import numpy as np

from kernels.records import ANGLES, EPS, FALLING, NORM, OPEN
from sweep.solver.instability.states import from_end, start_from
from sweep.solver.problem.problem import Problem
from sweep.solver.shooting.course import Courses, decay_rates

_WELL_KNOWN = 1e-10  # a relative error of Im λ itself that needs no second method
_SHARES_OF_TURN = (0.5, 0.1, 0.0)  # tried in turn, since a tail may meet a pole


def _leaks(problem: Problem, levels: np.ndarray) -> np.ndarray:
    """(level, side): whether a wave leaves there."""
    kind, limit = problem.ends["kind"][levels["point"]], problem.limit[levels["point"]]
    return np.asarray(
        (kind == FALLING) | ((kind == OPEN) & (levels["z"].real[:, None] > limit.real))
    )


def _exits(
    problem: Problem, point: np.ndarray, lowest: np.ndarray, leaks: np.ndarray
) -> np.ndarray:
    """(group, side): just beyond the last place where U is above the lowest level; else NaN."""
    posed = problem if not problem.fault[-1] else problem.single(point[-1])
    x, parameters = posed.grid, {name: row[point] for name, row in problem.parameters.items()}
    v, p, w, b = np.moveaxis(problem.equation.at(parameters, x, x).real, -1, 0)
    above = (v + 0.25 * b**2 / p) / w > lowest[:, None]
    wells, breakpoints = problem.ends["well"][point], problem.breakpoints[point]
    scale = problem.survey["scale"][point]
    left = np.minimum(np.where(above[:, 1:], x[:-1], np.inf).min(axis=1), wells[:, 0] - scale)
    right = np.maximum(np.where(above[:, :-1], x[1:], -np.inf).max(axis=1), wells[:, 1] + scale)
    exits = np.stack(
        [
            np.fmin(left, breakpoints[:, 0] - scale),
            np.fmax(right, np.fmax.reduce(breakpoints, axis=1) + scale),
        ],
        axis=1,
    )
    return np.where(leaks, exits, np.nan)


def _nodes_at(courses: Courses, x: np.ndarray) -> np.ndarray:
    """The node of each course at its breakpoint x."""
    first, last = courses.records["first"], courses.records["last"]
    starts, owner = np.unique(np.where(first < last, first, last.max()), return_index=True)
    places = x[owner][np.searchsorted(starts, np.arange(last.max()), "right") - 1]
    passed = np.append(0, np.cumsum(courses.panels["branch"][: last.max()] < places))
    return np.asarray(first + passed[last] - passed[first])


def _from_flux(
    problem: Problem, levels: np.ndarray, exits: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """log Γ and its error, for levels whose paths pass through their `exits` (level, side)."""
    courses = Courses(problem, levels)
    inner, currents, errors = courses.records.copy(), np.zeros(exits.shape), np.zeros(exits.shape)
    for side in np.flatnonzero(np.isfinite(exits).any(axis=0)).tolist():
        leaks, tail = np.isfinite(exits[:, side]), courses.records.copy()
        tail["first" if side else "last"] = node = _nodes_at(courses, exits[:, side])
        wave = from_end(courses, tail, levels, side)
        changed = inner.copy()
        start_from(changed, side, wave)
        changed["last" if side else "first"] = node
        inner[leaks] = changed[leaks]
        currents[leaks, side] = np.abs((wave["value"].conj() * wave["flux"]).imag)[leaks]
        errors[leaks, side] = (2 * wave["error"] + EPS)[leaks] / currents[leaks, side]
    inner["anchor"] = inner["first"]
    shots = courses.shoot(levels["z"], NORM, courses=inner, z_error=levels["error"])
    logs = np.log(2 * currents / shots["norm"][:, None]) - np.log(4) * shots["gain"]
    log = np.logaddexp.reduce(logs, axis=1)
    error = (np.exp(logs - log[:, None]) * (errors + 2 * shots["size_error"])).sum(axis=1)
    # The action of the barrier is rounded, and changes with z.
    error += 4 * EPS * np.abs(log) + np.abs(log) * levels["error"] * (
        shots["norm"]
        + 1 / np.abs(levels["z"] - np.nan_to_num(problem.threshold[levels["point"]], nan=np.inf))
    )
    return log, error + shots["norm_error"] / shots["norm"] + 2 * np.abs(shots["wronskian"])


def _narrow_widths(
    problem: Problem, levels: np.ndarray, leaks: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    _, first, group = np.unique(
        4 * levels["point"] + leaks @ (1, 2), return_index=True, return_inverse=True
    )
    lowest = np.full(len(first), np.inf)
    np.minimum.at(lowest, group, levels["z"].real)
    turns = np.minimum(problem.turns[levels["point"], :, 1], np.pi / 4) * leaks
    turns *= np.where(decay_rates(problem, levels).imag > 0, -1, 1)
    exits = _exits(problem, point := levels["point"][first], lowest, leaks[first])
    through, levels = problem.with_breakpoints(point, exits), levels.copy()
    log, error = np.full(len(levels), np.nan), np.full(len(levels), np.inf)
    levels["point"], levels["path"] = group, 0
    for share in _SHARES_OF_TURN:
        if not len(i := np.flatnonzero(~(error < 10 * _WELL_KNOWN))):
            break
        levels["path"][:, ANGLES : ANGLES + 6] = share * turns.repeat(3, axis=1)
        its_log, its_error = _from_flux(through, levels[i], exits[group[i]])
        better = its_error < error[i]
        log[i[better]], error[i[better]] = its_log[better], its_error[better]
    return log, error


def widths(problem: Problem, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The natural logarithm of |Γ| for a row of levels, and the relative error of Γ."""
    z, leaks = levels["z"], _leaks(problem, levels)
    log, error = np.log(2 * np.abs(z.imag)), levels["error"] / np.abs(z.imag)
    is_real = problem.is_real[levels["point"]] & np.isfinite(z)
    bound = is_real & ~leaks.any(axis=1) & (np.abs(z.imag) <= levels["error"])
    log[bound], error[bound] = -np.inf, 0
    if len(i := np.flatnonzero(is_real & leaks.any(axis=1) & (error > _WELL_KNOWN))):
        its_log, its_error = _narrow_widths(problem, levels[i], leaks[i])
        better = its_error < error[i]
        log[i[better]], error[i[better]] = its_log[better], its_error[better]
    return log, error
