"""Give the eigenvalues their numbers, at one parameter point.

Bound states come first, then resonances, each by distance from the bottom of Re V. Real bound
states are numbered by their zeros. All others are searched for in boxes, nearest first, so that
the numbers do not depend on how many are asked for.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sweep.solver.contour import Boxes, search, to_z
from sweep.solver.lanes import Lanes
from sweep.solver.sturm import bound_states
from sweep.solver.survey import SIGNS, Survey

# Closer to the threshold than this many level spacings, nothing is looked for.
CLOSEST = 1e-8
_BOXES_AT_ONCE = 24
_PANELS_IF_DEEP = 400


class Numbered(NamedTuple):
    lanes: Lanes  # z is NaN where there is no eigenvalue, or it could not be numbered
    absent: np.ndarray


def order_of(survey: Survey, roots: Lanes) -> np.ndarray:
    """By distance from the bottom. Of two as far, such as a conjugate pair, the lower is first."""
    distance = np.abs(roots.z - survey.bottom[roots.point])
    order = np.argsort(distance)
    blur = (10 * roots.error + 1e-12 * distance)[order]
    apart = np.diff(distance[order]) > blur[1:] + blur[:-1]
    value = (roots.z * survey.operator.kinetic)[order]
    rank = np.cumsum(np.concatenate([[0], apart]))[: len(order)]
    return order[np.lexsort((value.real, value.imag, rank))]


def is_bound(survey: Survey, roots: Lanes, theta: float = 0.0) -> np.ndarray:
    """Whether u decays along the θ ray, beyond doubt, at each end where V has a limit."""
    gamma = roots.rates(survey)
    decay = (gamma * np.exp(0.5j * theta)).real
    bound = ~(decay <= np.minimum(roots.error[..., None] / np.abs(gamma), 1e-6 * np.abs(gamma)))
    if theta == 0:
        # A real potential has no eigenvalue above its threshold, however narrow the resonance.
        real = survey.is_real[roots.point]
        return bound.all(axis=-1) & ~(real & (roots.z.real >= survey.threshold[roots.point].real))
    return bound.all(axis=-1)


def polar_boxes(
    survey: Survey, parity: int, radii: tuple[float, float], angles: np.ndarray
) -> Boxes:
    """Boxes in w = log(z − V∞), on a lattice of radii that the range only selects from."""
    steps = np.arange(np.floor(np.log(radii[0]) / 0.8) - 1, np.log(radii[1]) / 0.8 + 1)
    edges = 0.8 * steps + 0.0371
    # Near the threshold little happens, and boxes may be long.
    kept = (steps % 3 == 0) | (np.exp(edges) > 1e-3 * survey.energy[0])
    kept[[0, -1]] = True
    edges = edges[kept]
    corners = edges[:, None] + 1j * angles
    return Boxes.between(0, parity, corners[:-1, :-1].ravel(), corners[1:, 1:].ravel())


def _rings(survey: Survey, parity: int) -> Boxes:
    """A square about the bottom of V, and rings of four boxes around it."""
    kinetic = survey.operator.kinetic
    unit = abs(kinetic) * survey.energy[0]
    centre = kinetic * survey.bottom[0] + unit * (0.137 + 0.571j)
    radii = 5 * unit * 1.6 ** np.arange(70)
    low, high = [centre - radii[0] * (1 + 1j)], [centre + radii[0] * (1 + 1j)]
    for r, big in zip(radii, radii[1:], strict=False):
        low += [centre + w for w in (r - 1j * r, -big + 1j * r, -big - 1j * big, -r - 1j * big)]
        high += [centre + w for w in (big + 1j * big, r + 1j * big, -r + 1j * r, big - 1j * r)]
    return Boxes.between(0, parity, np.array(low), np.array(high))


def _distances(survey: Survey, boxes: Boxes) -> np.ndarray:
    """A lower bound on each box's distance from the bottom."""
    bottom, threshold = survey.bottom[0], survey.threshold[0]
    if np.isnan(threshold):
        w = np.full(len(boxes), bottom * survey.operator.kinetic, complex)
    else:
        gap = bottom - threshold
        middle = 0.5 * (boxes.low + boxes.high).imag
        angle = middle + np.angle(np.exp(1j * (np.angle(gap) - middle)))
        nearest = np.clip(angle, boxes.low.imag, boxes.high.imag)
        w = np.log(np.maximum(abs(gap) * np.cos(angle - nearest), 1e-300)) + 1j * nearest
    clipped = np.clip(w.real, boxes.low.real, boxes.high.real)
    clipped = clipped + 1j * np.clip(w.imag, boxes.low.imag, boxes.high.imag)
    return np.abs(to_z(survey, boxes.point, clipped[:, None])[:, 0] - bottom)


