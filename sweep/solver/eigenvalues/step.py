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
from sweep.solver.eigenvalues.way import Way
from sweep.solver.problem.arrays import joined
from sweep.solver.problem.problem import Problem
from sweep.solver.shooting.course import clearance, move

_SHARE_OF_GAP = 0.2  # by which a prediction may miss
_SHARE_OF_DIFFERENCE = 0.7  # by which the difference of two levels may change
_SHARE_OF_HEIGHT = 0.9  # likewise, that of a level and the threshold
_UNRESOLVED = 1e-6  # in level spacings: about the square root of the rounding of W
_NO_DIGIT_LEFT = 1e11  # as a loss
_WITHIN_ROUNDING = 30.0  # errors
_WILD = 30.0  # times further from the bottom: such a guess needs a huge mesh, only to be refused
# The room that a level has, as a share of the distance to the nearest root that Newton's steps
# show. Nothing is known of how a neighbour that is not followed moves, so that one leaves less.
_ROOM_BESIDE_FOLLOWED, _ROOM_BESIDE_UNKNOWN, _IS_THAT_ROOT = 1.5, 0.6, 1.2
# A miss so far beyond the extrapolation's last term shows a branch point, and counts for more.
_BEYOND_LAST_TERM, _WEIGHT_OF_SURPRISE = 10.0, 3.0
# The next step aims at these shares of the miss and the motion that would be refused.
_AIMED_MISS, _AIMED_MOTION = 0.4, 0.85
_LEAST_SHRINK, _MOST_SHRINK = 0.6, 0.25  # of a step that was refused
_MOST_GROWTH = np.array([1, 300, 30, 7, 4, 4])  # of a step, by the number of places passed


class Attempt(NamedTuple):
    """Arrays are (line, column). `miss` and `motion` are at most 1 for a level that passes."""

    problem: Problem  # of each line at its place
    place: np.ndarray  # (line)
    levels: np.ndarray
    guess: Prediction
    found: Polished
    height: np.ndarray
    miss: np.ndarray
    motion: np.ndarray
    unresolved: np.ndarray  # whether it started too near another level to be told from it
    failing: np.ndarray


def _counted_by_zeros(problem: Problem, front: Front) -> np.ndarray:
    """Real bound states in separate wells can be closer than Newton's method could tell."""
    lines = problem.is_real & problem.survey["partitioned"] & ~problem.falls
    if not np.count_nonzero(lines):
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
    if np.count_nonzero(motion > 0.5):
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


def _predicted(problem: Problem, front: Front, guess: Prediction) -> np.ndarray:
    levels, bottom = joined(front.levels), problem.bottom[:, None]
    levels["point"] = np.arange(len(front))[:, None]
    farthest = _WILD * (np.abs(levels["z"] - bottom) + problem.energy[:, None])
    move(problem, levels, np.where(np.abs(guess.z - bottom) < farthest, guess.z, np.nan))
    return levels


def _room(front: Front, guess: Prediction, found: Polished, gap: np.ndarray) -> np.ndarray:
    """The distance to the nearest other root, whether that is followed or not."""
    # A level that has jumped past an unknown neighbour may find itself with room to spare.
    isolation = np.minimum(found.isolation, np.where(guess.paired, np.inf, front.isolation))
    share = np.where(gap < _IS_THAT_ROOT * isolation, _ROOM_BESIDE_FOLLOWED, _ROOM_BESIDE_UNKNOWN)
    return np.asarray(np.minimum(np.minimum(gap, found.spacing), share * isolation))


