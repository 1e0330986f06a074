"""Count the eigenvalues in rectangles by the argument principle, and then find each one.

The Wronskian W(z) has no poles. A rectangle lies in a coordinate w: w = λ where V has no limit,
and w = log(z − V∞) where it has, which unrolls the sheets about the branch point. A count is
believed only if, between all neighbouring samples, log W changes as its derivative predicts.
Otherwise, or if it holds many roots, the rectangle is split.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kernels import layout
from sweep.solver.course import Course
from sweep.solver.lanes import FIRST_SHEET, Lanes, Rows, decay_rate
from sweep.solver.newton import polish_on_good_paths
from sweep.solver.pathfinder import LONG, LONGEST, improve_paths
from sweep.solver.paths import SHAPE_SIZE
from sweep.solver.survey import Survey
from sweep.solver.tails import Cutting

_A_SIDE = 12
_SAMPLES = 4 * _A_SIDE
_SIMPSON = (
    np.where(np.arange(_A_SIDE + 1) % 2, 4, 2) / 3 - np.isin(range(_A_SIDE + 1), (0, _A_SIDE)) / 3
)
_TWIN = 0.01  # the step of the difference quotient, in distances between samples
_MOST_DOUBT = 1e-4
_MOST_ROOTS = 3
_MOST_LEVELS = 60
_MOST_BOXES = 4000  # of one level at one point
_BATCH = 256


@dataclass
class Boxes(Rows):
    point: np.ndarray
    parity: np.ndarray
    low: np.ndarray
    high: np.ndarray
    sheet: np.ndarray  # a reference for γ at the end with the higher limit
    shape: np.ndarray
    patience: np.ndarray  # how many more splits a box gets on which no path works
    most: np.ndarray  # the panels that a path may have

    @classmethod
    def between(cls, point: int, parity: int, low: np.ndarray, high: np.ndarray) -> "Boxes":
        same = np.ones(len(low), int)
        shape = np.zeros((len(low), SHAPE_SIZE))
        return cls(
            point * same,
            parity * same,
            low,
            high,
            FIRST_SHEET * same,
            shape,
            3 * same,
            LONGEST * same,
        )

    def outline(self) -> np.ndarray:
        """(box, sample): anticlockwise from the lower left corner."""
        width, height = (self.high - self.low).real, 1j * (self.high - self.low).imag
        starts = np.stack([self.low, self.low + width, self.high, self.low + height], axis=1)
        sides = np.stack([width, height, -width, -height], axis=1)
        w = starts[..., None] + sides[..., None] * np.arange(_A_SIDE) / _A_SIDE
        return w.reshape(len(self), _SAMPLES)


class Search(NamedTuple):
    roots: Lanes
    unsettled: Boxes  # those whose roots could not be counted or found
    missing: np.ndarray  # for each of them, its count, or −1


def to_z(survey: Survey, point: np.ndarray, w: np.ndarray) -> np.ndarray:
    threshold = survey.threshold[point, None]
    return np.where(np.isnan(threshold), w / survey.operator.kinetic, threshold + np.exp(w))


def lanes_at(survey: Survey, boxes: Boxes, w: np.ndarray) -> Lanes:
    """Lanes (box, sample)."""
    z = to_z(survey, boxes.point, w)
    lanes = Lanes.on_real_axis(boxes.point, z[:, 0], boxes.parity)
    lanes.shape = boxes.shape
    lanes = lanes.repeat(w.shape[1]).reshape(1, *w.shape)
    lanes.z = z
    centre = to_z(survey, boxes.point, 0.5 * (boxes.low + boxes.high)[:, None])
    for side, limit in enumerate(survey.limit[:, boxes.point, None]):
        own = -1j * np.exp(0.5j * w.imag)
        other = decay_rate(limit, centre, boxes.sheet[:, None])
        lanes.sheet[..., side] = np.where(limit == survey.threshold[boxes.point, None], own, other)
    lanes.sheet[np.isnan(lanes.sheet)] = FIRST_SHEET
    return lanes


class _Count(NamedTuple):
    number: np.ndarray  # −1 where it is not believed
    doubt: np.ndarray
    moments: np.ndarray  # Σ uᵖ over the roots, where u is w in half-diagonals from the centre


def _count(survey: Survey, boxes: Boxes, most: int) -> _Count:
    if len(boxes) > _BATCH:
        parts = [_count(survey, boxes[i : i + _BATCH], most) for i in range(0, len(boxes), _BATCH)]
        return _Count(*map(np.concatenate, zip(*parts, strict=True)))
    w = boxes.outline()
    stride = np.roll(w, -1, axis=1) - w
    lanes = lanes_at(survey, boxes, np.hstack([w, w + _TWIN * stride]))
    course = Course(
        survey,
        boxes.point,
        boxes.shape,
        lanes.z,
        lanes.parity,
        lanes.sheet,
        most,
        Cutting(together=True),
    )
    shot = course.shoot(lanes.z, layout.NOTHING)
    doubt = np.nan_to_num(shot.tilt / np.abs(shot.wronskian), nan=np.inf).max(axis=1)
    here, twin = np.split(shot.log_wronskian, 2, axis=1)
    slope = _wrapped(twin - here) / (_TWIN * stride)
    ahead = np.roll(slope, -1, axis=1)
    predicted = 0.5 * (slope + ahead) * stride
    surprise = _wrapped(np.roll(here, -1, axis=1) - here - predicted)
    smooth = (np.abs(surprise) < 0.3) & (np.abs((ahead - slope) * stride) < 1)
    believed = smooth.all(axis=1) & (doubt < _MOST_DOUBT)
    turns = (predicted + surprise).imag.sum(axis=1) / (2 * np.pi)
    count = np.where(believed, np.rint(turns), -1).astype(int)

    index = (np.arange(4)[:, None] * _A_SIDE + np.arange(_A_SIDE + 1)) % _SAMPLES
    weights = (stride[:, ::_A_SIDE, None] * _SIMPSON * slope[:, index]).reshape(len(w), -1)
    u = (w + 0.5 * _TWIN * stride - 0.5 * (boxes.low + boxes.high)[:, None])[:, index.ravel()]
    u /= 0.5 * np.abs(boxes.high - boxes.low)[:, None]
    moments = [(weights * u**p).sum(axis=1) / (2j * np.pi) for p in range(1, _MOST_ROOTS + 1)]
    return _Count(count, doubt, np.stack(moments, axis=1))


def _wrapped(change: np.ndarray) -> np.ndarray:
    return change - 2j * np.pi * np.rint(change.imag / (2 * np.pi))


def _count_on_good_paths(survey: Survey, boxes: Boxes) -> _Count:
    found = _count(survey, boxes, LONG)
    doubtful = found.doubt > 1e-3 * _MOST_DOUBT
    for most in np.unique(boxes.most[doubtful]):
        poor = np.flatnonzero(doubtful & (boxes.most == most))
        lanes = lanes_at(survey, boxes[poor], boxes[poor].outline()[:, :: _A_SIDE // 2])
        improve_paths(survey, lanes, 1e-5 * _MOST_DOUBT, most=most)
        boxes.shape[poor] = lanes.shape[:, 0]
        for whole, part in zip(found, _count(survey, boxes[poor], max(most, LONG)), strict=True):
            whole[poor] = part
    return found


def _guesses(boxes: Boxes, counted: _Count) -> np.ndarray:
    """(box, root) in w, by Newton's identities, and NaN beyond a box's count."""
    p1, p2, p3 = counted.moments.T
    e2 = (p1 * p1 - p2) / 2
    coefficients = np.stack([np.ones(len(p1)), -p1, e2, -(e2 * p1 - p1 * p2 + p3) / 3], axis=1)
    u = np.full((len(boxes), _MOST_ROOTS), np.nan, complex)
    for row, count in enumerate(counted.number):
        u[row, :count] = np.roots(coefficients[row, : count + 1])
    return (0.5 * (boxes.low + boxes.high + np.abs(boxes.high - boxes.low) * u.T)).T


def _find_roots(survey: Survey, boxes: Boxes, counted: _Count) -> tuple[Lanes, np.ndarray]:
    """The roots of those boxes in which all are found, and which boxes these are."""
    w = _guesses(boxes, counted)
    guesses = lanes_at(survey, boxes, w)
    corners = to_z(survey, boxes.point, np.stack([boxes.low, boxes.high], axis=1))
    size = np.abs(corners[:, 1] - corners[:, 0])
    lanes = guesses.copy()
    flat = lanes.reshape(2, -1)
    found = polish_on_good_paths(survey, flat, 1e5, leash=np.repeat(size, _MOST_ROOTS), margin=100)
    lanes = flat.reshape(1, *w.shape)
    threshold = survey.threshold[boxes.point, None]
    moved = w + np.log((lanes.z - threshold) / (guesses.z - threshold))
    moved = np.where(np.isnan(threshold), lanes.z * survey.operator.kinetic, moved)
    good = found.converged.reshape(w.shape)
    for part in (np.real, np.imag):
        good &= (part(boxes.low)[:, None] <= part(moved)) & (
            part(moved) < part(boxes.high)[:, None]
        )
    for shift in range(1, _MOST_ROOTS):
        errors = lanes.error + np.roll(lanes.error, shift, axis=1)
        good &= ~(np.abs(lanes.z - np.roll(lanes.z, shift, axis=1)) < 10 * errors)
    settled = good.sum(axis=1) == counted.number

    # A cluster that rounding will not let us enter is known only to lie in its box.
    scale = np.abs(corners[:, 0]) + survey.energy[boxes.point]
    cluster = ~settled & (counted.doubt > 0.03 * _MOST_DOUBT) & (size < 1e-3 * scale)
    guesses.error[:] = size[:, None]
    lanes[cluster] = guesses[cluster]
    settled |= cluster
    return lanes[settled[:, None] & np.isfinite(w)], settled


def split(boxes: Boxes, level: int) -> Boxes:
    """Into two or four, a little off centre, so that no symmetry puts a root on an edge."""
    fraction = 0.5 + 0.06 * np.sin(2.4 * level + 1)
    size = boxes.high - boxes.low
    wanted = [size.real > 0.6 * size.imag, size.imag > 0.6 * size.real]
    for axis, (unit, part) in enumerate(((1, np.real), (1j, np.imag))):
        lower, upper = boxes.copy(), boxes[wanted[axis]]
        step = unit * part(upper.high - upper.low)
        lower.high[wanted[axis]] -= (1 - fraction) * step
        upper.low += fraction * step
        wanted[1] = np.concatenate([wanted[1], wanted[1][wanted[axis]]])
        boxes = Boxes.join([lower, upper])
    return boxes


def holds_branch_point(survey: Survey, boxes: Boxes) -> np.ndarray:
    """Whether a box is at the higher limit of V."""
    left, right = survey.limit[:, boxes.point]
    threshold = survey.threshold[boxes.point]
    w = np.log(left + right - 2 * threshold)
    centre, size = 0.5 * (boxes.low + boxes.high), np.abs(boxes.high - boxes.low)
    return np.abs(_wrapped(w - centre)) < 0.7 * size


def _continued_sheet(survey: Survey, boxes: Boxes) -> np.ndarray:
    """γ at the higher limit, at each centre: the parts of a box must stay on its sheet."""
    higher = survey.limit.sum(axis=0)[boxes.point] - survey.threshold[boxes.point]
    centre = to_z(survey, boxes.point, 0.5 * (boxes.low + boxes.high)[:, None])[:, 0]
    return np.where(np.isnan(higher), boxes.sheet, decay_rate(higher, centre, boxes.sheet))


def search(
    survey: Survey, boxes: Boxes, matters: Callable[[Boxes], np.ndarray] | None = None
) -> Search:
    """All roots in the boxes. Parts of them for which `matters` is false are skipped."""
    roots = [Lanes.none()]
    unsettled, missing = [boxes[:0]], [np.zeros(0, int)]
    for level in range(_MOST_LEVELS):
        if matters and len(boxes):
            boxes = boxes[matters(boxes)]
        at_branch = holds_branch_point(survey, boxes)
        negligible = np.abs(boxes.high - boxes.low) < 1e-5
        waiting, boxes = boxes[at_branch & ~negligible], boxes[~at_branch]
        if len(boxes):
            boxes.sheet = _continued_sheet(survey, boxes)
            counted = _count_on_good_paths(survey, boxes)
            open_ = counted.number != 0
            few = np.flatnonzero((counted.number > 0) & (counted.number <= _MOST_ROOTS))
            if len(few):
                found, settled = _find_roots(survey, boxes[few], _Count(*(a[few] for a in counted)))
                roots.append(found)
                open_[few[settled]] = False
            boxes.patience -= counted.doubt >= _MOST_DOUBT
            crowded = np.bincount(boxes.point)[boxes.point] > _MOST_BOXES
            hopeless = open_ & ((boxes.patience < 0) | crowded | (level == _MOST_LEVELS - 1))
            unsettled.append(boxes[hopeless])
            missing.append(counted.number[hopeless])
            waiting = Boxes.join([waiting, boxes[open_ & ~hopeless]])
        if not len(waiting):
            break
        boxes = split(waiting, level)
    return Search(Lanes.join(roots), Boxes.join(unsettled), np.concatenate(missing))
