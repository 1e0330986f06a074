"""A huge norm of the resolvent, from its kernel e^{B(t) − B(s)}·u₋(t<)u₊(t>)/W.

On each panel a vector is a combination of the two fundamental solutions, so the kernel is applied
by two running sums. That leaves out only the kink at t = s, whose norm is about the square of a
panel's length. The kernel's sizes are kept apart as powers of two, so no norm overflows.
"""

from typing import Any

import numpy as np

from kernels import taylor
from kernels.coefficients import size
from kernels.lanes import (
    SLOT,
    WIDTH,
    abs2,
    conj,
    fabs,
    fma,
    imag,
    lane,
    load,
    maximum,
    pair,
    put,
    real,
    slots,
    spread,
    sqrt,
    store,
    where,
)
from kernels.matching import AT_PEAK, IMPEDANCE_AND_NODE, MATCH_SLOTS, UNITS, choose, power_of_two
from kernels.options import entry, inner
from kernels.records import NORM
from kernels.transfer import (
    CENTRE,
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

# Slots of a panel. Each solution has two coefficients, and then its power and its error.
_GRAMS, _KINK, _VECTORS, _SHARES, _SLOTS = 6, 10, 11, 15, 17
_SEED_SLOTS = 3  # value, flux and error


@inner
def _carry_seed(panels: Any, end: int, inputs: Any, seed: int, table: Any, nodes: Any) -> None:
    at = 1 + _SEED_SLOTS * seed
    carry(panels, end, load(inputs, at), load(inputs, at + 1), load(inputs, at + 2), table, nodes)


@inner
def _on_panel(table: Any, nodes: Any, i: int, end: int) -> Any:
    """The coefficients, the power and the error of the solution that was carried from `end`."""
    at, centre = (i + end) * NODE_SLOTS + end * STATE_SLOTS, i * PANEL_SLOTS + CENTRE + 2 * end
    error = real(load(nodes, at + ERROR_AND_ZEROS)) + real(load(nodes, at + SIZE_ERROR))
    return load(table, centre), load(table, centre + 1), real(load(nodes, at + POWER_AND_SIZE)), error


@inner
def _solve_half(panels: Any, side: int, inputs: Any, table: Any, nodes: Any, match: Any, out: Any) -> None:
    """u₋ and u₊ between the anchor and one end, each carried only the way that it grows.

    The end's own solution comes from both the end and the anchor, and is joined at its peak.
    """
    inner = 1 - side
    _carry_seed(panels, side, inputs, 2 + side, table, nodes)
    _carry_seed(panels, inner, inputs, side, table, nodes)
    choose(len(panels), AT_PEAK, table, nodes, match)
    peak, units = imag(load(match, IMPEDANCE_AND_NODE)), load(match, UNITS + inner)
    factor = load(match, UNITS + side) * conj(units) / abs2(units)
    shift = load(match, inner * STATE_SLOTS + POWER_AND_SIZE)
    shift -= load(match, side * STATE_SLOTS + POWER_AND_SIZE)
    mismatch = load(match, VALUE) * load(match, STATE_SLOTS + FLUX)
    mismatch -= load(match, FLUX) * load(match, STATE_SLOTS + VALUE)
    seam = sqrt(abs2(mismatch * load(match, UNITS) * load(match, UNITS + 1)))
    seam += real(load(match, inner * STATE_SLOTS + SIZE_ERROR))
    for i in range(len(panels)):
        outer, at = peak <= i if side else peak > i, i * _SLOTS + 3 * side
        c, s, power, error = _on_panel(table, nodes, i, side)
        seeded = _on_panel(table, nodes, i, inner)
        store(out, at, where(outer, c * factor, seeded[0]))
        store(out, at + 1, where(outer, s * factor, seeded[1]))
        store(out, at + 2, where(outer, pair(power + real(shift), error + seam), pair(seeded[2], seeded[3])))
    _carry_seed(panels, inner, inputs, inner, table, nodes)
    for i in range(len(panels)):
        c, s, power, error = _on_panel(table, nodes, i, inner)
        store(out, i * _SLOTS + 3 * inner, c)
        store(out, i * _SLOTS + 3 * inner + 1, s)
        store(out, i * _SLOTS + 3 * inner + 2, pair(power, error))


@inner
def _lift(panel: Any, dual: int) -> float:
    """The whole part of log₂|e^{±B}|."""
    return (1 - 2 * dual) * np.floor(panel.gauge.real / np.log(2))


@inner
def _keep_grams(panels: Any, dual: int, table: Any, out: Any) -> None:
    for i, panel in enumerate(panels):
        rest = (1 - 2 * dual) * panel.gauge.real - np.log(2) * _lift(panel, dual)
        length = size(panel.weight) / size(panel.unit) * np.exp(2 * rest)
        squares = load(table, i * PANEL_SLOTS + taylor.SQUARES)
        store(out, i * _SLOTS + _GRAMS + 2 * dual, squares * length)
        store(out, i * _SLOTS + _GRAMS + 2 * dual + 1, load(table, i * PANEL_SLOTS + taylor.CROSS) * length)
        store(out, i * _SLOTS + _KINK, sqrt(real(squares) * imag(squares)) * size(panel.weight))


@inner
def _product(out: np.ndarray, i: int, dual: int, a: int, b: int) -> Any:
    """∫a·conj(b)|w||dt| over a panel, for the coefficients in two pairs of its slots."""
    at = i * _SLOTS
    squares, cross = load(out, at + _GRAMS + 2 * dual), load(out, at + _GRAMS + 2 * dual + 1)
    c, s = conj(load(out, at + b)), conj(load(out, at + b + 1))
    with_c, with_s = fma(c, real(squares), s * cross), fma(s, imag(squares), c * conj(cross))
    return fma(load(out, at + a), with_c, load(out, at + a + 1) * with_s)


@inner
def _apply(panels: Any, dual: int, top: Any, out: np.ndarray) -> Any:
    """Add kernel·conj(vector)/2^top to the other vector.

    Returns the kernel's highest power, and what the errors of the solutions add along the shape
    that the other vector last had.
    """
    error = spread(0.0)
    highest, source, target = spread(-np.inf), _VECTORS + 2 * dual, _VECTORS + 2 * (1 - dual)
    for end in range(2):
        total, reached = spread(0j), spread(-np.inf)
        for step in range(len(panels)):
            i = len(panels) - 1 - step if end else step
            lift, other = _lift(panels[i], dual), i * _SLOTS + 3 * (1 - end)
            power = real(load(out, i * _SLOTS + 3 * end + 2)) + lift
            before, reached = reached, maximum(power, reached)
            term = _product(out, i, dual, 3 * end, source) * power_of_two(power - reached)
            total = fma(total, power_of_two(before - reached), term)
            power = real(load(out, other + 2)) - lift + reached
            highest, weight = maximum(power, highest), fma(term, -0.5, total) * power_of_two(power - top)
            square = real(_product(out, i, 1 - dual, 3 * (1 - end), 3 * (1 - end))) * abs2(weight)
            square *= real(load(out, i * _SLOTS + _SHARES + 1 - dual))
            error = fma(sqrt(fabs(square)), imag(load(out, other + 2)), error)
            for part in range(2):
                at = i * _SLOTS + target + part
                store(out, at, fma(load(out, other + part), weight, load(out, at)))
    return highest, error


@inner
def _scale(count: int, dual: int, factor: Any, out: np.ndarray) -> None:
    for i in range(count):
        for at in range(i * _SLOTS + _VECTORS + 2 * dual, i * _SLOTS + _VECTORS + 2 * dual + 2):
            store(out, at, load(out, at) * factor)


@inner
def _normalise(count: int, dual: int, out: np.ndarray) -> Any:
    """Notes each panel's share of a vector. Returns its norm, and the mean of the kink over it."""
    square = kink = spread(0.0)
    for i in range(count):
        part = real(_product(out, i, dual, _VECTORS + 2 * dual, _VECTORS + 2 * dual))
        square, kink = square + part, fma(part, real(load(out, i * _SLOTS + _KINK)), kink)
        store(out, i * _SLOTS + _SHARES + dual, part)
    for at in range(_SHARES + dual, count * _SLOTS, _SLOTS):
        store(out, at, load(out, at) / square)
    _scale(count, dual, where(square > 0.0, 1.0 / sqrt(square), 0.0), out)
    return sqrt(maximum(square, 0.0)), kink / square


@inner
def _bidiagonalise(panels: Any, out: Any, results: np.ndarray) -> None:
    """Two steps of the power method, and then Golub and Kahan's."""
    count, error, kink = len(panels), spread(0.0), spread(0.0)
    for i in range(count):
        for slot in range(_VECTORS, _SLOTS):
            store(out, i * _SLOTS + slot, spread(np.exp(2.4j * (_SLOTS * i + slot) ** 2)))
    top, norm = _apply(panels, 0, spread(np.inf), out)[0], spread(0.0)
    for step in range(results.shape[1] - 1):
        _scale(count, 1 - step % 2, 0.0 - norm if step > 2 else spread(0.0), out)
        added = _apply(panels, step % 2, top, out)[1]
        norm, its_kink = _normalise(count, 1 - step % 2, out)
        error = error + added if step in (2, 3) else error
        kink = its_kink if step == 2 else kink
        for i in range(len(results)):
            results[i, step + 1] = lane(norm, i)
    for i in range(len(results)):
        results[i, 0], results[i, 1], results[i, 2] = lane(top, i), lane(error, i), lane(kink, i)


@entry
def green_norms(
    panels: np.ndarray,
    series: np.ndarray,
    anchor: int,
    has_drift: bool,
    z: np.ndarray,
    seeds: np.ndarray,
    steps: int,
) -> np.ndarray:
    """(z, 3 + steps), for the kernel without its 1/W.

    `seeds` (z, 4, 3) holds the value, the flux and the errors of u₋ and u₊ at the node `anchor`,
    and then at their own ends. The results are a power of two, an error, the norm of what is left
    out, and a bidiagonal matrix. Its norm and the error are to be multiplied by that power.
    """
    count, results = len(panels), np.empty((len(z), 3 + steps))
    table, nodes = slots(count * PANEL_SLOTS), slots((count + 1) * NODE_SLOTS)
    room, match = slots(taylor.SERIES_SLOTS), slots(MATCH_SLOTS)
    out, inputs = slots(count * _SLOTS), slots(1 + 4 * _SEED_SLOTS)
    for first in range(0, len(z), WIDTH):
        for place in range(WIDTH):
            i = min(first + place, len(z) - 1)
            put(inputs, 0, place, z[i])
            for slot in range(4 * _SEED_SLOTS):
                put(inputs, 1 + slot, place, seeds[i, slot // _SEED_SLOTS, slot % _SEED_SLOTS])
        for dual in range(2):
            if has_drift or not dual:
                expand(panels, series, load(inputs, 0), spread(0.0), NORM, 1 - 2 * dual, room, table)
            _keep_grams(panels, dual, table, out)
        for side in range(2):
            low, high = (anchor, count) if side else (0, anchor)
            if low < high:
                own_table, own = table[low * PANEL_SLOTS * SLOT :], out[low * _SLOTS * SLOT :]
                _solve_half(panels[low:high], side, inputs, own_table, nodes, match, own)
        _bidiagonalise(panels, out, results[first : first + WIDTH])
    return results
