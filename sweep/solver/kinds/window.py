"""Every eigenvalue in a window.

The boxes that are counted reach a little beyond the window and beyond the rotated continuum, so
that roots on an edge lie well inside them. The roots outside are then taken off the count.
"""

import math
from typing import NamedTuple

import numpy as np

from kernels.records import TRIAL
from sweep.definition.model import Sweep, Window
from sweep.definition.variables import Cells, Reason, Status, blank_cells
from sweep.solver.eigenvalues.boxes import Box
from sweep.solver.eigenvalues.contour import BUDGET, RootFinder
from sweep.solver.eigenvalues.ranking import in_order
from sweep.solver.eigenvalues.sheets import CLOSEST, decay_on_ray
from sweep.solver.eigenvalues.sturm import count_below, find_levels
from sweep.solver.kinds.cells import Levels, measure, named
from sweep.solver.problem.arrays import joined
from sweep.solver.problem.problem import Problem
from sweep.solver.shooting.course import new_trials

_MARGIN = 0.0173  # of the window's diagonal
_PAST_CONTINUUM = 0.023  # radians
_MOST_LEVELS = 3000  # real ones, and boxes


class Found(NamedTuple):
    roots: np.ndarray
    missing: np.ndarray  # for each θ: how many were counted but not found, or −1 if unknown


class _Region:
    """The window and the angles θ, for a problem of one point."""

    def __init__(self, problem: Problem, window: Window, theta: np.ndarray) -> None:
        self.problem, self.theta = problem, theta
        self.finder = RootFinder(problem, exhaustive=True)
        self.plane, self.parities = self.finder.plane, range(1 + problem.equation.folded)
        self.low, self.high = (complex(*ends) for ends in zip(window.re, window.im, strict=True))
        self.margin = _MARGIN * max(
            abs(self.high - self.low), 0.1 * problem.energy[0], 1e-6 * abs(self.low)
        )

    def holds(self, roots: np.ndarray) -> np.ndarray:
        return self._overlaps(
            roots["z"][:, None], 4 * roots["error"] + 1e-13 * np.maximum(1, abs(roots["z"]))
        )

    def _overlaps(self, z: np.ndarray, blur: np.ndarray | float) -> np.ndarray:
        """Whether the extent of each row of z meets the window."""
        overlaps = np.ones(z.shape[:-1], bool)
        for part in (np.real, np.imag):
            overlaps &= (part(z).max(axis=-1) + blur >= part(self.low)) & (
                part(z).min(axis=-1) - blur <= part(self.high)
            )
        return overlaps

    def _meets(self, box: Box) -> np.ndarray:
        """For each θ: whether part of a box may be in the window, and uncovered."""
        z = self.plane.to_z(box.outline())
        bulge = 0.13 * (box.high - box.low).imag * np.abs(np.diff(z)).max() * self.plane.is_polar
        if not self._overlaps(z, bulge):
            return np.zeros(len(self.theta), bool)
        if not self.plane.is_polar or self.plane.holds_branch_point(box):
            return np.ones(len(self.theta), bool)
        angles = self.plane.angles(box)
        lowest, highest = np.fmin.reduce(angles.max(axis=0)), np.fmax.reduce(angles.min(axis=0))
        return np.asarray((lowest > -self.theta - 0.01) & (highest < math.tau - self.theta + 0.01))

    def _first_boxes(self, parity: int) -> list[Box]:
        if not self.plane.is_polar:
            pad = self.margin * (1 + 1.13j)
            return [Box(self.low - pad, self.high + 1.07 * pad, parity)]
        start, least = self.plane.threshold, CLOSEST * self.problem.energy[0]
        nearest = complex(
            *(np.clip(p(start), p(self.low), p(self.high)) for p in (np.real, np.imag))
        )
        inner = max(0.983 * abs(nearest - start), least)
        outer = max(abs(nearest - start) + abs(self.high - self.low) + self.margin, 2 * inner)
        first, last = -self.theta.max(), math.tau - self.theta.min()
        if self.problem.is_real[0]:
            # Resonances lie between the positive axis and the rotated continuum.
            first, last = min(first, 0), 0.3
        turns = self.problem.turns[0, np.isfinite(self.problem.limit[0])]
        # Past the last angle that V admits no solution decays, so the boxes stop short of it.
        below, above = (
            min(_PAST_CONTINUUM, 0.3 * room + 1e-9)
            for room in (first + 2 * turns[:, 1].min(), math.tau - 2 * turns[:, 0].max() - last)
        )
        sectors = [(first - below, last + 1.1 * above)]
        if self.problem.is_real[0] and self.theta.min() < 0:
            sectors.append(
                (
                    math.tau - 0.3,
                    math.tau
                    - self.theta.min()
                    + min(_PAST_CONTINUUM, 0.3 * (self.theta.min() - 2 * turns[:, 0].max()) + 1e-9),
                )
            )
        radii = np.geomspace(inner, outer, math.ceil(math.log(outer / inner) / 2.5) + 1).tolist()
        angles = [
            np.linspace(low, high, math.ceil(high - low) + 1).tolist() for low, high in sectors
        ]
        return [box for part in angles for box in self.plane.polar_boxes(parity, radii, part)]

    def complex_roots(self) -> Found:
        missing, unknown = np.zeros(len(self.theta), int), np.zeros(len(self.theta), bool)
        boxes, budget = (
            [box for parity in self.parities for box in self._first_boxes(parity)],
            _MOST_LEVELS,
        )
        widest = 1.2 * abs(self.high - self.low) + 8 * self.margin
        while boxes:
            if not (meets := self._meets(box := boxes.pop())).any() or unknown[meets].all():
                continue
            if np.abs(np.diff(self.plane.to_z(box.outline()[[0, 4, 2, 6]]))).max() > widest:
                boxes += box.split()
                continue
            outcome, budget = self.finder.examine(box), budget - 1
            unknown |= meets & (outcome.missing < 0 or budget < 0 or self.problem.work > BUDGET)
            missing += meets * outcome.missing
            boxes += outcome.parts
        return Found(self.finder.roots, np.where(unknown, -1, missing))

    def real_levels(self) -> tuple[np.ndarray, bool]:
        """With whether none is missing. Zeros tell levels apart however close they are."""
        problem, pad = self.problem, 1e-10 * max(1, abs(self.low), abs(self.high))
        levels, ceiling = (
            np.empty(0, TRIAL),
            problem.threshold[0].real - CLOSEST * problem.energy[0],
        )
        if self.low.real - pad >= ceiling or not self.low.imag - pad < 0 < self.high.imag + pad:
            return levels, True
        for parity in self.parities:
            first, last = (
                count_below(problem, np.fmin(z, ceiling), parity)
                for z in (self.low.real - pad, self.high.real + pad)
            )
            if not last - first <= _MOST_LEVELS / len(self.parities):
                return levels, False
            zeros = np.arange(int(first), int(last))
            find_levels(problem, more := new_trials(0, np.full(len(zeros), np.nan), parity), zeros)
            levels = joined(levels, more)
        return levels[np.isfinite(levels["z"])], bool(np.isfinite(levels["z"]).all())


