"""Expand all panels of a course for a pack of z, and carry a solution across them.

The *size* of a solution is k|u|² + |v|²/k, with k the local impedance |pγ|. It is kept near 1, and
a power of two is carried beside it. A local error ε in one panel changes the ratio v/u at a later
node by ε·(size there)/(size here), relative to k. The sum of these is the running bound from
which every error estimate is built.
"""

from typing import Any

import numpy as np

from kernels import taylor
from kernels.coefficients import inverse, size
from kernels.lanes import (
    abs2,
    exp2,
    fabs,
    floor,
    fma,
    imag,
    largest,
    load,
    maximum,
    minimum,
    pair,
    real,
    rough_log2,
    spread,
    sqrt,
    store,
    where,
)
from kernels.options import inner
from kernels.records import EPS, GENERAL, JUMP
from kernels.taylor import LEFT, RIGHT, SUMMARY

# Further slots of a panel in the table.
SCALE = SUMMARY  # k, and the local error
CENTRE = SCALE + 1  # u and v at the centre: two slots for each direction
PANEL_SLOTS = CENTRE + 4
# Slots of a node, for each direction. Those with two names hold a real number in each part.
VALUE, FLUX, POWER_AND_SIZE, ERROR_AND_ZEROS, SIZE_ERROR, STATE_SLOTS = range(6)
NODE_SLOTS = 2 * STATE_SLOTS
# The error peaks at 1 when it overtakes a solution, but the nearest node may see only this much.
_SWAMPED = 1e-4
_ROUNDING = 1.5 * EPS  # a radian of phase


@inner
def _is_real(panel: Any) -> bool:
    result = panel.weight.imag == 0
    for j in range(panel.terms):
        result &= panel.q[j].imag == 0
    return result


@inner
def expand(
    panels: Any, series: Any, z: Any, z_error: Any, depth: int, gauge: int, room: Any, table: Any
) -> None:
    """Fill the table for these panels and their `series`. `room` holds one Taylor series."""
    z_is_real, length, spoiled = (
        largest(fabs(imag(z))) == 0,
        0.0,
        fma(sqrt(abs2(z)), 0.5 * EPS, z_error),
    )
    for panel in panels:
        length += abs(panel.half.real) + abs(panel.half.imag)
    for i, panel in enumerate(panels):
        at, level = i * PANEL_SLOTS, panel.q[0] - z * panel.weight
        if panel.kind == JUMP:
            taylor.summarise_jump(panel.q[0], table, at)
            continue
        if panel.kind == GENERAL:
            taylor.summarise_general(panel, series[i], z, depth, gauge, room, table, at)
        elif z_is_real and _is_real(panel):
            taylor.summarise_plain(panel, real(level), depth, room, table, at)
        else:
            taylor.summarise_plain(panel, level, depth, room, table, at)
        phase = sqrt(sqrt(abs2(level)) + (panel.variation + (size(panel.half) / length) ** 2))
        local = _ROUNDING * (phase + 0.3) + fma(spoiled, size(panel.weight), panel.noise) / phase
        store(table, at + SCALE, pair(phase * (1 / size(panel.unit)), local))
    for i, panel in enumerate(panels):
        if panel.kind == JUMP:
            k = real(load(table, (i + 1) * PANEL_SLOTS + SCALE))
            store(table, i * PANEL_SLOTS + SCALE, pair(k, spread(EPS)))


@inner
def impedance(table: np.ndarray, node: int, count: int) -> Any:
    return real(load(table, min(node, count - 1) * PANEL_SLOTS + SCALE))


@inner
def cross(panel: Any, table: np.ndarray, at: int, end: int, value: Any, flux: Any) -> Any:
    """From the side `end` of a panel: u and v at its centre, in its units, and at the far side."""
    enter, leave = (RIGHT, LEFT) if end else (LEFT, RIGHT)
    scaled = flux * panel.unit
    c = load(table, at + enter + 3) * value - load(table, at + enter + 1) * scaled
    s = load(table, at + enter) * scaled - load(table, at + enter + 2) * value
    value = fma(c, load(table, at + leave), s * load(table, at + leave + 1))
    flux = fma(c, load(table, at + leave + 2), s * load(table, at + leave + 3))
    return c, s, value, flux * inverse(panel.unit)


@inner
def carry(
    panels: Any, end: int, value: Any, flux: Any, errors: Any, table: Any, nodes: Any
) -> None:
    """Carry a solution from one end across all panels, and record it at every node.

    `errors` holds the start's relative error, and that of value × flux.
    """
    count = len(panels)
    power = zeros = size_error = lost = total = spread(0.0)
    least = spread(np.inf)
    for step in range(count + 1):
        node = count - step if end else step
        k = impedance(table, node, count)
        magnitude = fma(abs2(value), k, abs2(flux) / k)
        if step == 0:
            total = fma(real(errors), magnitude, imag(errors))
        shift = floor(rough_log2(magnitude) * 0.5)
        shrink = exp2(0.0 - shift)
        value, flux, power = value * shrink, flux * shrink, power + shift
        total, magnitude = total * shrink * shrink, magnitude * shrink * shrink
        error = total / magnitude
        # Once errors have swamped u, they grow like u, and the bound would wrongly fall again.
        least = minimum(error, least)
        lost = where(error > maximum(100 * least, _SWAMPED), 1.0, lost)
        error = maximum(error, lost)
        size_error = where(error > 2 * least, maximum(error, size_error), size_error)
        at = node * NODE_SLOTS + end * STATE_SLOTS
        store(nodes, at + VALUE, value)
        store(nodes, at + FLUX, flux)
        store(nodes, at + POWER_AND_SIZE, pair(power, magnitude))
        store(nodes, at + ERROR_AND_ZEROS, pair(error, zeros))
        store(nodes, at + SIZE_ERROR, size_error)
        if step == count:
            break
        at, was_negative = (node - end) * PANEL_SLOTS, real(value) < 0.0
        c, s, value, flux = cross(panels[node - end], table, at, end, value, flux)
        store(table, at + CENTRE + 2 * end, c)
        store(table, at + CENTRE + 2 * end + 1, s)
        zeros += where(was_negative ^ (real(c) < 0.0), 1.0, 0.0)
        zeros += where((real(c) < 0.0) ^ (real(value) < 0.0), 1.0, 0.0)
        scale = load(table, at + SCALE)
        far = fma(abs2(value), real(scale), abs2(flux) / real(scale))
        total = fma(imag(scale), magnitude + far, total)
