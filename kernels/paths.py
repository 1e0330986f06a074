"""Lay a path through the complex t-plane as straight legs, from left to right.

A path passes through the breakpoints, or through one movable vertex if there are none. Between
two breakpoints it may bulge. Towards an infinite end runs a tail.
"""

from typing import Any

import numpy as np

from kernels.coefficients import FROM_LEFT, IN_X, size
from kernels.options import inner
from kernels.records import BULGES, MIRROR, SINGULAR, VERTEX
from kernels.tails import Tail, along

_NEAR_END = 0.05  # in scales: within this of a singular end, t is measured from the end


@inner
def anchor_of(survey: Any, ends: Any, breaks: np.ndarray, path: Any, side: int) -> complex:
    """Where the tail on one side starts."""
    if len(breaks):
        outermost = breaks[(len(breaks) - 1) * side]
        beyond = (2 * side - 1) * (survey.via.real - outermost) > 0
        return survey.via if beyond else complex(outermost)
    if not np.isnan(survey.via.real):
        return survey.via
    centre = abs(survey.centre) * ends[1 if survey.centre > 0 else 0].direction
    return centre + survey.scale * complex(path[VERTEX], path[VERTEX + 1])


@inner
def add_leg(
    legs: Any, used: int, start: complex, stop: complex, low: float, high: float, longest: float
) -> int:
    """The leg continues the coefficients of the real interval from `low` to `high`."""
    leg = legs[used]
    leg.start, leg.stop, leg.origin, leg.program = start, stop, 0.0, IN_X
    leg.piece[0], leg.piece[1], leg.longest = low, high, longest
    leg.focus, leg.jump, leg.is_anchor = complex(np.nan), 0j, False
    return used + 1


@inner
def _add_tail(legs: Any, used: int, survey: Any, tail: Tail, cut: float, side: int) -> int:
    bends = (
        min(tail.bends[0], cut) if tail.directions[0] != tail.directions[1] else 0.0,
        min(tail.bends[1], cut) if tail.directions[1] != tail.directions[2] else cut,
    )
    stops = (0.0, bends[0], bends[1], cut)
    for step in range(3):
        i = step if side else 2 - step
        if stops[i] < stops[i + 1]:
            near, far = along(tail, stops[i]), along(tail, stops[i + 1])
            start, stop = (near, far) if side else (far, near)
            low, high = (tail.anchor.real, np.inf) if side else (-np.inf, tail.anchor.real)
            used = add_leg(legs, used, start, stop, low, high, 2.5 * survey.scale)
            legs[used - 1].focus = tail.anchor
    return used


@inner
def _add_stretch(legs: Any, used: int, low: float, high: float, path: Any, whole: float) -> int:
    """Straight lines through five points, of which the outer two stay on the axis."""
    start, length, bulges = complex(low), high - low, False
    for k in range(6):
        bulges |= path[BULGES + k] != 0
    for k in range(0 if bulges else 3, 4):
        stop = complex(high)
        if k < 3:
            stop = low + length * complex(0.25 * (k + 1) + path[BULGES + k], path[BULGES + 3 + k])
        used = add_leg(legs, used, start, stop, low, high, 0.2501 * whole)
        start = stop
    return used


@inner
def _approach_singular_end(legs: Any, used: int, survey: Any, end: Any, side: int) -> int:
    """Shorten the outermost leg, and add two in the distance from the end.

    The last turns to the real axis, so that all paths start at one point and normalise u alike.
    """
    if not side:
        for i in range(used - 1, -1, -1):
            legs[i + 2] = legs[i]
    outer = legs[used - 1 if side else 2]
    way = (outer.start if side else outer.stop) - end.position
    reach = max(min(_NEAR_END * survey.scale, 0.4 * size(way)), end.inset)
    unit = way * (1 / size(way))
    points = (complex((1 - 2 * side) * end.inset), end.inset * unit, reach * unit)
    for i in range(2):
        at = used + 1 - i if side else i
        start, stop = (points[i + 1], points[i]) if side else (points[i], points[i + 1])
        add_leg(legs, at, start, stop, outer.piece[0], outer.piece[1], 0.0)
        legs[at].origin, legs[at].program, legs[at].focus = end.position, FROM_LEFT + side, 0j
    if side:
        outer.stop = end.position + points[2]
    else:
        outer.start = end.position + points[2]
        legs[0].is_anchor, outer.is_anchor = outer.is_anchor, False
    return used + 2


@inner
def _strength_at(x: float, deltas: np.ndarray) -> complex:
    total = 0j
    for i in range(len(deltas)):
        total += deltas[i, 1] if abs(deltas[i, 0].real - x) <= 1e-14 * abs(x) else 0j
    return total


@inner
def lay_legs(
    legs: Any,
    survey: Any,
    ends: Any,
    breaks: np.ndarray,
    deltas: np.ndarray,
    path: Any,
    tails: tuple[Tail, Tail],
    cuts: tuple[float, float],
) -> int:
    """Returns their number. `deltas` holds positions and strengths; `cuts` are 0 at finite ends."""
    used, left, right = (
        _add_tail(legs, 0, survey, tails[0], cuts[0], 0),
        tails[0].anchor,
        tails[1].anchor,
    )
    anchor = used
    if len(breaks) and left != breaks[0]:
        used = add_leg(legs, used, left, complex(breaks[0]), -np.inf, breaks[0], 2.5 * survey.scale)
    for i, x in enumerate(breaks):
        anchor = used if x == survey.via else anchor
        first = used
        if i + 1 < len(breaks):
            used = _add_stretch(legs, used, x, breaks[i + 1], path, breaks[-1] - breaks[0])
        elif right != x:
            anchor = used = add_leg(legs, used, complex(x), right, x, np.inf, 2.5 * survey.scale)
        if i + 1 == len(breaks):
            used = _add_tail(legs, used, survey, tails[1], cuts[1], 1)
        if used > first:
            legs[first].jump = _strength_at(x, deltas) * (
                0.5 if i == 0 and ends[0].kind == MIRROR else 1
            )
    if not len(breaks):
        used = _add_tail(legs, used, survey, tails[1], cuts[1], 1)
    if anchor < used:
        legs[anchor].is_anchor = True
    for side in range(2):
        if ends[side].kind == SINGULAR:
            used = _approach_singular_end(legs, used, survey, ends[side], side)
    return used


@inner
def branch_at(leg: Any, t: complex) -> float:
    """A real point at which piecewise coefficients take the piece that t, on the leg, continues."""
    low, high = leg.piece[0], leg.piece[1]
    if t.imag == 0 and low < high:
        margin = 1e-13 * min(abs(low), abs(high)) + 1e-22
        if not margin < np.inf:
            return t.real
        return min(max(t.real + leg.origin, low + margin), high - margin)
    if np.isinf(low):
        return high - 1 - abs(high)
    return low + 1 + abs(low) if np.isinf(high) else 0.5 * (low + high)
