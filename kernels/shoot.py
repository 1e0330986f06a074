"""Shoot from both ends of a path, match, and integrate u² and |u|².

A *job* is one mesh and a row of z, taken eight at a time as SIMD lanes. f starts at the left end
and b at the right. They are matched where |f|·|b| peaks, so each is used only in the direction in
which it grows. Sizes are measured by |u|² = k|u|² + |u'|²/k, with k the local wavenumber, and
carried as a mantissa and a power of two. At the match both have size 1 and the same phase; then

    W = f·b' − f'·b      vanishes at an eigenvalue, and dW/dz = D = ∫u² dt.

A kick of relative size ε in one panel tilts f at a later node by ε·|f there|²/|f here|². The sum
of these, the *tilt*, is the running error bound from which every error estimate is built.
"""

from typing import Any

import numpy as np

from kernels import taylor
from kernels.lanes import (
    WIDTH,
    abs2,
    exp2,
    fabs,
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
from kernels.layout import (
    AT_PEAK,
    CENTRE,
    DRIFT,
    GAINS,
    INPUTS,
    LEFT,
    NODE,
    PANEL,
    POWER_AND_SIZE,
    RIGHT,
    ROWS,
    SCALE,
    SLOPE,
    START,
    STATE,
    TILT_AND_ZEROS,
    VALUE,
    Z_ERROR,
    Panels,
    Starts,
    Z,
)
from kernels.matching import assemble
from kernels.options import entry, inner
from kernels.panels import EPS, MAX_ORDER, taylor_order

# The tilt peaks at 1 when errors overtake f, but the nearest node may see only this much.
_SWAMPED = 1e-3
_ROUNDING = 1.5 * EPS  # the kick from rounding, a radian of phase


@inner
def _summarise(
    panels: Panels, begin: int, count: int, depth: int, given: Any, series: Any, table: Any
) -> None:
    """Expand `count` panels from `begin` for the pack in `given`."""
    z, z_error = load(given, Z), real(load(given, Z_ERROR))
    z_size, z_is_real = sqrt(abs2(z)), largest(fabs(imag(z))) == 0
    half, powers, terms, growth = panels.half, panels.powers, panels.terms, panels.growth
    length = 0.0
    for p in range(begin, begin + count):
        length += abs(half[p].real) + abs(half[p].imag)
    for i in range(count):
        p = begin + i
        level = powers[p, 0] - z * (half[p] * half[p])
        size = sqrt(abs2(level))
        order = min(taylor_order(largest(size), growth, p), MAX_ORDER)
        is_real = z_is_real and half[p].imag == 0
        for j in range(terms[p] * is_real):
            is_real &= powers[p, j].imag == 0
        at = i * PANEL
        if is_real:
            taylor.summarise(powers, p, terms[p], real(level), order, depth, series, table, at)
        else:
            taylor.summarise(powers, p, terms[p], level, order, depth, series, table, at)
        area = half[p].real ** 2 + half[p].imag ** 2
        variation = abs(powers[p, 1].real) + abs(powers[p, 1].imag)
        variation += abs(powers[p, 2].real) + abs(powers[p, 2].imag)
        phase = sqrt(size + (variation + area / length**2))
        kick = _ROUNDING * (phase + 0.3) + (z_error + 0.5 * EPS * z_size + panels.noise[p]) * (
            area / phase
        )
        store(table, at + SCALE, pair(phase * (1 / np.sqrt(area)), kick))


@inner
def _carry(
    half: np.ndarray, begin: int, count: int, end: int, given: Any, table: Any, nodes: Any
) -> None:
    """Carry f (`end` 0) or b (`end` 1) across all panels, and record it at every node."""
    start_value, start_slope = load(given, START + 3 * end), load(given, START + 3 * end + 1)
    start_node = real(load(given, START + 3 * end + 2))
    start_tilt = imag(load(given, START + 3 * end + 2))
    enter, leave = (RIGHT, LEFT) if end else (LEFT, RIGHT)
    value, slope = start_value, start_slope
    power = kicks = zeros = drift = least = lost = spread(0.0)
    for step in range(count + 1):
        node = count - step if end else step
        waiting = start_node <= node if end else start_node >= node
        k = real(load(table, min(node, count - 1) * PANEL + SCALE))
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
        at = node * NODE + end * STATE
        store(nodes, at + VALUE, value)
        store(nodes, at + SLOPE, slope)
        store(nodes, at + POWER_AND_SIZE, pair(power, size))
        store(nodes, at + TILT_AND_ZEROS, pair(tilt, zeros))
        store(nodes, at + DRIFT, drift)
        if step == count:
            break
        at, h = (node - end) * PANEL, half[begin + node - end]
        rise = slope * h
        a = load(table, at + enter + 3) * value - load(table, at + enter + 1) * rise
        b = load(table, at + enter) * rise - load(table, at + enter + 2) * value
        store(table, at + CENTRE + 2 * end, a)
        store(table, at + CENTRE + 2 * end + 1, b)
        was_negative, is_negative = real(value) < 0.0, real(a) < 0.0
        value = fma(a, load(table, at + leave), b * load(table, at + leave + 1))
        slope = fma(a, load(table, at + leave + 2), b * load(table, at + leave + 3))
        slope *= h.conjugate() * (1 / (h.real**2 + h.imag**2))
        zeros += where(was_negative ^ is_negative, 1.0, 0.0)
        zeros += where(is_negative ^ (real(value) < 0.0), 1.0, 0.0)
        scale = load(table, at + SCALE)
        far_size = fma(abs2(value), real(scale), abs2(slope) / real(scale))
        kicks = fma(imag(scale), size + far_size, kicks)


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
    series, given = slots(taylor.SERIES_SLOTS), slots(INPUTS)
    table, nodes = slots(longest * PANEL), slots((longest + 1) * NODE)
    found, out = slots(NODE + 1), slots(ROWS + 1)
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
                put(given, Z, i, z[job, n])
                put(given, Z_ERROR, i, complex(z_error[job, n]))
                for end in range(2):
                    at = START + 3 * end
                    put(given, at, i, starts.value[end, job, n])
                    put(given, at + 1, i, starts.slope[end, job, n])
                    node = starts.node[end, job, n] - low
                    put(given, at + 2, i, complex(node, starts.tilt[end, job, n]))
            begin, count = offsets[job] + low, high - low
            _summarise(panels, begin, count, depth, given, series, table)
            for end in range(2):
                _carry(panels.half, begin, count, end, given, table, nodes)
            meet = AT_PEAK if match[job] == AT_PEAK else max(match[job] - low, 0)
            assemble(panels.half, begin, count, depth, meet, given, table, nodes, found, out)
            for i in range(filled):
                n = active[base + i]
                for row in range(ROWS):
                    result[row, job, n] = get(out, row, i)
                sizes = get(out, ROWS, i)
                result[GAINS, job, n] += 0.5 * complex(np.log2(sizes.real), np.log2(sizes.imag))
                if trace.size:
                    for node in range(count + 1):
                        for row in range(3):
                            trace[row, begin + job + node, n] = get(nodes, node * NODE + row, i)
    return result
