"""What to do where shorter steps do not help: drop a guard, add some, or leap."""

from typing import NamedTuple

import numpy as np

from sweep.solver.eigenvalues.boxes import Box
from sweep.solver.eigenvalues.contour import RootFinder
from sweep.solver.eigenvalues.front import Front, existing, unknown
from sweep.solver.eigenvalues.ranking import in_order
from sweep.solver.eigenvalues.step import Attempt
from sweep.solver.eigenvalues.way import Way
from sweep.solver.problem.problem import Problem
from sweep.solver.shooting.course import move

_LEAST_STEP = 1e-12  # of the way
_LOOKS_AGAIN = 0.01  # of the step at which neighbours were last looked for
_WIDEST_LEAP = 10.0  # in level spacings
_WIDENING = 30.0  # of the box in which a leap looks, if that held too few roots
_WIDEST_POLAR_BOX = 0.5  # as a half-width in w
_FAILURES_SPENT = 4  # of those that a box is allowed, so that a look around soon gives up


class Rescued(NamedTuple):
    is_refused: bool
    strangers: np.ndarray  # roots at the old place, which are to be followed from there


def rescue(way: Way, front: Front, tried: Attempt, row: int, at_goal: bool) -> Rescued:
    """For one line whose step was refused. May change its levels in `tried`."""
    failing, none = tried.verdict["failing"][row], tried.levels[row, :0]
    length = abs(tried.place[row] - front.here[row])
    if tried.problem.fault[row] and at_goal:
        tried.levels["z"][row], front.lost[row] = np.nan, True
        return Rescued(False, none)
    if length > way.short_step and not tried.verdict["unresolved"][row].any():
        return Rescued(True, none)
    numbered = np.arange(front.width) < way.numbers
    partners = tried.guess["paired"][row] & numbered[tried.guess["partner"][row]]
    if not (failing & (numbered | partners | (tried.verdict["motion"][row] > 1))).any():
        tried.levels["z"][row, failing] = np.nan
        return Rescued(False, none)
    is_least = length <= _LEAST_STEP * max(way.span, abs(front.here[row]))
    if is_least or (failing == tried.verdict["unresolved"][row]).all():
        _leap(front, tried, row, columns := np.flatnonzero(failing))
        front.lost[row, columns] |= np.isnan(tried.levels["z"][row, columns]) & numbered[columns]
        front.step[row] = 4 * length
        return Rescued(False, none)
    if length < _LOOKS_AGAIN * front.looked[row] and (tried.verdict["miss"][row] > 1).any():
        front.looked[row] = length
        return Rescued(True, _neighbours(way, front, tried, row))
    return Rescued(True, none)


def _box_around(finder: RootFinder, root: np.ndarray, radius: float) -> Box:
    """A square of about that half-width in z, on the root's own sheet, and a little off centre."""
    box = Box(0j, 0j, int(root["parity"][0]), complex(root["sheet"][0, finder.plane.other or 0]))
    centre = complex(finder.plane.locate(root, box)[0])
    half = radius / abs(finder.plane.stretch(root["z"][0]))
    half = min(half, _WIDEST_POLAR_BOX) if finder.plane.is_polar else half
    low, high = centre - half * (1 + 1.07j), centre + half * (1.03 + 1j)
    return box._replace(low=complex(low), high=complex(high), failures=_FAILURES_SPENT)


def _neighbours(way: Way, front: Front, tried: Attempt, row: int) -> np.ndarray:
    """The unknown roots near the level that does worst, at the place that was last reached."""
    column, problem = tried.verdict["miss"][row].argmax(), way.problem_of(front, row)
    finder = RootFinder(problem, known := front.own(row), way.paths)
    radius = np.fmin(0.4 * tried.found.spacing[row, column], 4 * problem.energy[0])
    finder.search([_box_around(finder, front.own(row, [column]), radius)])
    return unknown(finder.roots, known)


def _roots_near(
    problem: Problem, start: np.ndarray, radius: float, known: np.ndarray
) -> np.ndarray:
    finder = RootFinder(problem, known, [(0j, start["path"][0])])
    finder.search([_box_around(finder, start, radius)])
    return unknown(finder.roots, known)


def _old_order(problem: Problem, old: np.ndarray, unresolved: np.ndarray) -> np.ndarray:
    """Levels that could not be told apart keep the order of their numbers."""
    old["point"], old["error"] = 0, np.where(unresolved, np.inf, old["error"])
    old["z"] = np.where(unresolved, old["z"][0], old["z"])
    return in_order(problem, old)


def _leap(front: Front, tried: Attempt, row: int, columns: np.ndarray) -> None:
    """For levels that no step can tell apart: find the roots there, and keep them in order."""
    problem, levels, guesses = tried.problem.single(row), tried.levels[row], tried.guess["z"][row]
    levels["z"][columns], energy = np.nan, problem.energy[0]
    for column in columns:
        if not np.isnan(levels["z"][column]):
            continue
        start = front.own(row, [column])
        radius = 4 * abs(guesses[column] - start["z"][0]) + 1e3 * start["error"][0] + 1e-7 * energy
        move(problem, start, guesses[[column]])
        while radius < _WIDEST_LEAP * energy and not problem.fault[0]:
            near = np.abs(guesses[columns] - guesses[column]) < radius
            near &= (levels["parity"][columns] == start["parity"]) & np.isnan(levels["z"][columns])
            group, roots = columns[near], _roots_near(problem, start, radius, existing(levels))
            if len(roots) >= len(group):
                roots = roots[np.argsort(np.abs(roots["z"] - guesses[group].mean()))[: len(group)]]
                order = _old_order(
                    problem, front.levels[row, group], tried.verdict["unresolved"][row, group]
                )
                levels[group[order]] = roots[in_order(problem, roots)]
                break
            radius *= _WIDENING
    tried.height[row] = levels["z"] - problem.threshold[0]
