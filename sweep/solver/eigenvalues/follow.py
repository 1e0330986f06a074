"""Follow numbered levels along one parameter, on many lines at once.

Steps are chosen by the levels, not by the grid. The places reached are *anchors*, and any other
place is reached from the anchor before it. A level that leaves the sector frees its number.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from kernels.predict import predict
from kernels.step import next_lengths
from sweep.solver.eigenvalues.contour import BUDGET
from sweep.solver.eigenvalues.front import HISTORY, TOLERATED_LOSS, Front
from sweep.solver.eigenvalues.newcomers import Newcomers
from sweep.solver.eigenvalues.rescue import rescue
from sweep.solver.eigenvalues.step import Attempt, attempt, leaving
from sweep.solver.eigenvalues.way import Way

# As shares of the whole way. The first is so short that no level can jump a spacing in it.
_FIRST_STEP, _LONGEST_STEP = 1.37e-5, 0.4
_LOSS_OF_A_GUARD = 3e3  # tolerated of a level that is followed only to keep the others apart
_MOST_STEPS = 3000
_ANCHOR_PRECISION = 1e-11  # in level spacings
_STENCIL = np.array([0, 1, -1, 2, -2])[:HISTORY]


def _leave_out(front: Front, wanted: np.ndarray) -> None:
    """Drop the numbered levels that are neither wanted nor the nearest to one that is."""
    kept = np.append(wanted, np.ones(front.width - len(wanted), bool))
    partner = predict(front.places, front.history, front.here.copy(), front.levels)["partner"]
    kept[partner[:, kept]] = True
    front.levels["z"][:, ~kept] = front.history[..., ~kept] = np.nan
    front.lost[:, ~kept], front.complete[:] = True, front.complete & kept.all()


def _from_anchors(anchors: Front, line: np.ndarray, place: np.ndarray) -> Front:
    """The anchor before each place, with those on both sides of it as its history."""
    origin = anchors.here[0]
    keys, goals = anchors.line + 1j * abs(anchors.here - origin), line + 1j * abs(place - origin)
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
    alive, following = np.isfinite(anchors.levels["z"]), np.minimum(index + 1, len(anchors) - 1)
    front.watched = (alive[index] != alive[following]).any(axis=1)
    # Where the next anchor has another path, that is because this one wore out on the way.
    renewed = (anchors.born[following] == front.born) & alive[following]
    renewed &= ((anchors.line[following] == line) & (place != front.here))[:, None]
    np.copyto(front.levels["path"], anchors.levels["path"][following], where=renewed[..., None])
    np.maximum(front.tolerated, anchors.tolerated[following], out=front.tolerated, where=renewed)
    return front


class Follower:
    """`asked` says which numbers will be reported, and so need good paths. Levels that appear are
    looked for only if it `counts`."""

    def __init__(self, way: Way, asked: np.ndarray | bool = True, counts: bool = True) -> None:
        self.way, self.counts, self.newcomers = way, counts, Newcomers(way, self._without_counts)
        self._tolerated = np.where(asked, TOLERATED_LOSS, _LOSS_OF_A_GUARD)
        self._has_met_partition = False

    def anchors(self, start: Front, end: float) -> Front:
        """Those of all lines, each in the order of the way."""
        front, laid = start.copy(), [start]
        front.step[:] = _FIRST_STEP * self.way.span
        self._walk(front, np.full(len(front), end), _ANCHOR_PRECISION, laid.append)
        anchors = Front.join(laid)
        return anchors[np.argsort(anchors.line, kind="stable")]

    def at(
        self, anchors: Front, line: np.ndarray, place: np.ndarray, wanted: np.ndarray | None = None
    ) -> Front:
        """The front at each place of each line, to full accuracy.

        Of the columns that hold numbers, those that are not `wanted` may be left out as lost.
        """
        front, all_exist = (
            _from_anchors(anchors, line, place),
            np.isfinite(anchors.levels["z"]).all(),
        )
        if wanted is not None and all_exist and not (wanted.all() or self._has_met_partition):
            _leave_out(front, wanted)
        self._walk(front, place, 0.0, None)
        return front

    def _without_counts(self, start: Front, end: float) -> Front:
        way = replace(self.way, parities=start.levels["parity"][0], span=abs(end - start.here[0]))
        return Follower(way, asked=False, counts=False).anchors(start, end)

    def _walk(
        self, front: Front, goal: np.ndarray, precision: float, note: Callable[[Front], None] | None
    ) -> None:
        """Lines that run out of steps, or waste too much work on refused ones, are lost."""
        wasted = 0.0
        for _ in range(_MOST_STEPS):
            if not len(rows := (front.here != goal).nonzero()[0]):
                return
            if wasted > BUDGET * (1 + len(front) / 20):
                break
            moving = front if len(rows) == len(front) else front[rows]
            tried = self._try(moving, goal[rows], precision)
            (moved,) = self._settle(moving, tried, tried.place == goal[rows]).nonzero()
            wasted += tried.problem.work * (1 - len(moved) / len(rows))
            if moving is not front:
                front[rows] = moving
            if note:
                note(moving[moved])
        stuck = front.here != goal
        front.levels["z"][stuck], front.lost[stuck] = np.nan, True
        front.places[stuck, 0] = goal[stuck]

    def _try(self, front: Front, goal: np.ndarray, precision: float) -> Attempt:
        """Attempt one step on each line, and learn from it for the next."""
        way, place = self.way, self.way.next_place(front, goal)
        least = np.full(front.width, _LOSS_OF_A_GUARD)
        least[: way.numbers] = self._tolerated
        front.tolerated = np.maximum(front.tolerated, least)
        # The end and the stops may be values of the grid, which are not reached a second time.
        is_final = np.count_nonzero(place == goal) or np.count_nonzero(place[:, None] == way.stops)
        problem = way.problem_at(front.line, place)
        tried = attempt(problem, front, place, 0.0 if is_final else precision)
        self._has_met_partition |= bool(np.count_nonzero(problem.survey["partitioned"]))
        passed, loss = (tried.verdict["miss"] <= 1) & tried.found.converged, tried.found.loss
        np.copyto(front.levels["path"], tried.levels["path"], where=passed[..., None])
        worn = passed & ((loss > front.tolerated) | (loss < 0.03 * front.tolerated))
        np.copyto(front.tolerated, np.maximum(least, 5 * loss), where=worn)
        return tried

    def _settle(self, front: Front, tried: Attempt, at_goal: np.ndarray) -> np.ndarray:
        """Advance the lines whose step stands, and return which they are."""
        way, length = self.way, np.abs(tried.place - front.here)
        failing, unresolved = tried.verdict["failing"], tried.verdict["unresolved"]
        if any_gone := np.count_nonzero(gone := leaving(way, front, tried)):
            failing[gone & ~unresolved & (length[:, None] < way.short_step)] = False
        refused, frees = (np.logical_or.reduce(part, axis=1) for part in (failing, gone))
        seen = tried.levels, tried.guess, tried.verdict
        front.step = next_lengths(front.places, tried.place, front.step, refused, *seen)
        np.minimum(front.step, _LONGEST_STEP * way.span, out=front.step)
        isolation = tried.found.isolation
        np.copyto(front.isolation, isolation, where=~refused[:, None] & np.isfinite(isolation))
        strangers = {}
        for row in refused.nonzero()[0].tolist():
            refused[row], strangers[row] = rescue(way, front, tried, row, at_goal[row])
        if any_gone:
            late = self.newcomers.count_before_leaving(front, frees & ~refused & self.counts)
            front.step[late], refused = length[late], refused | late
            tried.levels["z"][gone], front.step[frees & ~refused] = np.nan, way.short_step
        counted = self.newcomers.must_count(front, tried, frees | at_goal) & ~refused & self.counts
        before = front.copy() if np.count_nonzero(counted) else front
        front.advance(~refused, tried.place, tried.levels, tried.height)
        for row, roots in strangers.items():
            # Where a count had found no others, these have appeared since.
            is_new = front.complete[row, roots["parity"]]
            front.add_guards(row, roots[~is_new], way.numbers)
            self.newcomers.number(front, row, roots[is_new])
        for row in counted.nonzero()[0].tolist():
            alone = tried.problem.single(row) if len(front) > 1 else tried.problem
            refused[row] = not self.newcomers.count(alone, front, before, row, at_goal[row])
        return np.asarray(~refused)
