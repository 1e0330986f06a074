"""Shoot from both ends of a path, match, and integrate u² and |u|².

A *job* is one mesh and a row of z, taken eight at a time as SIMD lanes. f starts at the left end
and b at the right. They are matched where |f|·|b| peaks, so each is used only in the direction in
which it grows. Sizes are measured by |u|² = k|u|² + |u'|²/k, with k the local wavenumber, and
carried as a mantissa and a power of two. At the match both have size 1 and the same phase; then

    W = f·b' − f'·b      vanishes at an eigenvalue, and dW/dz = D = ∫u² dt.

A kick of relative size ε in one panel tilts f at a later node by ε·|f there|²/|f here|². The sum
of these, the *tilt*, is the running error bound from which every error estimate is built.
"""

from typing import Any, NamedTuple

import numpy as np

from kernels import taylor
from kernels.lanes import (
    WIDTH,
    abs2,
    conj,
    exp2,
    floor,
    fma,
    get,
    imag,
    largest,
    load,
    maximum,
    minimum,
    pair,
    put,
    real,
    rough_log2,
    slots,
    spread,
    sqrt,
    store,
    where,
)
from kernels.options import entry, inner
from kernels.panels import EPS, MAX_ORDER, taylor_order


class Panels(NamedTuple):
    """The panels of all jobs, end to end: job j owns those from offsets[j] to offsets[j + 1]."""

    offsets: np.ndarray
    half: np.ndarray
    powers: np.ndarray
    terms: np.ndarray
    growth: np.ndarray
    noise: np.ndarray


class Starts(NamedTuple):
    """How f and b start, indexed (end, job, lane). Nodes count from the job's first."""

    node: np.ndarray
    value: np.ndarray
    slope: np.ndarray
    tilt: np.ndarray


# How much to integrate.
NOTHING, NORM, BOTH = 0, 1, 2
# Where to match, in place of a node.
AT_PEAK, AT_RIGHT = -1, 2**40

# Rows of the result. Those with two names hold a real number in each part.
(
    F_VALUE,
    F_SLOPE,
    B_VALUE,
    B_SLOPE,
    PHASE,  # the unit factor by which b was turned
    GAINS,  # log₂ of the factors by which f and b were divided
    SQUARE,  # D
    NORM_AND_SPREAD,  # ∫|u|²|dt|, and the same weighted with the error of u
    TILT,  # the error of W
    DRIFTS,  # the errors of the sizes of f and b: the largest tilt to which each has risen
    ZEROS,  # the sign changes of Re f and Re b
    WAVENUMBER,
    LEFT_VALUE,  # u at the two starts
    RIGHT_VALUE,
    ROWS,
) = range(15)

# Slots of a panel beyond its Taylor summary, and of a node for each of f and b.
_SCALE = taylor.SUMMARY_SLOTS  # k, and the kick
_CENTRE = _SCALE + 1  # u and du/ds at the centre: two slots each for f and b
_PANEL = _CENTRE + 4
_VALUE, _SLOPE, _POWER_AND_SIZE, _TILT_AND_ZEROS, _DRIFT, _STATE = range(6)
_NODE = 2 * _STATE
# Slots of the lanes' inputs: z, its error, and three for each end.
_Z, _Z_ERROR, _START = 0, 1, 2
_INPUTS = _START + 6

# The tilt peaks at 1 when errors overtake f, but the nearest node may see only this much.
_SWAMPED = 1e-3
_ROUNDING = 1.5 * EPS  # the kick from rounding, a radian of phase


