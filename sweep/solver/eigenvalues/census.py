"""The first eigenvalues of one parameter point: bound states, and then resonances.

Real bound states are counted by their zeros. All others are counted in boxes, taken in the order
of the numbers, so that these do not depend on how many are asked for.
"""

import math
from typing import NamedTuple

import numpy as np

from kernels.records import TRIAL
from sweep.solver.eigenvalues.box_paths import Served
from sweep.solver.eigenvalues.contour import BUDGET, RootFinder
from sweep.solver.eigenvalues.ranking import LAST, Ranking
from sweep.solver.eigenvalues.regions import Region, Regions
from sweep.solver.eigenvalues.sheets import Sector
from sweep.solver.eigenvalues.sturm import find_levels
from sweep.solver.problem.arrays import joined
from sweep.solver.problem.problem import Problem
from sweep.solver.shooting.course import new_trials

_COST_OF_A_BOX = 1000  # in panels, besides its shots
_ROOTS_FOR_A_BUDGET = 100  # a census gets one more for each so many that are wanted


class Census(NamedTuple):
    roots: np.ndarray  # the first ones, in order; fewer than were wanted if no more are sure
    complete: bool  # whether counts have shown that there are no others


class Counter:
    """For one parity of a problem of one point. `known` roots need not be found again."""

    def __init__(
        self,
        problem: Problem,
        parity: int,
        sector: Sector,
        known: np.ndarray | None = None,
        paths: Served | None = None,
    ) -> None:
        self.problem, self.parity, self.sector = problem, parity, sector
        self.finder = RootFinder(problem, known, paths)
        self.regions = Regions(self.finder.plane, parity, sector)

    def first(self, wanted: int, by_distance: bool = False) -> Census:
        """If `by_distance`, resonances far below the axis do not wait for the others."""
        if self.problem.fault[0]:
            return Census(np.empty(0, TRIAL), False)
        is_real = self.problem.is_real[0] and not self.problem.falls[0]
        bound = self._by_zeros(wanted) if is_real else self._bound(wanted)
        if not (bound.complete and self.sector.has_resonances and self.finder.plane.is_polar):
            return bound
        if len(bound.roots) >= wanted:
            return Census(bound.roots, False)
        region = self.regions.of_resonances(wanted := wanted - len(bound.roots))
        more = self._in_boxes(region._replace(shallow=math.inf) if by_distance else region, wanted)
        return Census(joined(bound.roots, more.roots), more.complete)

    def _by_zeros(self, wanted: int) -> Census:
        levels = new_trials(0, np.full(wanted, np.nan), self.parity)
        absent = find_levels(self.problem, levels, np.arange(wanted))
        found = int(np.argmin(np.append(np.isfinite(levels["z"]), False)))
        return Census(levels[:found], bool(absent[found:].all() and found < wanted))

    def _bound(self, wanted: int) -> Census:
        is_polar, roots = self.finder.plane.is_polar, self.finder.roots
        if not is_polar and self.problem.has_no_spectrum(0):
            return Census(np.empty(0, TRIAL), True)
        known = roots.compress(roots["parity"] == self.parity)
        census = self._in_boxes(self.regions.of_bound_states(wanted, known), wanted)
        # Without a threshold, levels go on beyond any box.
        return Census(census.roots, census.complete and is_polar)

    def _in_boxes(self, region: Region, wanted: int) -> Census:
        """Examine the box of the best rank, until the roots that come before it are enough.

        A box beyond the horizon waits until roots move that out, and a ring of boxes until the one
        inside it is entered.
        """
        regions, finder, outermost = self.regions, self.finder, next(region.rings)
        waiting = {box: regions.nearest(box) for box in outermost}
        budget = self.problem.work + BUDGET * (1 + wanted / _ROOTS_FOR_A_BUDGET)
        ranking = Ranking(regions, region, finder.roots)
        while True:
            if finder.roots is not ranking.found:
                ranking = Ranking(regions, region, finder.roots)
            ranks = {box: ranking.of_box(box, *nearest) for box, nearest in waiting.items()}
            sure = ranking.before(rank := min(ranks.values(), default=LAST))
            if rank == LAST or self.problem.work > budget or np.count_nonzero(sure) >= wanted:
                break
            del waiting[box := min(ranks, key=ranks.__getitem__)]
            if box in outermost:
                outermost = next(region.rings, [])
                waiting |= {box: regions.nearest(box) for box in outermost}
            if not (parts := ranking.trimmed(box, rank, wanted)) and regions.may_hold_any(box):
                parts, missing = finder.examine(box)
                self.problem.work += _COST_OF_A_BOX
                if missing:
                    break
            waiting |= {part: regions.nearest(part) for part in parts}
        roots = ranking.in_order(sure)
        return Census(roots[:wanted], rank == LAST and len(roots) <= wanted)
