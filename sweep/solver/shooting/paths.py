"""The search for a good path: a pattern search that lowers the shots' own error bound.

On a good path u never falls in the direction in which it is integrated, and ∫u² hardly cancels.
The search knows nothing of the potential. Paths that pose another problem have no course.
"""

import itertools
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from kernels.records import ANGLES, BENDS, BULGES, PATH_SIZE, TOO_LONG, VERTEX
from sweep.solver.problem.problem import Problem
from sweep.solver.shooting.course import Courses, decay_rates, least_error, relative_error

LONGEST = 20_000  # in panels: no longer path is tried
_SHORT = 200  # longer paths are tried only where no short one serves
_TURN = np.pi / 128
_MOST_ROUNDS = 14
_BUDGET = 200_000  # panels, for one search
_NO_DIGIT_LEFT = 1e-2
NEARLY_PERFECT = 10.0  # times the least error

Measure = Callable[[np.ndarray], np.ndarray]


class Found(NamedTuple):
    path: np.ndarray
    score: float
    error: float
    length: int

    def is_within(self, margin: float) -> bool:
        """Of the least error that a path so long can have."""
        return bool(self.error <= margin * least_error(np.asarray(self.length)))


def _move(*changes: tuple[int, float]) -> np.ndarray:
    move = np.zeros(PATH_SIZE)
    for column, amount in changes:
        move[column] += amount
    return move


def _tail_moves(sides: tuple[int, ...], fine: bool) -> list[np.ndarray]:
    patterns = [(1, 1), (1, -1), (1, 0), (0, 1)][: 1 if len(sides) == 1 else 4 if fine else 2]
    legs = [(0, 1, 2), (0,), (1,), (1, 2), (2,)] if fine else [(0, 1, 2)]
    moves = []
    for pattern, sign in itertools.product(patterns if sides else [], (1, -1)):
        for chosen, size in itertools.product(legs, (1, 3, 9) if fine else (2, 5, 12)):
            turns = itertools.product(sides, chosen)
            moves.append(
                _move(
                    *((ANGLES + 3 * s + leg, sign * size * _TURN * pattern[s]) for s, leg in turns)
                )
            )
        for bend, size in itertools.product((0, 1), (4, 12)) if fine and min(pattern) >= 0 else ():
            moves.append(_move(*((BENDS + 2 * s + bend, sign * size * pattern[s]) for s in sides)))
    return moves


@cache
def _moves(sides: tuple[int, ...], fixed_points: int, fine: bool) -> np.ndarray:
    """Coarse moves turn whole tails, and shift the vertex or a stretch. Fine ones bend tails."""
    moves = _tail_moves(sides, fine)
    for sign, part in itertools.product((1, -1), (0, 1)):
        if not fixed_points:
            sizes = (0.125, 0.5, 1, 4) if fine else (0.3, 1, 3, 8) if part else (1, 4)
            moves += [_move((VERTEX + part, sign * size)) for size in sizes]
        for size in (sign / 32, sign / 8) if fixed_points > 1 else ():
            first = BULGES + 3 * part
            groups = [(0, 1, 2), (0,), (1,), (2,)]
            moves += [_move(*((first + k, size) for k in group)) for group in groups]
            moves += [_move((first, size), (first + 2, -size))] * part
    return np.array(moves).reshape(-1, PATH_SIZE)


def decaying_paths(problem: Problem, trials: np.ndarray) -> np.ndarray:
    """Rays along which the solutions of all the trials decay, and the same beyond a real leg.

    The first is the plainest: the real axis, if they decay there.
    """
    options = list(itertools.product((0.15, 0.0, 0.5), (None, -12, 0, 12, 24, 40)))
    paths, phases = (
        np.zeros((len(options), PATH_SIZE)),
        np.angle(decay_rates(problem, trials) * problem.outwards[trials["point"]]),
    )
    for side in np.flatnonzero(np.logical_not(problem.equation.is_finite)):
        low, high = np.clip(problem.turns[trials["point"][0], side], -np.pi / 2, np.pi / 2)
        # Along arg t = ±π/2 − arg γ a solution neither grows nor decays.
        phase = phases[np.abs(phases[:, side]).argmax(), side]
        phase = phase - 2 * np.pi * (phase > 0.75 * np.pi and phases[:, side].min() < 0)
        needed = -np.sign(phase) * max(abs(phase) - np.pi / 2 + 0.1, 0)
        needed = 0.5 * (low + high) if np.isnan(phase) else needed
        for path, (more, bend) in zip(paths, options, strict=True):
            angle = min(max(needed + more * np.sign(needed), 0.997 * low), 0.997 * high)
            path[ANGLES + 3 * side + (bend is not None) : ANGLES + 3 * side + 3] = angle
            path[BENDS + 2 * side] = bend or 0
    point = trials["point"][0]
    if (
        paths[0].any()
        and np.isfinite(problem.limit[point]).all()
        and np.isnan(problem.breakpoints[point, 0])
    ):
        # A turned tail should start where V is, which may be far from its deepest well.
        survey = problem.survey[point]
        paths[:, VERTEX] = round((survey["middle"] - survey["centre"]) / survey["scale"], 1)
    return paths


