"""One step along a parameter: predict each level, correct it, and judge the result.

A step stands only if every level lands much nearer to its prediction than to any other root, and
no two levels, nor a level and the threshold, move much relative to each other.
"""

from typing import NamedTuple

import numpy as np

from sweep.solver.eigenvalues.front import Front
from sweep.solver.eigenvalues.newton import Polished, polish_on_good_paths
from sweep.solver.eigenvalues.predict import Prediction, differences, predict, turns_a_corner
from sweep.solver.eigenvalues.sturm import find_levels
from sweep.solver.problem.problem import Problem
from sweep.solver.shooting.course import move

_SHARE_OF_GAP = 0.2  # by which a prediction may miss
_SHARE_OF_DIFFERENCE = 0.7  # by which the difference of two levels may change
_SHARE_OF_HEIGHT = 0.9  # likewise, that of a level and the threshold
_UNRESOLVED = 1e-6  # in level spacings: about the square root of the rounding of W
_NO_DIGIT_LEFT = 1e11  # as a loss


class Attempt(NamedTuple):
    """Arrays are (line, column). `miss` and `motion` are at most 1 for a level that passes."""

    levels: np.ndarray
    guess: Prediction
    found: Polished
    height: np.ndarray
    miss: np.ndarray
    motion: np.ndarray
    unresolved: np.ndarray  # whether it started too near another level to be told from it


def _counted_by_zeros(problem: Problem, front: Front) -> np.ndarray:
    """Real bound states in separate wells can be closer than Newton's method could tell."""
    lines = problem.is_real & problem.survey["partitioned"] & ~problem.falls
    if not lines.any():
        return np.zeros(front.levels.shape, bool)
    before = front.levels
    bound = (np.abs(before["z"].imag) <= before["error"]) & ~(front.height.real >= 0)
    return np.asarray(
        lines[:, None]
        & bound
        & ~(before["z"].real >= problem.threshold[:, None].real)
        & ~front.lost.any(axis=1, keepdims=True)
    )


def _by_zeros(problem: Problem, front: Front, levels: np.ndarray, chosen: np.ndarray) -> None:
    z, parity = np.where(chosen, front.levels["z"].real, np.inf), levels["parity"]
    rank = np.argsort(np.argsort(z, axis=1, kind="stable"), axis=1)
    zeros = ((rank[:, None] < rank[..., None]) & (parity[:, None] == parity[..., None])).sum(axis=2)
    find_levels(problem, found := levels[chosen], zeros[chosen])
    levels[chosen] = found


def _motion(
    front: Front, levels: np.ndarray, excused: np.ndarray, counted: np.ndarray, foreseen: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Of each level relative to the others, and whether it was unresolved from one."""
    before, after = (differences(z, levels["parity"]) for z in (front.levels["z"], levels["z"]))
    size, error = np.abs(before), front.levels["error"]
    motion = np.abs(after - before) / (_SHARE_OF_DIFFERENCE * np.maximum(size, np.abs(after)))
    exempt = excused[:, None] & excused[..., None]
    if (motion > 0.5).any():
        errors = error + levels["error"]
        noise = 10 * (errors[:, None] + errors[..., None]) / np.minimum(size, np.abs(after))
        exempt |= turns_a_corner(before, after, np.minimum(noise, 0.1))
        # Two that close in or part along a straight line, as foreseen, have not gone round.
        straight = np.abs(np.angle(after / before)) < 0.1
        exempt |= straight & foreseen[:, None] & foreseen[..., None]
    unresolved = (
        (size < 3 * (error[:, None] + error[..., None])) & ~(counted[:, None] & counted[..., None])
    ).any(axis=2)
    return np.fmax.reduce(np.where(exempt, 0, motion), axis=2, initial=0), unresolved


def attempt(problem: Problem, front: Front, place: np.ndarray, precision: float) -> Attempt:
    """`problem` holds each line at its `place`."""
    guess = predict(front.places, front.history, place, front.levels["parity"])
    levels, alive = front.levels.copy(), np.isfinite(front.levels["z"])
    levels["point"] = np.arange(len(front))[:, None]
    # A wild guess would need a huge mesh, only to be refused.
    bottom = problem.bottom[:, None]
    tame = np.abs(guess.z - bottom) < 30 * (np.abs(levels["z"] - bottom) + problem.energy[:, None])
    move(problem, levels, np.where(tame, guess.z, np.nan))
    counted, guesses = _counted_by_zeros(problem, front) & alive, levels["z"].copy()
    gap = np.fmin.reduce(np.abs(differences(guess.z, levels["parity"])), axis=2, initial=np.inf)
    levels["z"][counted] = np.nan
    found = polish_on_good_paths(
        problem,
        levels,
        front.tolerated,
        np.maximum(gap, _UNRESOLVED * problem.energy[:, None] + 100 * front.levels["error"]),
        precision,
    )
    off = np.maximum(np.abs(levels["z"] - guess.z), guess.error)
    # A level that has jumped past an unknown neighbour may find itself with room to spare.
    isolation = np.minimum(found.isolation, np.where(guess.paired, np.inf, front.isolation))
    # Nothing is known of how a neighbour that is not followed moves, so it is given more room.
    room = np.minimum(
        np.minimum(gap, found.spacing), np.where(gap < 1.2 * isolation, 1.5, 0.6) * isolation
    )
    # On an exceptional point the two are one root, to within their errors.
    merged = (
        guess.paired
        & (gap < 30 * levels["error"])
        & (levels["error"] < 10 * _UNRESOLVED * found.spacing)
    )
    room = np.where(merged, 100 * levels["error"], room)
    levels["error"][merged] += (off + gap)[merged]
    miss = np.where(
        found.converged & (found.loss < _NO_DIGIT_LEFT), off / (_SHARE_OF_GAP * room), np.inf
    )
    # A miss far beyond the extrapolation's last term shows a branch point on the way.
    miss *= np.where(~guess.paired & (off > 10 * guess.error), 3, 1)
    # Only a true crossing keeps to its prediction to within rounding.
    exact = (off < 30 * (levels["error"] + front.levels["error"])) & ~problem.survey["partitioned"][
        :, None
    ]
    if counted.any():
        levels["z"][counted] = guesses[counted]
        _by_zeros(problem, front, levels, counted)
        miss[counted] = np.where(np.isfinite(levels["z"][counted]), 0, np.inf)
    motion, unresolved = _motion(front, levels, exact | counted | merged, counted, miss < 0.1)
    height = levels["z"] - problem.threshold[:, None]
    if not np.isnan(problem.threshold).all():
        aimed = np.where(miss <= 1, height, guess.z - problem.threshold[:, None])
        change = np.abs(aimed - front.height) / np.maximum(np.abs(aimed), np.abs(front.height))
        motion = np.fmax(motion, change / _SHARE_OF_HEIGHT)
    miss = np.where(alive, np.where(miss >= 0, miss, np.inf), 0)
    return Attempt(levels, guess, found, height, miss, motion, unresolved)
