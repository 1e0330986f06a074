"""One step along a parameter: predict each level, correct it, and judge the result."""

from typing import NamedTuple

import numpy as np

from kernels.predict import predict
from kernels.step import aim, judge
from sweep.solver.eigenvalues.doubles import are_double, find_doubles
from sweep.solver.eigenvalues.front import Front
from sweep.solver.eigenvalues.newton import Polished, polish_on_good_paths
from sweep.solver.eigenvalues.sturm import find_levels
from sweep.solver.eigenvalues.way import Way
from sweep.solver.problem.arrays import copied
from sweep.solver.problem.problem import Problem
from sweep.solver.shooting.course import clearance, move

# A level that cannot be found any more has left, if it was within so many times the closest that it
# is followed to a threshold; or if it is predicted outside by at most this angle, to this share of
# its height, and after no more than this motion.
_ABOUT_TO_ARRIVE, _JUST_OUTSIDE, _SURE_SHARE, _CALM = 30.0, 0.05, 0.01, 0.3


class Attempt(NamedTuple):
    """Arrays are (line, column)."""

    problem: Problem  # of each line at its place
    place: np.ndarray  # (line)
    levels: np.ndarray
    guess: np.ndarray  # PREDICTION records
    found: Polished
    height: np.ndarray
    verdict: np.ndarray  # VERDICT records


def _counted_by_zeros(problem: Problem, front: Front) -> np.ndarray:
    """Real bound states in separate wells can be closer than Newton's method could tell."""
    if not np.count_nonzero(lines := problem.is_real & problem.survey["partitioned"]):
        return np.zeros(front.levels.shape, bool)
    before = front.levels
    bound = (np.abs(before["z"].imag) <= before["error"]) & ~(front.height.real >= 0)
    return np.asarray(
        (lines & ~problem.falls)[:, None]
        & np.isfinite(before["z"])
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


def attempt(problem: Problem, front: Front, place: np.ndarray, precision: float) -> Attempt:
    """`problem` holds each line at its `place`."""
    guess, levels = predict(front.places, front.history, place, front.levels), copied(front.levels)
    radius = aim(levels, guess, problem.survey, problem.ends)
    # Levels that Newton's method could not tell apart are found by other means.
    counted = _counted_by_zeros(problem, front)
    doubles = problem.phase is not None and are_double(problem, front.levels, guess) & ~counted
    if any_apart := np.count_nonzero(apart := counted | doubles):
        guesses, levels["z"][apart] = levels["z"][apart], np.nan
    found = polish_on_good_paths(problem, levels, front.tolerated, radius, precision)
    if any_apart:
        levels["z"][apart] = guesses
        if np.count_nonzero(counted):
            _by_zeros(problem, front, levels, counted)
        if np.count_nonzero(doubles):
            find_doubles(problem, levels, guess["partner"], apart & ~counted)
    old = front.isolation, front.height, problem.survey
    verdict = judge(front.levels, levels, guess, found.progress, apart, *old)
    height = levels["z"] - problem.threshold[:, None]
    return Attempt(problem, place, levels, guess, found, height, verdict)


def leaving(way: Way, front: Front, tried: Attempt) -> np.ndarray:
    """Which levels have reached a threshold, or left the sector."""
    if not (problem := tried.problem).has_limit:
        return np.zeros(tried.levels.shape, bool)
    passed, aimed, closest = tried.verdict["miss"] <= 1, tried.levels, way.closest(problem)[:, None]
    if not passed.all():
        aimed = np.where(passed, aimed, front.levels)
        aimed["point"] = np.arange(len(front))[:, None]
        move(problem, aimed, np.where(passed, aimed["z"], tried.guess["z"]))
    height = np.abs(front.height)
    near = (clearance(problem, aimed) < closest) & (passed | (height < _ABOUT_TO_ARRIVE * closest))
    # No path serves a level that is outside, so its prediction must do if that is close.
    margin = way.sector.margin(problem, aimed)
    is_close = (margin > -_JUST_OUTSIDE) & (tried.guess["error"] < _SURE_SHARE * height)
    is_close &= tried.verdict["motion"] < _CALM
    outside = (margin < 0) & (passed | is_close)
    return np.asarray((near | outside) & np.isfinite(front.levels["z"]))
