"""Look at V along the real axis, and note all that paths and searches need to know of it."""

import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sweep.definition.model import Operator
from sweep.definition.variables import Reason
from sweep.solver import ends
from sweep.solver.landmarks import (
    MOST_POINTS,
    blows_up,
    find_breakpoints,
    find_zeros,
    merged,
    real_grid,
)
from sweep.solver.potential import Parameters, Potential

SIGNS = (-1, 1)
# The action of a barrier behind which nothing matters. It is more than where a solution is cut
# off, since what leaks through is spread over a long tail.
BARRIER = 29.0
_LOWEST_RIM = 1e-8


def _height(v: np.ndarray) -> np.ndarray:
    """What a well is the minimum of. With a weight of 1 it would vanish along arg V = 3π/4."""
    return v.real + 1.0371 * np.abs(v.imag)


class Via(NamedTuple):
    """A point x = a on the contour of θ, through which all paths must pass."""

    a: float
    theta: float


class Survey:
    """Arrays have an entry for each parameter point; those for the two ends a row for each.

    `folded` says that V is even on the line, and that only x ≥ 0 is to be used.
    """

    def __init__(self, operator: Operator, parameters: Parameters, folded: bool = False) -> None:
        self.operator, self.folded = operator, folded
        self.via: Via | None = None
        self.potential = Potential(operator, parameters)
        self.points = self.potential.points
        self.domain = (0.0, np.inf) if folded else operator.domain
        self.closed = np.isfinite(self.domain)
        self.open_sides = tuple(side for side in (0, 1) if not self.closed[side])
        self.fault = np.zeros(len(self.points), np.int8)
        self.x = self._find_special_points()
        self.v = self.potential(self.x, self.points)
        numbers = [operator.kinetic, *(r for r in operator.conditions if r is not None)]
        self.is_real = ~(np.abs(self.v.imag) > 0).any(axis=1) & (not np.imag(numbers).any())
        self.is_real &= operator.kinetic.real > 0
        self._look_at_infinity()
        self._find_wells()
        self._look_at_finite_ends()

    def through(self, via: Via) -> "Survey":
        """For a survey of one point."""
        other = copy.copy(self)
        other.via = via
        if self.pins.size and self.pins[0, 0] < via.a < self.pins[0, -1]:
            other.pins = np.unique(np.append(self.pins, via.a))[None]
        return other

    def _blame(self, points: np.ndarray, reason: Reason) -> None:
        self.fault[points & (self.fault == 0)] = reason

    def _find_special_points(self) -> np.ndarray:
        """Set `pins`, which every path passes through, and `landmarks`. Return the grid."""
        potential, domain, anatomy = self.potential, self.domain, self.potential.anatomy
        finite_ends = np.tile(np.array(domain)[self.closed], (len(self.points), 1))
        origin = np.zeros((len(self.points), 1))
        centres = merged(origin, finite_ends)
        x = real_grid(domain, centres)
        self.landmarks = find_zeros(potential, anatomy.shifts, x)[:, :MOST_POINTS]
        if self.landmarks.size:
            centres = merged(centres, self.landmarks)
            x = real_grid(domain, centres)
        breaks = suspects = origin[:, :0]
        if anatomy.switches or anatomy.radicands or anatomy.denominators:
            inner = np.where((centres > domain[0]) & (centres < domain[1]), centres, np.nan)
            with_centres = merged(x, inner)
            breaks = find_breakpoints(potential, with_centres)
            suspects = find_zeros(potential, anatomy.denominators, with_centres)[:, :MOST_POINTS]
        if anatomy.denominators or not anatomy.analytic:
            suspects = merged(suspects, breaks, centres)
            low, high = self.operator.domain
            suspects[(suspects <= low) | (suspects >= high)] = np.nan
            self._blame(blows_up(potential, suspects), Reason.POTENTIAL_NOT_FINITE)
        crowded = np.isfinite(breaks).sum(axis=1) > MOST_POINTS
        self._blame(crowded, Reason.NOT_RESOLVED)
        breaks[crowded, 1:] = np.nan
        pins = merged(finite_ends, breaks)
        # A row with fewer pins repeats its last one.
        self.pins = np.nan_to_num(np.fmax.accumulate(pins, axis=1)) if pins.size else pins
        self._centres = merged(centres, breaks)
        return real_grid(domain, self._centres) if breaks.size else x

    def _look_at_infinity(self) -> None:
        count = len(self.points)
        self.limit = np.full((2, count), np.nan, complex)
        self.falling = np.zeros((2, count), bool)
        self._infinity: dict[int, ends.Infinity] = {}
        finite = np.isfinite(self.v)
        between = np.logical_or.accumulate(finite, axis=1)
        between &= np.logical_or.accumulate(finite[:, ::-1], axis=1)[:, ::-1]
        self._blame((between & ~finite).any(axis=1), Reason.POTENTIAL_NOT_FINITE)
        self._blame(~finite.any(axis=1), Reason.POTENTIAL_NOT_FINITE)
        for side, sign in enumerate(SIGNS):
            x, v = sign * self.x[:, ::sign], self.v[:, ::sign]
            if self.closed[side]:
                gap = sign * self.domain[side] - np.where(np.isfinite(v), x, -np.inf).max(axis=1)
                self._blame(gap > 1e-4 * (1 + abs(self.domain[side])), Reason.POTENTIAL_NOT_FINITE)
                continue
            end = self._infinity[side] = ends.classify(x, np.where(np.isnan(x), np.nan, v))
            self.limit[side], self.falling[side] = end.limit, end.falling
            stops_early = ~end.understood & (end.radius < 1e9)
            stops_early |= np.isfinite(end.limit) & (
                end.radius <= np.nanmax(sign * self._centres, axis=1)
            )
            self._blame(stops_early, Reason.POTENTIAL_NOT_FINITE)
            self._blame(~end.understood, Reason.POTENTIAL_HAS_NO_LIMIT)

    def _find_wells(self) -> None:
        """Set `hub`, the deepest well, and `outer_wells`, the first and the last."""
        x, v, rows = self.x, self.v, self.points
        level = np.where(np.isfinite(x), _height(v), np.nan)
        walls = [
            np.inf
            if self.closed[side]
            else np.fmax.accumulate(level[:, ::-sign], axis=1)[:, ::-sign]
            for side, sign in enumerate(SIGNS)
        ]
        prominence = np.nan_to_num(np.minimum(walls[0], walls[1]) - level, posinf=1e300)
        lowest = np.ones(x.shape, bool)
        lowest[:, 1:] &= ~(level[:, 1:] > level[:, :-1])
        lowest[:, :-1] &= ~(level[:, :-1] > level[:, 1:])
        wells = lowest & (prominence > 1e-9 * np.abs(level))
        # Without a well, the middle of a barrier or a step will do.
        departure = np.fmin(*(np.abs(v - limit[:, None]) for limit in self.limit))
        departure = np.where(np.isnan(self.limit).any(axis=0)[:, None], -np.abs(v), departure)
        fallback = np.nan_to_num(departure - 1e-200 * np.abs(x), nan=-np.inf).argmax(axis=1)
        if self.closed.any():
            fallback = np.nan_to_num(np.abs(x - self.domain[self.closed.argmax()]), nan=np.inf)
            fallback = fallback.argmin(axis=1)
        has_well = wells.any(axis=1)
        index = np.where(has_well, np.where(wells, level, np.inf).argmin(axis=1), fallback)
        self.hub = np.where(has_well, self._zoom(index), x[rows, index])
        shallow = 1e-6 * np.where(wells & (prominence < 1e100), prominence, 0)
        wells &= prominence >= np.minimum(shallow.max(axis=1, keepdims=True), 1e-6)
        spots = np.where(wells, x, self.hub[:, None])
        self.outer_wells = np.stack([spots.min(axis=1), spots.max(axis=1)])

    def _zoom(self, index: np.ndarray) -> np.ndarray:
        rows, last = self.points, np.isfinite(self.x).sum(axis=1) - 1
        low, high = (
            self.x[rows, np.maximum(index - 1, 0)],
            self.x[rows, np.minimum(index + 1, last)],
        )
        for _ in range(3):
            x = low[:, None] + (high - low)[:, None] * np.linspace(0, 1, 32)
            v = self.potential(x, rows)
            best = np.nan_to_num(_height(v), nan=np.inf).argmin(axis=1)
            low, high = x[rows, np.maximum(best - 1, 0)], x[rows, np.minimum(best + 1, 31)]
        return x[rows, best]

    def _look_at_finite_ends(self) -> None:
        """Set `scale`, the width of the lowest state; `bottom` and `depth`; and `singularities`."""
        x, v, rows = self.x, self.v, self.points
        distance = np.abs(x - self.hub[:, None])
        floor = self.potential(self.hub[:, None], rows)
        strengths = {
            side: ends.end_strength(self.potential, self.domain, side)
            for side in (0, 1)
            if self.closed[side]
        }
        in_pole = np.zeros(len(rows), bool)
        for side, strength in strengths.items():
            gap = np.abs(self.hub - self.domain[side])
            at_pole = ~np.isnan(strength) & (gap < 1e-8 * (1 + abs(self.domain[side])))
            if at_pole.any():
                in_pole |= at_pole
                pole = strength[:, None] / (x - self.domain[side]) ** 2
                floor = np.where(at_pole[:, None], pole, floor)
        binding = np.nan_to_num(distance**2 * np.abs(v - floor))
        self.scale = np.where(binding >= 1, distance, np.inf).min(axis=1)
        # A well too weak to reach 1 has the width at which it comes closest.
        widest = distance[rows, np.where(distance < 1e9, binding, 0).argmax(axis=1)]
        weak = np.where(binding.max(axis=1) > 0, widest, 1.0)
        self.scale = np.minimum(self.scale, self.domain[1] - self.domain[0])
        self.scale = np.where(np.isfinite(self.scale), self.scale, weak)
        width = self._width_of_feature(distance, floor)
        self.scale = np.where(in_pole, self.scale, np.minimum(self.scale, width))

        self.singularities: dict[int, ends.Singularity] = {}
        tame = np.isfinite(v) & np.isfinite(x)
        for side, strength in strengths.items():
            singular = ~np.isnan(strength)
            if singular.any():
                found = ends.singular_start(self.potential, self.domain, side, self.scale, self.hub)
                self.singularities[side] = found._replace(inset=np.where(singular, found.inset, 0))
                supported = found.supported & (self.operator.conditions[side] is None)
                self._blame(singular & ~supported, Reason.SINGULAR_END_NOT_SUPPORTED)
                gap = np.abs(x - self.domain[side])
                tame &= ~singular[:, None] | (gap > 0.2 * self.scale[:, None])
        lowest = np.where(tame, v.real, np.inf).min(axis=1)
        nearby = np.where(tame & (distance <= 2 * self.scale[:, None]), v.real, np.inf).min(axis=1)
        at_hub = np.where(in_pole, nearby, floor[:, 0].real)
        self.bottom = np.where(lowest < -1e20 / self.scale**2, at_hub, np.fmin(lowest, at_hub))
        heights = np.fmin(*(np.abs(v - limit[:, None]) for limit in self.limit))
        self.depth = np.where(tame & (heights < 1e20 / self.scale[:, None] ** 2), heights, 0)
        self.depth = self.depth.max(axis=1)

    def _width_of_feature(self, distance: np.ndarray, floor: np.ndarray) -> np.ndarray:
        """Where V is open: the distance from the hub over which it makes much of its change."""
        limit = np.where(np.isnan(self.limit[1]), self.limit[0], self.limit[1])[:, None]
        drop = np.abs(floor - limit)
        peak = np.nanmax(np.abs(self.v - limit), axis=1, keepdims=True, initial=0)
        halfway = np.abs(self.v - floor) > 0.5 * np.maximum(drop, 0.5 * peak)
        width = np.where(halfway, distance, np.inf).min(axis=1)
        return np.maximum(4 * width, np.where(self.pins.shape[1] > self.closed.sum(), np.inf, 0))

    @property
    def energy(self) -> np.ndarray:
        """The spacing of the lowest levels, roughly."""
        return self.scale**-2.0

    @property
    def falls(self) -> np.ndarray:
        """Whether V tends to −∞ at an end."""
        return self.falling[0] | self.falling[1]

    @property
    def threshold(self) -> np.ndarray:
        """The lower of the limits of V; NaN where it has none."""
        left, right = self.limit[0], self.limit[1]
        return np.where(np.isnan(left) | (right.real < left.real), right, left)

    @cached_property
    def lingers(self) -> np.ndarray:
        """(end, point): whether V nears its limit only as a power of x."""
        far = self.hub + 1e5 * self.scale * np.array(SIGNS)[:, None]
        return np.asarray(np.abs(self.potential(far.T, self.points).T - self.limit) > 0)

    @cached_property
    def angles(self) -> np.ndarray:
        """(end, lowest or highest, point): the directions in which a tail may end."""
        angles = np.zeros((2, 2, len(self.points)))
        for side, end in self._infinity.items():
            x = SIGNS[side] * self.x
            far = np.minimum(end.radius, 2.0**30 * (self.scale + np.abs(self.hub)))
            alive = np.abs(self.v - end.limit[:, None]) > 1e-30 * self.depth[:, None]
            reach = 4 * np.where(alive, x, 0).max(axis=1) + 4 * self.scale
            reach = np.maximum(reach, 4 * np.nanmax(np.abs(self._centres), axis=1))
            near = np.where(np.isnan(end.limit), far, np.minimum(reach, far))
            radii = np.stack([near, far], axis=1)
            angles[side] = ends.admissible_angles(
                self.potential, SIGNS[side], end, radii, self.depth
            )
        return angles

    @cached_property
    def strips(self) -> np.ndarray:
        """(end, point): the largest |Im t| at which a tail may end."""
        strips = np.full((2, len(self.points)), np.inf)
        for side, end in self._infinity.items():
            strips[side] = ends.strip_width(self.potential, SIGNS[side], end)
        return strips

    @cached_property
    def rims(self) -> np.ndarray:
        """(end, point): the level below which an outer barrier is as good as closed."""
        rims = np.full((2, len(self.points)), -np.inf)
        for side in np.flatnonzero((np.isfinite(self.limit) | self.falling).any(axis=1)):
            level = self.v.real - np.abs(self.v.imag)
            outside = SIGNS[side] * (self.x - self.outer_wells[side, :, None]) > 0
            level = np.where(outside & np.isfinite(level), level, -np.inf)
            level, width = 0.5 * (level[:, 1:] + level[:, :-1]), np.nan_to_num(np.diff(self.x))
            low = np.where(self.falling[side], self.bottom, self.limit[side].real)
            top = level.max(axis=1) - low
            # A Coulomb barrier closes only far below its top, so the share of that is halved in
            # its logarithm.
            least, most = np.full(len(top), _LOWEST_RIM), np.ones(len(top))
            used = (level > (low + least * top)[:, None]).any(axis=0)
            level, width = level[:, used], width[:, used]
            for _ in range(10):
                share = np.sqrt(least * most)
                trial = low + share * top
                closed = (np.sqrt(np.fmax(level - trial[:, None], 0)) * width).sum(axis=1) > BARRIER
                rims[side, closed] = trial[closed]
                least, most = np.where(closed, share, least), np.where(closed, most, share)
        return rims

    def admits(self, theta: np.ndarray) -> np.ndarray:
        """(point, theta): whether the ray poses the problem that the real axis does."""
        if not theta.any():
            return np.repeat(~self.falls[:, None], len(theta), axis=1)
        low, high = self.angles[~self.closed].swapaxes(0, 1)[..., None]
        return ((low <= theta / 2) & (theta / 2 <= high)).all(axis=0)


def is_even(operator: Operator, parameters: Parameters) -> bool:
    """Whether the domain is the line, and V(−x) = V(x) at all the given points."""
    if np.isfinite(operator.domain).any():
        return False
    survey = Survey(operator, parameters)
    mirrored = survey.potential(-survey.x, survey.points)
    return bool(((mirrored == survey.v) | ~(np.isfinite(mirrored) | np.isfinite(survey.v))).all())
