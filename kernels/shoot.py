"""Shoot from both ends of a course, eight values of z at a time.

With (u₋, v₋) from the left and (u₊, v₊) from the right, the Wronskian W = u₋v₊ − v₋u₊ vanishes
at an eigenvalue, and there dW/dz = D = ∫w u² dt.
"""

from typing import Any

import numpy as np

from kernels import taylor
from kernels.coefficients import decay_rate, inverse
from kernels.lanes import WIDTH, get, load, put, real, slots, store
from kernels.matching import (
    AT_PEAK,
    IMPEDANCE_AND_NODE,
    MATCH_SLOTS,
    NORM_AND_ERROR,
    NORM_POWER,
    OUTERMOST,
    PHASE,
    PRODUCTS,
    SLOPE,
    SQUARE,
    UNITS,
    choose,
    join,
    product_at,
    slope_of_wronskian,
)
from kernels.options import entry, inner
from kernels.records import EVERYTHING, SHOT
from kernels.transfer import (
    ERROR_AND_ZEROS,
    FLUX,
    NODE_SLOTS,
    PANEL_SLOTS,
    POWER_AND_SIZE,
    SIZE_ERROR,
    STATE_SLOTS,
    VALUE,
    carry,
    expand,
)

_Z, _Z_ERROR, _STARTS = 0, 1, 2  # slots of the inputs; each start has three


@inner
def gather(courses: Any, z: np.ndarray, start: int, members: np.ndarray) -> tuple[int, int]:
    """List the next shots that share their panels. Returns their number, and where to go on."""
    count, index = 0, start
    while index < len(z) and count < WIDTH:
        course = courses[index]
        if np.isfinite(z[index]) and course.first < course.last:
            leader = courses[members[0] if count else index]
            if course.first != leader.first or course.last != leader.last:
                break
            members[count] = index
            count += 1
        index += 1
    return count, index


@inner
def load_starts(course: Any, z: complex, lane: int, shot: Any, inputs: np.ndarray) -> None:
    for end in range(2):
        at, flux = _STARTS + 3 * end, course.flux[end]
        if course.outgoing[end] != 0:
            gamma = decay_rate(course.slowness[end], course.limit[end], z, course.sheet[end])
            shot.gamma[end], flux = gamma, flux + course.outgoing[end] * gamma
        put(inputs, at, lane, course.value[end])
        put(inputs, at + 1, lane, flux)
        put(inputs, at + 2, lane, complex(course.error[end], course.flux_error[end]))


@inner
def _report(course: Any, match: np.ndarray, nodes: np.ndarray, lane: int, shot: Any) -> None:
    shot.square, shot.slope = get(match, SQUARE, lane), get(match, SLOPE, lane)
    shot.error = shot.zeros = 0.0
    for end in range(2):
        at, unit = end * STATE_SLOTS, get(match, UNITS + end, lane)
        shot.value[end], shot.flux[end] = (
            get(match, at + VALUE, lane) * unit,
            get(match, at + FLUX, lane) * unit,
        )
        power, errors = (
            get(match, at + POWER_AND_SIZE, lane),
            get(match, at + ERROR_AND_ZEROS, lane),
        )
        shot.gain[end] = power.real + 0.5 * np.log2(power.imag)
        shot.error += errors.real
        shot.zeros += errors.imag
        shot.size_error[end] = get(match, at + SIZE_ERROR, lane).real
        shot.outermost[end] = get(match, OUTERMOST + end, lane)
        if course.outgoing[end] != 0:
            # Beyond the cut u is one exponential, whose integral is w∞u²/2γ.
            length = (
                (1 - 2 * end)
                * course.outgoing[end]
                * course.slowness[end]
                * inverse(2 * shot.gamma[end])
            )
            shot.square += length * shot.outermost[end] ** 2
            shot.slope += length * get(match, PRODUCTS + end, lane)
    shot.wronskian = shot.value[0] * shot.flux[1] - shot.flux[0] * shot.value[1]
    shot.phase, shot.impedance = get(match, PHASE, lane), get(match, IMPEDANCE_AND_NODE, lane).real
    norm = get(match, NORM_AND_ERROR, lane)
    shot.norm, shot.norm_error, shot.norm_power = (
        norm.real,
        norm.imag,
        get(match, NORM_POWER, lane).real,
    )
    at = (course.anchor - course.first) * NODE_SLOTS
    shot.anchor_value, shot.anchor_flux = get(nodes, at + VALUE, lane), get(nodes, at + FLUX, lane)
    power = get(nodes, at + POWER_AND_SIZE, lane)
    shot.anchor_power, shot.anchor_error = power.real, power.imag


@inner
def _blank(count: int) -> np.ndarray:
    shots = np.empty(count, SHOT)
    numbers = shots.view(np.float64)
    for i in range(len(numbers)):
        numbers[i] = np.nan
    return shots


@entry
def shoot(
    panels: np.ndarray,
    series: np.ndarray,
    courses: np.ndarray,
    z: np.ndarray,
    z_error: np.ndarray,
    depth: int,
    gauge: int,
    at_anchor: bool,
    trace: np.ndarray,
) -> np.ndarray:
    """A SHOT for each course, all NaN where that has no panels or z is NaN.

    The norm is that of e^{gauge·B}u. Unless it is empty, `trace` gets a STATE of u at each node
    of the last course.
    """
    shots, longest = _blank(len(z)), 0
    for course in courses:
        longest = max(longest, course.last - course.first)
    room, inputs, match = slots(taylor.SERIES_SLOTS), slots(_STARTS + 6), slots(MATCH_SLOTS)
    table, nodes = slots(longest * PANEL_SLOTS), slots((longest + 1) * NODE_SLOTS)
    members, index = np.empty(WIDTH, np.int64), 0
    while True:
        count, index = gather(courses, z, index, members)
        if not count:
            return shots
        for lane in range(WIDTH):
            i = members[min(lane, count - 1)]
            put(inputs, _Z, lane, z[i])
            put(inputs, _Z_ERROR, lane, complex(z_error[i] if len(z_error) else 0.0))
            load_starts(courses[i], z[i], lane, shots[i], inputs)
        course = courses[members[0]]
        own, own_series = panels[course.first : course.last], series[course.first : course.last]
        expand(
            own,
            own_series,
            load(inputs, _Z),
            real(load(inputs, _Z_ERROR)),
            depth,
            gauge,
            room,
            table,
        )
        for end in range(2):
            at = _STARTS + 3 * end
            carry(
                own, end, load(inputs, at), load(inputs, at + 1), load(inputs, at + 2), table, nodes
            )
        wanted = course.anchor - course.first if at_anchor else AT_PEAK
        choose(len(own), wanted, table, nodes, match)
        if depth == EVERYTHING:
            store(match, SLOPE, slope_of_wronskian(own, table, nodes, match))
        for end in range(2):
            store(match, PRODUCTS + end, product_at(nodes, match, end * len(own)))
        join(own, depth, gauge, table, nodes, match)
        for lane in range(count):
            _report(courses[members[lane]], match, nodes, lane, shots[members[lane]])
        for node in range(min(len(trace), len(own) + 1)):
            state, at = trace[node], node * NODE_SLOTS
            state.value, state.flux = get(nodes, at + VALUE, 0), get(nodes, at + FLUX, 0)
            power = get(nodes, at + POWER_AND_SIZE, 0)
            state.power, state.error = power.real, power.imag
