"""Paths through the complex t-plane, and the row of numbers, the *shape*, that describes one.

A path passes through the survey's pins, or through a movable hub if there are none. Between two
pins runs a *stretch*, which may bulge. Towards an infinite end runs a *tail* of three straight
legs. The shape of all zeros is the real axis.
"""

from typing import NamedTuple

import numpy as np

from sweep.solver.ends import LADDER_RATIO
from sweep.solver.survey import SIGNS, Survey

HUB = (0, 1)  # real and imaginary offset, in units of the survey's scale
ANGLES = ((2, 3, 4), (5, 6, 7))  # of the legs of each tail
KINKS = ((8, 9), (10, 11))  # where the legs meet, in steps of _PROBES
BULGES = ((12, 13, 14), (15, 16, 17))  # real and imaginary offsets, in stretch lengths
SHAPE_SIZE = 18

_NEAR = 2 * np.sinh(np.arange(97) * np.log(2) / 12)
_PROBES = np.concatenate([_NEAR, _NEAR[-1] * 2 ** np.cumsum([0.25] * 20 + [0.5] * 44)])
_FRACTIONS = np.arange(49) / 48


class Section(NamedTuple):
    t: np.ndarray
    corner: np.ndarray
    span: np.ndarray  # (job, 2): the part of the real axis whose piece of V it continues


class Path(NamedTuple):
    """Probes t (job, probe), from left to right."""

    t: np.ndarray
    corner: np.ndarray
    section: np.ndarray  # of each interval between probes
    spans: np.ndarray  # (job, section, 2)
    seed: int  # the probe at the hub or the first pin; for a map, at t(a)
    anchors: tuple[int, int]  # the probes at which the tails start
    directions: np.ndarray  # (end, job): e^{iα} of each tail's last leg

    def branch(self, t: np.ndarray, job: np.ndarray, section: np.ndarray) -> np.ndarray:
        """For each t, a real point at which a piecewise V takes the right piece."""
        low, high = np.moveaxis(self.spans[job, section], -1, 0)
        margin = 1e-13 * np.minimum(np.abs(low), np.abs(high)) + 1e-22
        inner = np.clip(t.real, low + margin, high - margin)
        outer = np.where(np.isinf(low), high - 1 - np.abs(high), low + 1 + np.abs(low))
        middle = np.where(np.isfinite(high - low), 0.5 * (low + high), outer)
        return np.where(t.imag == 0, inner, middle)


def ray_shapes(survey: Survey, point: np.ndarray, theta: np.ndarray) -> np.ndarray:
    """The contour on which κ is defined. Its hub is the point nearest to the survey's."""
    shape = np.zeros((len(point), SHAPE_SIZE))
    shape[:, np.ravel(ANGLES)] = theta[:, None] / 2
    if not survey.pins.size:
        turn, hub = np.exp(0.5j * theta), survey.hub[point]
        offset = hub * (turn * turn.real - 1) / survey.scale[point]
        shape[:, HUB] = np.stack([offset.real, offset.imag], axis=1)
    return shape


def hubs(survey: Survey, point: np.ndarray, shape: np.ndarray) -> np.ndarray:
    return survey.hub[point] + survey.scale[point] * (shape[:, HUB[0]] + 1j * shape[:, HUB[1]])


def contour(survey: Survey, point: np.ndarray, x: np.ndarray | float, theta: float) -> np.ndarray:
    """t(x) on the contour of θ, which turns at the outermost pins, or else at 0."""
    pins = survey.pins[point]
    inner = np.clip(x, pins[:, 0], pins[:, -1]) if pins.size else np.zeros(len(point))
    return inner + (x - inner) * (np.exp(0.5j * theta) if theta else 1)


def lay_path(survey: Survey, point: np.ndarray, shape: np.ndarray) -> Path:
    pins = survey.pins[point]
    anchors = [pins[:, 0], pins[:, -1]] if pins.size else [hubs(survey, point, shape)] * 2
    sections = [_stretch(survey, point, shape, index) for index in range(pins.shape[1] - 1)]
    before_seed = 0
    if via := survey.via:
        t_a = contour(survey, point, via.a, via.theta)
        before_seed = int((pins[0] < via.a).sum())
        if not pins.size:
            anchors = [t_a, t_a]
        elif via.a not in pins[0]:
            side = int(before_seed > 0)
            ray = ray_shapes(survey, point, np.full(len(point), via.theta))
            link, _ = _tail(survey, point, ray, side, anchors[side], np.abs(t_a - anchors[side]))
            sections.insert(side * len(sections), link)
            anchors[side] = t_a
    directions = np.ones((2, len(point)), complex)
    for side in survey.open_sides:
        tail, directions[side] = _tail(survey, point, shape, side, anchors[side])
        sections.insert(side * len(sections), tail)
    lengths = [section.t.shape[1] - 1 for section in sections]
    left, right = np.where(survey.closed, 0, (lengths[0], lengths[-1]))
    t = np.concatenate([sections[0].t[:, :1], *(part.t[:, 1:] for part in sections)], axis=1)
    corner = np.concatenate([part.corner[:, :-1] for part in sections], axis=1)
    corner[:, np.cumsum(lengths[:-1], dtype=int)] = True
    return Path(
        t,
        corner,
        np.repeat(np.arange(len(sections)), lengths),
        np.stack([section.span for section in sections], axis=1),
        sum(lengths[: before_seed + (not survey.closed[0])]),
        (left, sum(lengths) - right),
        directions,
    )