def find_all(problem: Problem, window: Window, theta: np.ndarray) -> Found:
    """The roots, in order, that any of the angles may uncover."""
    missing, roots = np.zeros(len(theta), int), np.empty(0, TRIAL)
    posed = (problem.fault[0] == 0) & problem.admits(np.zeros(len(theta), int), theta)
    if not posed.any() or problem.has_no_spectrum(0):
        return Found(roots, missing)
    region, real = (
        _Region(problem, window, theta[posed]),
        problem.is_real[0] and not problem.falls[0],
    )
    if not real or (theta[posed].any() and region.plane.is_polar):
        roots, missing[posed] = region.complex_roots()
        roots = roots[~(real & (decay_on_ray(problem, roots, 0.0) > 0))]
    if real:
        bound, complete = region.real_levels()
        roots = joined(bound, roots)
        missing[posed & (not complete)] = -1
    roots = roots[region.holds(roots)]
    return Found(roots[in_order(problem, roots)], missing)


def window_cells(sweep: Sweep, problem: Problem, theta: np.ndarray) -> Cells:
    """(θ, n) for a problem of one point: each θ keeps the roots that it uncovers."""
    assert sweep.window
    found = find_all(problem, sweep.window, theta)
    fault = problem.fault[0] or np.where(
        problem.admits(np.zeros(len(theta), int), theta), 0, Reason.POTENTIAL_GROWS_ON_RAY
    )
    fault, cells, kept = (
        np.broadcast_to(fault, theta.shape),
        Cells(),
        np.zeros((len(theta), 0), bool),
    )
    if len(found.roots):
        measured = measure(
            sweep, problem, Levels(found.roots[None], np.zeros((1, len(found.roots)), int)), theta
        )[0]
        cells, kept = (
            named(measured, sweep.variables),
            (measured["decay"] > 0) & (fault == 0)[:, None],
        )
    number, unfound = kept.sum(axis=1), np.where(fault, 1, np.abs(found.missing))
    packed = blank_cells(sweep.variables, (len(theta), max((number + unfound).max(), 1)))
    slot = np.arange(packed["status"].shape[1])
    failed = slot < (number + unfound)[:, None]
    packed["status"][:] = np.where(failed, Status.FAILED, Status.ABSENT)
    packed["reason"][:] = np.where(
        failed, np.where(fault, fault, Reason.COUNT_DISAGREES)[:, None], 0
    )
    for name, values in cells.items():
        packed[name][slot < number[:, None]] = values[kept]
    packed["count"][:] = np.where((fault != 0) | (found.missing < 0), -1, number + unfound)
    return packed
