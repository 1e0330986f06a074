"""Cut a leg into panels, on each of which the coefficients are polynomials and u a short series.

A panel is t = centre + half·s, for −1 ≤ s ≤ 1. With the flux multiplied by unit = half/p(0),

    du/ds = r·v − β̃·u        dv/ds = (q − z·w̃)u + β̃·v,

where r = p(0)/p, q = half·unit·V, w̃ = half·unit·w and β̃ = half·β. On a PLAIN panel r = 1,
w̃ is constant and β̃ = 0. For the others, `series` (panel, 3, power) holds r, w̃ and β̃.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from kernels.coefficients import Coefficients, inverse, size
from kernels.interpreter import sample
from kernels.lanes import fma, load, spread, store
from kernels.options import inner
from kernels.paths import branch_at
from kernels.records import EPS, GENERAL, JUMP, PLAIN, SAMPLES

# Just inside the ends, so that a jump cannot hide between panels, nor 0/0 sit on a node.
NODES = -np.cos(np.pi * np.arange(SAMPLES) / (SAMPLES - 1)) * (1 - 2.0**-46)
# Below π, half a panel holds at most one zero of a real solution, so signs count the zeros.
_MOST_PHASE = 3.1
_MOST_COARSE_PHASE = 4.6  # with more, errors could overtake a solution unseen within one panel
MOST_ORDER = 52
FULL, UNRESOLVED = -1, -2
# Radii at which Cauchy's estimate bounds the Taylor coefficients of the solutions.
_RADII = np.array([3.0, 5.0, 8.0, 13.0, 30.0, 300.0])
_LOG_RADII = np.log(_RADII)
_NEGLIGIBLE = 1e-17  # an error in the phase of one panel
_FORMULA_NOISE = 1e-11  # relative: the most that a formula's own rounding is believed to be
# A row of these is as long as a slot, and is loaded as one complex pack.
_TO_CHEBYSHEV = np.ascontiguousarray(np.linalg.inv(chebyshev.chebvander(NODES, SAMPLES - 1)).T)
_TO_POWERS = np.array(
    [np.pad(chebyshev.cheb2poly([0] * k + [1]), (0, SAMPLES - 1 - k)) for k in range(SAMPLES)]
)


class Scratch(NamedTuple):
    t: np.ndarray
    branch: np.ndarray
    values: np.ndarray
    parts: np.ndarray
    precision: float


class _Fit(NamedTuple):
    terms: int
    noise: float
    excess: float  # of the series' tail over what rounding explains; at most 1 if resolved
    roughness: float  # the tail, relative to the function


@inner
def new_scratch(precision: float) -> Scratch:
    t, values = np.empty(SAMPLES, np.complex128), np.empty((SAMPLES, 4), np.complex128)
    return Scratch(t, np.empty(SAMPLES), values, np.empty((2, SAMPLES)), precision)


@inner
def _fit(
    scratch: Scratch,
    column: int,
    factor: complex,
    beside: float,
    negligible: float,
    offset: float,
    powers: Any,
) -> _Fit:
    """Fill `powers` for `factor` times a column of samples, which is added to a term `beside` big.

    `offset` is |centre/half|, by which the rounding of t is magnified.
    """
    # Taking out a middle value first keeps a constant exact.
    values, parts, middle = scratch.values, scratch.parts, scratch.values[SAMPLES // 2, column]
    re = im = spread(0j)
    for i in range(SAMPLES):
        value, row = (values[i, column] - middle) * factor, load(_TO_CHEBYSHEV, i)
        re, im = fma(row, value.real, re), fma(row, value.imag, im)
    store(parts, 0, re)
    store(parts, 1, im)
    slope = abs(parts[0, 1]) + abs(parts[1, 1]) + 2 * (abs(parts[0, 2]) + abs(parts[1, 2]))
    level = size(middle * factor)
    rounding = EPS * (level + slope * (1 + offset))
    tail = abs(parts[0, -1]) + abs(parts[1, -1]) + abs(parts[0, -2]) + abs(parts[1, -2])
    # Only a coarse precision drops terms that rounding would not hide.
    dropped = 0.1 * (scratch.precision - EPS) * (beside if column == 0 else level)
    floor, terms = 0.5 * rounding + 0.05 * EPS * beside + dropped, SAMPLES
    while terms > 1 and not abs(parts[0, terms - 1]) + abs(parts[1, terms - 1]) > floor:
        terms -= 1
    re = im = spread(0j)
    for k in range(terms):
        row = load(_TO_POWERS, k)
        re, im = fma(row, parts[0, k], re), fma(row, parts[1, k], im)
    store(parts, 0, re)
    store(parts, 1, im)
    for j in range(SAMPLES):
        powers[j] = complex(parts[0, j], parts[1, j])
    powers[0] += middle * factor
    allowed = max(8 * floor + EPS * beside, negligible)
    return _Fit(
        terms, 0.5 * rounding + tail + 2 * dropped, tail / allowed, tail / (level + beside + 1e-300)
    )


@inner
def _varies(values: np.ndarray) -> bool:
    for i in range(SAMPLES):
        if values[i, 1] != values[0, 1] or values[i, 2] != values[0, 2] or values[i, 3] != 0:
            return True
    return False


@inner
def _fit_panel(scratch: Scratch, survey: Any, largest_z: float, panel: Any, series: Any) -> _Fit:
    values, half, energy = scratch.values, panel.half, largest_z + survey.energy
    panel.kind = GENERAL if _varies(values) else PLAIN
    panel.unit = half * inverse(values[SAMPLES // 2, 1])
    panel.weight = half * panel.unit * values[SAMPLES // 2, 2]
    beside, offset = size(panel.weight) * energy, size(panel.centre) / size(half)
    phase = max(np.sqrt(beside), size(half) / survey.scale)
    fit = _fit(scratch, 0, half * panel.unit, beside, _NEGLIGIBLE * phase, offset, panel.q)
    if panel.kind == PLAIN:
        return fit
    middle, beside = values[SAMPLES // 2, 1], beside + size(panel.q[0])
    for i in range(SAMPLES):
        values[i, 1] = inverse(values[i, 1])
        values[i, 3] *= values[i, 1]
    factors = (middle, half * panel.unit, 0.5 * half)
    # What an error in each adds to that of q.
    worth = (phase + beside, energy, 2 * np.sqrt(beside) + phase)
    for k in range(3):
        negligible = _NEGLIGIBLE * phase / worth[k] if k == 1 else _NEGLIGIBLE / min(phase, 1.0)
        other = _fit(scratch, k + 1, factors[k], 0.0, negligible, offset, series[k])
        fit = _Fit(
            max(fit.terms, other.terms),
            fit.noise + other.noise * worth[k],
            other.excess if not other.excess <= fit.excess else fit.excess,
            max(fit.roughness, other.roughness),
        )
    return fit


@inner
def _bound(powers: Any, terms: int, radius: float) -> float:
    """Σ|cⱼ|·radiusʲ over j ≥ 1."""
    total = 0.0
    for j in range(terms - 1, 0, -1):
        total = (total + abs(powers[j].real) + abs(powers[j].imag)) * radius
    return total


@inner
def _set_order(panel: Any, series: Any, z: np.ndarray, largest_z: float, precision: float) -> float:
    """Returns the panel's phase, over the most that it may have.

    On |s| = R a solution is at most exp(R·max|γ·half|), which bounds its k-th coefficient by that
    over Rᵏ. The order is where this falls below the `precision`.
    """
    level, order, phase, general = 0.0, 1e6, 0.0, panel.kind == GENERAL
    digits = -np.log(precision)
    for value in z:
        level = max(level, size(panel.q[0] - value * (series[1, 0] if general else panel.weight)))
    for i in range(-1, len(_RADII)):
        radius = _RADII[i] if i >= 0 else 1.0
        change, stretch, drift = _bound(panel.q, panel.terms, radius), 1.0, 0.0
        if general:
            change += largest_z * _bound(series[1], panel.terms, radius)
            stretch = size(series[0, 0]) + _bound(series[0], panel.terms, radius)
            drift = size(series[2, 0]) + _bound(series[2], panel.terms, radius)
        rate = np.sqrt(stretch * (level + change)) + drift
        if i >= 0:
            exponent = radius * rate + digits + (np.log(stretch) if general else 0.0)
            order = min(order, exponent / _LOG_RADII[i])
        else:
            panel.variation = change + (stretch - 1 + drift) ** 2
            # Only a real solution has zeros to count.
            phase = rate + drift if panel.q[0].imag == 0 or general else np.sqrt(level)
    panel.order = min(int(order) + 1, MOST_ORDER)
    panel.noise += (precision - EPS) * np.sqrt(level + panel.variation)
    most = _MOST_PHASE if precision == EPS else _MOST_COARSE_PHASE
    return max(phase / most, (order / (MOST_ORDER - 3)) ** 2)


@inner
def add_jump(panel: Any, at: complex, strength: complex) -> None:
    panel.kind, panel.centre, panel.half, panel.unit, panel.weight = JUMP, at, 0j, 1 + 0j, 0j
    panel.q[0], panel.terms, panel.order, panel.branch = strength, 1, 0, at.real
    panel.noise = panel.variation = 0.0


@inner
def _next_stop(leg: Any, here: complex, marks: np.ndarray) -> complex:
    """The leg's end, or a landmark before it: a narrow feature there then lies on a sample."""
    stop, way = leg.stop, leg.stop - leg.start
    for mark in marks[: len(marks) * (leg.program == 0)]:
        margin = 1e-9 * (abs(mark) + min(abs(way.real), leg.longest))
        if min(here.real, stop.real) + margin < mark < max(here.real, stop.real) - margin:
            stop = complex(mark, here.imag + (mark - here.real) * way.imag / way.real)
    return stop


