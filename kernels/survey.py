"""Look at the coefficients along the contour, and note what paths and searches need to know."""

from typing import Any

import numpy as np

from kernels.coefficients import Coefficients, filled, inverse, normal_form, size
from kernels.ends import HUGE, classify, look_at_finite_end, start_at_singular_end
from kernels.landmarks import MOST_POINTS, count_of, insert, real_grid
from kernels.options import entry, inner
from kernels.records import CHANGES_SIGN, FALLING, MIRROR, NOT_FINITE, OPEN, SINGULAR

# The action of a barrier behind which nothing matters. It is more than where a solution is cut
# off, since what leaks through is spread over a long tail.
SEALING_ACTION = 29.0
OPAQUE_ACTION = 2.0  # of a barrier that lets through less than 2%
_SLIGHT_DIP = 0.01  # of the height of a barrier: a dip beside it that is no place for the centre
_PARTING_ACTION = 0.6  # of one across which levels may pass within a step's uncertainty


@inner
def _along_contour(given: Coefficients, ends: np.ndarray, x: np.ndarray) -> np.ndarray:
    t = np.empty(len(x), np.complex128)
    for i in range(len(x)):
        t[i] = abs(x[i]) * ends[1 if x[i] > 0 else 0].direction
    return normal_form(given, t, x, False)


@inner
def _heights(ends: np.ndarray, x: np.ndarray, form: np.ndarray, lean: float) -> np.ndarray:
    """Re U + lean·|Im U|, once the kinetic term has been turned to be positive."""
    heights, left, right = np.empty(len(x)), ends[0].direction, ends[1].direction
    left, right = left * left, right * right
    for i in range(len(x)):
        turn = form[i, 2] * (right if x[i] > 0 else left)
        u = form[i, 0] if turn.imag == 0 and turn.real > 0 else form[i, 0] * turn * (1 / size(turn))
        heights[i] = u.real + lean * abs(u.imag)
    return heights


@inner
def _action(x: np.ndarray, heights: np.ndarray, form: Any, span: Any, level: float) -> float:
    """∫√((U − level)·w/p) dx where that is real, over the samples in `span`."""
    total = 0.0
    for i in range(span[0], span[1]):
        excess = 0.5 * (heights[i] + heights[i + 1]) - level
        if excess > 0:
            total += np.sqrt(excess * size(form[i, 2])) * (x[i + 1] - x[i])
    return total


@inner
def _check_samples(survey: Any, ends: np.ndarray, x: np.ndarray, form: np.ndarray) -> int:
    """Set `is_real`, and return any fault."""
    first, last, count = len(x), -1, 0
    for i in range(len(x)):
        u, p, slowness, beta = form[i, 0], form[i, 1], form[i, 2], form[i, 3]
        if abs(u.real) + abs(u.imag) + abs(slowness.real) + abs(p.real) + abs(beta.real) < np.inf:
            for k in (1, 2):
                ratio = form[i, k] * form[last, k].conjugate()
                if count and ratio.real < 0 and abs(ratio.imag) <= -1e-12 * ratio.real:
                    return CHANGES_SIGN
            first, last, count = min(first, i), i, count + 1
            imaginary = abs(u.imag) + abs(p.imag) + abs(slowness.imag) + abs(beta.imag)
            survey.is_real &= imaginary == 0 and p.real >= 0 and slowness.real >= 0
    if count < 10 or count <= last - first:
        return NOT_FINITE
    for end, nearest in ((ends[0], x[first]), (ends[1], x[last])):
        if 1e-4 * (1 + abs(end.position)) < abs(end.position - nearest) < np.inf:
            return NOT_FINITE
    return 0


@inner
def _distance_from_limit(ends: np.ndarray, u: complex) -> float:
    left, right = u - ends[0].limit, u - ends[1].limit
    to_left, to_right = left.real**2 + left.imag**2, right.real**2 + right.imag**2
    return np.sqrt(to_left if to_left < to_right or np.isnan(to_right) else to_right)


