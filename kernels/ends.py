"""What each end of the domain is like, and what that allows there.

At infinity U is OPEN if it has a limit, FALLING if it tends to −∞, and else CONFINING. A finite
end is SINGULAR if V, 1/p, p, w or b is unbounded there.
"""

from typing import Any

import numpy as np

from kernels.coefficients import (
    FROM_LEFT,
    Coefficients,
    filled,
    inverse,
    normal_form,
    root,
    size,
    values_at,
)
from kernels.interpreter import VARYING
from kernels.options import entry, inner
from kernels.records import (
    BAD_END,
    CONFINING,
    EPS,
    FALLING,
    NO_LIMIT,
    NOT_FINITE,
    OPEN,
    OSCILLATORY,
    SINGULAR,
)

HUGE = 1e100  # beyond this a coefficient counts as overflowed
_RUNG = 1.35  # the ratio of successive distances from a singular end
_RUNGS = 460
_NEGLIGIBLE_START = 1e-18  # what the start's error may leave, once u has grown
_LARGEST_Z = 1e8  # in level spacings; above it the start's error shows in the estimates
_SMALL_TURNS = np.array([0, 1e-7, 1e-5, 1e-4, 1e-3, 3e-3, 1e-2])
_TURNS = np.concatenate([_SMALL_TURNS, np.arange(1, 73) * np.pi / 96]) * (1 - 1e-6)
_TO_A_RIGHT_ANGLE = len(_SMALL_TURNS) + 48


@inner
def classify(given: Coefficients, end: Any, sign: int, x: np.ndarray, form: np.ndarray) -> int:
    """Fill in an infinite end from the normal form on the grid x. Returns any fault."""
    varying, last = given.programs[0, VARYING], len(x) - 1 if sign > 0 else 0
    while 0 <= last - 9 * sign < len(x):
        if size(form[last, 0]) < HUGE and 1 / HUGE**2 < abs(form[last, 1]) < HUGE**2:
            break
        last -= sign
    t, branch = np.empty(8, np.complex128), np.empty(8)
    for i in range(8):
        branch[i] = x[last - sign * (i + varying)]
        t[i] = sign * branch[i] * end.direction
    far, typical, grows = normal_form(given, t, branch, True), 0.0, True
    for i in range(len(x)):
        if abs(x[i]) > 1e-3 and size(form[i, 0]) < HUGE:
            typical = max(typical, size(form[i, 0]))
    for i in range(1, 8):
        grows &= size(far[0, 0]) >= size(far[i, 0])
        grows &= i > 2 or size(far[i - 1, 0]) > 1.001 * size(far[i, 0])
    end.radius, end.kinetic, end.slowness, end.beta = (
        sign * branch[0],
        far[0, 1],
        far[0, 2],
        far[0, 3],
    )
    for k in range(1, 4):
        end.long_range |= size(far[0, k] - far[7, k]) > 1e-15 * size(far[0, k])
    u = far[0, 0]
    if size(u - far[1, 0]) <= (1e-8 if end.long_range else 1e-14) * size(u):
        end.kind, end.limit = OPEN, u
    elif not grows and size(u) <= 1e-14 * max(typical, varying * 1.0):
        end.kind, end.limit = OPEN, 0j
    else:
        phase = np.angle(u * end.slowness * end.direction**2)
        end.kind = FALLING if abs(phase) > np.pi - 1e-6 else CONFINING
        return 0 if grows else NOT_FINITE if end.radius < 1e9 else NO_LIMIT
    return 0


@inner
def _inwards(given: Coefficients, end: Any, side: int, distance: np.ndarray) -> np.ndarray:
    t, branch = np.empty(len(distance), np.complex128), np.empty(len(distance))
    for i in range(len(distance)):
        t[i] = (1 - 2 * side) * distance[i]
        branch[i] = end.position + (1 - 2 * side) * max(distance[i], 1e-13 * abs(end.position))
    return values_at(given, FROM_LEFT + side, t, branch)


