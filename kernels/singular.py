"""Is σ below the least singular value of H − z? A Prüfer angle of a Hermitian system tells.

Singular vectors solve (H − z)f = σg and (H − z)*g = σf. With F and G their fluxes, the solutions
that meet one end's condition are spanned by a *frame*: two columns of (f, g, G, F) = (Y, Π). Then
U = (kY − iΠ)(kY + iΠ)⁻¹ is unitary, and σ is a singular value where the product of the two ends'
U has the eigenvalue 1. Its eigenphases rise with σ. Their sum is followed from panel to panel, so
that the first of them to reach 0 is known.
"""

from typing import Any

import numpy as np

from kernels.coefficients import inverse, size
from kernels.lanes import (
    WIDTH,
    abs2,
    conj,
    fabs,
    fma,
    get,
    imag,
    load,
    put,
    real,
    slots,
    spread,
    sqrt,
    store,
    where,
)
from kernels.options import entry, inner
from kernels.panels import MOST_ORDER
from kernels.records import GENERAL, JUMP, SAMPLES
from kernels.taylor import RECIPROCALS, sum_at_ends

# Slots of a panel: the 4 × 4 matrices from its centre to its left and right ends, and k.
_IMPEDANCE, _PANEL_SLOTS = 32, 33
# Slots of one end at a node: U, and arg det(kY + iΠ) as a unit number and whole turns.
_PHASOR, _TURNS, _END_SLOTS = 4, 5, 6
_COEFFICIENTS = 4 * (MOST_ORDER + 2)  # where the packs of q − z·w̃ and of σ|w̃| follow the series
_ENDS = _COEFFICIENTS + 2 * SAMPLES
_SLOPES_SWAPPED = (0, 1, 3, 2)  # where f, g, G and F stand in the series of a PLAIN panel


@inner
def _modulus_series(powers: np.ndarray, modulus: np.ndarray) -> None:
    """Of |w̃(s)| for real s."""
    modulus[0] = size(powers[0])
    for k in range(1, SAMPLES):
        total = 0.0
        for j in range(k + 1):
            total += (powers[j] * powers[k - j].conjugate()).real
        for j in range(1, k):
            total -= modulus[j] * modulus[k - j]
        modulus[k] = 0.5 * total / modulus[0]


@inner
def _expand_plain(panel: Any, room: np.ndarray) -> None:
    """f'' = (q − z·w̃)f + coupling·g, and g likewise with all coefficients conjugated.

    Their series are interleaved, and start with the first four slots of `room`.
    """
    for k in range(0, panel.order - 1, 2):
        oldest = min(panel.terms - 1, k + 1)
        for row in range(2):
            at, sign = 2 * k + row, 1.0 - 2 * row
            even = odd = spread(0j)
            for j in range(oldest, 0, -1):
                coefficient = complex(panel.q[j].real, sign * panel.q[j].imag)
                odd = fma(coefficient, load(room, at - 2 * j + 2), odd)
                if j <= k:
                    even = fma(coefficient, load(room, at - 2 * j), even)
            for other in range(2):
                factor = load(room, _COEFFICIENTS + 2 * row + other)
                even = fma(factor, load(room, at ^ other), even)
                odd = fma(factor, load(room, (at ^ other) + 2), odd)
            store(room, at + 4, even * RECIPROCALS[k])
            store(room, at + 6, odd * RECIPROCALS[k + 1])


@inner
def _expand_general(panel: Any, own: np.ndarray, room: np.ndarray) -> None:
    """f' = rF and F' = (q − z·w̃)f + 2β̃F − coupling·g. For g the drift acts on the value."""
    for k in range(panel.order + 1):
        of_f = of_g = of_g_flux = of_f_flux = spread(0j)
        for j in range(min(SAMPLES, k + 1)):
            at, drift = 4 * (k - j), 2 * own[2, j]
            level, coupling = (
                load(room, _COEFFICIENTS + 2 * j),
                load(room, _COEFFICIENTS + 2 * j + 1),
            )
            f, g, g_flux, f_flux = (
                load(room, at),
                load(room, at + 1),
                load(room, at + 2),
                load(room, at + 3),
            )
            of_f = fma(own[0, j], f_flux, of_f)
            of_g = fma(own[0, j].conjugate(), g_flux, fma(-drift.conjugate(), g, of_g))
            of_g_flux = fma(conj(level), g, fma(conj(coupling), f, of_g_flux))
            of_f_flux = fma(level, f, fma(coupling, g, fma(drift, f_flux, of_f_flux)))
        for row, value in enumerate((of_f, of_g, of_g_flux, of_f_flux)):
            store(room, 4 * k + 4 + row, value * (1 / (k + 1)))