class _Sector(NamedTuple):
    """Angles of z − V∞. Deep resonances are hard to count, and may belong to other strings."""

    core: float = -np.inf  # below this a root is numbered only if it continues the string
    first: float = -np.inf  # how low the string may start
    horizon: float = np.inf  # how far out it may start
    barrier: float = 0.0  # the height of one that shuts a well in

    def outside(self, w: np.ndarray) -> np.ndarray:
        """Whether a root at w = z − V∞ would live outside the barrier: it is low, yet broad."""
        low = (w.real < self.barrier) & (np.abs(w) < 2 * self.barrier)
        return low & (np.angle(w) < -0.5)


def _barrier(survey: Survey) -> float:
    """The lowest, above the threshold, of the opaque barriers between the wells and infinity."""
    x, height = survey.x[0], survey.v[0].real - survey.threshold[0].real
    tops = []
    for side in np.flatnonzero(np.isfinite(survey.limit[:, 0])):
        beyond = height[(outer := SIGNS[side] * (x - survey.outer_wells[side, 0]) > 0)]
        top = np.nanmax(beyond, initial=0)
        action = np.trapezoid(np.sqrt(np.fmax(beyond - top / 2, 0)), x[outer])
        tops.append(top if action > 2 and beyond[:: SIGNS[side]][0] < 0.9 * top else 0)
    return float(min(tops))


def _string(survey: Survey, roots: Lanes, sector: _Sector) -> tuple[Lanes, np.ndarray, np.ndarray]:
    """The roots that get numbers, in order; their angles; and how low the next may be."""
    roots = roots[order_of(survey, roots)]
    side = int(survey.limit[1, 0] == survey.threshold[0])
    if np.isinf(sector.core):
        return roots, np.full(len(roots) + 1, np.inf), np.full(len(roots) + 1, -np.inf)
    roots = roots[~sector.outside(roots.z - survey.threshold[0])]
    angles = np.nan_to_num(2 * np.angle(1j * roots.rates(survey)[:, side]))
    kept, floors, last = [], [sector.first], 0.0
    for index, angle in enumerate(angles):
        if angle > min(sector.core, floors[-1]):
            kept.append(index)
            floors.append(angle - max(0.08, 1 / len(kept), 1.3 * (last - angle)))
            last = angle
    return roots[kept], np.append(np.inf, angles[kept]), np.array(floors)


def _matter(survey: Survey, boxes: Boxes, sector: _Sector) -> np.ndarray:
    w = to_z(survey, boxes.point, boxes.outline()) - survey.threshold[0]
    return np.asarray(~sector.outside(w).all(axis=1))


def _nearest_roots(
    survey: Survey, boxes: Boxes, wanted: int, keep: Callable[[Lanes], np.ndarray], sector: _Sector
) -> tuple[Lanes, bool]:
    """Roots in order, until there are `wanted`; and whether it is sure that no more follow."""
    distance = _distances(survey, boxes)
    order = np.argsort(distance, kind="stable")
    order = order[_matter(survey, boxes[order], sector)]
    boxes, distance = boxes[order], distance[order]
    roots, unsettled = Lanes.none(), boxes[:0]
    waiting = np.ones(len(boxes), bool)
    while True:
        string, angles, floors = _string(survey, roots, sector)
        reached = np.abs(string.z - survey.bottom[0])
        floor = floors[np.searchsorted(reached, 2.5 * distance)]
        floor = np.minimum(floor, floors[np.searchsorted(reached, distance)])
        within = waiting & (distance < sector.horizon + 16 * reached.max(initial=0))
        needed = np.flatnonzero(within & (boxes.high.imag > np.minimum(sector.core, floor) + 1e-9))
        # Outside the core, a box that cannot be counted matters only if the string runs close by.
        failures = _distances(survey, unsettled)
        passing = angles[np.searchsorted(reached, failures)]
        blocking = unsettled.high.imag > np.minimum(sector.core, passing - 0.1) + 1e-9
        barrier = failures[blocking].min(initial=np.inf)
        reach = distance[needed].min(initial=barrier)
        certain = string[reached < reach * (1 - 1e-9)]
        if len(certain) >= wanted or reach >= barrier:
            return certain, bool(np.isinf(reach))
        near = distance[needed] < 1.5 * distance[needed[0]] + 5 * survey.energy[0]
        if survey.lingers.any():
            # Levels may crowd without end towards the threshold, so it is approached slowly.
            near &= boxes.low.real[needed] > boxes.low.real[needed[0]] - 1
        chosen = needed[near][:_BOXES_AT_ONCE]
        waiting[chosen], batch = False, boxes[chosen]
        deep = batch.high.imag <= sector.core + 1e-9
        batch.patience[deep], batch.most[deep] = 1, _PANELS_IF_DEEP
        if len(string):
            batch.shape[:] = string.shape[-1]
        found = search(survey, batch, lambda parts: _matter(survey, parts, sector))
        roots = Lanes.join([roots, found.roots[keep(found.roots)]])
        unsettled = Boxes.join([unsettled, found.unsettled])


