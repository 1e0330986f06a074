"""Every eigenvalue in a window.

The boxes that are counted reach a little beyond the window and beyond the rotated continuum, so
that roots on an edge lie well inside them. The roots outside are then taken off the count.
"""

from typing import NamedTuple

import numpy as np

from sweep.definition.model import Window
from sweep.definition.variables import Cells, Reason, Status, blank_cells
from sweep.solver.contour import Boxes, holds_branch_point, lanes_at, search, split, to_z
from sweep.solver.lanes import Lanes
from sweep.solver.numbering import CLOSEST, is_bound, order_of, polar_boxes
from sweep.solver.sturm import bound_states, count_below
from sweep.solver.survey import Survey

_MARGIN = 0.0173  # of the window's longer side
_PAST_CONTINUUM = 0.043
_MOST_LEVELS = 3000


class Found(NamedTuple):
    roots: Lanes
    missing: np.ndarray  # for each θ: how many were counted but not found, or −1 if unknown


class _Region:
    """The window and the angles θ, for a survey of one point."""

    def __init__(self, survey: Survey, window: Window, theta: np.ndarray) -> None:
        self.survey, self.theta = survey, theta
        self.low, self.high = (complex(*ends) for ends in zip(window.re, window.im, strict=True))
        unit = abs(survey.operator.kinetic) * survey.energy[0]
        self.margin = _MARGIN * max(abs(self.high - self.low), 0.1 * unit, 1e-6 * abs(self.low))

    def holds(self, roots: Lanes) -> np.ndarray:
        value = roots.z * self.survey.operator.kinetic
        blur = 4 * roots.error * abs(self.survey.operator.kinetic) + 1e-13 * np.maximum(
            1, abs(value)
        )
        return self._overlaps(value[:, None], blur)

    def _overlaps(self, value: np.ndarray, blur: np.ndarray) -> np.ndarray:
        overlaps = np.ones(len(value), bool)
        for part in (np.real, np.imag):
            overlaps &= part(value).max(axis=1) + blur >= part(self.low)
            overlaps &= part(value).min(axis=1) - blur <= part(self.high)
        return overlaps

    def _outline(self, boxes: Boxes) -> np.ndarray:
        return to_z(self.survey, boxes.point, boxes.outline()) * self.survey.operator.kinetic

    def _near(self, boxes: Boxes) -> np.ndarray:
        value = self._outline(boxes)
        return self._overlaps(value, 0.1 * np.abs(np.diff(value, axis=1)).max(axis=1, initial=0))

    def meets(self, boxes: Boxes) -> np.ndarray:
        """(box, theta): whether part of a box may be in the window, and uncovered."""
        gamma = lanes_at(self.survey, boxes, boxes.outline()).rates(self.survey)
        turns = np.exp(0.5j * self.theta)
        growth = np.stack([~((gamma * turn).real < -0.01 * abs(gamma)) for turn in turns], axis=-1)
        uncovered = growth.max(axis=1).min(axis=1) | holds_branch_point(self.survey, boxes)[:, None]
        return self._near(boxes)[:, None] & uncovered

    def matters(self, boxes: Boxes) -> np.ndarray:
        return np.asarray(self.meets(boxes).any(axis=1))

    def real_bound_states(self) -> tuple[Lanes, bool]:
        """With whether none is missing. On the real axis the winding of W
        is a count of zeros of u, which tells levels apart however close they are."""
        survey, pad = self.survey, 1e-10 * max(1, abs(self.low), abs(self.high))
        ceiling = survey.threshold[0].real - CLOSEST * survey.energy[0]
        ends = np.array([self.low.real - pad, self.high.real + pad]) / survey.operator.kinetic.real
        if ends[0] >= ceiling or not self.low.imag - pad < 0 < self.high.imag + pad:
            return Lanes.none(), True
        first, last = (count_below(survey, z) for z in np.fmin(ends, ceiling))
        if not last - first <= _MOST_LEVELS:
            return Lanes.none(), False
        n = np.arange(int(first), int(last))
        lanes = bound_states(survey, 0 * n, n)[0]
        return lanes[np.isfinite(lanes.z)], bool(np.isfinite(lanes.z).all())

    def boxes(self, parity: int) -> Boxes:
        """A cover whose boxes do not stick out of the window by much."""
        boxes = self._first_boxes(parity)
        left, right = self.survey.limit[:, 0]
        if np.isfinite(left - right) and left != right:
            # At the higher limit γ has two signs as well.
            other = boxes.copy()
            other.sheet = -other.sheet
            boxes = Boxes.join([boxes, other])
        size = self.high - self.low
        widest = 2 * min(size.real, size.imag) + 8 * self.margin
        for level in range(40):
            boxes = boxes[self._near(boxes)]
            value = self._outline(boxes)
            wide = np.abs(value - value[:, :1]).max(axis=1, initial=0) > widest
            if not wide.any():
                break
            boxes = Boxes.join([boxes[~wide], split(boxes[wide], level)])
        return boxes

    def _first_boxes(self, parity: int) -> Boxes:
        survey, pad = self.survey, self.margin * (1 + 1.13j)
        threshold, kinetic = survey.threshold[0], survey.operator.kinetic
        if np.isnan(threshold):
            return Boxes.between(
                0, parity, np.array([self.low - pad]), np.array([self.high + 1.07 * pad])
            )
        start = threshold * kinetic
        nearest = complex(
            *(np.clip(p(start), p(self.low), p(self.high)) for p in (np.real, np.imag))
        )
        closest = abs(nearest - start) / abs(kinetic)
        furthest = closest + (abs(self.high - self.low) + self.margin) / abs(kinetic)
        angles = np.linspace(
            -self.theta.max() - _PAST_CONTINUUM,
            2 * np.pi - self.theta.min() + 1.1 * _PAST_CONTINUUM,
            8,
        )
        if survey.is_real[0]:
            # Resonances lie between the positive axis and the rotated continuum.
            angles = np.linspace(-max(self.theta.max(), 0), -min(self.theta.min(), 0), 4)
            angles += _PAST_CONTINUUM * np.array([-1, 0.2, 0.4, 1.1])
        least = CLOSEST * survey.energy[0]
        return polar_boxes(survey, parity, (max(closest, least), max(furthest, least)), angles)