@inner
def _ends_of_plain(panel: Any, column: int, room: np.ndarray) -> None:
    """Leave (f, g, G, F) at both ends from the slot _ENDS on, for a start with one of them 1."""
    for row in range(4):
        store(room, _SLOPES_SWAPPED[row], spread(1 + 0j if row == column else 0j))
    _expand_plain(panel, room)
    sum_at_ends(spread(0j), room, panel.order, room, _ENDS)
    for at in (_ENDS + 2, _ENDS + 6):
        slope = load(room, at)
        store(room, at, load(room, at + 1))
        store(room, at + 1, slope)


@inner
def _ends_of_general(panel: Any, own: np.ndarray, column: int, room: np.ndarray) -> None:
    for row in range(4):
        store(room, row, spread(1 + 0j if row == column else 0j))
    _expand_general(panel, own, room)
    for row in range(4):
        even = odd = spread(0j)
        for k in range(0, panel.order + 1, 2):
            even, odd = even + load(room, 4 * k + row), odd + load(room, 4 * k + 4 + row)
        store(room, _ENDS + row, even - odd)
        store(room, _ENDS + 4 + row, even + odd)


@inner
def _summarise(panel: Any, own: Any, modulus: Any, z: Any, sigma: Any, room: Any, out: Any) -> None:
    """Fill a panel's slots. Without a drift, (ḡ, f̄) is a solution if (f, g) is."""
    turn, general = -panel.unit * (1 / size(panel.unit)), panel.kind == GENERAL
    units = (1 + 0j, 1 + 0j, panel.unit.conjugate(), panel.unit)
    drifts = general and (own[2, 0] != 0 or own[2, 1] != 0)
    for j in range(SAMPLES * general):
        store(room, _COEFFICIENTS + 2 * j, panel.q[j] - z * own[1, j])
        store(room, _COEFFICIENTS + 2 * j + 1, sigma * (turn * modulus[j]))
    if not general:
        level, coupling = panel.q[0] - z * panel.weight, sigma * (turn * size(panel.weight))
        for slot, factor in enumerate((level, coupling, conj(level), conj(coupling))):
            store(room, _COEFFICIENTS + slot, factor)
    for column in range(0, 4, 1 if drifts else 2):
        if general:
            _ends_of_general(panel, own, column, room)
        else:
            _ends_of_plain(panel, column, room)
        for row in range(4):
            factor = units[column] * inverse(units[row])
            for end in range(2):
                value = load(room, _ENDS + 4 * end + row) * factor
                store(out, 16 * end + 4 * row + column, value)
                if not drifts:
                    store(out, 16 * end + 4 * (row ^ 1) + column + 1, conj(value))


@inner
def _summarise_jump(strength: complex, out: np.ndarray) -> None:
    for slot in range(32):
        store(out, slot, spread(1 + 0j if slot % 16 % 5 == 0 else 0j))
    store(out, 16 + 4 * 3, spread(strength))
    store(out, 16 + 4 * 2 + 1, spread(strength.conjugate()))


@inner
def _move(table: np.ndarray, at: int, inverted: bool, frame: np.ndarray) -> None:
    """From slots 0–7 of `frame` to 8–15. Im Y*Π is conserved, which gives the inverse."""
    for row in range(4):
        first = second = spread(0j)
        for j in range(4):
            if inverted:
                sign = 1.0 if (row < 2) == (j < 2) else -1.0
                factor = conj(load(table, at + 4 * (j ^ 2) + (row ^ 2))) * sign
            else:
                factor = load(table, at + 4 * row + j)
            first = fma(factor, load(frame, 2 * j), first)
            second = fma(factor, load(frame, 2 * j + 1), second)
        store(frame, 8 + 2 * row, first)
        store(frame, 9 + 2 * row, second)


