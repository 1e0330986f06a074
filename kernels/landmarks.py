"""The special points of the coefficients on the real axis, and a grid that resolves them all.

A list of points is a row of an array, in rising order and padded with NaN.
"""

import numpy as np

from kernels.coefficients import IN_X, PARTS, Coefficients, filled, inverse, size, values_at
from kernels.options import entry, inner
from kernels.records import CHANGES_SIGN, NOT_FINITE, NOT_RESOLVED

MOST_POINTS = 200
# What the zeros of a part of a formula are.
SHIFT, SWITCH, BRANCH_POINT, POLE = range(4)
_RATIO = 2.0**0.25  # of the distances of neighbouring samples from a centre
_NEAREST, _FARTHEST_FINE, _FARTHEST = 2.0**-44 * 1.0086, 2.0**36, 2.0**200
_SAMPLES_A_CENTRE, _SAMPLES_AN_INTERVAL = 700, 512


@inner
def count_of(points: np.ndarray) -> int:
    count = 0
    while count < len(points) and not np.isnan(points[count]):
        count += 1
    return count


@inner
def insert(points: np.ndarray, x: float) -> None:
    """Unless it is there already, or there is no room."""
    count = place = count_of(points)
    while place and points[place - 1] >= x - 1e-14 * abs(x):
        place -= 1
    if count < len(points) and not points[place] <= x + 1e-14 * abs(x):
        for i in range(count, place, -1):
            points[i] = points[i - 1]
        points[place] = x