@inner
def look_at_finite_end(given: Coefficients, end: Any, side: int, exact: bool) -> complex:
    """Set a regular end's start, or mark it singular. Returns d²V/p close to it.

    Unless the coefficients are `exact` in the distance d from the end, x must resolve d.
    """
    distance = np.empty(3)
    for i in range(3):
        distance[i] = max(1e-20, 0.0 if exact else 1e-9 * abs(end.position)) * 100.0**i
    values = _inwards(given, end, side, distance)
    for k in range(4):
        near, middle, far = abs(values[0, k]), abs(values[1, k]), abs(values[2, k])
        rises = near > 1.05 * middle and middle > 1.05 * far
        vanishes = k == 1 and 1.05 * near < middle and 1.05 * middle < far
        if rises or vanishes or np.isinf(near):
            end.kind = SINGULAR
    inwards = 1.0 - 2 * side
    if np.isnan(end.robin.real):
        end.value, end.flux = 0j, inwards + 0j
    else:
        end.value, end.flux = 1 + 0j, end.robin * values[0, 1]
    return values[0, 0] * inverse(values[0, 1]) * distance[0] ** 2


@inner
def _indicial(values: np.ndarray, i: int, d: float, inwards: float) -> tuple[complex, complex]:
    """The middle and the squared half-gap of the two values of d·f'/f for f ~ d^μ.

    With p ~ d^α they solve μ² − (1 − α + d·b/p)μ = d²V/p.
    """
    over_p = inverse(values[i, 1])
    alpha = np.log(values[i, 1] * inverse(values[i + 1, 1])) / np.log(_RUNG)
    if abs(alpha - round(12 * alpha.real) / 12) < 1e-14:
        alpha = complex(round(12 * alpha.real) / 12)
    middle = 0.5 * (1 - alpha + inwards * d * values[i, 3] * over_p)
    return middle, middle * middle + values[i, 0] * over_p * d * d


@inner
def _weight_of_z(values: np.ndarray, i: int, d: np.ndarray) -> float:
    """d²w/p, beside the other terms that decide how u starts."""
    return abs(values[i, 2]) * d[i] ** 2 / (abs(values[i, 1]) + abs(values[i, 0]) * d[i] ** 2)


@inner
def start_at_singular_end(
    given: Coefficients, end: Any, side: int, survey: Any, top: float, exact: bool
) -> int:
    """Start the principal solution so near the end that the other has died out by `top`."""
    inwards, nearest = 1.0 - 2 * side, 0.0 if exact else 1e-9 * abs(end.position)
    d, count = np.empty(_RUNGS), 3
    for i in range(_RUNGS):
        d[i] = top / _RUNG**i
    values = _inwards(given, end, side, d)
    while count < _RUNGS and d[count] > nearest and abs(values[count, 0]) < HUGE**2:
        if not 1 / HUGE**2 < abs(values[count, 1]) < HUGE**2:
            break
        count += 1
    last_middle, last_square = _indicial(values, count - 2, d[count - 2], inwards)
    # A double exponent moves by the square root of any rounding.
    last_square = 0j if size(last_square) < 2e-15 else last_square
    if last_square.real < -1e-14 and abs(last_square.imag) < 1e-9 * size(last_square):
        return OSCILLATORY
    # If z matters as much however close to the end, a continuum starts there.
    earlier = max(count - 12, 0)
    if not _weight_of_z(values, count - 2, d) < 0.999 * _weight_of_z(values, earlier, d):
        return BAD_END
    damping, regular = 0.0, size(last_square) < 1e12
    for i in range(count - 1):
        middle, square = _indicial(values, i, d[i], inwards)
        exponent, error = middle + root(square), 1.0
        if regular:
            exponent = last_middle + root(last_square)
            change = size(square - last_square) + size(middle - last_middle)
            if i == count - 2:
                change = 20 * size(square - _indicial(values, i - 1, d[i - 1], inwards)[1])
            error = min(max(change - 4e-15 * (1 + size(square)), 0.0) * 4, 1.0)
        per_z = size(values[i, 2] * inverse(values[i, 1])) * d[i] ** 2
        # Only this close in is z sure to be negligible beside V.
        if d[i] < 1e-3 * survey.scale or square.real > 1e4:
            damping += 2 * root(square).real * np.log(_RUNG)
        left = min(error + _LARGEST_Z * survey.energy * per_z, 1.0) * np.exp(-damping)
        if left < _NEGLIGIBLE_START or i == count - 2:
            impedance = size(values[i, 1]) / d[i]
            end.inset, end.value = d[i], 1 + 0j
            end.flux = inwards * exponent * values[i, 1] / d[i]
            # Near the critical strength, the exponent magnifies the rounding of V.
            error += EPS / size(root(last_square)) if last_square != 0 else 0.0
            end.error, end.error_per_z = error * impedance, 4 * per_z * impedance
            natural = end.robin == 0 and size(exponent) < 1e-9
            settled = per_z * survey.energy * np.exp(-damping) < 1e-6
            return 0 if settled and (np.isnan(end.robin.real) or natural) else BAD_END
    return BAD_END