@inner
def _normalise(frame: np.ndarray, k: Any, end: int, phasor: Any, turns: Any, twist: complex) -> Any:
    """From slots 8–15 back to 0–7, with kY ± iΠ = 1. Returns the new phasor and turns."""
    i = complex(0, 1 - 2 * end)
    a, b = fma(load(frame, 8), k, load(frame, 12) * i), fma(load(frame, 9), k, load(frame, 13) * i)
    c = fma(load(frame, 10), k, load(frame, 14) * i)
    d = fma(load(frame, 11), k, load(frame, 15) * i)
    determinant = a * d - b * c
    over = conj(determinant) / abs2(determinant)
    a, b, c, d = a * over, b * over, c * over, d * over
    for row in range(4):
        first, second = load(frame, 8 + 2 * row), load(frame, 9 + 2 * row)
        store(frame, 2 * row, first * d - second * c)
        store(frame, 2 * row + 1, second * a - first * b)
    new = phasor * determinant * twist
    new = new / sqrt(abs2(new))
    behind = fma(real(new), fabs(imag(phasor)), real(phasor) * fabs(imag(new))) < 0.0
    crosses = behind & ((imag(new) < 0.0) ^ (imag(phasor) < 0.0))
    return new, turns + where(crosses, where(imag(new) < 0.0, 1.0, -1.0), 0.0)


@inner
def _sweep(twists: np.ndarray, end: int, table: Any, frame: Any, nodes: Any) -> None:
    """Carry the frame in slots 8–15 from one end to the other, and record U at each node."""
    count, phasor, turns, twist = len(twists), spread(1 + 0j), spread(0.0), 1 + 0j
    for step in range(count + 1):
        node = count - step if end else step
        k = real(load(table, min(node, count - 1) * _PANEL_SLOTS + _IMPEDANCE))
        phasor, turns = _normalise(frame, k, end, phasor, turns, twist)
        at = (2 * node + end) * _END_SLOTS
        for slot in range(4):
            store(nodes, at + slot, fma(load(frame, slot), k + k, -1.0 if slot % 3 == 0 else 0.0))
        store(nodes, at + _PHASOR, phasor)
        store(nodes, at + _TURNS, turns)
        if step < count:
            at, twist = (node - end) * _PANEL_SLOTS, twists[node - end, 1 - end].conjugate()
            _move(table, at + 16 * end, True, frame)
            k = real(load(table, at + _IMPEDANCE))
            phasor, turns = _normalise(frame, k, end, phasor, turns, twists[node - end, end])
            _move(table, at + 16 * (1 - end), False, frame)


@inner
def _meet(count: int, nodes: np.ndarray, match: np.ndarray) -> None:
    """Keep the node at which the product of the two U is nearest to having the eigenvalue 1."""
    best = spread(np.inf)
    for node in range(count + 1):
        left, right = 2 * node * _END_SLOTS, (2 * node + 1) * _END_SLOTS
        for slot in range(4):
            row, column = left + (slot & 2), right + (slot & 1)
            value = load(nodes, row) * load(nodes, column)
            store(match, 8 + slot, fma(load(nodes, row + 1), load(nodes, column + 2), value))
        store(match, 12, load(nodes, left + _PHASOR))
        store(match, 13, load(nodes, right + _PHASOR))
        store(match, 14, load(nodes, left + _TURNS) + load(nodes, right + _TURNS))
        diagonal = (1.0 - load(match, 8)) * (1.0 - load(match, 11))
        miss = abs2(diagonal - load(match, 9) * load(match, 10))
        for slot in range(7):
            store(match, slot, where(miss >= best, load(match, slot), load(match, 8 + slot)))
        best = where(miss >= best, best, miss)