@inner
def _spread_out(x: np.ndarray, used: int, centre: float, way: float, widest: float) -> int:
    """Append points that leave `centre` geometrically, up to the signed distance `way`."""
    first, sign = used, 1.0 if way > 0 else -1.0
    distance = max(1.0086e-9 * abs(centre), _NEAREST)
    while distance < min(abs(way), _FARTHEST):
        x[used] = centre + sign * distance
        used += 1
        # Very near a centre other than the origin, and very far out, little happens.
        coarse = centre != 0 and distance < 1e-3 * min(abs(way), abs(centre))
        ratio = 1024.0 if distance > _FARTHEST_FINE else 2.0 if coarse else _RATIO
        distance += min(distance * (ratio - 1), widest)
    for i in range((used - first) // 2 if sign < 0 else 0):
        x[first + i], x[used - 1 - i] = x[used - 1 - i], x[first + i]
    return used


@inner
def real_grid(low: float, high: float, centres: np.ndarray) -> np.ndarray:
    """Rising points of the domain about the centres, which include its finite ends."""
    count, used = count_of(centres), 0
    x = np.empty(count * _SAMPLES_A_CENTRE + 2 * _SAMPLES_AN_INTERVAL)
    widest = (high - low) / _SAMPLES_AN_INTERVAL
    for i in range(count):
        before = 0.4999 * (centres[i - 1] - centres[i]) if i else low - centres[i]
        after = 0.4999 * (centres[i + 1] - centres[i]) if i + 1 < count else high - centres[i]
        for way in (before, after):
            used = _spread_out(x, used, centres[i], way, widest)
    return x[:used]


@inner
def as_complex(x: np.ndarray) -> np.ndarray:
    t = np.empty(len(x), np.complex128)
    for i in range(len(x)):
        t[i] = x[i]
    return t


@inner
def _signed(value: complex) -> float:
    """A real number that changes sign where a complex one passes through 0."""
    return value.real + 0.618 * value.imag


@inner
def _zero_between(given: Coefficients, row: int, low: float, high: float, rising: bool) -> float:
    """By sections into sixteen. NaN if the part only passes by 0."""
    x, t = np.empty(16), np.empty(16, np.complex128)
    largest = smallest = 0.0
    for attempt in range(16):
        for i in range(16):
            t[i] = x[i] = high if i == 15 else low + (high - low) * (i + 1) / 16
        values, i = values_at(given, row, t, x), 0
        while i < 15 and (_signed(values[i, 0]) > 0) != rising:
            i += 1
        low, high = x[i - 1] if i else low, x[i]
        smallest = abs(values[i, 0].imag)
        largest = largest if attempt else size(values[0, 0]) + size(values[15, 0])
        if high - low <= 1.2e-16 * abs(high):
            break
    if smallest > 1e-9 * largest:
        return np.nan
    zero = low if rising else high
    return 0.0 if abs(zero) < 1e-25 else zero


@inner
def _add_zeros(given: Coefficients, row: int, x: np.ndarray, points: np.ndarray) -> None:
    values, found = values_at(given, row, as_complex(x), x), 0
    for i in range(len(x) - 1):
        here, there = _signed(values[i, 0]), _signed(values[i + 1, 0])
        if (here > 0) != (there > 0) and not np.isnan(here - there) and found <= MOST_POINTS:
            found += 1
            zero = _zero_between(given, row, x[i], x[i + 1], there > 0)
            if not np.isnan(zero):
                insert(points, zero)


@inner
def _is_break(given: Coefficients, x: float, role: int) -> bool:
    """Whether paths must pass through a switch or a branch point."""
    t, branch = np.empty(6, np.complex128), filled(6, x)
    if role == SWITCH:
        for i, offset in enumerate((0.31 + 0.17j, -0.023 + 0.011j, 1e-9j)):
            t[2 * i] = t[2 * i + 1] = x + offset * (1 + abs(x))
            branch[2 * i] -= 1e-13 * abs(x) + 1e-22
            branch[2 * i + 1] += 1e-13 * abs(x) + 1e-22
    else:
        # The cut of (ix)ᵃ runs up from 0, so paths may pass below it.
        for i in range(6):
            t[i] = complex(x + (1e-14 if i % 2 else -1e-14), 0.37 if i < 2 else -0.37)
    values, differing = values_at(given, IN_X, t, branch), 0
    for i in range(0, 6, 2):
        same = True
        for k in range(4):
            allowed = 0.0 if role == SWITCH else 1e-10 * size(values[i, k])
            same &= size(values[i, k] - values[i + 1, k]) <= allowed
        differing += not same
    return differing > 0 if role == SWITCH else differing == 3 or x != 0


@inner
def _fault_at(given: Coefficients, suspect: float) -> int:
    """There is one if V, 1/p, w or b is unbounded near a point."""
    x = np.empty(6)
    for i in range(6):
        x[i] = suspect + (abs(suspect) if suspect else 1e-6) * (-1) ** (i // 3) * 1e-13 * 1e3 ** (
            i % 3
        )
    values = values_at(given, IN_X, as_complex(x), x)
    for i in range(6):
        values[i, 1] = inverse(values[i, 1])
    for i in (0, 3):
        for k in range(4):
            near, middle, far = abs(values[i, k]), abs(values[i + 1, k]), abs(values[i + 2, k])
            logarithmic = middle > 1.05 * far and abs(near + far - 2 * middle) < 0.1 * (near - far)
            if logarithmic or (near > 3 * middle and middle > 3 * far):
                return CHANGES_SIGN if k == 1 else NOT_FINITE
    return 0


@inner
def _grid_through(low: float, high: float, centres: np.ndarray) -> np.ndarray:
    """The grid with its centres, on which a part that only touches 0 there is seen to."""
    x = real_grid(low, high, centres)
    whole, used, k = np.empty(len(x) + len(centres)), 0, 0
    for value in x:
        while k < len(centres) and centres[k] < value:
            whole[used] = centres[k]
            used, k = used + (centres[k] > low), k + 1
        whole[used] = value
        used += 1
    return whole[:used]


@entry
def find_landmarks(
    programs: np.ndarray,
    scalars: np.ndarray,
    roles: np.ndarray,
    may_blow_up: bool,
    surveys: np.ndarray,
    ends: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Each point's breakpoints, and its landmarks: places where narrow features may sit.

    Both include the finite ends. `roles` belongs to the programs from the row PARTS on.
    """
    count = len(scalars)
    breaks = filled(count * (MOST_POINTS + 3), np.nan).reshape(count, -1)
    marks = filled(count * (MOST_POINTS + 3), np.nan).reshape(count, -1)
    widest = 1
    for point in range(count):
        given = Coefficients(programs, scalars[point])
        low, high = ends[point, 0].position, ends[point, 1].position
        for x in (low, 0.0, high):
            if low <= x <= high and np.isfinite(x):
                insert(marks[point], x)
                if not low < x < high:
                    insert(breaks[point], x)
        suspects, grid = filled(2 * MOST_POINTS, np.nan), np.empty(0)
        for part, role in enumerate(roles):
            if part == 0 or (role != SHIFT and roles[part - 1] == SHIFT):
                grid = _grid_through(low, high, marks[point])
            zeros = filled(MOST_POINTS + 1, np.nan)
            _add_zeros(given, PARTS + part, grid, zeros)
            for x in zeros[: count_of(zeros)]:
                insert(marks[point] if role == SHIFT else suspects, x)
                if role in (SWITCH, BRANCH_POINT) and _is_break(given, x, role):
                    insert(breaks[point], x)
        for x in marks[point, : count_of(marks[point])]:
            insert(suspects, x)
        for x in suspects[: count_of(suspects) * may_blow_up]:
            if low < x < high and not surveys[point].fault:
                surveys[point].fault = _fault_at(given, x)
        if count_of(breaks[point]) > MOST_POINTS and not surveys[point].fault:
            surveys[point].fault = NOT_RESOLVED
        widest = max(widest, count_of(breaks[point]), count_of(marks[point]))
    return breaks[:, :widest], marks[:, :widest]
