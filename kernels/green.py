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
    rough_log2,
    slots,
    spread,
    sqrt,
    store,
    where,
)
from kernels.matching import power_of_two
from kernels.options import entry, inner
from kernels.records import NORM
from kernels.transfer import (
    CENTRE,
    ERROR_AND_ZEROS,
    NODE_SLOTS,
    PANEL_SLOTS,
    POWER_AND_SIZE,
    SIZE_ERROR,
    STATE_SLOTS,
    carry,
    expand,
)

# Slots of a panel. Each solution has two coefficients, and then its power and its error.
_GRAMS, _KINK, _VECTORS, _SHARES, _SLOTS = 6, 10, 11, 15, 17
_SWAMPED = 0.3  # a relative error that leaves only a bound
_UNKNOWN = 1e9  # as a power of two


@inner
def _rank(power: Any, error: Any) -> Any:
    """By the absolute error, but with those last that are swamped: theirs may be larger still."""
    return power + rough_log2(error) + where(error < _SWAMPED, 0.0, 0.5 * _UNKNOWN)


@inner
def _offer(panels: Any, end: int, seed: Any, table: Any, nodes: Any, out: Any) -> None:
    """Carry a solution from one end, and keep it on the panels where it has the least error."""
    carry(
        panels,
        end,
        load(seed, 0),
        load(seed, 1),
        pair(real(load(seed, 2)), spread(0.0)),
        table,
        nodes,
    )
    for i in range(len(panels)):
        at, far = (
            (i + end) * NODE_SLOTS + end * STATE_SLOTS,
            (i + 1 - end) * NODE_SLOTS + end * STATE_SLOTS,
        )
        error = real(load(nodes, far + ERROR_AND_ZEROS)) + real(load(nodes, far + SIZE_ERROR))
        error = maximum(real(load(nodes, at + ERROR_AND_ZEROS)), error) + imag(load(seed, 2))
        power, old = (
            real(load(nodes, at + POWER_AND_SIZE)) + real(load(seed, 3)),
            load(out, i * _SLOTS + 2),
        )
        better = _rank(power, error) < _rank(real(old), imag(old))
        store(out, i * _SLOTS + 2, where(better, pair(power, error), old))
        for part in range(2):
            new = load(table, i * PANEL_SLOTS + CENTRE + 2 * end + part)
            store(out, i * _SLOTS + part, where(better, new, load(out, i * _SLOTS + part)))


@inner
def _drop_valleys(panels: Any, z: Any, out: Any) -> None:
    """Far down from a hump a solution is lost in rounding, and counts for nothing.

    It can peak again only where γ²dt² is real and negative. There its bound is kept, to be seen.
    """
    for i in range(len(panels)):
        before, after = panels[max(i - 1, 0)], panels[min(i + 1, len(panels) - 1)]
        before, after = before.q[0] - z * before.weight, after.q[0] - z * after.weight
        level = panels[i].q[0] - z * panels[i].weight
        turns = (imag(before) * imag(level) <= 0.0) | (imag(level) * imag(after) <= 0.0)
        for at in (i * _SLOTS + 2, i * _SLOTS + 5):
            kept = (turns & (real(level) < panels[i].variation)) | (imag(load(out, at)) < _SWAMPED)
            store(out, at, where(kept, load(out, at), -_UNKNOWN))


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
        store(
            out,
            i * _SLOTS + _GRAMS + 2 * dual + 1,
            load(table, i * PANEL_SLOTS + taylor.CROSS) * length,
        )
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
            highest, weight = (
                maximum(power, highest),
                fma(term, -0.5, total) * power_of_two(power - top),
            )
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
    anchors: np.ndarray,
    has_drift: bool,
    z: np.ndarray,
    seeds: np.ndarray,
    steps: int,
) -> np.ndarray:
    """(z, 3 + steps), for the kernel without its 1/W.

    `seeds` (z, anchor, u₋ or u₊, 4) holds the value, the flux, the errors of their ratio and of
    their size, and a power of two, at the nodes `anchors`. The results are a power of two, an
    error, the norm of the kink, and a bidiagonal matrix. Its norm and the error lack that power.
    """
    count, results = len(panels), np.empty((len(z), 3 + steps))
    table, nodes = slots(count * PANEL_SLOTS), slots((count + 1) * NODE_SLOTS)
    room, out, seed = slots(taylor.SERIES_SLOTS), slots(count * _SLOTS + 3), slots(5)
    for first in range(0, len(z), WIDTH):
        for place in range(WIDTH):
            put(seed, 4, place, z[min(first + place, len(z) - 1)])
        for dual in range(2):
            if has_drift or not dual:
                expand(panels, series, load(seed, 4), spread(0.0), NORM, 1 - 2 * dual, room, table)
            _keep_grams(panels, dual, table, out)
        for solution in range(2):
            own = out[3 * solution * SLOT :]
            for i in range(count):
                store(own, i * _SLOTS + 2, spread(complex(_UNKNOWN, 1.0)))
            for index, node in enumerate(anchors):
                for slot in range(4 * WIDTH):
                    source = seeds[min(first + slot // 4, len(z) - 1), index, solution]
                    put(seed, slot % 4, slot // 4, source[slot % 4])
                for end in range(2):
                    low, high = (0, node) if end else (node, count)
                    if low < high:
                        its_table, its_out = (
                            table[low * PANEL_SLOTS * SLOT :],
                            own[low * _SLOTS * SLOT :],
                        )
                        _offer(panels[low:high], end, seed, its_table, nodes, its_out)
        if not has_drift:
            _drop_valleys(panels, load(seed, 4), out)
        _bidiagonalise(panels, out, results[first : first + WIDTH])
    return results
