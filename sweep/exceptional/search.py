"""Scan a line or a plane for dips of the discriminants, and close in on each."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter, minimum_filter

from sweep.errors import SweepError
from sweep.exceptional.fit import NODES, Fit
from sweep.exceptional.levels import Levels, Pair, Section
from sweep.exceptional.zeros import Zero, distinct_zeros, zeros_of

_SCAN_STEPS = {1: 256, 2: 48}  # at least, along each axis of a line and of a plane
# These two are relative to the size of a parameter.
_NEAR = 1e-8  # a lone zero this far off the line counts as on it
_SMALLEST_STENCIL = 1e-10
_ROUGH = 1e-3  # the relative misfit from which a polynomial says nothing
_MOST_DIPS = 3  # that are pursued within a rough stencil
_NODE_GAP = np.diff(NODES).max()
_MOST_STENCILS = 60  # for one dip of the scan


class Point(NamedTuple):
    place: np.ndarray
    place_error: np.ndarray
    eigenvalue: complex
    eigenvalue_error: float
    columns: tuple[int, ...]

    def repeats(self, other: "Point") -> bool:
        return bool(
            (abs(self.place - other.place) <= 2 * (self.place_error + other.place_error)).all()
            and abs(self.eigenvalue - other.eigenvalue)
            <= 2 * (self.eigenvalue_error + other.eigenvalue_error)
            and set(self.columns) & set(other.columns)
        )


class _Lead(NamedTuple):
    """Where to put a stencil, and the two levels by their columns and by their mean."""

    centre: np.ndarray
    radius: np.ndarray
    columns: np.ndarray
    mean: complex
    is_rough: bool = False  # whether the numbering has spoilt a larger stencil


def _refined(axis: np.ndarray, steps: int) -> np.ndarray:
    """Each interval is divided, so that an uneven axis stays dense where it was."""
    shares = np.maximum(np.diff(axis) / np.ptp(axis), 1 / (len(axis) - 1))
    counts = np.ceil(steps * shares - 1e-6).astype(int).clip(1)
    pieces = map(np.linspace, axis, axis[1:], counts, itertools.repeat(False))
    return np.concatenate([*pieces, axis[-1:]])


def _dips(pair: Pair) -> list[tuple[int, ...]]:
    """The nodes near which the discriminant may vanish, the lowest first."""
    values = pair.discriminant
    size = np.abs(values)
    lowest = minimum_filter(np.nan_to_num(size, nan=np.inf), 3, mode="nearest")
    highest = maximum_filter(np.nan_to_num(size, nan=0), 3, mode="nearest")
    dips = (size <= lowest) & (2 * size < highest)
    if values.ndim == 2:  # In a narrow valley, the lowest node can be far from the zero.
        ring = [values[:-1, :-1], values[1:, :-1], values[1:, 1:], values[:-1, 1:]]
        winding = np.angle(np.roll(ring, 1, axis=0) * np.conj(ring)).sum(axis=0)
        dips[:-1, :-1] |= np.abs(winding) > np.pi
    else:
        dips[:-1] |= ((values[:-1] * values[1:].conj()).real < 0) & ~dips[1:]
    dips &= highest > 100 * pair.discriminant_error
    return sorted(map(tuple, np.argwhere(dips)), key=size.__getitem__)


def _dips_beside_jumps(pair: Pair) -> list[tuple[int, ...]]:
    """The low side of a cut looks like a dip. A zero must be a few ordinary steps away."""
    values = pair.discriminant
    steps = [abs(np.diff(values, axis=axis)) for axis in range(values.ndim)]
    known = [step[np.isfinite(step)] for step in steps]
    reach = 5 * sum(np.quantile(step, 0.75) if step.size else np.inf for step in known)
    return [node for node in _dips(pair) if abs(values[node]) <= reach]


def _at(grid: Sequence[np.ndarray], node: tuple[int, ...]) -> np.ndarray:
    return np.array([axis[index] for axis, index in zip(grid, node, strict=True)])


class Search:
    def __init__(self, section: Section, axes: Sequence[np.ndarray]) -> None:
        self._section = section
        self._grid = [_refined(np.unique(axis), _SCAN_STEPS[len(axes)]) for axis in axes]
        self._low, self._high = np.array([axis[[0, -1]] for axis in self._grid]).T
        self._scan = section.levels(self._grid)
        self.failed = self._scan.failed
        """How many cells had no value or stayed undecided, so that a point may have been missed."""

    def points(self) -> list[Point]:
        found = [point for lead in self._leads() for point in self._pursue(lead)]
        distinct: list[Point] = []
        for point in sorted(found, key=lambda point: point.place_error.max()):
            if not any(map(point.repeats, distinct)):
                distinct.append(point)
        return sorted(distinct, key=lambda point: (*point.place, point.columns))

    def _leads(self) -> Iterator[_Lead]:
        reaches = [3 * np.gradient(axis) for axis in self._grid]
        for columns in itertools.combinations(range(len(self._section.n)), 2):
            pair = self._scan.pair(columns)
            for node in _dips(pair):
                centre, radius = _at(self._grid, node), _at(reaches, node)
                yield _Lead(centre, radius, pair.columns[node], pair.mean[node])

    def _scale(self, place: np.ndarray) -> np.ndarray:
        """max(1, |place|), but less for a parameter whose values are all small."""
        return np.minimum(np.maximum(1, abs(place)), np.maximum(-self._low, self._high))

    def _pursue(self, first: _Lead) -> Iterator[Point]:
        leads = [first]
        for _ in range(_MOST_STENCILS):
            for found in self._findings(leads.pop()):
                if isinstance(found, Point):
                    yield found
                elif (found.radius > _SMALLEST_STENCIL * self._scale(found.centre)).any():
                    leads.append(found)
            if not leads:
                return
        self.failed += len(leads)

    def _findings(self, lead: _Lead) -> Iterator[Point | _Lead]:
        low = np.maximum(lead.centre - lead.radius, self._low)
        high = np.minimum(lead.centre + lead.radius, self._high)
        stencil = _Stencil(self._section, (low + high) / 2, (high - low) / 2, lead)
        self.failed += stencil.failed
        return stencil.findings(_NEAR * self._scale(lead.centre))


class _Stencil:
    """Within it, t runs from −1 to 1 along each parameter."""

    def __init__(
        self, section: Section, centre: np.ndarray, radius: np.ndarray, lead: _Lead
    ) -> None:
        self._along, self._centre, self._radius = section.along, centre, radius
        grid, self._count = list(centre[:, None] + radius[:, None] * NODES), len(section.n)
        levels = section.levels(grid)
        self.failed, self._pair = levels.failed, levels.pair(lead.columns)
        self._fit = _smooth_fit(self._pair)
        # On a cut of the numbering, one of the two changes places with a third level.
        if self._fit is None:
            self._try_nearest(levels, lead.mean)
        # A cut from a point's mirror image runs right through it, and the cube may lack the third.
        if self._fit is None and lead.is_rough and len(grid) == 2 and np.isfinite(levels.z).all():
            self._try_nearest(section.with_neighbours().levels(grid), lead.mean)

    def _try_nearest(self, levels: Levels, z: complex) -> None:
        nearest = levels.pair_nearest(z)
        if (nearest.columns < self._count).all(axis=-1).any() and (fit := _smooth_fit(nearest)):
            self._pair, self._fit = nearest, fit

    def findings(self, near: np.ndarray) -> Iterator[Point | _Lead]:
        """The points that are certain, and the places that need a smaller stencil."""
        if (fit := self._fit) is None:
            for node in _dips_beside_jumps(self._pair)[:_MOST_DIPS]:
                yield self._lead(NODES[list(node)], 0.4)
            return
        zeros = zeros_of(fit, (near / self._radius).min())
        for zero in distinct_zeros(zero for zero in zeros if zero.is_simple):
            if abs(NODES[list(self._nearest_node(zero.t))] - zero.t).max() > _NODE_GAP:
                continue  # There, one of the two is not the cube's.
            if fit.is_converged or (zero.spread * self._radius < 1e-4 * near).all():
                yield self._point(zero)
            else:
                yield self._lead(zero.t, np.clip(10 * zero.spread, 0.1, 0.25))
        if unclear := [zero for zero in zeros if not zero.is_simple]:
            yield from self._closer_look(fit, unclear[0])

    def _closer_look(self, fit: Fit, zero: Zero) -> Iterator[_Lead]:
        """A double zero, or two that are close. Their gap decides, while it is above its error."""
        if zero.is_on_a_curve and fit.is_converged:
            raise self._on_a_curve(zero)
        if (depth := zero.blur / fit.size) < _ROUGH or not fit.is_converged:
            shrink = 0.25 if zero.is_steep else np.clip(10 * depth**0.5, 0.01, 0.25)
            yield self._lead(zero.t, shrink)

    def _place(self, t: np.ndarray) -> np.ndarray:
        return np.asarray(self._centre + self._radius * t)

    def _nearest_node(self, t: np.ndarray) -> tuple[int, ...]:
        """Of those at which both levels are the cube's."""
        pair = self._pair
        known = np.argwhere(np.isfinite(pair.mean) & (pair.columns < self._count).all(axis=-1))
        return tuple(known[np.abs(NODES[known] - t).sum(axis=1).argmin()])

    def _lead(self, t: np.ndarray, shrink: float) -> _Lead:
        node, pair = self._nearest_node(t), self._pair
        is_rough = self._fit is None or bool((pair.columns >= self._count).any())
        radius = shrink * self._radius
        return _Lead(self._place(t), radius, pair.columns[node], pair.mean[node], is_rough)

    def _point(self, zero: Zero) -> Point:
        t, spread = zero.t, 1.1 * zero.blur * np.linalg.norm(np.linalg.pinv(zero.jacobian), axis=1)
        mean, at, place = Fit(self._pair.mean, self._pair.error / 2), t[None], self._place(t)
        return Point(
            place,
            spread * self._radius + 4 * np.spacing(np.abs(place)),
            complex(mean(at)[0]),
            float(mean.error(at)[0] + np.linalg.norm(mean.jacobian(at)[0], axis=0) @ spread),
            tuple(sorted(self._pair.columns[self._nearest_node(t)])),
        )

    def _on_a_curve(self, zero: Zero) -> SweepError:
        place = zip(self._along, self._place(zero.t), strict=True)
        across = self._along[np.linalg.norm(zero.jacobian, axis=0).argmax()]
        return SweepError(
            "the exceptional points form a curve in this plane, as under PT symmetry, through "
            f"{', '.join(f'{name} = {at:.6g}' for name, at in place)}; search along one axis, "
            f"such as {across}, to find them at each value of the other"
        )


def _smooth_fit(pair: Pair) -> Fit | None:
    if not Fit.is_possible(pair.discriminant):
        return None
    fit = Fit(pair.discriminant, pair.discriminant_error)
    return fit if fit.is_converged or fit.misfit < _ROUGH * fit.size else None