@inner
def _on_arc(given: Coefficients, end: Any, sign: int, radius: float, turns: np.ndarray) -> Any:
    t = np.empty(len(turns), np.complex128)
    for i, turn in enumerate(turns):
        t[i] = radius * end.direction * complex(np.cos(turn), np.sin(turn))
    return normal_form(given, t, filled(len(t), sign * radius), True)


@inner
def _allowed(given: Coefficients, end: Any, sign: int, survey: Any, turns: np.ndarray) -> int:
    """How many of the turns, of which the first is 0, leave the problem as it is.

    An open U must keep its limit. Any other must keep arg(γ²dt²) within (−π, π).
    """
    far = min(end.radius, 2.0**30 * (survey.scale + abs(survey.centre)))
    outer = _on_arc(given, end, sign, far, turns)
    if end.kind == OPEN:
        # U may overflow at the larger radius, and not yet have died at the smaller.
        near = _on_arc(given, end, sign, min(4 * end.reach, far), turns)
        for i in range(len(turns)):
            keeps = False
            for form in (near, outer):
                bound = 10 * size(form[0, 0] - end.limit) + 1e-6 * survey.depth
                keeps |= size(form[i, 0] - end.limit) <= bound
            if not keeps:
                return i
        return len(turns)
    phase = np.angle(outer[0, 0] * outer[0, 2] * end.direction**2)
    phase = -np.pi if end.kind == FALLING else phase
    for i in range(1, len(turns)):
        phase += np.angle(outer[i, 0] * outer[i, 2] * inverse(outer[i - 1, 0] * outer[i - 1, 2]))
        usable = 1e-3 * size(outer[0, 0]) < size(outer[i, 0]) < np.inf
        if not (usable and abs(phase + 2 * turns[i]) < np.pi):
            return i
    return len(turns)


@entry
def find_turns(programs: Any, scalars: np.ndarray, surveys: np.ndarray, ends: np.ndarray) -> None:
    """Set the `turns` and the `strip` of each infinite end."""
    for point in range(len(scalars)):
        given, survey = Coefficients(programs, scalars[point]), surveys[point]
        for side in range(2):
            end, sign = ends[point, side], 2 * side - 1
            if end.kind < OPEN or survey.fault or end.has_turns:
                continue
            end.has_turns = True
            most = _TO_A_RIGHT_ANGLE if end.kind == OPEN else len(_TURNS)
            for way in range(2):
                turns = np.empty(most + 16)
                for i in range(most):
                    turns[i] = (2 * way - 1) * _TURNS[i]
                count = max(_allowed(given, end, sign, survey, turns[:most]), 1)
                if 1 < count < most:
                    step = (turns[count] - turns[count - 1]) / 16
                    if end.kind == OPEN:
                        # Each turn is judged alone, so those that passed need no second look.
                        turns[1], count = turns[count - 1], 2
                    for i in range(count, count + 15):
                        turns[i] = turns[i - 1] + step
                    count = _allowed(given, end, sign, survey, turns[: count + 15])
                end.turns[way] = turns[count - 1]
            if end.kind == FALLING:
                end.turns[0] = _TURNS[1]
            if end.kind != OPEN:
                # Where U grows exponentially, its phase turns with Im t, and not with arg t.
                u = _on_arc(given, end, sign, end.radius, _TURNS[:1].copy())[0, 0]
                nearer = _on_arc(given, end, sign, 0.999 * end.radius, _TURNS[:1].copy())[0, 0]
                rate = abs(np.log(u * inverse(nearer))) / (0.001 * end.radius)
                if rate * end.radius > 100:
                    end.strip = 0.8 * (np.pi - abs(np.angle(u))) / rate
