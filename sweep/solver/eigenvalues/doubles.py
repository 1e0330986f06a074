"""Pairs of levels on a ring that are one to within rounding, as they are at a closed gap.

Newton's method leads both to the same root. But a shot there shows the other (`shooting.ring`).
"""

import numpy as np

from kernels.step import UNRESOLVED
from sweep.solver.eigenvalues.newton import SAME_ROOT, polish
from sweep.solver.problem.arrays import copied
from sweep.solver.problem.problem import Problem
from sweep.solver.shooting.course import Courses

_MOST_MISS = 0.01  # in level spacings, of a pair from its prediction


def partners(problem: Problem, roots: np.ndarray) -> np.ndarray:
    """The close neighbour of each of a row of roots, which may equal it; z is NaN without one.

    The errors of two that cannot be told apart are raised.
    """
    shots, others = Courses(problem, roots).shoot(roots["z"]), copied(roots)
    step = shots["steps"][np.arange(len(roots)), np.abs(shots["steps"]).argmax(axis=1)]
    others["z"] += np.where(np.isfinite(step), step, np.nan)
    blur = SAME_ROOT * (roots["error"] + shots["step_error"])
    others["z"][~polish(problem, others, 0.5 * np.abs(step) + blur).converged] = np.nan
    # At a Jordan block both may be off by more than they are apart.
    gap = np.abs(others["z"] - roots["z"])
    for part in (roots, others):
        part["error"] += np.where(gap < blur, 2 * gap, 0)
    return others


def _spacing(problem: Problem, z: np.ndarray) -> np.ndarray:
    """Roughly, for z (point, column)."""
    energy = problem.energy[:, None]
    return np.asarray(np.sqrt(energy * (np.abs(z - problem.bottom[:, None]) + energy)))


def are_double(problem: Problem, before: np.ndarray, guess: np.ndarray) -> np.ndarray:
    """Which levels (line, column) are too near their partners, before a step or after it, to be
    told apart. Those that are foreseen to cross on leaving are not."""
    near, z = UNRESOLVED * _spacing(problem, guess["z"]), before["z"]
    gap = np.abs(z - np.take_along_axis(z, guess["partner"], 1))
    close = ((gap < near) & ~guess["is_smooth"]) | (guess["gap"] + guess["error"] < near)
    close &= np.take_along_axis(guess["partner"], guess["partner"], 1) == np.arange(z.shape[1])
    return np.asarray(close & np.take_along_axis(close, guess["partner"], 1))


def find_doubles(
    problem: Problem, levels: np.ndarray, partner: np.ndarray, chosen: np.ndarray
) -> None:
    """Move such pairs from their guesses to their roots, or to NaN. The lower number gets the root
    that is nearer to the bottom, or else the lower one."""
    line, column = np.nonzero(chosen & (np.arange(levels.shape[1]) < partner))
    first, other = levels[line, column], partner[line, column]
    centre, room = 0.5 * (first["z"] + levels["z"][line, other]), _spacing(problem, levels["z"])
    first["z"][~polish(problem, first, most := _MOST_MISS * room[line, column]).converged] = np.nan
    second = partners(problem, first)
    pair = np.stack([first, second])
    pair["z"][:, ~(np.abs(pair["z"] - centre) < most).all(axis=0)] = np.nan
    further = np.diff(np.abs(pair["z"] - problem.bottom[line]), axis=0)[0]
    is_tie = np.abs(further) < SAME_ROOT * pair["error"].sum(axis=0)
    swapped = np.where(is_tie, np.diff(pair["z"].imag, axis=0)[0], further) < 0
    levels[line, column], levels[line, other] = np.where(swapped, pair[::-1], pair)
