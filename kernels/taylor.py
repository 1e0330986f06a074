"""The hot loop: the two fundamental solutions of one panel, for a pack of z.

c and s solve the panel's equation (see `kernels.panels`) with (u, v) = (1, 0) and (0, 1) at its
centre. On a PLAIN panel their Taylor coefficients obey (k + 2)(k + 1)·u[k+2] = Σ q[j]·u[k−j].

`level` is q[0] − z·w̃. Given as a real pack, it selects a copy of this code in real arithmetic.
"""

from typing import Any

import numpy as np

from kernels.coefficients import size
from kernels.lanes import abs2, conj, fma, like, load, load_like, pair, spread, store
from kernels.options import inner
from kernels.panels import MOST_ORDER
from kernels.records import EVERYTHING, NOTHING, SAMPLES

# Slots of a panel in a table: u of c and s, and v of c and s, at each end; then integrals over s.
LEFT, RIGHT = 0, 4
SQUARES, CROSS = 8, 9  # ∫|w̃||c|² + i∫|w̃||s|², and ∫|w̃|c·conj(s), both over |w̃(0)|
CC, CS, SS = 10, 11, 12  # ∫w̃c², ∫w̃cs and ∫w̃s², over w̃(0)
SUMMARY = 13
_FLUXES = 2 * (MOST_ORDER + 4)  # where the series of v start, and then the packs of q − z·w̃
SERIES_SLOTS = 2 * _FLUXES + SAMPLES

_NODES, _WEIGHTS = (array[7:] for array in np.polynomial.legendre.leggauss(14))
_POWERS = _NODES[:, None] ** np.arange(MOST_ORDER + 4)
RECIPROCALS = 1 / ((np.arange(MOST_ORDER + 4) + 1.0) * (np.arange(MOST_ORDER + 4) + 2))
# Near the centre the late terms of a series do not count.
_SHARE_OF_TERMS = np.log(8) / np.log(8 / _NODES)
# A varying weight needs more nodes.
_FINE_NODES, _FINE_WEIGHTS = np.polynomial.legendre.leggauss(18)


@inner
def _expand_plain(q: Any, terms: int, level: Any, order: int, series: np.ndarray) -> None:
    """Fill `series` with the coefficients of c and s, interleaved."""
    zero, one = spread(0j), spread(1 + 0j)
    store(series, 0, one)
    store(series, 1, zero)
    store(series, 2, zero)
    store(series, 3, one)
    for k in range(0, order - 1, 2):
        # Two orders of one solution are as many sums as sixteen registers hold. The newest
        # coefficients come last, so that a turn need not wait for the one before.
        oldest = min(terms - 1, k)
        for at in range(2 * k, 2 * k + 2):
            even = odd = like(level, 0j)
            if k + 1 < terms and at == 2 * k:
                odd += like(level, q[k + 1])
            u = load_like(level, series, at - 2 * oldest)
            for j in range(oldest, 0, -1):
                coefficient = like(level, q[j])
                even = fma(coefficient, u, even)
                u = load_like(level, series, at - 2 * j + 2)
                odd = fma(coefficient, u, odd)
            store(series, at + 4, fma(level, u, even) * RECIPROCALS[k])
            u = load_like(level, series, at + 2)
            store(series, at + 6, fma(level, u, odd) * RECIPROCALS[k + 1])


@inner
def sum_at_ends(level: Any, series: np.ndarray, order: int, table: np.ndarray, at: int) -> None:
    """c, s and their derivatives at s = ±1, smallest terms first."""
    for solution in range(2):
        even = odd = even_slope = odd_slope = like(level, 0j)
        for k in range(order - order % 2, -1, -2):
            a, b = (
                load_like(level, series, 2 * k + solution),
                load_like(level, series, 2 * k + 2 + solution),
            )
            even, even_slope = even + a, fma(a, k, even_slope)
            odd, odd_slope = odd + b, fma(b, k + 1, odd_slope)
        store(table, at + LEFT + solution, even - odd)
        store(table, at + LEFT + 2 + solution, odd_slope - even_slope)
        store(table, at + RIGHT + solution, even + odd)
        store(table, at + RIGHT + 2 + solution, odd_slope + even_slope)