def _resonances(survey: Survey, parity: int, wanted: int) -> tuple[Lanes, bool]:
    is_open = np.isfinite(survey.limit[:, 0])
    widest = max(0.97 * 2 * survey.angles[is_open, 1, 0].min(), 0.05)
    core = -min(np.pi / 2, 0.6 * widest)
    angles = np.concatenate([np.linspace(-widest, core, 4)[:-1], np.linspace(core, 0.3, 3)])
    unit, depth = survey.energy[0], survey.depth[0]
    radii = (CLOSEST * unit, 30 * depth + unit * (8 * wanted + 16) ** 2)

    def keep(roots: Lanes) -> np.ndarray:
        uncovered = [is_bound(survey, roots, theta) for theta in np.linspace(0, widest, 32)]
        return ~uncovered[0] & (np.sum(uncovered, axis=0) > 0)

    boxes = polar_boxes(survey, parity, radii, angles)
    boxes.sheet[:] = np.exp(-0.5j * min(widest, np.pi / 2))
    shallow = _Sector(core, -np.pi / 2, 30 * depth + 600 * unit, _barrier(survey))
    roots, complete = _nearest_roots(survey, boxes, wanted, keep, shallow)
    if complete and not len(roots) and widest > np.pi / 2:
        deep = shallow._replace(first=-widest, horizon=3 * depth + 30 * unit)
        return _nearest_roots(survey, boxes, wanted, keep, deep)
    return roots, complete


def _complex_bound_states(survey: Survey, parity: int, wanted: int) -> tuple[Lanes, bool]:
    if np.isnan(survey.threshold[0]):
        boxes = _rings(survey, parity)
    else:
        robin = sum(abs(r) ** 2 for r in survey.operator.conditions if r)
        radii = (CLOSEST * survey.energy[0], 8 * (survey.depth[0] + robin) + survey.energy[0])
        boxes = polar_boxes(survey, parity, radii, np.linspace(-0.05, 2 * np.pi + 0.06, 8))
        boxes.sheet[:] = 1
    return _nearest_roots(survey, boxes, wanted, lambda roots: is_bound(survey, roots), _Sector())


def number(survey: Survey, n: np.ndarray, resonances: bool) -> Numbered:
    """The eigenvalues n of a survey of one point. Without `resonances`, only bound states count."""
    place, parity = divmod(n, 2) if survey.folded else (n, 0 * n)
    point = np.zeros(len(n), int)
    lanes, absent = Lanes.on_real_axis(point, np.full(len(n), np.nan), parity), point == 1
    if survey.fault[0]:
        return Numbered(lanes, absent)
    by_zeros = survey.is_real[0] and not survey.falling.any()
    if by_zeros:
        lanes, absent = bound_states(survey, point, n)
    for kind in np.unique(parity):
        mine = np.flatnonzero((parity == kind) & (absent | (not by_zeros)))
        if not len(mine) or (by_zeros and not resonances):
            continue
        wanted = place[mine].max() + 1
        if by_zeros:
            lower = np.arange(place[mine].min()) * (1 + survey.folded) + kind
            skipped = (~bound_states(survey, 0 * lower, lower)[1]).sum()
            roots, complete = lanes[:0], True
        else:
            skipped, (roots, complete) = 0, _complex_bound_states(survey, kind, wanted)
        still = wanted - skipped - len(roots)
        if still > 0 and complete and resonances and np.isfinite(survey.threshold[0]):
            more, complete = _resonances(survey, kind, still)
            roots = Lanes.join([roots, more])
        index = place[mine] - skipped
        lanes[mine[index < len(roots)]] = roots[index[index < len(roots)]]
        absent[mine] = (index >= len(roots)) & complete
    return Numbered(lanes, absent)