@inner
def _summarise(
    panels: Panels, begin: int, count: int, depth: int, given: Any, series: Any, table: Any
) -> None:
    """Expand `count` panels from `begin` for the pack in `given`."""
    z, z_error = load(given, _Z), real(load(given, _Z_ERROR))
    z_size = sqrt(abs2(z))
    half, powers, terms, growth = panels.half, panels.powers, panels.terms, panels.growth
    length = 0.0
    for p in range(begin, begin + count):
        length += abs(half[p].real) + abs(half[p].imag)
    for i in range(count):
        p = begin + i
        level = powers[p, 0] - z * (half[p] * half[p])
        size = sqrt(abs2(level))
        order = min(taylor_order(largest(size), growth, p), MAX_ORDER)
        taylor.expand(powers, p, terms[p], level, order, series)
        taylor.sum_at_ends(series, order, table, i * _PANEL)
        if depth != NOTHING:
            taylor.integrate(series, order, depth == BOTH, table, i * _PANEL)
        area = half[p].real ** 2 + half[p].imag ** 2
        variation = abs(powers[p, 1].real) + abs(powers[p, 1].imag)
        variation += abs(powers[p, 2].real) + abs(powers[p, 2].imag)
        phase = sqrt(size + (variation + area / length**2))
        kick = _ROUNDING * (phase + 0.3) + (z_error + 0.5 * EPS * z_size + panels.noise[p]) * (
            area / phase
        )
        store(table, i * _PANEL + _SCALE, pair(phase * (1 / np.sqrt(area)), kick))


@inner
def _carry(
    half: np.ndarray, begin: int, count: int, end: int, given: Any, table: Any, nodes: Any
) -> None:
    """Carry f (`end` 0) or b (`end` 1) across all panels, and record it at every node."""
    start_value, start_slope = load(given, _START + 3 * end), load(given, _START + 3 * end + 1)
    start_node = real(load(given, _START + 3 * end + 2))
    start_tilt = imag(load(given, _START + 3 * end + 2))
    enter, leave = (taylor.RIGHT, taylor.LEFT) if end else (taylor.LEFT, taylor.RIGHT)
    value, slope = start_value, start_slope
    power = kicks = zeros = drift = least = lost = spread(0.0)
    for step in range(count + 1):
        node = count - step if end else step
        waiting = start_node <= node if end else start_node >= node
        k = real(load(table, min(node, count - 1) * _PANEL + _SCALE))
        value, slope = where(waiting, start_value, value), where(waiting, start_slope, slope)
        size = fma(abs2(value), k, abs2(slope) / k)
        shift = floor(rough_log2(size) * 0.5)
        shrink = exp2(0.0 - shift)
        kicks = where(waiting, start_tilt * size, kicks) * shrink * shrink
        value, slope, size = value * shrink, slope * shrink, size * shrink * shrink
        power, zeros = where(waiting, 0.0, power) + shift, where(waiting, 0.0, zeros)
        tilt = kicks / size
        # Once errors have swamped f, they grow like f, and the tilt would wrongly fall again.
        least = where(waiting, tilt, minimum(tilt, least))
        lost = where(waiting, 0.0, where(tilt > maximum(100 * least, _SWAMPED), 1.0, lost))
        tilt = maximum(tilt, lost)
        drift = where(waiting, 0.0, where(tilt > 2 * least, maximum(tilt, drift), drift))
        at = node * _NODE + end * _STATE
        store(nodes, at + _VALUE, value)
        store(nodes, at + _SLOPE, slope)
        store(nodes, at + _POWER_AND_SIZE, pair(power, size))
        store(nodes, at + _TILT_AND_ZEROS, pair(tilt, zeros))
        store(nodes, at + _DRIFT, drift)
        if step == count:
            break
        at, h = (node - end) * _PANEL, half[begin + node - end]
        rise = slope * h
        a = load(table, at + enter + 3) * value - load(table, at + enter + 1) * rise
        b = load(table, at + enter) * rise - load(table, at + enter + 2) * value
        store(table, at + _CENTRE + 2 * end, a)
        store(table, at + _CENTRE + 2 * end + 1, b)
        was_negative, is_negative = real(value) < 0.0, real(a) < 0.0
        value = fma(a, load(table, at + leave), b * load(table, at + leave + 1))
        slope = fma(a, load(table, at + leave + 2), b * load(table, at + leave + 3))
        slope *= h.conjugate() * (1 / (h.real**2 + h.imag**2))
        zeros += where(was_negative ^ is_negative, 1.0, 0.0)
        zeros += where(is_negative ^ (real(value) < 0.0), 1.0, 0.0)
        scale = load(table, at + _SCALE)
        far_size = fma(abs2(value), real(scale), abs2(slope) / real(scale))
        kicks = fma(imag(scale), size + far_size, kicks)


@inner
def _power_of_two(power: Any) -> Any:
    return exp2(minimum(maximum(power, -500.0), 400.0))