def attempt(problem: Problem, front: Front, place: np.ndarray, precision: float) -> Attempt:
    """`problem` holds each line at its `place`."""
    guess = predict(front.places, front.history, place, front.levels["parity"])
    levels, alive = _predicted(problem, front, guess), np.isfinite(front.levels["z"])
    z, error, old_error = levels["z"], levels["error"], front.levels["error"]
    counted, guesses = _counted_by_zeros(problem, front) & alive, z.copy()
    gap = np.fmin.reduce(np.abs(differences(guess.z, levels["parity"])), axis=2, initial=np.inf)
    radius = np.maximum(gap, _UNRESOLVED * problem.energy[:, None] + 100 * old_error)
    z[counted] = np.nan
    found = polish_on_good_paths(problem, levels, front.tolerated, radius, precision)
    off, room = np.maximum(np.abs(z - guess.z), guess.error), _room(front, guess, found, gap)
    # On an exceptional point the two are one root, to within their errors.
    if np.count_nonzero(merged := guess.paired & (gap < _WITHIN_ROUNDING * error)):
        merged &= error < 10 * _UNRESOLVED * found.spacing
        room[merged] = 100 * error[merged]
        error[merged] += (off + gap)[merged]
    miss = off / (_SHARE_OF_GAP * room)
    miss[~guess.paired & (off > _BEYOND_LAST_TERM * guess.error)] *= _WEIGHT_OF_SURPRISE
    miss[~(found.converged & (found.loss < _NO_DIGIT_LEFT) & (miss >= 0))] = np.inf
    # Only a true crossing keeps to its prediction to within rounding.
    exact = (off < _WITHIN_ROUNDING * (error + old_error)) & ~problem.survey["partitioned"][:, None]
    if np.count_nonzero(counted):
        z[counted] = guesses[counted]
        _by_zeros(problem, front, levels, counted)
        miss[counted] = np.where(np.isfinite(z[counted]), 0, np.inf)
    motion, unresolved = _motion(front, levels, exact | counted | merged, counted, miss < 0.1)
    height = z - problem.threshold[:, None]
    if problem.has_limit:
        aimed = np.where(miss <= 1, height, guess.z - problem.threshold[:, None])
        change = np.abs(aimed - front.height) / np.maximum(np.abs(aimed), np.abs(front.height))
        motion = np.fmax(motion, change / _SHARE_OF_HEIGHT)
    miss[~alive] = 0
    failing = (np.maximum(miss, motion) > 1) | unresolved
    return Attempt(problem, place, levels, guess, found, height, miss, motion, unresolved, failing)


def leaving(way: Way, front: Front, tried: Attempt) -> np.ndarray:
    """Which levels have reached a threshold, or left the sector."""
    if not (problem := tried.problem).has_limit:
        return np.zeros(tried.miss.shape, bool)
    passed, aimed, closest = tried.miss <= 1, tried.levels, way.closest(problem)[:, None]
    if not passed.all():
        aimed = np.where(passed, aimed, front.levels)
        aimed["point"] = np.arange(len(front))[:, None]
        move(problem, aimed, np.where(passed, aimed["z"], tried.guess.z))
    height = np.abs(front.height)
    near = (clearance(problem, aimed) < closest) & (passed | (height < 30 * closest))
    # No path serves a level that is outside, so its prediction must do if that is close.
    margin = way.sector.margin(problem, aimed)
    is_close = (margin > -0.05) & (tried.guess.error < 0.01 * height) & (tried.motion < 0.3)
    outside = (margin < 0) & (passed | is_close)
    return np.asarray((near | outside) & np.isfinite(front.levels["z"]))


def next_length(front: Front, tried: Attempt, refused: np.ndarray) -> np.ndarray:
    """Of each line's step. A miss grows as the power of it that is the extrapolation's order."""
    order, miss = np.isfinite(front.places).sum(axis=1), tried.miss
    if np.count_nonzero(early := (order == 2) & ~refused):
        # The last term of a straight line is the whole move, and says nothing of the next.
        share = np.fmin(np.abs(tried.levels["z"] - tried.guess.z) / tried.guess.error, 1)
        miss = np.where(early[:, None], miss * share, miss)
    factor = (_AIMED_MISS / miss.max(axis=1)) ** (1 / order)
    factor = np.minimum(factor, _AIMED_MOTION / tried.motion.max(axis=1))
    factor = np.maximum(factor, np.where(refused, _MOST_SHRINK, _LEAST_SHRINK))
    factor = np.minimum(factor, np.where(refused, _LEAST_SHRINK, _MOST_GROWTH[order]))
    planned = front.step * (factor >= 2)  # a stop may have cut it short
    return np.asarray(np.maximum(np.abs(tried.place - front.here) * factor, planned))
