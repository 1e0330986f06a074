"""The eigenvalues of one parameter point, in the order that gives them their numbers.

Bound states come first and then resonances, each by distance from the bottom of Re U. Resonances
far below the axis come last, in the order in which θ uncovers them, unless they begin the string.
Real bound states are counted by their zeros. All others are counted in boxes, taken in that same
order, so that the numbers do not depend on how many are asked for.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from kernels.records import OPEN, TRIAL
from kernels.tails import OUTSIDE_ANGLE
from sweep.solver.eigenvalues.box_paths import Served
from sweep.solver.eigenvalues.boxes import Box, lattice
from sweep.solver.eigenvalues.contour import BUDGET, MOST_ROOTS, RootFinder
from sweep.solver.eigenvalues.sheets import CLOSEST, Sector, decay_on_ray, sheet_angles
from sweep.solver.eigenvalues.sturm import find_levels, semiclassical_rise
from sweep.solver.problem.arrays import joined
from sweep.solver.problem.problem import Problem
from sweep.solver.shooting.course import new_trials

_RINGS = 14  # each twice as large as the last
_RING = (1 - 1j, 2 + 2j), (-2 + 1j, 1 + 2j), (-2 - 2j, -1 + 1j), (-1 - 2j, 2 - 1j)
_SPARE_SPACING = 0.5  # by which a box reaches past the last root that is wanted of it
_COST_OF_A_BOX = 1000  # in panels, besides its shots
_SHALLOW_SHARE = 0.6  # of the widest θ: resonances below this, or a right angle, are far below
_THIN_WEDGE = 0.03  # radians: no thinner one is cut off a box
_OVERLAP = 0.05  # radians, by which boxes reach past the continuum


class Census(NamedTuple):
    roots: np.ndarray  # the first ones, in order; fewer than were wanted if no more are sure
    complete: bool  # whether counts have shown that there are no others


def in_order(problem: Problem, roots: np.ndarray) -> np.ndarray:
    """By distance from the bottom. Of two as far, such as a conjugate pair, the lower is first."""
    distance = np.abs(roots["z"] - problem.bottom[roots["point"]])
    order = np.argsort(distance, kind="stable")
    blur = (10 * roots["error"] + 1e-12 * distance)[order]
    rank = np.cumsum(np.append(0, np.diff(distance[order]) > blur[1:] + blur[:-1]))[: len(order)]
    return order[np.lexsort((roots["z"][order].real, roots["z"][order].imag, rank))]


def _geometric(first: float, last: float, ratio: float) -> list[float]:
    return [first * ratio**k for k in range(max(math.ceil(math.log(last / first, ratio)), 0) + 1)]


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
        self.plane, self.bottom = self.finder.plane, complex(problem.bottom[0])
        self.energy = float(problem.energy[0])
        slowness = abs(problem.ends["slowness"][0, self.plane.side]) or 1.0
        self.depth = float(problem.survey["depth"][0] + problem.point_binding[0] ** 2 / slowness)
        self.inner = 0.0517 * min(
            self.energy, self.depth + 1e-4 * self.energy
        )  # little lies nearer
        self.barrier = float(
            np.fmin.reduce(np.where(np.isnan(problem.limit[0]), np.nan, problem.ends["barrier"][0]))
        )

    def first(self, wanted: int, by_distance: bool = False) -> Census:
        """If `by_distance`, resonances far below the axis do not wait for the others."""
        problem = self.problem
        if problem.fault[0]:
            return Census(np.empty(0, TRIAL), False)
        bound = (
            self._real_levels(wanted)
            if problem.is_real[0] and not problem.falls[0]
            else self._bound(wanted)
        )
        if not (bound.complete and self.sector.has_resonances and self.plane.is_polar):
            return bound
        if len(bound.roots) >= wanted:
            return Census(bound.roots, False)
        more = self._resonances(wanted - len(bound.roots), by_distance)
        return Census(joined(bound.roots, more.roots), more.complete)

    def _real_levels(self, wanted: int) -> Census:
        levels = new_trials(0, np.full(wanted, np.nan), self.parity)
        absent = find_levels(self.problem, levels, np.arange(wanted))
        found = int(np.argmin(np.append(np.isfinite(levels["z"]), False)))
        return Census(levels[:found], bool(absent[found:].all() and found < wanted))

    def _bound(self, wanted: int) -> Census:
        def is_bound(roots: np.ndarray) -> np.ndarray:
            return decay_on_ray(self.problem, roots, 0.0) > 0

        if not self.plane.is_polar:
            if self.problem.has_no_spectrum(0):
                return Census(np.empty(0, TRIAL), True)
            return Census(self._first(self._rings(wanted), wanted, is_bound).roots, False)
        # |z − limit| ≤ (∫|U − limit|)², or a quarter of it on the line (Abramov, Aslanyan and
        # Davies, 2001). A long range makes that useless, and its levels lie at the threshold.
        long_range = self.problem.ends["long_range"][0].any()
        bound = self.problem.survey["strength"][0] ** 2 / (4 if self._is_line else 1)
        reach = (
            max(8 * self.depth, min(bound, 100 * self.depth if long_range else math.inf))
            + self.energy
        )
        horizon, walled = reach, (self.problem.ends["kind"][0] > OPEN).any()
        if walled:
            # Levels of a complex wall go on without end, so the search follows those that it finds.
            horizon += 100 * self.energy
            reach += self.energy * (8 * wanted + 32) ** 2
        if long_range:
            radii = _geometric(CLOSEST * self.energy, reach, 4.0)
        else:
            radii = [CLOSEST * self.energy, *_geometric(self.inner, reach, 6.0 if walled else 30.0)]
            radii[-1] = max(reach, 1.5 * radii[-2])
        # An odd number of wedges, so that no edge runs along the negative axis, where most lie.
        angles = np.linspace(-_OVERLAP, math.tau + 1.2 * _OVERLAP, 6 if long_range else 4).tolist()
        return self._first(
            iter([self.plane.polar_boxes(self.parity, radii, angles)]),
            wanted,
            is_bound,
            horizon=lambda box, farthest: (
                horizon + abs(self.bottom - self.plane.threshold) + 4 * farthest
            ),
        )

    @property
    def _is_line(self) -> bool:
        return self.problem.equation.folded or not any(self.problem.equation.is_finite)

    def _rings(self, wanted: int) -> Iterator[list[Box]]:
        """A square about the bottom that should just hold those wanted, and rings around it."""
        known = self.finder.roots[self.finder.roots["parity"] == self.parity]
        if len(known) >= wanted:
            last = np.sort(np.abs(known["z"] - self.bottom))[wanted - 1]
            spare = _SPARE_SPACING * (last + self.energy) / wanted
            radius, centre = last + spare, self.bottom + spare * (0.037 + 0.171j)
        else:
            rise = float(semiclassical_rise(self.problem, np.array([wanted + 0.3]))[0])
            radius = min(1.2 * rise + 2 * self.energy, 5 * self.energy * (1 + wanted) ** 2)
            centre = self.bottom + self.energy * (0.137 + 0.571j)
        first = Box(centre - radius * (1 + 1j), centre + radius * (1 + 1j), self.parity)
        yield first.split() if wanted - len(known) > MOST_ROOTS else [first]
        for size in radius * 2.0 ** np.arange(_RINGS):
            yield [
                Box(centre + size * low, centre + size * high, self.parity) for low, high in _RING
            ]

    def _lives_outside(self, w: np.ndarray) -> np.ndarray:
        """Whether a root would lie outside a barrier that shuts a well in: it is low, yet broad."""
        offset = np.exp(w)
        return np.asarray(
            (w.imag <= OUTSIDE_ANGLE + 1e-12)
            & (offset.real < self.barrier)
            & (abs(offset) < 2 * self.barrier)
        )

    def _resonances(self, wanted: int, by_distance: bool) -> Census:
        problem, widest = self.problem, float(self.sector.widest(self.problem)[0])
        shallow = min(math.pi / 2, _SHALLOW_SHARE * widest)

        def counts(roots: np.ndarray) -> np.ndarray:
            angle = sheet_angles(problem, roots)[:, self.plane.side]
            inside = (self.sector.margin(problem, roots) > 0) & ~(
                decay_on_ray(problem, roots, 0.0) > 0
            )
            w = np.log(np.abs(roots["z"] - self.plane.threshold)) + 1j * angle
            return np.asarray(inside & (angle < 1) & ~self._lives_outside(w))

        def horizon(box: Box, farthest: float) -> float:
            """A string of resonances starts within this, and has no wider gap."""
            if box.high.imag < 1e-9 - shallow:
                return 5 * self.depth + 50 * self.energy + 4 * farthest
            return 30 * self.depth + 600 * self.energy + 4 * farthest

        reach = 30 * self.depth + self.energy * (8 * wanted + 32) ** 2
        near = [CLOSEST * self.energy]
        if problem.ends["long_range"].any():
            near = _geometric(near[0], self.inner, 30.0)[:-1]
        deep = np.linspace(-widest, -shallow, math.ceil((widest - shallow) / 0.55) + 1).tolist()
        middle = [OUTSIDE_ANGLE] * (self.barrier > 0 and shallow > 0.05 - OUTSIDE_ANGLE)
        angles = [*deep, *middle, 0.6 if problem.is_real[0] else 2 * _OVERLAP]
        radii = _geometric(self.inner, reach, 6.0)
        if middle and self.inner < (edge := 0.999 * self.barrier / math.cos(OUTSIDE_ANGLE)) < reach:
            # Broad roots inside this radius do not count, so whole boxes can be passed over.
            radii = [r for r in radii[1:] if r < edge / 1.5] + _geometric(edge, reach, 6.0)
        boxes = iter([self.plane.polar_boxes(self.parity, near + radii, angles)])
        return self._first(boxes, wanted, counts, math.inf if by_distance else shallow, horizon)

    def _may_hold_any(self, box: Box) -> bool:
        if self.barrier > 0 and box.high.imag < 0 and self._lives_outside(box.outline()).all():
            return False
        if self.plane.other is None or self.plane.holds_branch_point(box):
            return True
        outline = self.plane.trials(self.plane.with_own_sheet(box), box.outline())
        return bool(
            (
                self.sector.margin(self.problem, outline)
                > -0.15 * np.ptp(self.plane.angles(box), axis=0).max()
            ).any()
        )

    def _place(self, box: Box) -> tuple[float, float, Box]:
        """The least angle below the axis and the least distance that a root in it can have."""
        top, distance = box.high.imag, self.plane.distance(box, self.bottom)
        if self.plane.other is not None and not self.plane.holds_branch_point(box):
            angles = self.plane.angles(box)
            top = min(top, angles[:, self.plane.other].max() + 0.02)
            # Between two rotated continua W is a reflection coefficient, which soon fades away.
            reach = 3 * self.depth + 10 * self.energy + 4 * abs(np.diff(self.problem.limit[0])[0])
            if (np.cos(0.5 * np.diff(angles)) < 0).all() and distance > reach:
                distance = math.inf
        return -top, distance, box

    def _edge(self, box: Box, horizon: float, distances: np.ndarray, wanted: int) -> float:
        """The Re w of a polar box beyond which it may never be needed, given the roots so far.

        Their distances from the bottom grow at most as the square of their number.
        """
        offset = abs(self.bottom - self.plane.threshold)
        edge = math.log(horizon + offset)
        if 2 * (have := min(len(distances), wanted)) > wanted:
            last = np.sort(distances)[have - 1] * ((wanted + _SPARE_SPACING) / have) ** 2
            if (likely := math.log(last + offset)) > box.low.real or have == wanted:
                return min(edge, max(likely, box.low.real + 0.2))
        return edge

    def _floor(self, box: Box, angles: np.ndarray, shallow: float, wanted: int) -> float:
        """The Im w below which a box far under the axis may never be needed. Deeper costs more."""
        if len(angles) < wanted or box.high.imag > 1e-9 - shallow or self.plane.other is not None:
            return -math.inf
        last, *following = np.sort(angles)[wanted - 1 :]
        floor = -0.5 * (last + min([*following, last + _THIN_WEDGE]))
        return float(min(floor, box.high.imag - _THIN_WEDGE))

    def _first(
        self,
        rings: Iterator[list[Box]],
        wanted: int,
        counts: Callable[[np.ndarray], np.ndarray],
        shallow: float = math.inf,
        horizon: Callable[[Box, float], float] = lambda box, farthest: math.inf,
    ) -> Census:
        """Examine the first box that is left, until the roots that come before it are enough.

        Boxes and roots are ranked by distance. But those more than `shallow` below the axis come
        last, and are ranked by their angle, unless they are nearer than all others and within a
        right angle or the sweep's θ. Boxes beyond the `horizon` wait until roots move that out.
        Each of the `rings` of boxes surrounds the last, and waits until that is entered.
        """
        outermost, seen = next(rings), None
        queue = [self._place(box) for box in outermost]
        budget = self.problem.work + BUDGET * (1 + wanted / 100)
        steepest = max(math.pi / 2, self.sector.greatest)
        while True:
            if self.finder.roots is not seen:
                seen = self.finder.roots
                roots = seen[(seen["parity"] == self.parity) & counts(seen)]
                distances = np.abs(roots["z"] - self.bottom)
                angles = np.fmax.reduce(-sheet_angles(self.problem, roots), axis=1, initial=shallow)
                start, farthest = (
                    distances[angles == shallow].min(initial=np.inf),
                    distances.max(initial=0),
                )
                angles[(distances < start) & (angles < steepest)] = shallow
            ranks = [
                (
                    shallow
                    if distance <= start and angle < steepest - 1e-9
                    else max(angle + 1e-9, shallow),
                    distance,
                    index,
                )
                for index, (angle, distance, box) in enumerate(queue)
                if distance < horizon(box, farthest)
            ]
            angle, distance, index = min(ranks, default=(math.inf, math.inf, -1))
            sure = (angles < angle) | ((angles == angle) & (distances < distance * (1 - 1e-9)))
            if not ranks or self.problem.work > budget or sure.sum() >= wanted:
                break
            box = queue.pop(index)[2]
            if box in outermost:
                queue += map(self._place, outermost := next(rings, []))
            rivals = distances[(angles == shallow) & (angle == shallow)]
            edge = self._edge(box, 1.3 * horizon(box, farthest), rivals, wanted)
            if box.low.real + 0.1 < edge < box.high.real - 0.3:
                queue += map(self._place, box.cut(re=edge))
            elif (floor := self._floor(box, angles, shallow, wanted)) > box.low.imag + _THIN_WEDGE:
                queue += map(self._place, box.cut(im=floor))
            elif self._may_hold_any(box):
                outcome = self.finder.examine(box)
                self.problem.work += _COST_OF_A_BOX
                if outcome.missing:
                    break
                queue += map(self._place, outcome.parts)
        order = in_order(self.problem, roots := roots[sure])
        order = order[np.argsort(angles[sure][order], kind="stable")]
        return Census(roots[order][:wanted], not ranks and len(roots) <= wanted)


def box_around(finder: RootFinder, root: np.ndarray, radius: float) -> Box:
    """A square of about that half-width in z, on the root's own sheet."""
    box = Box(0j, 0j, int(root["parity"][0]), complex(root["sheet"][0, finder.plane.other or 0]))
    centre = complex(finder.plane.locate(root, box)[0])
    half = radius / abs(finder.plane.stretch(root["z"][0]))
    half = min(half, 0.5) if finder.plane.is_polar else half
    ((low, high),) = lattice(
        [centre.real - half, centre.real + 1.03 * half],
        [centre.imag - 1.07 * half, centre.imag + half],
    )
    return box._replace(low=low, high=high, failures=4)