@inner
def _first_phase(match: np.ndarray, lane: int) -> float:
    mean = -np.angle(get(match, 4, lane)) - np.angle(get(match, 5, lane))
    mean -= 2 * np.pi * get(match, 6, lane).real
    a, b, c, d = get(match, 0, lane), get(match, 1, lane), get(match, 2, lane), get(match, 3, lane)
    # The sum that was followed has gathered rounding errors, and only chooses the branch.
    mean += 0.5 * np.angle((a * d - b * c) * complex(np.cos(2 * mean), -np.sin(2 * mean)))
    cosine = 0.5 * ((a + d) * complex(np.cos(mean), -np.sin(mean))).real
    sine = np.sqrt(0.25 * size(a - d) ** 2 + size(b) * size(c))
    first = mean - np.arctan2(sine, cosine)
    # Just past a close pair the first has leapt away, and the second goes on where it left off.
    second = 2 * mean - first - 2 * np.pi
    return second if 0 < second < 0.1 * first else first


@inner
def _prepare(panels: Any, series: Any) -> tuple[np.ndarray, np.ndarray]:
    """For each panel |w̃|, and e^{2i·Im B} at its ends: a turn of the frame that is not counted."""
    moduli, twists = np.empty((len(panels), SAMPLES)), np.empty((len(panels), 2), np.complex128)
    for i, panel in enumerate(panels):
        for end in range(2):
            angle = 0.0
            for j in range(SAMPLES * (panel.kind == GENERAL)):
                angle += 2 * series[i, 2, j].imag * (2 * end - 1) ** (j + 1) / (j + 1)
            twists[i, end] = complex(np.cos(angle), np.sin(angle))
        if panel.kind == GENERAL:
            _modulus_series(series[i, 1], moduli[i])
    return moduli, twists


@entry
def singular_phases(
    panels: np.ndarray, series: np.ndarray, z: np.ndarray, sigma: np.ndarray, starts: np.ndarray
) -> np.ndarray:
    """For each z and σ, an angle that is negative just where σ is below all singular values.

    `starts` (z, end, 3) holds f, F and G of a solution with g = 0 that meets the end's condition.
    """
    count, phases, length = len(panels), np.empty(len(z)), 0.0
    table, nodes = slots(count * _PANEL_SLOTS), slots(2 * (count + 1) * _END_SLOTS)
    room, frame, inputs = slots(_ENDS + 8), slots(16), slots(2)
    moduli, twists = _prepare(panels, series)
    for panel in panels:
        length += size(panel.half)
    for first in range(0, len(z), WIDTH):
        for lane in range(WIDTH):
            put(inputs, 0, lane, z[min(first + lane, len(z) - 1)])
            put(inputs, 1, lane, complex(sigma[min(first + lane, len(z) - 1)]))
        zs, sigmas, k = load(inputs, 0), real(load(inputs, 1)), spread(1.0)
        for i in range(count - 1, -1, -1):
            panel, out = panels[i], table[i * _PANEL_SLOTS * 2 * WIDTH :]
            if panel.kind == JUMP:
                _summarise_jump(panel.q[0], out)
            else:
                _summarise(panel, series[min(i, len(series) - 1)], moduli[i], zs, sigmas, room, out)
                level = fma(sigmas, size(panel.weight), sqrt(abs2(panel.q[0] - zs * panel.weight)))
                k = sqrt(level + (panel.variation + (size(panel.half) / length) ** 2))
                k = k * (1 / size(panel.unit))
            store(out, _IMPEDANCE, k)
        for end in range(2):
            for lane in range(WIDTH):
                start = starts[min(first + lane, len(z) - 1), end]
                for row, value in enumerate((start[0], 0j, start[2], start[1])):
                    put(frame, 8 + 2 * row, lane, value)
                    put(frame, 9 + 2 * (row ^ 1), lane, value.conjugate())
            _sweep(twists, end, table, frame, nodes)
        _meet(count, nodes, frame)
        for lane in range(min(WIDTH, len(z) - first)):
            phases[first + lane] = _first_phase(frame, lane)
    return phases