def find_all(survey: Survey, window: Window, theta: np.ndarray) -> Found:
    """The roots, in order, that any of the angles may uncover."""
    missing, none = np.zeros(len(theta), int), Lanes.none()
    posed = survey.admits(theta)[0] & (survey.fault[0] == 0)
    if not posed.any():
        return Found(none, missing)
    region = _Region(survey, window, theta[posed])
    real = survey.is_real[0] and not survey.falls[0]
    roots = none
    if not real or (theta[posed].any() and np.isfinite(survey.threshold[0])):
        boxes = Boxes.join([region.boxes(parity) for parity in range(1 + survey.folded)])
        found = search(survey, boxes, region.matters)
        roots = found.roots[~(real & is_bound(survey, found.roots))]
        if len(found.unsettled):
            meets = region.meets(found.unsettled)
            unknown = meets[found.missing < 0].any(axis=0)
            missing[posed] = np.where(unknown, -1, found.missing @ meets)
    if real:
        bound, complete = region.real_bound_states()
        roots = Lanes.join([bound, roots])
        missing[posed & (not complete)] = -1
    roots = roots[region.holds(roots)]
    return Found(roots[order_of(survey, roots)], missing)


def pack(survey: Survey, found: Found, theta: np.ndarray, cells: Cells | None) -> Cells:
    """Cells (theta, n) from those of all roots: each θ keeps the ones that it uncovers."""
    fault = np.where(survey.admits(theta)[0], 0, Reason.POTENTIAL_GROWS_ON_RAY)
    fault = np.where(survey.fault[0], survey.fault[0], fault)
    kept = np.zeros((len(theta), 0), bool)
    if cells:
        kept = (cells["status"][0] != Status.HIDDEN) & (fault == 0)[:, None]
    number = kept.sum(axis=1)
    unfound = np.where(fault, 1, np.abs(found.missing))
    packed = blank_cells("window", (len(theta), max((number + unfound).max(), 1)))
    slot = np.arange(packed["status"].shape[1])
    failed = slot < (number + unfound)[:, None]
    packed["status"][:] = np.where(failed, Status.FAILED, Status.ABSENT)
    packed["reason"][:] = np.where(
        failed, np.where(fault, fault, Reason.COUNT_DISAGREES)[:, None], 0
    )
    for name, values in (cells or {}).items():
        packed[name][slot < number[:, None]] = values[0][kept]
    packed["count"][:] = np.where((fault != 0) | (found.missing < 0), -1, number + unfound)
    return packed
