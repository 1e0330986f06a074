"""Choose where the solutions from the two ends meet, join them into one, and integrate it."""

from typing import Any

import numpy as np

from kernels.coefficients import inverse, size
from kernels.lanes import (
    abs2,
    conj,
    exp2,
    floor,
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
from kernels.options import inner
from kernels.records import EVERYTHING, NOTHING
from kernels.taylor import CC, CROSS, CS, SQUARES, SS
from kernels.transfer import (
    CENTRE,
    ERROR_AND_ZEROS,
    FLUX,
    NODE_SLOTS,
    PANEL_SLOTS,
    POWER_AND_SIZE,
    STATE_SLOTS,
    VALUE,
    impedance,
)

AT_PEAK = -1
# Slots of a match: the two states there as in a node, and then these.
IMPEDANCE_AND_NODE, UNITS, PHASE = NODE_SLOTS, NODE_SLOTS + 1, NODE_SLOTS + 3
SQUARE, SLOPE, NORM_AND_ERROR, NORM_POWER, OUTERMOST = range(PHASE + 1, PHASE + 6)
PRODUCTS = OUTERMOST + 2  # of the two solutions, at each cut
MATCH_SLOTS = PRODUCTS + 2


@inner
def power_of_two(power: Any) -> Any:
    return exp2(minimum(maximum(power, -1000.0), 1000.0))


@inner
def choose(count: int, wanted: int, table: Any, nodes: Any, match: Any) -> None:
    """Meet at the node `wanted`, or where the product of the two solutions peaks.

    Each is then used only in the direction in which it grows.
    """
    best = spread(-np.inf)
    for node in range(count + 1) if wanted == AT_PEAK else range(wanted, wanted + 1):
        at = node * NODE_SLOTS
        left, right = (
            load(nodes, at + POWER_AND_SIZE),
            load(nodes, at + STATE_SLOTS + POWER_AND_SIZE),
        )
        here = real(left) + real(right) + 0.5 * rough_log2(imag(left) * imag(right))
        # Away from an eigenvalue the product has no clear peak, and the lesser error decides.
        errors = load(nodes, at + ERROR_AND_ZEROS) + load(nodes, at + STATE_SLOTS + ERROR_AND_ZEROS)
        here -= 0.2 * rough_log2(minimum(real(errors), 1.0))
        better = (here > best) | (best < -1e300)
        best = where(better, here, best)
        for slot in range(NODE_SLOTS):
            store(match, slot, where(better, load(nodes, at + slot), load(match, slot)))
        place = pair(impedance(table, node, count), spread(node))
        store(match, IMPEDANCE_AND_NODE, where(better, place, load(match, IMPEDANCE_AND_NODE)))
    k = real(load(match, IMPEDANCE_AND_NODE))
    overlap = load(match, VALUE) * conj(load(match, STATE_SLOTS + VALUE)) * k
    overlap += load(match, FLUX) * conj(load(match, STATE_SLOTS + FLUX)) / k
    phase = where(abs2(overlap) > 1e-200, overlap / sqrt(abs2(overlap)), 1.0)
    store(match, PHASE, phase)
    store(match, UNITS, 1.0 / sqrt(imag(load(match, POWER_AND_SIZE))))
    store(match, UNITS + 1, phase / sqrt(imag(load(match, STATE_SLOTS + POWER_AND_SIZE))))


@inner
def _power_at(nodes: Any, match: Any, node: int, end: int) -> Any:
    """Of one of the two solutions, relative to where they meet."""
    slot = end * STATE_SLOTS + POWER_AND_SIZE
    return real(load(nodes, node * NODE_SLOTS + slot)) - real(load(match, slot))


@inner
def _product(table: Any, at: int, c: Any, s: Any, other_c: Any, other_s: Any) -> Any:
    """The integral over a panel of the product of two solutions."""
    mixed = fma(c, other_s, s * other_c) * load(table, at + CS)
    return fma(c * other_c, load(table, at + CC), fma(s * other_s, load(table, at + SS), mixed))


@inner
def slope_of_wronskian(panels: Any, table: Any, nodes: Any, match: Any) -> Any:
    """∫w·left·right dt."""
    total = spread(0j)
    for i, panel in enumerate(panels):
        at = i * PANEL_SLOTS
        power = _power_at(nodes, match, i, 0) + _power_at(nodes, match, i + 1, 1)
        left = load(table, at + CENTRE), load(table, at + CENTRE + 1)
        right = load(table, at + CENTRE + 2), load(table, at + CENTRE + 3)
        piece = _product(table, at, *left, *right) * power_of_two(power)
        total = fma(piece, panel.weight * inverse(panel.unit), total)
    return total * load(match, UNITS) * load(match, UNITS + 1)


@inner
def product_at(nodes: Any, match: Any, node: int) -> Any:
    """left·right."""
    at, power = (
        node * NODE_SLOTS,
        _power_at(nodes, match, node, 0) + _power_at(nodes, match, node, 1),
    )
    product = load(nodes, at + VALUE) * load(nodes, at + STATE_SLOTS + VALUE) * power_of_two(power)
    return product * load(match, UNITS) * load(match, UNITS + 1)


@inner
def _highest_power(panels: Any, gauge: int, nodes: Any, match: Any) -> Any:
    """Of e^{gauge·B}u."""
    chosen, highest = imag(load(match, IMPEDANCE_AND_NODE)), spread(-np.inf)
    for i, panel in enumerate(panels):
        power = where(chosen > i, _power_at(nodes, match, i, 0), _power_at(nodes, match, i + 1, 1))
        highest = maximum(power + gauge * panel.gauge.real / np.log(2), highest)
    return floor(highest)


@inner
def join(panels: Any, depth: int, gauge: int, table: Any, nodes: Any, match: Any) -> None:
    """Integrate the joined u, and leave it in the nodes' slots for the left solution.

    There each node's size gives way to the worst error between it and the match.
    """
    count, chosen = len(panels), imag(load(match, IMPEDANCE_AND_NODE))
    top = _highest_power(panels, gauge, nodes, match) if gauge else spread(0.0)
    square, norm, norm_error = spread(0j), spread(0.0), spread(0.0)
    for end in range(2):
        unit, error = load(match, UNITS + end), spread(0.0)
        for step in range(count + 1):
            node = step if end else count - step
            at, power = node * NODE_SLOTS + end * STATE_SLOTS, _power_at(nodes, match, node, end)
            used = chosen <= node if end else chosen >= node
            error = where(used, maximum(real(load(nodes, at + ERROR_AND_ZEROS)), error), error)
            value, beyond = load(nodes, at + VALUE) * unit, chosen < node if end else chosen > node
            for slot, new in (
                (VALUE, value),
                (FLUX, load(nodes, at + FLUX) * unit),
                (POWER_AND_SIZE, pair(power, error)),
            ):
                kept = node * NODE_SLOTS + slot
                store(nodes, kept, where(beyond, new, load(nodes, kept)) if end else new)
            if step == count:
                store(match, OUTERMOST + end, value * power_of_two(power))
            if depth == NOTHING or step == 0:
                continue
            at, panel = (node - end) * PANEL_SLOTS, panels[node - end]
            c, s = load(table, at + CENTRE + 2 * end), load(table, at + CENTRE + 2 * end + 1)
            squares, lift = load(table, at + SQUARES), 2 * gauge * panel.gauge.real / np.log(2)
            part = fma(abs2(c), real(squares), abs2(s) * imag(squares))
            part += 2 * real(c * conj(s) * load(table, at + CROSS))
            part *= abs2(unit) * power_of_two(2 * (power - top) + np.floor(lift))
            length = size(panel.weight) / size(panel.unit) * (2.0 ** (lift % 1) if gauge else 1.0)
            part = where(beyond, part * length, 0.0)
            norm, norm_error = norm + part, fma(part, 2 * error, norm_error)
            if depth == EVERYTHING:
                piece = _product(table, at, c, s, c, s) * (unit * unit * power_of_two(2 * power))
                square += where(beyond, piece * (panel.weight * inverse(panel.unit)), 0.0)
    store(match, SQUARE, square)
    store(match, NORM_AND_ERROR, pair(norm, norm_error))
    store(match, NORM_POWER, top)
