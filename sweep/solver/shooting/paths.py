"""The search for a good path: a pattern search that lowers the shots' own error bound.

On a good path u never falls in the direction in which it is integrated, and ∫u² hardly cancels.
The search knows nothing of the potential. Paths that pose another problem have no course.
"""

import itertools
from collections.abc import Callable
from functools import cache
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from kernels.newton import least_error, relative_errors
from kernels.records import ANGLES, BENDS, BULGES, PATH_SIZE, TOO_LONG, VERTEX
from sweep.solver.problem.problem import Problem
from sweep.solver.shooting.course import Courses
from sweep.solver.shooting.guesses import TURNS, anti_stokes_paths, decaying_paths

LONGEST = 20_000  # in panels: no longer path is tried
_SHORT = 200  # longer paths are tried only where no short one serves
LONG = 70  # beyond this a shorter path is worth looking for, if many shots are to follow
_TURN = np.pi / 128
_MOST_ROUNDS = 8
_NEAR_THE_VALLEY = 1e-7  # an error below which moves are scaled to the length of a path
# The least product of that scale and the length; and where only the best path will do.
_FINEST, _FINEST_FOR_THE_BEST = 8.0, 0.5
# In the logarithm of the error: the least gain that is taken, that which keeps the stride of a
# round, and that for which a group of moves is tried again.
_LEAST_GAIN, _FAIR_GAIN, _GREAT_GAIN = 0.1, 0.5, 0.7
_WEIGHT_OF_GROWTH = 0.02  # in the score, for each doubling of u
_GOOD_ENOUGH, _POOR_START = 1e-9, 1e-6  # errors: no longer path is tried; plain paths are tried too
_BELOW_THE_GOAL = 30.0  # times, from where only the length of a path counts
_SCORE = attrgetter("score")
_BUDGET = 200_000  # panels, for one search
_EASY, _EASY_SHARE = 100, 0.2  # a margin above which a search gets only this share of that
_NO_DIGIT_LEFT = 1e-2
NEARLY_PERFECT = 10.0  # times the least error
LEEWAY = 3.0  # by which a path may miss the margin that a search aims at

Measure = Callable[[np.ndarray], np.ndarray]


class Found(NamedTuple):
    path: np.ndarray
    score: float
    error: float
    length: int

    @property
    def is_blind_guide(self) -> bool:
        """Whether it keeps no digit, but has the shape of a path that was searched for."""
        return bool(_NO_DIGIT_LEFT < self.error < np.inf and self.path[VERTEX + 1])

    def is_within(self, margin: float) -> bool:
        """Of the least error that a path so long can have."""
        return bool(self.error <= margin * least_error(self.length))


def _move(*changes: tuple[int, float]) -> np.ndarray:
    move = np.zeros(PATH_SIZE)
    for column, amount in changes:
        move[column] += amount
    return move


def _distinct(paths: np.ndarray) -> np.ndarray:
    return np.array(list(dict.fromkeys(map(tuple, paths.reshape(-1, PATH_SIZE).tolist()))))


def _both_ways(moves: list[np.ndarray], sizes: tuple[float, ...]) -> np.ndarray:
    scaled = [sign * size * move for move in moves for size in sizes for sign in (1, -1)]
    return np.array(scaled).reshape(-1, PATH_SIZE)