@inner
def _integrate_plain(
    level: Any, series: np.ndarray, order: int, bilinear: bool, table: np.ndarray, at: int
) -> None:
    """The integrals of products of c and s, by Gauss's rule on pairs of nodes ±s.

    Even and odd parts are orthogonal over a pair. `bilinear` adds those that ∫u² needs.
    """
    for node in range(len(_NODES)):
        last = min(order, int(order * _SHARE_OF_TERMS[node]) + 2)
        for solution in range(2):
            even = odd = like(level, 0j)
            for k in range(0, last + 1, 2):
                even = fma(load_like(level, series, 2 * k + solution), _POWERS[node, k], even)
                odd = fma(load_like(level, series, 2 * k + 2 + solution), _POWERS[node, k + 1], odd)
            store(series, _FLUXES + 4 * node + solution, even)
            store(series, _FLUXES + 4 * node + 2 + solution, odd)
    squares = spread(0j)
    cross = cc = cs = ss = like(level, 0j)
    for part in range(2 * len(_NODES)):
        c, weight = load_like(level, series, _FLUXES + 2 * part), 2 * _WEIGHTS[part >> 1]
        s = load_like(level, series, _FLUXES + 2 * part + 1)
        squares = fma(pair(abs2(c), abs2(s)), weight, squares)
        c_weighted = c * weight
        cross = fma(c_weighted, conj(s), cross)
        if bilinear:
            cc, cs, ss = fma(c_weighted, c, cc), fma(c_weighted, s, cs), fma(s * weight, s, ss)
    store(table, at + SQUARES, squares)
    store(table, at + CROSS, cross)
    store(table, at + CC, cc)
    store(table, at + CS, cs)
    store(table, at + SS, ss)


@inner
def summarise_plain(panel: Any, level: Any, depth: int, series: Any, table: Any, at: int) -> None:
    _expand_plain(panel.q, panel.terms, level, panel.order, series)
    sum_at_ends(level, series, panel.order, table, at)
    if depth != NOTHING:
        _integrate_plain(level, series, panel.order, depth == EVERYTHING, table, at)


@inner
def _expand_general(panel: Any, own: np.ndarray, z: Any, series: np.ndarray) -> None:
    """(k + 1)·u[k+1] = Σ r[j]v[k−j] − β̃[j]u[k−j], and (k + 1)·v[k+1] likewise."""
    drifts = own[2, 0] != 0 or own[2, 1] != 0
    for j in range(panel.terms):
        store(series, 2 * _FLUXES + j, panel.q[j] - z * own[1, j])
    for solution in range(2):
        store(series, solution, spread(complex(1 - solution)))
        store(series, _FLUXES + solution, spread(complex(solution)))
    for k in range(panel.order + 1):
        for at in range(2 * k, 2 * k + 2):
            value = flux = spread(0j)
            for j in range(min(panel.terms - 1, k), -1, -1):
                u, v = load(series, at - 2 * j), load(series, _FLUXES + at - 2 * j)
                value, flux = fma(own[0, j], v, value), fma(load(series, 2 * _FLUXES + j), u, flux)
                if drifts:
                    value, flux = fma(-own[2, j], u, value), fma(own[2, j], v, flux)
            store(series, at + 2, value * (1 / (k + 1)))
            store(series, _FLUXES + at + 2, flux * (1 / (k + 1)))


@inner
def _horner(series: np.ndarray, first: int, order: int, s: float) -> Any:
    """c and s at one place, from the interleaved coefficients that start at `first`."""
    one = other = spread(0j)
    for k in range(order + 1, -1, -1):
        one = fma(one, s, load(series, first + 2 * k))
        other = fma(other, s, load(series, first + 2 * k + 1))
    return one, other


@inner
def _integrate_general(panel: Any, own: Any, gauge: int, series: Any, table: Any, at: int) -> None:
    """The norms are those of e^{gauge·B}u, with B counted from the centre."""
    squares = cross = cc = cs = ss = spread(0j)
    over_weight = panel.weight.conjugate() * (1 / size(panel.weight)) * (1 / size(panel.weight))
    for i, node in enumerate(_FINE_NODES):
        weight, rise = 0j, 0.0
        for j in range(panel.terms - 1, -1, -1):
            weight, rise = weight * node + own[1, j], (rise + own[2, j].real / (j + 1)) * node
        weight *= _FINE_WEIGHTS[i] * over_weight
        density = size(weight) * np.exp(2 * gauge * rise)
        c, s = _horner(series, 0, panel.order, node)
        squares, cross = (
            fma(pair(abs2(c), abs2(s)), density, squares),
            fma(c * conj(s), density, cross),
        )
        cc, cs, ss = fma(c * c, weight, cc), fma(c * s, weight, cs), fma(s * s, weight, ss)
    for slot, integral in ((SQUARES, squares), (CROSS, cross), (CC, cc), (CS, cs), (SS, ss)):
        store(table, at + slot, integral)


@inner
def summarise_general(
    panel: Any, own: Any, z: Any, depth: int, gauge: int, series: Any, table: Any, at: int
) -> None:
    _expand_general(panel, own, z, series)
    for slot, s in ((LEFT, -1.0), (RIGHT, 1.0)):
        for part in range(2):
            of_c, of_s = _horner(series, part * _FLUXES, panel.order, s)
            store(table, at + slot + 2 * part, of_c)
            store(table, at + slot + 2 * part + 1, of_s)
    if depth != NOTHING:
        _integrate_general(panel, own, gauge, series, table, at)


@inner
def summarise_jump(strength: complex, table: np.ndarray, at: int) -> None:
    """Across strength·δ(t − t₀) the flux gains strength·u."""
    for slot in range(SUMMARY):
        store(table, at + slot, spread(1 + 0j if slot < SQUARES and slot % 4 % 3 == 0 else 0j))
    store(table, at + RIGHT + 2, spread(strength))