def segment_path(start: np.ndarray, stop: np.ndarray) -> Path:
    """Straight lines, each within the piece of V that holds at its middle."""
    t = start[:, None] + (stop - start)[:, None] * _FRACTIONS[::4]
    middle = 0.5 * (start + stop).real
    spans = np.stack([middle, middle], axis=1)[:, None]
    steps = np.zeros(t.shape[1] - 1, int)
    corner = np.zeros((len(t), len(steps)), bool)
    return Path(t, corner, steps, spans, 0, (0, len(steps)), np.ones((2, len(t)), complex))


def _inset(survey: Survey, point: np.ndarray, side: int) -> np.ndarray:
    found = survey.singularities.get(side)
    return found.inset[point, None] if found else np.zeros((len(point), 1))


def _ladder(inset: np.ndarray, top: np.ndarray) -> np.ndarray:
    """Distances from a singular end that grow slowly enough for 1/x² to look smooth."""
    if not inset.any():
        return inset[:, :0]
    rungs = np.log(np.max(np.where(inset > 0, top / inset, 1))) / np.log(LADDER_RATIO)
    return np.minimum(inset * LADDER_RATIO ** np.arange(int(rungs) + 2), top)


def _with_corners(s: np.ndarray, corner: np.ndarray, extra: np.ndarray) -> tuple[np.ndarray, ...]:
    if not extra.size:
        return s, corner
    s = np.concatenate([s, extra], axis=1)
    corner = np.concatenate([corner, np.ones(extra.shape, bool)], axis=1)
    order = np.argsort(s, axis=1, kind="stable")
    return np.take_along_axis(s, order, axis=1), np.take_along_axis(corner, order, axis=1)


def _tail(
    survey: Survey,
    point: np.ndarray,
    shape: np.ndarray,
    side: int,
    anchor: np.ndarray,
    length: np.ndarray | None = None,
) -> tuple[Section, np.ndarray]:
    sign, scale, anchor = SIGNS[side], survey.scale[point, None], anchor[:, None]
    angles = shape[:, ANGLES[side]]
    if angles.any() or survey.falling[side].any():
        angles[:, 2] = np.clip(angles[:, 2], *survey.angles[side][:, point])
    bends = np.diff(angles, axis=1) != 0
    steps = np.maximum(shape[:, KINKS[side]] + (24, 12), 1)
    kinks = np.minimum(steps.cumsum(axis=1), 116).astype(int)
    corner = np.zeros((len(point), len(_PROBES)), bool)
    for kink, bend in zip(kinks.T, bends.T, strict=True):
        corner[np.arange(len(point)), kink] |= bend

    # A probe on each landmark, and a panel's end, lest a narrow feature there be stepped over.
    marks = np.nan_to_num(np.maximum(sign * (survey.landmarks[point] - anchor.real), 0))
    marks[marks < scale] = 0
    inset = _inset(survey, point, 1 - side) * (anchor == survey.domain[1 - side])
    extra = np.concatenate([marks, _ladder(inset, scale)], axis=1)
    s = scale * _PROBES
    if marks.size:
        s = np.concatenate([s, marks * (1 + 1e-9)], axis=1)
        corner = np.concatenate([corner, np.zeros(marks.shape, bool)], axis=1)
    s, corner = _with_corners(s, corner, extra)
    s = np.maximum(s if length is None else np.minimum(s, length[:, None]), inset)
    turns = np.exp(1j * angles) if angles.any() else np.ones(angles.shape)
    t = turns[:, :1] * s
    if bends.any():
        for leg, start in enumerate((scale * _PROBES[kinks]).T):
            t = t + np.diff(turns)[:, leg, None] * np.maximum(s - start[:, None], 0)
    if inset.any():
        # All paths start at the same real point, and so normalise u alike.
        t, corner = np.hstack([inset, t]), np.hstack([corner[:, :1], corner])
        corner[:, 1] = True
    span = np.hstack([anchor.real, np.full(anchor.shape, sign * np.inf)])
    tail = Section((anchor + sign * t)[:, ::sign], corner[:, ::sign], span[:, ::sign])
    return tail, turns[:, 2]


def _stretch(survey: Survey, point: np.ndarray, shape: np.ndarray, index: int) -> Section:
    span = survey.pins[point, index : index + 2]
    low, high = span[:, :1], span[:, 1:]
    first = _inset(survey, point, 0) * (low == survey.domain[0])
    last = _inset(survey, point, 1) * (high == survey.domain[1])
    length = high - low
    top = np.minimum(survey.scale[point, None], 0.25 * length)
    marks = np.nan_to_num(survey.landmarks[point] - low)
    extra = np.hstack([marks, _ladder(first, top), length - _ladder(last, top)])
    bulges = shape[:, BULGES[0]] + 1j * shape[:, BULGES[1]]
    corner = (np.arange(49) % 12 == 0) & bulges.any(axis=1, keepdims=True)
    s, corner = _with_corners(length * _FRACTIONS, corner, extra)
    s = np.clip(s, first, length - last)
    t = np.where(s == length, high, low + s)
    if bulges.any():
        # Straight lines through five points, of which the outer two stay on the axis.
        quarter = 0.25 * length
        knots = [first, quarter, 2 * quarter, 3 * quarter, length - last]
        for k, bulge in enumerate(bulges.T):
            rise = (s - knots[k]) / (knots[k + 1] - knots[k])
            fall = (knots[k + 2] - s) / (knots[k + 2] - knots[k + 1])
            t = t + length * bulge[:, None] * np.fmax(np.minimum(rise, fall), 0)
    # A repeated last pin makes an empty stretch, which must stay where the path has got to.
    t = np.where(length > 0, t, high - last)
    return Section(t, corner, span)