@cache
def _move_groups(sides: tuple[int, ...], fixed_points: int) -> list[np.ndarray]:
    """In the order in which they are tried. The two tails move alike before they move alone."""
    patterns = [(1, 1), (1, -1), (1, 0), (0, 1)][: len(sides) ** 2]

    def turns(legs: tuple[int, ...], chosen: slice) -> list[np.ndarray]:
        places = list(itertools.product(sides, legs))
        return [
            _move(*((ANGLES + 3 * side + leg, _TURN * pattern[side]) for side, leg in places))
            for pattern in patterns[chosen]
        ]

    def bends(chosen: slice) -> list[np.ndarray]:
        return [
            _move(*((BENDS + 2 * side + bend, abs(pattern[side])) for side in sides))
            for pattern in patterns[chosen]
            for bend in (0, 1)
        ]

    along, across = ([_move((VERTEX + part, 1))] * (not fixed_points) for part in (0, 1))
    groups = [
        _both_ways(across, (0.15, 0.45, 1.3, 4)),
        _both_ways(turns((0, 1, 2), np.s_[:2]), (1.5, 4, 11)),
    ]
    for first in (BULGES + 3, BULGES) if fixed_points > 1 else ():
        points = [_move((first + k, 1)) for k in range(3)]
        shapes = [points[0] + points[1] + points[2], points[0] - points[2], *points]
        groups.append(_both_ways(shapes, (1 / 32, 1 / 8)))
    legs = [(0,), (1, 2), (1,), (2,)]
    groups.append(_both_ways(bends(np.s_[:1]), (2, 5, 12, 22)))
    groups += [_both_ways(turns(leg, np.s_[:2]), (1, 3, 9)) for leg in legs]
    groups.append(_both_ways(along, (0.15, 0.5, 1.3, 4)))
    groups += [_both_ways(turns(leg, np.s_[2:]), (2, 7)) for leg in [(0, 1, 2), *legs]]
    groups.append(_both_ways(bends(np.s_[2:]), (4, 12)))
    # A narrow valley may run obliquely: the first leg turns as it grows longer or shorter.
    for turn, bend in zip(turns((0,), np.s_[:1]), bends(np.s_[:1]), strict=False):
        slants = [turn + slope * bend for slope in (-8, -3, -1, 1, 3, 8)]
        groups.append(_both_ways(slants, (0.5,)))
    return [group for group in groups if len(group)]


