"""Cauchy's test that the coefficients are analytic between a path and the contour.

If they are, ∮ V(t)·tᵏ dt vanishes around the region between them. A pole, a branch cut, or a
function that only looks complex leaves a remainder for some small k.
"""

from typing import Any

import numpy as np
from numpy.polynomial import legendre

from kernels.coefficients import IN_X, Coefficients, inverse, size
from kernels.interpreter import VARYING, sample
from kernels.options import inner

_NODES, _WEIGHTS = legendre.leggauss(16)
_TOP_COEFFICIENTS = 15 * _WEIGHTS[:, None] * legendre.legvander(_NODES, 15)[:, -2:]
_MOMENTS = 5
_MOST_HALVINGS = 24
_GROWTH = 8.0  # of the distance from the anchor, from one loop to the next
# The remainder that shows a singularity, and the most edges worth integrating. Beyond a cut only
# a pole that shapes V around it can change the solution.
UNDER_COURSE, BEYOND_CUT = (1e-11, 3000), (1e-5, 60)
CLEAN, SINGULARITY, UNKNOWN = range(3)


@inner
def _integrand(values: np.ndarray, i: int, survey: Any, units: Any) -> complex:
    """One function that has the singularities of all four coefficients."""
    others = 0.71 * units[0] * inverse(values[i, 1]) + 0.53 * values[i, 2] * inverse(units[1])
    return (
        values[i, 0] + survey.energy * size(units[1]) * others + 0.37 * values[i, 3] / survey.scale
    )


@inner
def _test_loop(
    given: Coefficients, survey: Any, corners: Any, branch: float, strictness: Any
) -> int:
    """For the quadrilateral with these corners, by adaptive Gaussian quadrature."""
    program, (remainder, most) = given.programs[IN_X], strictness
    t, branches, values = (
        np.empty(16, np.complex128),
        np.empty(16),
        np.empty((16, 4), np.complex128),
    )
    totals, sizes = np.zeros(_MOMENTS, np.complex128), np.zeros(_MOMENTS)
    unseen = 0.0  # what the quadrature may have missed, in ripples too small to be resolved
    edges, waiting = np.empty((_MOST_HALVINGS + 6, 2), np.complex128), 0
    extent, units = size(corners[1] - corners[0]) + size(corners[2] - corners[0]), (0j, 0j)
    for k in range(4):
        edges[waiting, 0], edges[waiting, 1] = corners[k], corners[(k + 1) % 4]
        waiting += corners[k] != corners[(k + 1) % 4]
    for _ in range(most):
        if not waiting:
            for k in range(_MOMENTS):
                if size(totals[k]) > remainder * sizes[k] + unseen:
                    return SINGULARITY
            return CLEAN
        start, stop = edges[waiting - 1, 0], edges[waiting - 1, 1]
        centre, half = 0.5 * (start + stop), 0.5 * (stop - start)
        for i in range(16):
            t[i], branches[i] = centre + half * _NODES[i], branch
        sample(program, given.scalars, t, branches, 16, values)
        units = (values[0, 1], values[0, 2]) if units[0] == 0 else units
        top, second, level, floor = 0j, 0j, 0.0, 1e-4 * survey.energy * size(units[1])
        swing = 1e-300
        for i in range(16):
            if program[VARYING]:
                values[i, 0] = _integrand(values, i, survey, units)
            top += values[i, 0] * _TOP_COEFFICIENTS[i, 1]
            second += values[i, 0] * _TOP_COEFFICIENTS[i, 0]
            level = max(level, size(values[i, 0]))
            swing = max(swing, size(values[i, 0] - values[0, 0]))
        if not size(top) + size(second) < np.inf:
            return UNKNOWN
        if size(top) + size(second) > 100 * remainder * (level + floor):
            if size(half) < extent * 2.0**-_MOST_HALVINGS:
                return SINGULARITY
            edges[waiting - 1, 1], edges[waiting, 0], edges[waiting, 1] = centre, centre, stop
            waiting += 1
            continue
        waiting, tail = waiting - 1, size(top) + size(second)
        unseen += 8 * size(half) * tail * min(30 * tail / swing, 1.0)
        for i in range(16):
            weight, lever = half * _WEIGHTS[i], (t[i] - corners[0]) * (1 / extent)
            bound, arm = (size(values[i, 0]) + floor) * size(weight), size(lever)
            for k in range(_MOMENTS):
                totals[k] += values[i, 0] * weight
                sizes[k] += bound
                weight, bound = weight * lever, bound * arm
    return UNKNOWN


@inner
def _foot(t: complex, anchor: complex, direction: complex) -> complex:
    """The point of the contour that is beside t. Two rays share the foot of the anchor."""
    if direction.imag == 0:
        return complex(t.real)
    return 0j if t == anchor else direction * max((t * direction.conjugate()).real, 0.0)


@inner
def test_line(
    given: Coefficients,
    survey: Any,
    line: tuple[complex, complex],
    anchor: complex,
    direction: complex,
    branch: float,
    strictness: Any,
) -> int:
    """The worst outcome under a straight line, split so that no loop hides its near end."""
    near, far = line if size(line[0] - anchor) <= size(line[1] - anchor) else (line[1], line[0])
    outcome = CLEAN
    while near != far:
        step = (_GROWTH - 1) * max(size(near - anchor), survey.scale)
        stop = (
            far
            if size(far - near) < 1.5 * step
            else near + (far - near) * (step / size(far - near))
        )
        corners = near, stop, _foot(stop, anchor, direction), _foot(near, anchor, direction)
        if size(corners[0] - corners[3]) + size(corners[1] - corners[2]) > 1e-14 * size(stop):
            found = _test_loop(given, survey, corners, branch, strictness)
            if found == SINGULARITY:
                return found
            outcome = max(outcome, found)
        near = stop
    return outcome
