"""The order that gives eigenvalues their numbers, and in which boxes are examined.

Roots go by their distance from the bottom of Re U. But those far below the axis come last, in the
order in which θ uncovers them, unless they begin the string: they are nearer than all others, and
within a right angle or the sweep's θ.
"""

import math

import numpy as np

from sweep.solver.eigenvalues.boxes import Box
from sweep.solver.eigenvalues.newton import SAME_ROOT
from sweep.solver.eigenvalues.regions import SPARE_SPACING, Region, Regions
from sweep.solver.eigenvalues.sheets import sheet_angles
from sweep.solver.problem.problem import Problem

# An angle below the axis, which is at least the region's `shallow` one, and then a distance.
Rank = tuple[float, float]
LAST: Rank = (math.inf, math.inf)
_TIE = 1e-9  # a root that is so near the rank of a box may not lie before it
_BEYOND_HORIZON = 1.3  # times its distance, at which a box is cut, since the horizon may yet move
_THIN_RING, _THIN_WEDGE = 0.1, 0.03  # in w: no thinner part is cut off a box


def in_order(problem: Problem, roots: np.ndarray) -> np.ndarray:
    """By distance from the bottom. Of two as far, such as a conjugate pair, the lower is first."""
    distance = np.abs(roots["z"] - problem.bottom[roots["point"]])
    order = np.argsort(distance, kind="stable")
    blur = (SAME_ROOT * roots["error"] + 1e-12 * distance)[order]
    rank = np.cumsum(np.append(0, np.diff(distance[order]) > blur[1:] + blur[:-1]))[: len(order)]
    return order[np.lexsort((roots["z"][order].real, roots["z"][order].imag, rank))]


class Ranking:
    """Of those roots `found` so far that count in a region."""

    def __init__(self, regions: Regions, region: Region, found: np.ndarray) -> None:
        self.regions, self.region, self.found, shallow = regions, region, found, region.shallow
        self.roots = found.compress((found["parity"] == regions.parity) & region.counts(found))
        self.distances = np.abs(self.roots["z"] - regions.bottom)
        below = -sheet_angles(regions.problem, self.roots)
        self.angles = np.fmax.reduce(below, axis=1, initial=shallow)
        self.start = self.distances[self.angles == shallow].min(initial=np.inf)
        self.farthest = self.distances.max(initial=0)
        self.steepest = max(math.pi / 2, regions.sector.greatest)
        self.angles[(self.distances < self.start) & (self.angles < self.steepest)] = shallow

    def of_box(self, box: Box, angle: float, distance: float) -> Rank:
        """The best that a root in it can have, given its least angle and distance."""
        if not distance < self.region.horizon(box, self.farthest):
            return LAST
        may_begin = distance <= self.start and angle < self.steepest - _TIE
        return max(-math.inf if may_begin else angle + _TIE, self.region.shallow), distance

    def before(self, rank: Rank) -> np.ndarray:
        """Which roots surely come before any of this rank."""
        is_nearer = (self.angles == rank[0]) & (self.distances < rank[1] * (1 - _TIE))
        return np.asarray((self.angles < rank[0]) | is_nearer)

    def in_order(self, chosen: np.ndarray) -> np.ndarray:
        order = in_order(self.regions.problem, roots := self.roots.compress(chosen))
        return roots.take(order[np.argsort(self.angles[chosen][order], kind="stable")])

    def trimmed(self, box: Box, rank: Rank, wanted: int) -> list[Box]:
        """Two parts of a polar box, if the further or deeper one may never be needed; else none."""
        if not self.regions.plane.is_polar:
            return []
        edge = self._outer_edge(box, rank, wanted)
        if box.low.real + _THIN_RING < edge < box.high.real - 3 * _THIN_RING:
            return box.cut(re=edge)
        floor = self._lower_edge(box, wanted)
        return box.cut(im=floor) if floor > box.low.imag + _THIN_WEDGE else []

    def _outer_edge(self, box: Box, rank: Rank, wanted: int) -> float:
        """As Re w. The distances of roots grow at most as the square of their number."""
        offset, shallow = (
            abs(self.regions.bottom - self.regions.plane.threshold),
            self.region.shallow,
        )
        edge = math.log(_BEYOND_HORIZON * self.region.horizon(box, self.farthest) + offset)
        rivals = self.distances[(self.angles == shallow) & (rank[0] == shallow)]
        if 2 * (have := min(len(rivals), wanted)) > wanted:
            last = np.sort(rivals)[have - 1] * ((wanted + SPARE_SPACING) / have) ** 2
            if (likely := math.log(last + offset)) > box.low.real or have == wanted:
                return min(edge, max(likely, box.low.real + 2 * _THIN_RING))
        return edge

    def _lower_edge(self, box: Box, wanted: int) -> float:
        """As Im w, for a box far below the axis. The deeper it goes, the longer are its paths."""
        is_deep = box.high.imag < _TIE - self.region.shallow
        if len(self.angles) < wanted or not is_deep or self.regions.plane.other is not None:
            return -math.inf
        last, *following = np.sort(self.angles)[wanted - 1 :]
        floor = -0.5 * (last + min([*following, last + _THIN_WEDGE]))
        return float(min(floor, box.high.imag - _THIN_WEDGE))
