"""Choose where f and b meet, join them into one solution u, and integrate it."""

from typing import Any

import numpy as np

from kernels.lanes import (
    abs2,
    conj,
    exp2,
    fma,
    imag,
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
from kernels.layout import (
    AT_PEAK,
    B_SLOPE,
    B_VALUE,
    BOTH,
    CC,
    CENTRE,
    CROSS,
    CS,
    DRIFT,
    DRIFTS,
    F_SLOPE,
    F_VALUE,
    GAINS,
    LEFT_VALUE,
    NODE,
    NORM_AND_SPREAD,
    NOTHING,
    PANEL,
    PHASE,
    POWER_AND_SIZE,
    ROWS,
    SCALE,
    SLOPE,
    SQUARE,
    SQUARES,
    SS,
    START,
    STATE,
    TILT,
    TILT_AND_ZEROS,
    VALUE,
    WAVENUMBER,
    ZEROS,
)
from kernels.options import inner


@inner
def _power_of_two(power: Any) -> Any:
    return exp2(minimum(maximum(power, -500.0), 400.0))


@inner
def _match(count: int, match: int, given: Any, table: Any, nodes: Any, found: Any) -> Any:
    """Copy the states of f and b at each lane's matching node to `found`; return that node."""
    first, last = real(load(given, START + 2)), real(load(given, START + 5))
    best, chosen = spread(-np.inf), first
    for node in range(count + 1):
        f = load(nodes, node * NODE + POWER_AND_SIZE)
        b = load(nodes, node * NODE + STATE + POWER_AND_SIZE)
        here = real(f) + real(b) + 0.5 * rough_log2(imag(f) * imag(b))
        # Away from an eigenvalue |f|·|b| has no clear peak, and the lesser tilt decides.
        tilt = load(nodes, node * NODE + TILT_AND_ZEROS)
        tilt += load(nodes, node * NODE + STATE + TILT_AND_ZEROS)
        here -= 0.2 * rough_log2(minimum(real(tilt), 1.0))
        here = where((first <= node) & (last >= node), here, -np.inf)
        better = here > best if match == AT_PEAK else minimum(last, match) >= node
        best, chosen = where(better, here, best), where(better, node, chosen)
        for slot in range(NODE):
            store(found, slot, where(better, load(nodes, node * NODE + slot), load(found, slot)))
        k = real(load(table, min(node, count - 1) * PANEL + SCALE))
        store(found, NODE, where(better, k, load(found, NODE)))
    return chosen


@inner
def assemble(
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
    k = real(load(found, NODE))
    f, b = load(found, POWER_AND_SIZE), load(found, STATE + POWER_AND_SIZE)
    f_unit, b_unit = 1.0 / sqrt(imag(f)), 1.0 / sqrt(imag(b))
    f_value, f_slope = load(found, VALUE) * f_unit, load(found, SLOPE) * f_unit
    b_value, b_slope = load(found, STATE + VALUE) * b_unit, load(found, STATE + SLOPE) * b_unit
    overlap = f_value * conj(b_value) * k + f_slope * conj(b_slope) / k
    phase = where(abs2(overlap) > 1e-200, overlap / sqrt(abs2(overlap)), 1.0)
    f_tilt, b_tilt = load(found, TILT_AND_ZEROS), load(found, STATE + TILT_AND_ZEROS)
    store(out, F_VALUE, f_value)
    store(out, F_SLOPE, f_slope)
    store(out, B_VALUE, b_value * phase)
    store(out, B_SLOPE, b_slope * phase)
    store(out, PHASE, phase)
    store(out, GAINS, pair(real(f), real(b)))
    store(out, ROWS, pair(imag(f), imag(b)))
    store(out, TILT, real(f_tilt) + real(b_tilt))
    store(out, DRIFTS, pair(real(load(found, DRIFT)), real(load(found, STATE + DRIFT))))
    store(out, ZEROS, pair(imag(f_tilt), imag(b_tilt)))
    store(out, WAVENUMBER, k)

    square, norm, weighted = spread(0j), spread(0.0), spread(0.0)
    for end in range(2):
        start = real(load(given, START + 3 * end + 2))
        unit = phase * b_unit if end else pair(f_unit, 0.0)
        match_power = real(b) if end else real(f)
        error, outermost = spread(0.0), spread(0j)
        # From the match outwards, so that `error` is the worst tilt between here and the match.
        for step in range(count + 1):
            node = step if end else count - step
            at = node * NODE + end * STATE
            used = (chosen <= node) & (start >= node) if end else (chosen >= node) & (start <= node)
            power = real(load(nodes, at + POWER_AND_SIZE)) - match_power
            error = where(used, maximum(real(load(nodes, at + TILT_AND_ZEROS)), error), error)
            value = load(nodes, at + VALUE) * unit
            outermost = where(used, value * _power_of_two(power), outermost)
            mine = chosen < node if end else chosen >= node
            for slot, new in (
                (VALUE, value),
                (SLOPE, load(nodes, at + SLOPE) * unit),
                (POWER_AND_SIZE, pair(power, where(used, error, np.inf))),
            ):
                kept = node * NODE + slot
                store(nodes, kept, where(mine, new, load(nodes, kept)))
            if depth == NOTHING or step == 0:
                continue
            inside = used & (mine if end else chosen > node)
            at, h = (node - end) * PANEL, half[begin + node - end]
            factor = unit * _power_of_two(power)
            c = load(table, at + CENTRE + 2 * end) * factor
            s = load(table, at + CENTRE + 2 * end + 1) * factor
            squares = load(table, at + SQUARES)
            part = fma(abs2(c), real(squares), abs2(s) * imag(squares))
            part += 2 * real(c * conj(s) * load(table, at + CROSS))
            part = where(inside, part * np.sqrt(h.real**2 + h.imag**2), 0.0)
            norm, weighted = norm + part, fma(part, error, weighted)
            if depth == BOTH:
                piece = fma(c, load(table, at + CC), 2 * s * load(table, at + CS))
                piece = fma(c, piece, s * s * load(table, at + SS))
                square += where(inside, piece * h, 0.0)
        store(out, LEFT_VALUE + end, outermost)
    store(out, SQUARE, square)
    store(out, NORM_AND_SPREAD, pair(norm, weighted))