@inner
def _prominences(ends: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """For each sample that is a well, how far below the lower of its two walls it lies; else 0."""
    count = len(heights)
    prominence = filled(count, HUGE)
    for side in range(2):
        wall = np.inf if ends[side].kind < OPEN else -np.inf
        for step in range(count):
            i = count - 1 - step if side else step
            before = heights[i + 2 * side - 1] if step else np.inf
            wall = heights[i] if heights[i] > wall else wall
            is_well = not heights[i] > before and wall - heights[i] > 1e-9 * abs(heights[i])
            prominence[i] = min(prominence[i], wall - heights[i]) if is_well else 0.0
    return prominence


@inner
def _lowest_near(given: Coefficients, ends: np.ndarray, low: float, high: float) -> float:
    x, best = np.empty(16), 0
    for _ in range(4):
        for i in range(16):
            x[i] = low + (high - low) * i / 15
        heights, best = _heights(ends, x, _along_contour(given, ends, x), 1.0371), 0
        for i in range(16):
            best = i if heights[i] < heights[best] else best
        low, high = x[max(best - 1, 0)], x[min(best + 1, 15)]
    return x[best]


@inner
def _is_parted(x: Any, heights: Any, form: Any, well: int, deepest: int) -> bool:
    """Whether a well may hold a level that a barrier keeps from the deepest well.

    Half of what would bind one is enough: of Bohr's phase, or of a narrow well's strength.
    """
    span, top = (min(well, deepest), max(well, deepest)), -np.inf
    for i in range(span[0], span[1]):
        top = np.fmax(top, heights[i])
    for step in range(1, 60 * (well != deepest)):
        below = (top - heights[well]) * 0.8**step
        if not _action(x, heights, form, span, top - below) > _PARTING_ACTION:
            return False
        phase = strength = 0.0
        for way in (-1, 1):
            i = well
            while 0 <= i + way < len(x) and heights[i] < top - below:
                square = (top - below - heights[i]) * size(form[i, 2])
                phase += np.sqrt(square) * abs(x[i + way] - x[i])
                strength += square * abs(x[i + way] - x[i])
                i += way
        if phase > 0.25 * np.pi or strength**2 > below * size(form[well, 2]):
            return True
    return well != deepest


@inner
def _find_wells(given: Coefficients, survey: Any, ends: Any, x: Any, form: Any) -> tuple[int, int]:
    """Set the centre and the outermost wells, and return their places on the grid."""
    # With a weight of 1 the height would vanish along arg U = 3π/4.
    heights = _heights(ends, x, form, 1.0371)
    prominence, deepest, greatest = _prominences(ends, heights), -1, 0.0
    both_open, peak, mass, moment = ends[0].kind == OPEN and ends[1].kind == OPEN, 0.0, 1e-300, 0.0
    for i in range((len(x) - 1) * both_open):
        height = _distance_from_limit(ends, form[i, 0])
        if height < HUGE and abs(x[i]) < 1e9:
            weight = height**2 * (x[i + 1] - x[i])
            peak, mass, moment = max(peak, height), mass + weight, moment + weight * x[i]
    survey.middle = moment / mass
    for i in range(len(x)):
        if prominence[i] > 0:
            if prominence[i] > _SLIGHT_DIP * peak and (
                deepest < 0 or heights[i] < heights[deepest]
            ):
                deepest = i
            greatest = max(greatest, prominence[i] * (prominence[i] < HUGE))
    if deepest >= 0:
        survey.centre = _lowest_near(
            given, ends, x[max(deepest - 1, 0)], x[min(deepest + 1, len(x) - 1)]
        )
    else:
        # Without a well, a finite end, or the middle of a barrier or a step, will do.
        best = -np.inf
        for i in range(len(x)):
            merit = _distance_from_limit(ends, form[i, 0]) if both_open else -size(form[i, 0])
            if merit > best or (merit == best and abs(x[i]) < abs(x[deepest])):
                best, deepest = merit, i
        deepest = 0 if ends[0].kind < OPEN else len(x) - 1 if ends[1].kind < OPEN else deepest
        survey.centre = x[deepest]
    first = last = deepest
    for i in range(len(x)):
        if prominence[i] > 1e-6 * min(greatest, 1.0):
            first, last = min(first, i), max(last, i)
            if prominence[i] > 1e-3 * max(greatest, peak) and not survey.partitioned:
                survey.partitioned = _is_parted(x, heights, form, i, deepest)
    ends[0].well, ends[1].well = x[first], x[last]
    return first, last


@inner
def _find_scale(survey: Any, ends: Any, x: Any, form: Any, floor: complex, pole: Any) -> float:
    """The distance from the centre at which U begins to bind. `pole` is (position, d²V/p)."""
    binds, strongest, weak, peak = np.inf, 0.0, 0.0, 0.0
    for i in range(len(x)):
        distance, rise = abs(x[i] - survey.centre), (form[i, 0] - floor) * form[i, 2]
        if not np.isnan(pole[0]):
            rise = form[i, 0] * form[i, 2] - pole[1] * (1 / (x[i] - pole[0]) ** 2)
        binding = distance**2 * size(rise)
        binds = min(binds, distance) if binding >= 1 else binds
        # A well too weak to reach 1 has the width at which it comes closest.
        if binding > max(strongest, 1e-12) and distance < 1e9:
            strongest, weak = binding, distance
        peak = np.fmax(peak, _distance_from_limit(ends, form[i, 0]))
    scale = min(binds, ends[1].position - ends[0].position)
    return scale if scale < np.inf else weak


@inner
def _width_of_feature(survey: Any, ends: Any, x: Any, form: Any, floor: complex) -> float:
    """Where U is open: the distance from the centre over which it makes much of its change."""
    limit, peak, width = ends[1].limit if ends[1].kind == OPEN else ends[0].limit, 0.0, np.inf
    for i in range(len(x)):
        peak = np.fmax(peak, size(form[i, 0] - limit))
    half = 0.5 * max(size(floor - limit), 0.5 * peak)
    for i in range(len(x)):
        if size(form[i, 0] - floor) > half:
            width = min(width, abs(x[i] - survey.centre))
    return width


@inner
def _find_levels(survey: Any, ends: Any, x: Any, form: Any, at_centre: float) -> None:
    """Set the energy, the bottom, the depth and the strength, and how far each end reaches."""
    heights, lowest, nearby, nearest = _heights(ends, x, form, 0.0), np.inf, np.inf, 0
    for i in range(len(x)):
        off = abs(abs(x[i] - survey.centre) - 0.4 * survey.scale)
        nearest = i if off < abs(abs(x[nearest] - survey.centre) - 0.4 * survey.scale) else nearest
    slowness = form[nearest, 2]
    survey.energy = 1 / (size(slowness) * survey.scale**2)
    both = ends[0], ends[1]
    for i in range(len(x) - 1):
        tame = np.isfinite(heights[i])
        for end in both:
            tame &= end.kind != SINGULAR or abs(x[i] - end.position) > 0.2 * survey.scale
        if tame:
            lowest, distance = min(lowest, heights[i]), abs(x[i] - survey.centre)
            nearby = min(nearby, heights[i]) if distance <= 2 * survey.scale else nearby
            height = _distance_from_limit(ends, form[i, 0])
            for end in both:
                if end.kind > OPEN and np.sign(end.position) * (x[i] - end.well) > survey.scale:
                    height = 0.0
                # A wall at a singular end rises without bound, and says nothing of the levels.
                if end.kind == SINGULAR and (x[i] - end.well) * (end.position - x[i]) > 0:
                    height = 0.0
            if height < 1e20 * survey.energy:
                survey.depth = max(survey.depth, height)
                if distance < 1e3 * survey.scale:
                    survey.strength += height * np.sqrt(size(form[i, 2])) * (x[i + 1] - x[i])
    at_centre = nearby if np.isnan(at_centre) else at_centre
    lowest = at_centre if lowest < -1e20 * survey.energy else min(lowest, at_centre)
    survey.bottom = lowest * size(slowness) * inverse(slowness * ends[1].direction ** 2)
    for side in range(2):
        end, sign = ends[side], 2 * side - 1
        for i in range(len(x) * (end.kind == OPEN)):
            height = size(form[i, 0] - end.limit)
            if height > 1e-30 * survey.depth:
                end.reach = max(end.reach, sign * x[i] + survey.scale)
            end.long_range |= height > 0 and sign * (x[i] - survey.centre) > 1e5 * survey.scale


@inner
def _find_barrier(survey: Any, end: Any, x: Any, heights: Any, form: Any, span: Any) -> None:
    """Of the samples in `span`, which lie beyond the outermost well."""
    turn = end.slowness * (1 / size(end.slowness))
    base, top = ((survey.bottom if end.kind == FALLING else end.limit) * turn).real, 0.0
    for i in range(span[0], span[1] + 1):
        top = np.fmax(top, heights[i] - base)
    shuts_in = heights[span[0] if end.position > 0 else span[1]] - base < 0.9 * top
    if shuts_in and _action(x, heights, form, span, base + 0.5 * top) > OPAQUE_ACTION:
        end.barrier = top
    # A Coulomb barrier seals only far below its top, so the share of that is halved in its log.
    least, most = 1e-8, 1.0
    for _ in range(10 * (_action(x, heights, form, span, base + least * top) > SEALING_ACTION)):
        share = np.sqrt(least * most)
        if _action(x, heights, form, span, base + share * top) > SEALING_ACTION:
            least, end.sealed = share, base + share * top
        else:
            most = share


@inner
def _grid(ends: np.ndarray, breaks: np.ndarray, marks: np.ndarray) -> np.ndarray:
    centres, count = filled(3 * MOST_POINTS, np.nan), count_of(breaks)
    for x in marks[: count_of(marks)]:
        insert(centres, x)
    # The many knots of a table are not features.
    for i in range(count):
        if i % (1 + count // MOST_POINTS) == 0 or i == count - 1:
            insert(centres, breaks[i])
    for side in range(2):
        ends[side].reach = abs(centres[(count_of(centres) - 1) * side])
    return real_grid(ends[0].position, ends[1].position, centres)


@inner
def _survey_point(
    given: Coefficients, survey: Any, ends: Any, breaks: Any, x: Any, form: Any, exact: bool
) -> int:
    """Returns any fault. `survey.scale` arrives as what to use if U has no feature."""
    fault = _check_samples(survey, ends, x, form)
    if fault:
        return fault
    poles = np.empty(2, np.complex128)
    for side in range(2):
        end, sign = ends[side], 2 * side - 1
        if np.isinf(end.position):
            fault = classify(given, end, sign, x, form)
            if fault:
                return fault
            if end.kind == OPEN and end.radius <= end.reach:
                return NOT_FINITE
        else:
            mirror, poles[side] = end.kind == MIRROR, look_at_finite_end(given, end, side, exact)
            if mirror and end.kind == SINGULAR:
                return NOT_FINITE
    wells = _find_wells(given, survey, ends, x, form)
    centre = filled(1, survey.centre)
    floor, pole = _along_contour(given, ends, centre), (np.nan, 0j)
    for side in range(2):
        gap = abs(survey.centre - ends[side].position)
        if ends[side].kind == SINGULAR and gap < 1e-8 * (1 + abs(ends[side].position)):
            pole = (ends[side].position, poles[side])
    scale, count = _find_scale(survey, ends, x, form, floor[0, 0], pole), count_of(breaks)
    survey.scale = scale if scale > 0 else survey.scale
    if np.isnan(pole[0]) and count == (ends[0].kind < OPEN) + (ends[1].kind < OPEN):
        survey.scale = min(survey.scale, 4 * _width_of_feature(survey, ends, x, form, floor[0, 0]))
    at_centre = _heights(ends, centre, floor, 0.0)[0] if np.isnan(pole[0]) else np.nan
    _find_levels(survey, ends, x, form, at_centre)
    for side in range(2):
        end = ends[side]
        if end.kind in (OPEN, FALLING):
            span = (wells[1], len(x) - 1) if side else (0, wells[0])
            _find_barrier(survey, end, x, _heights(ends, x, form, -1.0), form, span)
        elif end.kind == SINGULAR:
            room = abs(breaks[count - 2 if side else 1] - end.position) if count > 1 else np.inf
            top = min(max(0.25 * survey.scale, abs(survey.centre - end.position)), 0.2 * room)
            fault = start_at_singular_end(given, end, side, survey, top, exact)
            if fault:
                return fault
    return 0


@entry
def survey_points(
    programs: np.ndarray,
    scalars: np.ndarray,
    exact: bool,
    breaks: np.ndarray,
    marks: np.ndarray,
    surveys: np.ndarray,
    ends: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Fill in `surveys` and `ends`. Returns the last point's grid, and the normal form on it."""
    x, form = np.empty(0), np.empty((0, 4), np.complex128)
    for point in range(len(scalars)):
        given, survey = Coefficients(programs, scalars[point]), surveys[point]
        if not survey.fault:
            x = _grid(ends[point], breaks[point], marks[point])
            form = _along_contour(given, ends[point], x)
            survey.fault = _survey_point(given, survey, ends[point], breaks[point], x, form, exact)
        left, right = ends[point, 0], ends[point, 1]
        is_right = np.isnan(left.limit.real) or right.limit.real < left.limit.real
        survey.threshold = right.limit if is_right else left.limit
        survey.falls = left.kind == FALLING or right.kind == FALLING
    return x, form
