"""Look for levels that have appeared on the way, and give them their numbers.

A level that appears takes the lowest number that is free. Only a count shows that none has, so
one is taken wherever a number is free, or a level of another well may have slipped in.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sweep.solver.eigenvalues.census import Counter
from sweep.solver.eigenvalues.front import Front, existing, unknown
from sweep.solver.eigenvalues.step import Attempt
from sweep.solver.eigenvalues.way import Way
from sweep.solver.problem.arrays import joined
from sweep.solver.problem.problem import Problem
from sweep.solver.shooting.course import clearance

_LONGEST_COUNTED_STEP = 0.125  # of the way
_COUNT_IS_DUE = 0.7 * _LONGEST_COUNTED_STEP
_ARRIVED = 3.0  # times the closest that a level is followed to a threshold
_TOO_SHORT_TO_SLIP = 0.1  # of a short step: no level of another well passes the others in it


@dataclass
class Newcomers:
    way: Way
    follow: Callable[[Front, float], Front]  # the anchors to a place, with no count on the way

    def _is_free(self, levels: np.ndarray, lost: np.ndarray) -> np.ndarray:
        """(..., number)."""
        return np.asarray((np.isnan(levels["z"]) & ~lost)[..., : self.way.numbers])

    def count_before_leaving(self, front: Front, leaving: np.ndarray) -> np.ndarray:
        """A level that has appeared since the last count must not take a number freed after that.

        Returns which lines were counted. Their step is to be taken again.
        """
        free = self._is_free(front.levels, front.lost) & front.complete[:, self.way.parities]
        late = leaving & free.any(axis=1) & (front.counted != front.here)
        for row in np.flatnonzero(late).tolist():
            self.count(self.way.problem_of(front, row), front, front.copy(), row, False)
        return np.asarray(late)

    def must_count(self, front: Front, tried: Attempt, is_urgent: np.ndarray) -> np.ndarray:
        """Which lines need one after this step. Any with a free number does if it `is_urgent`."""
        problem, way = tried.problem, self.way
        must = problem.survey["partitioned"] & front.watched
        must &= np.abs(tried.place - front.here) > _TOO_SHORT_TO_SLIP * way.short_step
        if np.count_nonzero(free := self._is_free(tried.levels, front.lost)):
            unsettled = self._is_free(front.levels, front.lost) & ~front.complete[:, way.parities]
            due = np.abs(tried.place - front.counted) > _COUNT_IS_DUE * way.span
            must |= free.any(axis=1) & (is_urgent | due | unsettled.any(axis=1))
        return np.asarray(must & (problem.fault == 0))

    def count(self, problem: Problem, front: Front, before: Front, row: int, at_goal: bool) -> bool:
        """Take a census at the place just reached. Returns whether the step stands."""
        roots, front.complete[row] = self._census(problem, front, row, 0)
        if not at_goal:
            roots = self._present(problem, roots)
        all_are_new = before.complete[row, roots["parity"]].all()
        front.step[row] = min(front.step[row], _LONGEST_COUNTED_STEP * self.way.span)
        since = before.counted[row] if all_are_new else before.here[row]
        front.counted[row] = front.here[row]
        # The order in which levels came matters only within a parity.
        if np.bincount(roots["parity"]).max(initial=0) > all_are_new and since != front.here[row]:
            earlier, ages = self._trace_back(front, row, roots, since)
            if not all_are_new:
                old = self._present(self.way.problem_of(before, row), existing(earlier))
                if len(old):
                    self._go_back(front, before, row, old)
                    return False
            roots = roots[np.argsort(-ages, kind="stable")]
        self.number(front, row, roots)
        return True

    def _present(self, problem: Problem, roots: np.ndarray) -> np.ndarray:
        """On the way, a level very near a threshold has left, or has not yet come."""
        return roots[~(clearance(problem, roots) < _ARRIVED * self.way.closest(problem)[0])]

    def number(self, front: Front, row: int, roots: np.ndarray) -> None:
        """Each root in turn takes the lowest number that is free, or else becomes a guard."""
        for index, root in enumerate(roots):
            free = self._is_free(front.levels[row], front.lost[row])
            if (free := free & (self.way.parities == root["parity"])).any():
                front.adopt(row, int(free.argmax()), root)
            else:
                front.add_guards(row, roots[[index]], self.way.numbers)

    def _census(
        self, problem: Problem, front: Front, row: int, more: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Of the first roots, those not followed yet; and which parities have no others."""
        way, known, new, complete = self.way, front.own(row), [], np.zeros(2, bool)
        free = self._is_free(front.levels[row], front.lost[row])
        for parity in sorted(set(way.parities.tolist())):
            mine = way.parities == parity
            if not (free & mine).any() and not problem.survey["partitioned"][0]:
                continue
            counter = Counter(problem, parity, way.sector, known, way.paths)
            census = counter.first(mine.sum() + more, by_distance=(free & mine).any())
            new.append(unknown(census.roots, known))
            complete[parity] = census.complete
            if len(census.roots) < mine.sum() and not census.complete:
                front.lost[row, : way.numbers] |= mine & free
        return joined(known[:0], *new), complete

    def _go_back(self, front: Front, before: Front, row: int, survivors: np.ndarray) -> None:
        """Levels have come in among those followed. Take the step again, with them as guards."""
        length, numbers = abs(front.here[row] - before.here[row]), self.way.numbers
        before.widen(front.width)
        front[[row]] = before[[row]]
        front.step[row] = 0.5 * length
        front.add_guards(row, unknown(survivors, front.own(row)), numbers)
        if (problem := self.way.problem_of(front, row)).survey["partitioned"][0]:
            guards = np.isfinite(front.levels["z"][row, numbers:]).sum()
            front.add_guards(row, self._census(problem, front, row, guards + 1)[0], numbers)

    def _trace_back(
        self, front: Front, row: int, roots: np.ndarray, place: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The roots at an earlier place, and how far back each exists."""
        none_lost = np.zeros((1, len(roots)), bool)
        start = Front.at(front.here[row], roots[None], none_lost, np.zeros(1, bool))
        start.line[:] = front.line[row]
        anchors = self.follow(start, place)
        levels = anchors.levels[:, : len(roots)]
        ages = np.abs(anchors.here - start.here)[:, None] * np.isfinite(levels["z"])
        return levels[-1], ages.max(axis=0)
