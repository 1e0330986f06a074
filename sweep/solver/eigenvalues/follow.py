"""Follow numbered levels along one parameter, on many lines at once.

Steps are chosen by the levels, not by the grid. The places reached are *anchors*, and any other
place is reached from the anchor before it. A level that leaves the sector frees its number, and
one that appears takes the lowest number that is free.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from sweep.solver.eigenvalues.census import Counter, box_around, in_order
from sweep.solver.eigenvalues.contour import BUDGET, RootFinder
from sweep.solver.eigenvalues.front import HISTORY, TOLERATED_LOSS, Front
from sweep.solver.eigenvalues.predict import differences
from sweep.solver.eigenvalues.sheets import CLOSEST, Sector
from sweep.solver.eigenvalues.step import Attempt, attempt
from sweep.solver.problem.problem import Problem
from sweep.solver.shooting.course import clearance, joined, move

# As shares of the whole way.
_FIRST_STEP, _LONGEST_STEP, _LEAST_STEP = 1.37e-5, 0.4, 1e-12
_SHORT_STEP = 3e-3  # below this, something that is not followed may be in the way
_LONGEST_COUNTED_STEP = 0.125
_MOST_GROWTH = np.array([1, 150, 30, 7, 4, 4])  # of a step, by the number of places passed
_LOSS_OF_A_GUARD = 3e3  # tolerated of a level that is followed only to keep the others apart
_FADED = 1e-8
_MOST_STEPS = 3000
_ANCHOR_PRECISION = 1e-11  # in level spacings
_STENCIL = np.array([0, 1, -1, 2, -2])[:HISTORY]


def _own(levels: np.ndarray) -> np.ndarray:
    """The levels of one line that exist, for a problem of its point alone."""
    levels = levels[np.isfinite(levels["z"])]
    levels["point"] = 0
    return levels


def _unknown(roots: np.ndarray, known: np.ndarray) -> np.ndarray:
    near = np.abs(roots["z"][:, None] - known["z"]) <= 10 * (
        roots["error"][:, None] + known["error"]
    )
    near &= (roots["sheet"][:, None] * known["sheet"].conj()).real.min(axis=2) > -1e-300
    return roots[~(near & (roots["parity"][:, None] == known["parity"])).any(axis=1)]


def _leave_out(front: Front, wanted: np.ndarray) -> None:
    """Drop the numbered levels that are neither wanted nor the nearest to one that is."""
    kept = np.append(wanted, np.ones(front.width - len(wanted), bool))
    gaps = np.abs(differences(front.levels["z"], front.levels["parity"])[:, kept])
    kept[np.fmin(gaps, np.inf).argmin(axis=2)] = True
    front.levels["z"][:, ~kept] = front.history[..., ~kept] = np.nan
    front.lost[:, ~kept], front.complete[:] = True, front.complete & kept.all()


@dataclass
class Follower:
    problem_at: Callable[[np.ndarray, np.ndarray], Problem]  # of lines and places
    parities: np.ndarray  # of the columns that hold numbers
    sector: Sector
    span: float
    stops: np.ndarray  # places that no step may pass over
    asked: np.ndarray | bool = True  # which numbers will be reported, and so need good paths
    counts: bool = True  # whether levels that appear are looked for
    paths: list[tuple[complex, np.ndarray]] = field(default_factory=list)
    _energy: float = 0  # the largest level spacing so far
    _has_met_partition: bool = False
    _wasted: float = 0  # the work of the steps that were refused

    def anchors(self, start: Front, end: float) -> Front:
        """Those of all lines, each in the order of the way."""
        front = start[np.arange(len(start))]
        front.step[:], laid = _FIRST_STEP * self.span, [start]
        self._walk(front, np.full(len(front), end), _ANCHOR_PRECISION, laid.append)
        anchors = Front.join(laid)
        return anchors[np.argsort(anchors.line, kind="stable")]

    def at(
        self, anchors: Front, line: np.ndarray, place: np.ndarray, wanted: np.ndarray | None = None
    ) -> Front:
        """The front at each place of each line, to full accuracy.

        Of the columns that hold numbers, those that are not `wanted` may be left out as lost.
        """
        origin = anchors.here[0]
        keys, goals = (
            lines + 1j * np.abs(places - origin)
            for lines, places in ((anchors.line, anchors.here), (line, place))
        )
        index = np.searchsorted(keys, goals, "right") - 1
        front, stencil = anchors[index], index[:, None] + _STENCIL
        usable = (stencil >= 0) & (stencil < len(anchors))
        usable &= anchors.line[stencil := stencil.clip(0, len(anchors) - 1)] == line[:, None]
        order = np.arange(len(index))[:, None], np.argsort(~usable, axis=1, kind="stable")
        stencil, usable = stencil[order], usable[order]
        same = anchors.born[stencil] == front.born[:, None]
        front.places = np.where(usable, anchors.here[stencil], np.nan)
        front.history = np.where(same, anchors.history[stencil, 0], np.nan)
        front.step, front.looked[:] = np.abs(place - front.here), np.inf
        # A level that came in from another well between two anchors is a guard at the second.
        alive = np.isfinite(anchors.levels["z"])
        front.watched = (alive[index] != alive[np.minimum(index + 1, len(anchors) - 1)]).any(axis=1)
        if wanted is not None and alive.all() and not self._has_met_partition:
            _leave_out(front, wanted)
        self._walk(front, place, 0.0, lambda moved: None)
        return front

    def _walk(
        self, front: Front, goal: np.ndarray, precision: float, note: Callable[[Front], None]
    ) -> None:
        self._wasted = 0
        for _ in range(_MOST_STEPS):
            if not len(rows := np.flatnonzero(front.here != goal)):
                return
            if self._wasted > BUDGET * (1 + len(front) / 20):
                break
            moving = front[rows]
            moved = self._step(moving, goal[rows], precision)
            front[rows] = moving
            note(moving[moved])
        stuck = front.here != goal
        front.levels["z"][stuck], front.lost[stuck], front.places[stuck, 0] = (
            np.nan,
            True,
            goal[stuck],
        )

    def _next_place(self, front: Front, goal: np.ndarray) -> np.ndarray:
        direction = np.sign(goal - front.here)
        if len(self.stops):
            ahead = (self.stops - front.here[:, None]) * direction[:, None]
            ahead = np.where(ahead > 0, ahead, np.inf)
            goal = np.where(
                ahead.min(axis=1) < np.abs(goal - front.here),
                self.stops[ahead.argmin(axis=1)],
                goal,
            )
        way = np.abs(goal - front.here)
        return np.where(
            1.2 * front.step >= way,
            goal,
            front.here + direction * np.minimum(front.step, 0.5 * way),
        )

    def _step(self, front: Front, goal: np.ndarray, precision: float) -> np.ndarray:
        """Try one step on each line, and return which have moved."""
        place = self._next_place(front, goal)
        length, problem = np.abs(place - front.here), self.problem_at(front.line, place)
        front.tolerated = np.maximum(front.tolerated, self._least_tolerated(front))
        # The end and the stops may be values of the grid, which are not reached a second time.
        is_final = (place == goal).any() or (place[:, None] == self.stops).any()
        tried = attempt(problem, front, place, 0.0 if is_final else precision)
        worst = np.maximum(tried.miss, tried.motion)
        leaving = self._leaving(problem, front, tried)
        worst[leaving & ~(worst <= 1) & (length[:, None] < _SHORT_STEP * self.span)] = 0
        refused = (worst > 1).any(axis=1) | tried.unresolved.any(axis=1)
        self._resize_steps(front, tried, length, refused)
        strangers = {}
        for row in np.flatnonzero(refused).tolist():
            refused[row], strangers[row] = self._rescue(
                problem, front, tried, worst[row], row, length[row], place[row] == goal[row]
            )
        late = self._count_before_leaving(front, leaving.any(axis=1) & ~refused)
        front.step[late], refused = length[late], refused | late
        tried.levels["z"][leaving] = np.nan
        front.step[leaving.any(axis=1) & ~refused] = _SHORT_STEP * self.span
        unsettled = self._is_free(front.levels, front.lost) & ~front.complete[:, self.parities]
        due = (leaving.any(axis=1) | unsettled.any(axis=1)) | (place == goal)
        due |= np.abs(place - front.counted) > 0.7 * _LONGEST_COUNTED_STEP * self.span
        rows = np.flatnonzero(self._must_count(problem, front, tried, length, due) & ~refused)
        before = front[np.arange(len(front))] if len(rows) else front
        front.advance(~refused, place, tried.levels, tried.height)
        for row, roots in strangers.items():
            # Where a count had found no others, these have appeared since.
            is_new = front.complete[row, roots["parity"]]
            front.add_guards(row, roots[~is_new], len(self.parities))
            self._number(front, row, roots[is_new])
        for row in rows.tolist():
            alone = problem.single(row) if len(front) > 1 else problem
            refused[row] = not self._count(alone, front, before, row, place[row] == goal[row])
        self._wasted += problem.work * refused.mean()
        return ~refused

    def _closest(self, problem: Problem) -> np.ndarray:
        """To a threshold that a level is followed. A well that fades takes its spacing with it."""
        self._energy = max(self._energy, problem.energy.max())
        return np.asarray(CLOSEST * np.maximum(problem.energy, _FADED * self._energy))

    def _leaving(self, problem: Problem, front: Front, tried: Attempt) -> np.ndarray:
        """Which levels have reached a threshold, or left the sector."""
        if np.isnan(problem.threshold).all():
            return np.zeros(tried.miss.shape, bool)
        passed, aimed = tried.miss <= 1, tried.levels.copy()
        aimed["sheet"] = np.where(passed[..., None], aimed["sheet"], front.levels["sheet"])
        move(problem, aimed, np.where(passed, aimed["z"], tried.guess.z))
        closest = self._closest(problem)[:, None]
        near = np.abs(problem.limit[:, None] - aimed["z"][..., None]) < closest[..., None]
        near = near.any(axis=2) & (passed | (np.abs(front.height) < 30 * closest))
        # No path serves a level that is outside, so its prediction must do if that is close.
        margin = self.sector.margin(problem, aimed)
        close = passed | (
            (margin > -0.05)
            & (tried.guess.error < 0.01 * np.abs(front.height))
            & (tried.motion < 0.3)
        )
        return np.asarray((near | ((margin < 0) & close)) & np.isfinite(front.levels["z"]))

    def _resize_steps(
        self, front: Front, tried: Attempt, length: np.ndarray, refused: np.ndarray
    ) -> None:
        order = np.isfinite(front.places).sum(axis=1)
        factor = np.minimum(
            (0.4 / tried.miss.max(axis=1)) ** (1 / order), 0.85 / tried.motion.max(axis=1)
        )
        factor = np.where(refused, factor.clip(0.25, 0.6), factor.clip(0.6, _MOST_GROWTH[order]))
        planned = np.where(refused | (factor < 2), 0, front.step)  # a stop may have cut it short
        front.step = np.minimum(np.maximum(length * factor, planned), _LONGEST_STEP * self.span)
        passed, loss = (tried.miss <= 1) & tried.found.converged, tried.found.loss
        front.levels["path"][passed] = tried.levels["path"][passed]
        worn = passed & ((loss > front.tolerated) | (loss < 0.03 * front.tolerated))
        seen = ~refused[:, None] & np.isfinite(tried.found.isolation)
        front.isolation[seen] = tried.found.isolation[seen]
        front.tolerated[worn] = np.maximum(self._least_tolerated(front), 5 * loss)[worn]

    def _least_tolerated(self, front: Front) -> np.ndarray:
        least = np.full(front.width, _LOSS_OF_A_GUARD)
        least[: len(self.parities)] = np.where(self.asked, TOLERATED_LOSS, _LOSS_OF_A_GUARD)
        return least

    def _rescue(
        self,
        problem: Problem,
        front: Front,
        tried: Attempt,
        worst: np.ndarray,
        row: int,
        length: float,
        at_goal: bool,
    ) -> tuple[bool, np.ndarray]:
        """For a refused step: whether it stays so, and any guards to add at the old place."""
        failing, none = (worst > 1) | tried.unresolved[row], tried.levels[row, :0]
        if problem.fault[row] and at_goal:
            tried.levels["z"][row], front.lost[row] = np.nan, True
            return False, none
        if length > _SHORT_STEP * self.span and not tried.unresolved[row].any():
            return True, none
        numbered = np.arange(front.width) < len(self.parities)
        needed = (
            numbered
            | (tried.guess.paired[row] & numbered[tried.guess.partner[row]])
            | (tried.motion[row] > 1)
        )
        if not (failing & needed).any():
            tried.levels["z"][row, failing] = np.nan
            return False, none
        if (
            length <= _LEAST_STEP * max(self.span, abs(front.here[row]))
            or (failing == tried.unresolved[row]).all()
        ):
            self._leap(problem.single(row), front, tried, row, np.flatnonzero(failing))
            front.step[row] = 4 * length
            return False, none
        if length < 0.01 * front.looked[row] and (tried.miss[row] > 1).any():
            front.looked[row] = length
            return True, self._neighbours(front, tried, row)
        return True, none

    def _neighbours(self, front: Front, tried: Attempt, row: int) -> np.ndarray:
        """The unknown roots near the level that does worst, at the place that was last reached."""
        column, problem = (
            tried.miss[row].argmax(),
            self.problem_at(front.line[[row]], front.here[[row]]),
        )
        finder = RootFinder(problem, known := _own(front.levels[row]), self.paths)
        radius = np.fmin(0.4 * tried.found.spacing[row, column], 4 * problem.energy[0])
        finder.search([box_around(finder, _own(front.levels[row, [column]]), radius)])
        return _unknown(finder.roots, known)

    def _leap(
        self, problem: Problem, front: Front, tried: Attempt, row: int, columns: np.ndarray
    ) -> None:
        """For levels that no step can tell apart: find the roots there, and keep them in order."""
        levels, guesses = tried.levels[row], tried.guess.z[row]
        levels["z"][columns] = np.nan
        for column in columns:
            if not np.isnan(levels["z"][column]):
                continue
            start = _own(front.levels[row, [column]])
            radius = (
                4 * abs(guesses[column] - start["z"][0])
                + 1e3 * start["error"][0]
                + 1e-7 * problem.energy[0]
            )
            move(problem, start, guesses[[column]])
            while radius < 10 * problem.energy[0] and not problem.fault[0]:
                near = (np.abs(guesses[columns] - guesses[column]) < radius) & (
                    levels["parity"][columns] == start["parity"]
                )
                group = columns[near & np.isnan(levels["z"][columns])]
                finder = RootFinder(problem, known := _own(levels), [(0j, start["path"][0])])
                finder.search([box_around(finder, start, radius)])
                if len(roots := _unknown(finder.roots, known)) >= len(group):
                    roots = roots[
                        np.argsort(np.abs(roots["z"] - guesses[group].mean()))[: len(group)]
                    ]
                    old = front.levels[row, group]
                    old["point"], old["error"] = (
                        0,
                        np.where(tried.unresolved[row, group], np.inf, old["error"]),
                    )
                    old["z"] = np.where(tried.unresolved[row, group], old["z"][0], old["z"])
                    levels[group[in_order(problem, old)]] = roots[in_order(problem, roots)]
                    break
                radius *= 30
        front.lost[row, columns] |= np.isnan(levels["z"][columns]) & (columns < len(self.parities))
        tried.height[row] = levels["z"] - problem.threshold[0]

    def _is_free(self, levels: np.ndarray, lost: np.ndarray) -> np.ndarray:
        """(..., number)."""
        return np.asarray((np.isnan(levels["z"]) & ~lost)[..., : len(self.parities)])

    def _count_before_leaving(self, front: Front, leaving: np.ndarray) -> np.ndarray:
        """A level that has appeared since the last count must not take a number freed after that.

        Returns which lines were counted. The step is then taken again.
        """
        if not (self.counts and leaving.any()):
            return np.zeros(len(front), bool)
        free = self._is_free(front.levels, front.lost) & front.complete[:, self.parities]
        late = leaving & free.any(axis=1) & (front.counted != front.here)
        for row in np.flatnonzero(late).tolist():
            problem = self.problem_at(front.line[[row]], front.here[[row]])
            self._count(problem, front, front[np.arange(len(front))], row, False)
        return late

    def _must_count(
        self, problem: Problem, front: Front, tried: Attempt, length: np.ndarray, due: np.ndarray
    ) -> np.ndarray:
        """Where a number is free, or a level of another well may have slipped past the others."""
        free = self._is_free(tried.levels, front.lost).any(axis=1) & due
        partitioned = problem.survey["partitioned"] & (length > 0.1 * _SHORT_STEP * self.span)
        self._has_met_partition |= partitioned.any()
        partitioned &= front.watched
        return np.asarray((free | partitioned) & self.counts & (problem.fault == 0))

    def _census(
        self, problem: Problem, front: Front, row: int, more: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Of the first roots, those not followed yet; and which parities have no others."""
        numbers, known, new = len(self.parities), _own(front.levels[row]), []
        complete = np.zeros(2, bool)
        free = self._is_free(front.levels[row], front.lost[row])
        for parity in np.unique(self.parities):
            mine = self.parities == parity
            if not (free & mine).any() and not problem.survey["partitioned"][0]:
                continue
            counter = Counter(problem, parity, self.sector, known, self.paths)
            census = counter.first(mine.sum() + more, by_distance=(free & mine).any())
            new.append(_unknown(census.roots, known))
            complete[parity] = census.complete
            if len(census.roots) < mine.sum() and not census.complete:
                front.lost[row, :numbers] |= mine & free
        return joined(known[:0], *new), complete

    def _count(
        self, problem: Problem, front: Front, before: Front, row: int, at_goal: bool
    ) -> bool:
        """Take a census at the place just reached. Returns whether the step stands."""
        roots, front.complete[row] = self._census(problem, front, row, 0)
        if not at_goal:
            # On the way, a level this near the threshold has left, or has not yet come.
            roots = roots[~(clearance(problem, roots) < 3 * self._closest(problem)[0])]
        all_are_new = before.complete[row, roots["parity"]].all()
        front.step[row] = min(front.step[row], _LONGEST_COUNTED_STEP * self.span)
        since = before.counted[row] if all_are_new else before.here[row]
        front.counted[row] = front.here[row]
        # The order in which levels came matters only within a parity.
        if np.bincount(roots["parity"]).max(initial=0) > all_are_new and since != front.here[row]:
            earlier, ages = self._trace_back(front, row, roots, since)
            if not all_are_new and np.isfinite(earlier["z"]).any():
                self._go_back(front, before, row, _own(earlier))
                return False
            roots = roots[np.argsort(-ages, kind="stable")]
        self._number(front, row, roots)
        return True

    def _number(self, front: Front, row: int, roots: np.ndarray) -> None:
        """Each root in turn takes the lowest number that is free, or else becomes a guard."""
        for index, root in enumerate(roots):
            free = self._is_free(front.levels[row], front.lost[row])
            if (free := free & (self.parities == root["parity"])).any():
                front.adopt(row, int(free.argmax()), root)
            else:
                front.add_guards(row, roots[[index]], len(self.parities))

    def _go_back(self, front: Front, before: Front, row: int, survivors: np.ndarray) -> None:
        """Levels have come in among those followed. Take the step again, with them as guards."""
        way, numbers = abs(front.here[row] - before.here[row]), len(self.parities)
        before.widen(front.width)
        front[[row]] = before[[row]]
        front.step[row] = 0.5 * way
        front.add_guards(row, _unknown(survivors, _own(front.levels[row])), numbers)
        if (problem := self.problem_at(front.line[[row]], front.here[[row]])).survey["partitioned"][
            0
        ]:
            guards = np.isfinite(front.levels["z"][row, numbers:]).sum()
            front.add_guards(row, self._census(problem, front, row, guards + 1)[0], numbers)

    def _trace_back(
        self, front: Front, row: int, roots: np.ndarray, place: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The roots at an earlier place, and how far back each exists."""
        start = Front.at(
            front.here[row], roots[None], np.zeros((1, len(roots)), bool), np.zeros(1, bool)
        )
        start.line[:], way = front.line[row], abs(place - front.here[row])
        anchors = replace(
            self, parities=roots["parity"], span=way, asked=False, counts=False
        ).anchors(start, place)
        exists = np.isfinite(anchors.levels["z"][:, : len(roots)])
        return anchors.levels[-1, : len(roots)], (
            np.abs(anchors.here - start.here)[:, None] * exists
        ).max(axis=0)