@inner
def _match(count: int, match: int, given: Any, table: Any, nodes: Any, found: Any) -> Any:
    """Copy the states of f and b at each lane's matching node to `found`; return that node."""
    first, last = real(load(given, _START + 2)), real(load(given, _START + 5))
    best, chosen = spread(-np.inf), first
    for node in range(count + 1):
        f = load(nodes, node * _NODE + _POWER_AND_SIZE)
        b = load(nodes, node * _NODE + _STATE + _POWER_AND_SIZE)
        here = real(f) + real(b) + 0.5 * rough_log2(imag(f) * imag(b))
        # Away from an eigenvalue |f|·|b| has no clear peak, and the lesser tilt decides.
        tilt = load(nodes, node * _NODE + _TILT_AND_ZEROS)
        tilt += load(nodes, node * _NODE + _STATE + _TILT_AND_ZEROS)
        here -= 0.2 * rough_log2(minimum(real(tilt), 1.0))
        here = where((first <= node) & (last >= node), here, -np.inf)
        better = here > best if match == AT_PEAK else minimum(last, match) >= node
        best, chosen = where(better, here, best), where(better, node, chosen)
        for slot in range(_NODE):
            store(found, slot, where(better, load(nodes, node * _NODE + slot), load(found, slot)))
        k = real(load(table, min(node, count - 1) * _PANEL + _SCALE))
        store(found, _NODE, where(better, k, load(found, _NODE)))
    return chosen


@inner
def _assemble(
    half: np.ndarray,
    begin: int,
    count: int,
    depth: int,
    match: int,
    given: Any,
    table: Any,
    nodes: Any,
    found: Any,
    out: Any,
) -> None:
    """Join f and b into u, integrate it, and leave u in the nodes' slots for f."""
    chosen = _match(count, match, given, table, nodes, found)
    k = real(load(found, _NODE))
    f, b = load(found, _POWER_AND_SIZE), load(found, _STATE + _POWER_AND_SIZE)
    f_unit, b_unit = 1.0 / sqrt(imag(f)), 1.0 / sqrt(imag(b))
    f_value, f_slope = load(found, _VALUE) * f_unit, load(found, _SLOPE) * f_unit
    b_value, b_slope = load(found, _STATE + _VALUE) * b_unit, load(found, _STATE + _SLOPE) * b_unit
    overlap = f_value * conj(b_value) * k + f_slope * conj(b_slope) / k
    phase = where(abs2(overlap) > 1e-200, overlap / sqrt(abs2(overlap)), 1.0)
    f_tilt, b_tilt = load(found, _TILT_AND_ZEROS), load(found, _STATE + _TILT_AND_ZEROS)
    store(out, F_VALUE, f_value)
    store(out, F_SLOPE, f_slope)
    store(out, B_VALUE, b_value * phase)
    store(out, B_SLOPE, b_slope * phase)
    store(out, PHASE, phase)
    store(out, GAINS, pair(real(f), real(b)))
    store(out, ROWS, pair(imag(f), imag(b)))
    store(out, TILT, real(f_tilt) + real(b_tilt))
    store(out, DRIFTS, pair(real(load(found, _DRIFT)), real(load(found, _STATE + _DRIFT))))
    store(out, ZEROS, pair(imag(f_tilt), imag(b_tilt)))
    store(out, WAVENUMBER, k)

    square, norm, weighted = spread(0j), spread(0.0), spread(0.0)
    for end in range(2):
        start = real(load(given, _START + 3 * end + 2))
        unit = phase * b_unit if end else pair(f_unit, 0.0)
        match_power = real(b) if end else real(f)
        error, outermost = spread(0.0), spread(0j)
        # From the match outwards, so that `error` is the worst tilt between here and the match.
        for step in range(count + 1):
            node = step if end else count - step
            at = node * _NODE + end * _STATE
            used = (chosen <= node) & (start >= node) if end else (chosen >= node) & (start <= node)
            power = real(load(nodes, at + _POWER_AND_SIZE)) - match_power
            error = where(used, maximum(real(load(nodes, at + _TILT_AND_ZEROS)), error), error)
            value = load(nodes, at + _VALUE) * unit
            outermost = where(used, value * _power_of_two(power), outermost)
            mine = chosen < node if end else chosen >= node
            for slot, new in (
                (_VALUE, value),
                (_SLOPE, load(nodes, at + _SLOPE) * unit),
                (_POWER_AND_SIZE, pair(power, where(used, error, np.inf))),
            ):
                kept = node * _NODE + slot
                store(nodes, kept, where(mine, new, load(nodes, kept)))
            if depth == NOTHING or step == 0:
                continue
            inside = used & (mine if end else chosen > node)
            at, h = (node - end) * _PANEL, half[begin + node - end]
            factor = unit * _power_of_two(power)
            c = load(table, at + _CENTRE + 2 * end) * factor
            s = load(table, at + _CENTRE + 2 * end + 1) * factor
            squares = load(table, at + taylor.SQUARES)
            part = fma(abs2(c), real(squares), abs2(s) * imag(squares))
            part += 2 * real(c * conj(s) * load(table, at + taylor.CROSS))
            part = where(inside, part * np.sqrt(h.real**2 + h.imag**2), 0.0)
            norm, weighted = norm + part, fma(part, error, weighted)
            if depth == BOTH:
                piece = fma(c, load(table, at + taylor.CC), 2 * s * load(table, at + taylor.CS))
                piece = fma(c, piece, s * s * load(table, at + taylor.SS))
                square += where(inside, piece * h, 0.0)
        store(out, LEFT_VALUE + end, outermost)
    store(out, SQUARE, square)
    store(out, NORM_AND_SPREAD, pair(norm, weighted))


