"""The eigenvalues of one parameter point, in the order that gives them their numbers.

Bound states come first and then resonances, each by distance from the bottom of Re U. Real bound
states are counted by their zeros. All others are counted in boxes, nearest first, so that the
order does not depend on how many are asked for.
"""

import heapq
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kernels.records import TRIAL
from kernels.tails import OUTSIDE_ANGLE
from sweep.solver.eigenvalues.boxes import Box, lattice
from sweep.solver.eigenvalues.contour import RootFinder
from sweep.solver.eigenvalues.sheets import CLOSEST, Sector, decay_on_ray, sheet_angles
from sweep.solver.eigenvalues.sturm import find_levels, semiclassical_rise
from sweep.solver.problem.problem import Problem
from sweep.solver.shooting.course import joined, new_trials

_RINGS = 14  # each twice as large as the last
_MOST_BOXES = 400  # and ten more for each root that is wanted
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
        paths: list[tuple[complex, np.ndarray]] | None = None,
    ) -> None:
        self.problem, self.parity, self.sector = problem, parity, sector
        self.finder = RootFinder(problem, known, paths)
        self.plane, self.bottom = self.finder.plane, complex(problem.bottom[0])
        self.energy = float(problem.energy[0])
        slowness = abs(problem.ends["slowness"][0, self.plane.side]) or 1.0
        self.depth = float(problem.survey["depth"][0] + problem.point_binding[0] ** 2 / slowness)
        self.barrier = float(
            np.fmin.reduce(np.where(np.isnan(problem.limit[0]), np.nan, problem.ends["barrier"][0]))
        )

    def first(self, wanted: int) -> Census:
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
        more = self._resonances(wanted - len(bound.roots))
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
            return Census(self._nearest(self._rings(wanted), wanted, is_bound).roots, False)
        # |z − limit| ≤ (∫|U − limit|)², or a quarter of it on the line (Abramov, Aslanyan and
        # Davies, 2001). A long range makes that useless, and its levels lie at the threshold.
        long_range = self.problem.ends["long_range"][0].any()
        bound = self.problem.survey["strength"][0] ** 2 / (4 if self._is_line else 1)
        reach = (
            max(8 * self.depth, min(bound, 100 * self.depth if long_range else math.inf))
            + self.energy
        )
        if long_range:
            radii = _geometric(CLOSEST * self.energy, reach, 4.0)
        else:
            radii = [
                CLOSEST * self.energy,
                *_geometric(
                    0.0517 * min(self.energy, self.depth + 1e-4 * self.energy), reach, 30.0
                ),
            ]
            radii[-1] = max(reach, 1.5 * radii[-2])
        angles = np.linspace(-_OVERLAP, math.tau + 1.2 * _OVERLAP, 6 if long_range else 2).tolist()
        return self._nearest(self.plane.polar_boxes(self.parity, radii, angles), wanted, is_bound)

    @property
    def _is_line(self) -> bool:
        return self.problem.equation.folded or not any(self.problem.equation.is_finite)

    def _rings(self, wanted: int) -> list[Box]:
        """A square about the bottom that should just hold those wanted, and rings around it."""
        phase = np.array([wanted * (1 if self.problem.falls[0] else 1.0) + 0.3])
        radius = 1.3 * float(semiclassical_rise(self.problem, phase)[0]) + 2 * self.energy
        radius = min(radius, 5 * self.energy * (1 + wanted) ** 2)
        centre = self.bottom + self.energy * (0.137 + 0.571j)
        corners = [(-1 - 1j, 1 + 1j)]
        for k in range(_RINGS):
            ring = [(1 - 1j, 2 + 2j), (-2 + 1j, 1 + 2j), (-2 - 2j, -1 + 1j), (-1 - 2j, 2 - 1j)]
            corners += [(2**k * low, 2**k * high) for low, high in ring]
        return [
            Box(centre + radius * low, centre + radius * high, self.parity) for low, high in corners
        ]

    def _lives_outside(self, w: np.ndarray) -> np.ndarray:
        """Whether a root would lie outside a barrier that shuts a well in: it is low, yet broad."""
        offset = np.exp(w)
        return np.asarray(
            (w.imag <= OUTSIDE_ANGLE + 1e-12)
            & (offset.real < self.barrier)
            & (abs(offset) < 2 * self.barrier)
        )

    def _resonances(self, wanted: int) -> Census:
        problem, widest = self.problem, float(self.sector.widest(self.problem)[0])

        def counts(roots: np.ndarray) -> np.ndarray:
            angle = sheet_angles(problem, roots)[:, self.plane.side]
            inside = (self.sector.margin(problem, roots) > 0) & ~(
                decay_on_ray(problem, roots, 0.0) > 0
            )
            w = np.log(np.abs(roots["z"] - self.plane.threshold)) + 1j * angle
            return np.asarray(inside & (angle < 1) & ~self._lives_outside(w))

        def horizon(box: Box, farthest: float) -> float:
            """A string of resonances starts within this, and has no wider gap."""
            if box.high.imag < -np.pi / 2:
                return 5 * self.depth + 50 * self.energy + 4 * farthest
            return 30 * self.depth + 600 * self.energy + 16 * farthest

        reach = (
            30 * self.depth
            + self.energy * (8 * wanted + 32) ** 2
            + 4 * abs(self.bottom - self.plane.threshold)
        )
        inner = 0.0517 * min(self.energy, self.depth + 1e-4 * self.energy)
        near = (
            _geometric(CLOSEST * self.energy, inner, 30.0)[:-1]
            if problem.ends["long_range"].any()
            else [CLOSEST * self.energy]
        )
        deep = np.linspace(
            -widest, OUTSIDE_ANGLE, math.ceil(widest + OUTSIDE_ANGLE - 0.03) + 1
        ).tolist()
        angles = [
            *(deep if widest > -OUTSIDE_ANGLE else [-widest - 1e-9]),
            0.6 if problem.is_real[0] else 2 * _OVERLAP,
        ]
        boxes = self.plane.polar_boxes(self.parity, near + _geometric(inner, reach, 6.0), angles)
        return self._nearest(boxes, wanted, counts, horizon)

    def _may_hold_any(self, box: Box) -> bool:
        if self.barrier > 0 and box.high.imag < 0 and self._lives_outside(box.outline()).all():
            return False
        if self.plane.other is None or self.plane.holds_branch_point(box):
            return True
        outline = self.plane.trials(self.plane.with_own_sheet(box), box.outline())
        return bool((self.sector.margin(self.problem, outline) > -0.3 * box.diagonal).any())

    def _nearest(
        self,
        boxes: list[Box],
        wanted: int,
        counts: Callable[[np.ndarray], np.ndarray],
        horizon: Callable[[Box, float], float] = lambda box, farthest: math.inf,
    ) -> Census:
        """Examine the nearest box that is left, until the roots nearer than it are enough."""
        queue = [
            (self.plane.distance(box, self.bottom), -index, box) for index, box in enumerate(boxes)
        ]
        heapq.heapify(queue)
        budget, seen = _MOST_BOXES + 10 * wanted, None
        for serial in range(1, 10**9):
            if self.finder.roots is not seen:
                seen = self.finder.roots
                roots = seen[(seen["parity"] == self.parity) & counts(seen)]
                distances = np.abs(roots["z"] - self.bottom)
            reach = queue[0][0] * (1 - 1e-9) if queue else math.inf
            if not queue or budget < 0 or (distances < reach).sum() >= wanted:
                break
            distance, _, box = heapq.heappop(queue)
            if distance > horizon(box, distances.max(initial=0)) or not self._may_hold_any(box):
                continue
            outcome, budget = self.finder.examine(box), budget - 1
            if outcome.missing:
                budget, queue = -1, [(distance, 0, box)]
            for index, part in enumerate(outcome.parts):
                heapq.heappush(
                    queue, (self.plane.distance(part, self.bottom), 4 * serial + index, part)
                )
        roots = roots[distances < reach]
        return Census(
            roots[in_order(self.problem, roots)][:wanted], not queue and len(roots) <= wanted
        )


def box_around(finder: RootFinder, root: np.ndarray, radius: float) -> Box:
    """A square of about that half-width in z, on the root's own sheet."""
    box = Box(0j, 0j, int(root["parity"][0]), complex(root["sheet"][0, finder.plane.other or 0]))
    centre = complex(finder.plane.locate(root, box)[0])
    half = radius / abs(finder.plane.stretch(root["z"])[0])
    half = min(half, 0.5) if finder.plane.is_polar else half
    ((low, high),) = lattice(
        [centre.real - half, centre.real + 1.03 * half],
        [centre.imag - 1.07 * half, centre.imag + half],
    )
    return box._replace(low=low, high=high, failures=4)