@inner
def _longest_step(leg: Any, here: complex) -> float:
    if np.isnan(leg.focus.real):
        return leg.longest
    distance = size(here - leg.focus)
    share = 0.35 if leg.program else 1.0
    inwards = size(leg.stop - leg.focus) < distance
    return max(leg.longest, distance * (share / (1 + share) if inwards else share))


@inner
def _growth(fit: _Fit) -> float:
    """How much longer a panel may be than one that was resolved with so many terms."""
    return 1.02 if fit.excess > 0.3 else 1.12 if fit.terms > 14 else 1.3 if fit.terms > 12 else 2.0


@inner
def mesh_leg(
    given: Coefficients,
    survey: Any,
    leg: Any,
    marks: np.ndarray,
    z: np.ndarray,
    scratch: Scratch,
    panels: np.ndarray,
    series: np.ndarray,
    used: int,
    room: int,
) -> int:
    """Append the leg's panels. Returns the new count, or FULL at `room`, or UNRESOLVED."""
    here, length, largest_z = leg.start, np.inf, 0.0
    refused, believed = np.inf, 0.0  # roughness: of the last attempt, and of the formula itself
    for value in z:
        largest_z = max(largest_z, size(value))
    while here != leg.stop:
        if used >= room:
            return FULL
        stop = _next_stop(leg, here, marks)
        pieces = np.ceil(size(stop - here) / min(length, _longest_step(leg, here)))
        there = stop if pieces <= 1 else here + (stop - here) * (1 / pieces)
        panel, own = panels[used], series[min(used, len(series) - 1)]
        panel.centre, panel.half = 0.5 * (here + there), 0.5 * (there - here)
        # A panel of a few roundings would not shrink any further.
        if not size(panel.half) > (8 * EPS if pieces > 1 else 1e-17) * size(here) + 1e-100:
            return UNRESOLVED
        for i in range(SAMPLES):
            scratch.t[i] = panel.centre + panel.half * NODES[i]
            scratch.branch[i] = branch_at(leg, scratch.t[i])
        sample(
            given.programs[leg.program],
            given.scalars,
            scratch.t,
            scratch.branch,
            SAMPLES,
            scratch.values,
        )
        fit, length = _fit_panel(scratch, survey, largest_z, panel, own), 2 * size(panel.half)
        if not fit.excess < np.inf:
            if np.isnan(refused):
                return UNRESOLVED
            refused, length = np.nan, 0.3 * length
            continue
        # Roughness that halving does not lower is the formula's own. It enters the errors.
        if 0.05 * refused < fit.roughness < _FORMULA_NOISE:
            believed = 4 * fit.roughness
        if fit.excess > 1 and fit.roughness > believed:
            is_noise = fit.roughness < _FORMULA_NOISE and fit.excess > 30
            shrink = 0.5 if is_noise else min(max(0.9 * fit.excess ** (-1 / 12), 0.3), 0.85)
            refused, length = (
                fit.roughness if shrink <= 0.5 or refused < np.inf else 1.0,
                length * shrink,
            )
            continue
        panel.terms, panel.noise, panel.branch = fit.terms, fit.noise, scratch.branch[SAMPLES // 2]
        fullness = _set_order(panel, own, z, largest_z, scratch.precision)
        if not fullness < np.inf:
            return UNRESOLVED
        if fullness <= 1:
            panel.centre += leg.origin
            here, used, believed = there, used + 1, 0.7 * believed
        growth = 1.5 if fit.excess > 1 else _growth(fit)
        refused, length = np.inf, length * min(max(0.94 / fullness, 0.1), growth)
    return used