class PathSearch:
    """For up to eight trials at one point, which are to share a path."""

    def __init__(
        self,
        problem: Problem,
        trials: np.ndarray,
        measure: Measure = relative_error,
        at_anchor: bool = False,
        **options: Any,
    ) -> None:
        self.problem, self.trials, self.measure, self.options = problem, trials, measure, options
        self.at_anchor, point = at_anchor, trials["point"][0]
        self.sides = tuple(side for side in (0, 1) if not problem.equation.is_finite[side])
        fixed = max(
            np.isfinite(problem.breakpoints[point]).sum(), np.isfinite(problem.survey["via"][point])
        )
        self.fixed_points = min(int(fixed), 2)

    def _lay(self, paths: np.ndarray, most_panels: int, verify: bool) -> Courses:
        trials = self.trials[None].repeat(len(paths), axis=0)
        trials["path"] = paths[:, None]
        return Courses(
            self.problem, trials.reshape(-1), most_panels=most_panels, verify=verify, **self.options
        )

    def errors(self, path: np.ndarray) -> np.ndarray:
        """Of each trial."""
        courses = self._lay(path[None], LONGEST, False)
        return self.measure(courses.shoot(courses.trials["z"], at_anchor=self.at_anchor))

    def best_of(self, paths: np.ndarray, most_panels: int = LONGEST) -> Found:
        """Long paths are costly, so they are tried only if no short one serves."""
        limit = _SHORT
        while True:
            found, any_too_long = self._try(paths, min(limit, most_panels))
            serves = found.error < (1e-9 if limit == _SHORT else np.inf)
            if serves or limit >= most_panels or not any_too_long:
                return found
            limit *= 8

    def _try(self, paths: np.ndarray, most_panels: int) -> tuple[Found, bool]:
        courses = self._lay(paths, most_panels, False)
        shots = courses.shoot(courses.trials["z"], at_anchor=self.at_anchor)
        error = self.measure(shots)
        # Where no digit is left, less growth along the path is the only hint of a better one.
        growth = np.where(error > _NO_DIGIT_LEFT, 0.02 * np.abs(shots["gain"].sum(axis=1)), 0)
        score = np.where(error < np.inf, np.log(np.minimum(error, _NO_DIGIT_LEFT)) + growth, np.inf)
        score, error, length = (
            a.reshape(len(paths), -1).max(axis=1) for a in (score, error, courses.lengths)
        )
        too_long, order = (courses.records["fault"] == TOO_LONG).any(), np.argsort(score)
        # Cauchy's test costs more than a shot, so only the best paths are put to it.
        for best in order[score[order] < np.inf]:
            if (
                self.problem.equation.anatomy.analytic
                or self._lay(paths[[best]], most_panels, True).lengths.all()
            ):
                return Found(paths[best], score[best], error[best], length[best]), too_long
        return Found(paths[0], np.inf, np.inf, 0), too_long

    def run(self, start: np.ndarray, goal: float, margin: float = NEARLY_PERFECT) -> Found:
        """Until the error is below `goal`, or within `margin` of the least, or nothing helps."""

        def is_good(found: Found) -> bool:
            return found.error <= goal or found.is_within(margin)

        budget = self.problem.work + _BUDGET
        best, fine = self.best_of(start[None], 8 * _SHORT), False
        if not is_good(best) and self.sides and (best.error > 1e-8 or self.problem.falls.any()):
            fresh = np.unique(decaying_paths(self.problem, self.trials), axis=0)
            best = self.best_of(np.vstack([start, fresh]))
        for _ in range(_MOST_ROUNDS):
            if (
                is_good(best)
                or self.problem.work > budget
                or not len(moves := _moves(self.sides, self.fixed_points, fine))
            ):
                break
            limit = min(3 * best.length + _SHORT, LONGEST)
            tried = self._try((best.path + moves).round(9), limit)[0]
            gain = best.score - tried.score if tried.score < np.inf else 0.0
            best = tried if gain > 0.1 else best
            if gain <= (0.3 if fine else 1):
                if fine:
                    break
                fine = True
        return best