class PathSearch:
    """For up to eight trials at one point, which are to share a path."""

    def __init__(
        self,
        problem: Problem,
        trials: np.ndarray,
        measure: Measure = relative_errors,
        at_anchor: bool = False,
        **options: Any,
    ) -> None:
        self.problem, self.trials, self.measure, self.options = problem, trials, measure, options
        self.at_anchor, point = at_anchor, trials["point"][0]
        self.sides = tuple(side for side in (0, 1) if not problem.equation.is_finite[side])
        fixed = max(
            np.isfinite(problem.breakpoints[point]).sum(), np.isfinite(problem.survey["via"][point])
        )
        self.fixed_points, self.goal = min(int(fixed), 2), 0.0
        self.longest, self.has_met_long_paths = LONGEST, False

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
        limit, most_panels = _SHORT, min(most_panels, self.longest)
        while True:
            found, any_too_long = self._try(paths, min(limit, most_panels))
            serves = found.error < (_GOOD_ENOUGH if limit == _SHORT else np.inf)
            if serves or limit >= most_panels or not any_too_long:
                return found
            limit *= 8

    def _try(self, paths: np.ndarray, most_panels: int) -> tuple[Found, bool]:
        courses = self._lay(paths, most_panels, False)
        shots = courses.shoot(courses.trials["z"], at_anchor=self.at_anchor)
        error = self.measure(shots)
        # Where no digit is left, less growth along the path is the only hint of a better one.
        growth = np.where(
            error > _NO_DIGIT_LEFT, _WEIGHT_OF_GROWTH * np.abs(shots["gain"].sum(axis=1)), 0
        )
        score = np.where(error < np.inf, np.log(np.minimum(error, _NO_DIGIT_LEFT)) + growth, np.inf)
        score, error, length = (
            a.reshape(len(paths), -1).max(axis=1) for a in (score, error, courses.lengths)
        )
        if self.goal:
            # Of the paths that are good enough, the shortest is best.
            cost = np.where(error < _NO_DIGIT_LEFT, length + _SHORT / 10, LONGEST)
            score = np.maximum(score, np.log(self.goal / _BELOW_THE_GOAL)) + np.log(cost)
        too_long, order = (courses.records["fault"] == TOO_LONG).any(), np.argsort(score)
        self.has_met_long_paths |= too_long and most_panels == self.longest
        # Cauchy's test costs more than a shot, so only the best paths are put to it.
        for best in order[score[order] < np.inf]:
            if (
                self.problem.equation.anatomy.analytic
                or self._lay(paths[[best]], most_panels, True).lengths.all()
            ):
                return Found(paths[best], score[best], error[best], length[best]), too_long
        return Found(paths[0], np.inf, np.inf, 0), too_long

    def _plain(self, is_enough: Callable[[Found], bool], most_panels: int) -> Found:
        """The best of the paths that need no search. They come in groups, the likeliest first."""
        tried, best = set[bytes](), Found(np.zeros(PATH_SIZE), np.inf, np.inf, 0)
        for group in decaying_paths(self.problem, self.trials).reshape(TURNS, -1, PATH_SIZE):
            new = {path.tobytes(): path for path in group + 0.0 if path.tobytes() not in tried}
            tried.update(new)
            if new:
                best = min(best, self.best_of(np.array([*new.values()]), most_panels), key=_SCORE)
            if is_enough(best):
                break
        return best

    def shortened(self, path: np.ndarray, goal: float) -> tuple[np.ndarray, int]:
        """The path and its length, or those of a plain one that is shorter and reaches the goal."""
        laid = self._lay(path[None], 4 * _SHORT, False)
        length = 4 * _SHORT if laid.records["fault"][0] == TOO_LONG else laid.lengths[0]
        if 0 < length <= LONG:
            return path, length
        self.goal, most_panels = goal, min(int(0.7 * length) or _SHORT, _SHORT)
        found = self._plain(lambda best: best.error <= goal and best.length <= LONG, most_panels)
        return (found.path, found.length) if found.error <= goal else (path, length)

    def _descend(
        self, best: Found, is_done: Callable[[Found, float], bool], stride: float = 1
    ) -> Found:
        """Try each group of moves, again while it helps much, and then go further the same way."""

        def improved(paths: np.ndarray) -> Found:
            tried = self._try(paths.round(9), min(3 * best.length + _SHORT, self.longest))[0]
            return tried if tried.score < best.score - _LEAST_GAIN else best

        start = best.path
        for rank, moves in enumerate(_move_groups(self.sides, self.fixed_points)):
            if rank == 2 and self.sides and not is_done(best, LEEWAY):
                is_blind = _NO_DIGIT_LEFT < best.error < np.inf
                index = self.errors(best.path).argmax() if is_blind else len(self.trials) // 2
                given = self.trials[index], best.path, None if is_blind else stride
                best = improved(anti_stokes_paths(self.problem, *given))
            # The first groups are few and gain most. The others are not for a small excess.
            while not is_done(best, 1 if rank < 2 else LEEWAY):
                old, best = best, improved(best.path + stride * moves)
                if not best.score < old.score - _GREAT_GAIN:
                    break
        if is_done(best, LEEWAY) or (best.path == start).all():
            return best
        return improved(best.path + np.array([[0.5], [1], [2]]) * (best.path - start))

    def run(
        self,
        starts: np.ndarray,
        goal: float,
        margin: float = NEARLY_PERFECT,
        longest: int = LONGEST,
        effort: float = 1.0,
    ) -> Found:
        """Until the error is below `goal`, or within `margin` of the least, or nothing helps.

        It spends at most the share `effort` of the budget.
        """
        self.longest, self.goal = longest, goal
        # Where a large loss is tolerated, any fair path will do, and soon turns up if there is one.
        budget = self.problem.work + _BUDGET * effort * (_EASY_SHARE if margin > _EASY else 1)

        def is_done(found: Found, leeway: float = LEEWAY) -> bool:
            is_good = found.error <= goal or found.is_within(margin * leeway)
            return is_good or self.problem.work > budget

        def afresh() -> Found:
            return self._plain(lambda found: is_done(found, 1) and found.length <= LONG, LONGEST)

        best, is_fresh = self.best_of(_distinct(starts), 8 * _SHORT), not self.sides
        if not (is_fresh or is_done(best)) and (
            best.error > _POOR_START or self.problem.falls.any()
        ):
            fresh = afresh()
            # Of two paths without a digit, one that served nearby is the likelier to lead to some.
            if fresh.error < _NO_DIGIT_LEFT or not best.is_blind_guide:
                best, is_fresh = min(best, fresh, key=_SCORE), True
        stride, finest = 1.0, _FINEST if margin > 1 else _FINEST_FOR_THE_BEST
        for _ in range(_MOST_ROUNDS):
            if best.error < _NEAR_THE_VALLEY:
                stride = min(stride, LONG / best.length)
            old, best = best, self._descend(best, is_done, stride)
            if not is_done(best) and not is_fresh and not best.is_within(NEARLY_PERFECT):
                # The start may lie in a valley that leads nowhere.
                best, is_fresh = min(best, self._descend(afresh(), is_done), key=_SCORE), True
            if not best.score < old.score - _FAIR_GAIN:
                # The more u oscillates, the less of a move it takes to make it grow.
                stride /= 4
            if is_done(best) or (stride < 1 and stride * best.length < finest):
                break
        return best
