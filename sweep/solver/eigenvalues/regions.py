"""Where the bound states and the resonances of one parameter point may lie, as boxes."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from kernels.records import OPEN
from kernels.tails import OUTSIDE_ANGLE
from sweep.solver.eigenvalues.boxes import Box, Plane
from sweep.solver.eigenvalues.contour import MOST_ROOTS
from sweep.solver.eigenvalues.sheets import CLOSEST, Sector, decay_on_ray, sheet_angles
from sweep.solver.eigenvalues.sturm import semiclassical_rise

SPARE_SPACING = 0.5  # by which a box reaches past the last root that is wanted of it
_RINGS = 14  # each twice as large as the last
_RING = (1 - 1j, 2 + 2j), (-2 + 1j, 1 + 2j), (-2 - 2j, -1 + 1j), (-1 - 2j, 2 - 1j)
# Odd numbers, so that no simple root lies on an edge.
_OFF_CENTRE, _INNERMOST = 0.037 + 0.171j, 0.0517
# The ratio of the radii of a box: where W hardly changes, where roots come in a string, and where
# they crowd towards a threshold.
_WIDE, _USUAL, _NARROW = 30.0, 6.0, 4.0
_WEDGE = 0.55  # radians, of a box far below the axis
_SHALLOW_SHARE = 0.6  # of the widest θ: resonances below this, or a right angle, are far below
# Radians, by which boxes reach past the continuum. Above it a real operator has no roots, and an
# edge far from the narrow resonances needs few shots.
_OVERLAP, _OVERLAP_IF_REAL = 0.05, 0.6
_NEAR_THE_SECTOR = 0.15  # of the angle that a box spans: so far outside, it may yet hold a root
_WIDEST_GAP = 4.0  # in a string of roots, over the distance of the farthest one before it


class _Reach(NamedTuple):
    """A distance from the bottom within which a string of roots starts. No theorem gives it."""

    depths: float
    spacings: float


_OF_RESONANCES, _FAR_BELOW, _BETWEEN_CONTINUA = _Reach(30, 600), _Reach(5, 50), _Reach(3, 10)
_OF_WELLS, _OF_LONG_RANGE, _OF_WALLS = _Reach(8, 1), _Reach(100, 1), _Reach(0, 100)


class Region(NamedTuple):
    rings: Iterator[list[Box]]  # each surrounds the last
    counts: Callable[[np.ndarray], np.ndarray]  # which roots are of the kind that is sought
    reach: Callable[[Box], float] = lambda box: math.inf
    shallow: float = math.inf  # the angle below the axis from which roots come last

    def horizon(self, box: Box, farthest: float) -> float:
        """A box beyond this distance is taken to be empty, given the farthest root so far."""
        return self.reach(box) + _WIDEST_GAP * farthest


def _geometric(first: float, last: float, ratio: float) -> list[float]:
    return [first * ratio**k for k in range(max(math.ceil(math.log(last / first, ratio)), 0) + 1)]


class Regions:
    """For one parity of a problem of one point."""

    def __init__(self, plane: Plane, parity: int, sector: Sector) -> None:
        self.plane, self.problem, self.parity, self.sector = plane, plane.problem, parity, sector
        problem = plane.problem
        self.bottom, self.energy = complex(problem.bottom[0]), float(problem.energy[0])
        slowness = abs(problem.ends["slowness"][0, plane.side]) or 1.0
        self.depth = float(problem.survey["depth"][0] + problem.point_binding[0] ** 2 / slowness)
        # Little lies nearer than this to the threshold.
        self.inner = _INNERMOST * min(self.energy, self.depth + 1e-4 * self.energy)
        heights = np.where(np.isnan(problem.limit[0]), np.nan, problem.ends["barrier"][0])
        self.barrier = float(np.fmin.reduce(heights))

    def _distance(self, reach: _Reach) -> float:
        return reach.depths * self.depth + reach.spacings * self.energy

    def _as_in_a_box(self, wanted: int) -> float:
        """Far more than the distance of so many levels, which grows at most as their square."""
        return self.energy * (8 * wanted + 32) ** 2

    def _is_bound(self, roots: np.ndarray) -> np.ndarray:
        return decay_on_ray(self.problem, roots, 0.0) > 0

    def of_bound_states(self, wanted: int, known: np.ndarray) -> Region:
        problem, plane = self.problem, self.plane
        if not plane.is_polar:
            return Region(self._squares(wanted, known), self._is_bound)
        # |z − limit| ≤ (∫|U − limit|)², or a quarter of it on the line (Abramov, Aslanyan and
        # Davies, 2001). A long range makes that useless, and its levels lie at the threshold.
        is_line = problem.equation.folded or not any(problem.equation.is_finite)
        bound = problem.survey["strength"][0] ** 2 / (4 if is_line else 1) + self.energy
        if long_range := problem.ends["long_range"][0].any():
            bound = min(bound, self._distance(_OF_LONG_RANGE))
        reach = outermost = max(self._distance(_OF_WELLS), bound)
        if walled := (problem.ends["kind"][0] > OPEN).any():
            # Levels of a complex wall go on without end, so the search follows those that it finds.
            reach += self._distance(_OF_WALLS)
            outermost += self._as_in_a_box(wanted)
        if long_range:
            radii = _geometric(CLOSEST * self.energy, outermost, _NARROW)
        else:
            radii = _geometric(self.inner, outermost, _USUAL if walled else _WIDE)
            radii = [CLOSEST * self.energy, *radii]
            radii[-1] = max(outermost, 1.5 * radii[-2])
        # An odd number of wedges, so that no edge runs along the negative axis, where most lie.
        angles = np.linspace(-_OVERLAP, math.tau + 1.2 * _OVERLAP, 6 if long_range else 4).tolist()
        boxes, offset = plane.polar_boxes(self.parity, radii, angles), self.bottom - plane.threshold
        return Region(iter([boxes]), self._is_bound, lambda box: reach + abs(offset))

    def _squares(self, wanted: int, known: np.ndarray) -> Iterator[list[Box]]:
        """A square about the bottom that should just hold those wanted, and rings around it."""
        if len(known) >= wanted:
            last = np.sort(np.abs(known["z"] - self.bottom))[wanted - 1]
            spare = SPARE_SPACING * (last + self.energy) / wanted
            radius = last + spare
        else:
            rise = float(semiclassical_rise(self.problem, np.array([wanted + 0.3]))[0])
            radius = min(1.2 * rise + 2 * self.energy, 5 * self.energy * (1 + wanted) ** 2)
            spare = 3.4 * self.energy
        centre = self.bottom + spare * _OFF_CENTRE
        first = Box(centre - radius * (1 + 1j), centre + radius * (1 + 1j), self.parity)
        yield first.split() if wanted - len(known) > MOST_ROOTS else [first]
        for size in radius * 2.0 ** np.arange(_RINGS):
            yield [Box(centre + size * a, centre + size * b, self.parity) for a, b in _RING]

    def _lives_outside(self, w: np.ndarray) -> np.ndarray:
        """Whether a root would lie outside a barrier that shuts a well in: it is low, yet broad."""
        offset = np.exp(w)
        is_low = (offset.real < self.barrier) & (abs(offset) < 2 * self.barrier)
        return np.asarray(is_low & (w.imag <= OUTSIDE_ANGLE + 1e-12))

    def _is_resonance(self, roots: np.ndarray) -> np.ndarray:
        angle = sheet_angles(self.problem, roots)[:, self.plane.side]
        w = np.log(np.abs(roots["z"] - self.plane.threshold)) + 1j * angle
        uncovered = (self.sector.margin(self.problem, roots) > 0) & ~self._is_bound(roots)
        return np.asarray(uncovered & (angle < 1) & ~self._lives_outside(w))

    def of_resonances(self, wanted: int) -> Region:
        problem, widest = self.problem, float(self.sector.widest(self.problem)[0])
        shallow = min(math.pi / 2, _SHALLOW_SHARE * widest)
        deep = np.linspace(-widest, -shallow, math.ceil((widest - shallow) / _WEDGE) + 1).tolist()
        middle = [OUTSIDE_ANGLE] * (self.barrier > 0 and shallow > _OVERLAP - OUTSIDE_ANGLE)
        angles = [*deep, *middle, _OVERLAP_IF_REAL if problem.is_real[0] else 2 * _OVERLAP]
        near = [CLOSEST * self.energy]
        if problem.ends["long_range"].any():
            near = _geometric(near[0], self.inner, _WIDE)[:-1]
        outermost = _OF_RESONANCES.depths * self.depth + self._as_in_a_box(wanted)
        radii = _geometric(self.inner, outermost, _USUAL)
        edge = 0.999 * self.barrier / math.cos(OUTSIDE_ANGLE)
        if middle and self.inner < edge < outermost:
            # Broad roots inside this radius do not count, so whole boxes can be passed over.
            radii = [r for r in radii[1:] if r < edge / 1.5] + _geometric(edge, outermost, _USUAL)

        def reach(box: Box) -> float:
            return self._distance(_FAR_BELOW if box.high.imag < 1e-9 - shallow else _OF_RESONANCES)

        boxes = self.plane.polar_boxes(self.parity, near + radii, angles)
        return Region(iter([boxes]), self._is_resonance, reach, shallow)

    def may_hold_any(self, box: Box) -> bool:
        if self.barrier > 0 and box.high.imag < 0 and self._lives_outside(box.outline()).all():
            return False
        if self.plane.other is None or self.plane.holds_branch_point(box):
            return True
        outline = self.plane.trials(self.plane.with_own_sheet(box), box.outline())
        near = _NEAR_THE_SECTOR * np.ptp(self.plane.angles(box), axis=0).max()
        return bool((self.sector.margin(self.problem, outline) > -near).any())

    def nearest(self, box: Box) -> tuple[float, float]:
        """The least angle below the axis, and the least distance, that a root in a box can have."""
        top, distance = box.high.imag, self.plane.distance(box, self.bottom)
        if self.plane.other is not None and not self.plane.holds_branch_point(box):
            angles, gap = self.plane.angles(box), abs(np.diff(self.problem.limit[0])[0])
            top = min(top, angles[:, self.plane.other].max() + 0.02)
            # Between two rotated continua W is a reflection coefficient, which soon fades away.
            is_between = (np.cos(0.5 * np.diff(angles)) < 0).all()
            if is_between and distance > self._distance(_BETWEEN_CONTINUA) + _WIDEST_GAP * gap:
                distance = math.inf
        return -top, distance