@entry
def shoot(
    panels: Panels,
    starts: Starts,
    z: np.ndarray,
    z_error: np.ndarray,
    depth: int,
    match: np.ndarray,
    trace: np.ndarray,
) -> np.ndarray:
    """Solve every lane (job, lane) whose z is not NaN, and return the rows (row, job, lane).

    `match` holds each job's matching node. Unless it is empty, `trace` (3, node, lane) receives
    u, u' and (power of two + i·error of u) at every node. Job j's nodes start at offsets[j] + j.
    """
    jobs, width = z.shape
    offsets = panels.offsets
    result = np.full((ROWS, jobs, width), complex(np.nan, np.nan))
    longest = 0
    for job in range(jobs):
        longest = max(longest, offsets[job + 1] - offsets[job])
    series, given = slots(taylor.SERIES_SLOTS), slots(_INPUTS)
    table, nodes = slots(longest * _PANEL), slots((longest + 1) * _NODE)
    found, out = slots(_NODE + 1), slots(ROWS + 1)
    active = np.empty(width, np.int64)
    for job in range(jobs):
        busy = 0
        for n in range(width):
            if np.isfinite(z[job, n]) and starts.node[0, job, n] < starts.node[1, job, n]:
                active[busy] = n
                busy += 1
        for base in range(0, busy, WIDTH):
            filled = min(WIDTH, busy - base)
            low, high = longest, 0
            for i in range(filled):
                low = min(low, starts.node[0, job, active[base + i]])
                high = max(high, starts.node[1, job, active[base + i]])
            for i in range(WIDTH):
                n = active[base + min(i, filled - 1)]
                put(given, _Z, i, z[job, n])
                put(given, _Z_ERROR, i, complex(z_error[job, n]))
                for end in range(2):
                    at = _START + 3 * end
                    put(given, at, i, starts.value[end, job, n])
                    put(given, at + 1, i, starts.slope[end, job, n])
                    node = starts.node[end, job, n] - low
                    put(given, at + 2, i, complex(node, starts.tilt[end, job, n]))
            begin, count = offsets[job] + low, high - low
            _summarise(panels, begin, count, depth, given, series, table)
            for end in range(2):
                _carry(panels.half, begin, count, end, given, table, nodes)
            meet = AT_PEAK if match[job] == AT_PEAK else max(match[job] - low, 0)
            _assemble(panels.half, begin, count, depth, meet, given, table, nodes, found, out)
            for i in range(filled):
                n = active[base + i]
                for row in range(ROWS):
                    result[row, job, n] = get(out, row, i)
                sizes = get(out, ROWS, i)
                result[GAINS, job, n] += 0.5 * complex(np.log2(sizes.real), np.log2(sizes.imag))
                if trace.size:
                    for node in range(count + 1):
                        for row in range(3):
                            trace[row, begin + job + node, n] = get(nodes, node * _NODE + row, i)
    return result
