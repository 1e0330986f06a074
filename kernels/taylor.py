"""The hot loop: the two fundamental solutions of one panel, for a pack of z.

c and s solve d²u/ds² = (q(s) − half²z)u with c(0) = s'(0) = 1 and c'(0) = s(0) = 0. Their Taylor
coefficients obey (k + 2)(k + 1)·u[k+2] = Σ q[j]·u[k−j].

`level` is q[0] − half²z. Given as a real pack, it selects a copy of this code in real arithmetic.
"""

from typing import Any

import numpy as np

from kernels.lanes import abs2, conj, fma, like, load_like, pair, spread, store
from kernels.layout import BOTH, CC, CROSS, CS, LEFT, NOTHING, RIGHT, SQUARES, SS
from kernels.options import inner
from kernels.panels import MAX_ORDER

SERIES_SLOTS = 2 * (MAX_ORDER + 4)

_NODES, _WEIGHTS = (array[7:] for array in np.polynomial.legendre.leggauss(14))
_POWERS = _NODES[:, None] ** np.arange(MAX_ORDER + 4)
_RECIPROCALS = 1 / ((np.arange(MAX_ORDER + 4) + 1.0) * (np.arange(MAX_ORDER + 4) + 2))
# Near the centre the late terms of a series do not count.
_SHARE_OF_TERMS = np.log(8) / np.log(8 / _NODES)


@inner
def _expand(q: np.ndarray, p: int, terms: int, level: Any, order: int, series: np.ndarray) -> None:
    """Fill `series` with the coefficients of c and s, interleaved."""
    zero, one = spread(0j), spread(1 + 0j)
    store(series, 0, one)
    store(series, 1, zero)
    store(series, 2, zero)
    store(series, 3, one)
    for k in range(0, order - 1, 2):
        # Two orders a turn: they do not depend on each other, and share their loads.
        c_above, s_above = load_like(level, series, 2 * k + 2), load_like(level, series, 2 * k + 3)
        c, s = load_like(level, series, 2 * k), load_like(level, series, 2 * k + 1)
        c_even, s_even, c_odd, s_odd = level * c, level * s, level * c_above, level * s_above
        for j in range(1, min(terms, k + 1)):
            coefficient = like(level, q[p, j])
            c_odd, s_odd = fma(coefficient, c, c_odd), fma(coefficient, s, s_odd)
            c, s = load_like(level, series, 2 * (k - j)), load_like(level, series, 2 * (k - j) + 1)
            c_even, s_even = fma(coefficient, c, c_even), fma(coefficient, s, s_even)
        if k + 1 < terms:
            c_odd += like(level, q[p, k + 1])
        store(series, 2 * k + 4, c_even * _RECIPROCALS[k])
        store(series, 2 * k + 5, s_even * _RECIPROCALS[k])
        store(series, 2 * k + 6, c_odd * _RECIPROCALS[k + 1])
        store(series, 2 * k + 7, s_odd * _RECIPROCALS[k + 1])


@inner
def _sum_at_ends(level: Any, series: np.ndarray, order: int, summary: np.ndarray, at: int) -> None:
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
        store(summary, at + LEFT + solution, even - odd)
        store(summary, at + LEFT + 2 + solution, odd_slope - even_slope)
        store(summary, at + RIGHT + solution, even + odd)
        store(summary, at + RIGHT + 2 + solution, odd_slope + even_slope)


@inner
def _integrate(
    level: Any, series: np.ndarray, order: int, bilinear: bool, summary: np.ndarray, at: int
) -> None:
    """The integrals of products of c and s, by Gauss's rule on pairs of nodes ±s.

    Even and odd parts are orthogonal over a pair. `bilinear` adds those that ∫u² needs.
    """
    squares = spread(0j)
    cross = cc = cs = ss = like(level, 0j)
    for node in range(len(_NODES)):
        c_even = c_odd = s_even = s_odd = like(level, 0j)
        last = min(order, int(order * _SHARE_OF_TERMS[node]) + 2)
        for k in range(0, last + 1, 2):
            even, odd = spread(_POWERS[node, k]), spread(_POWERS[node, k + 1])
            c_even = fma(load_like(level, series, 2 * k), even, c_even)
            s_even = fma(load_like(level, series, 2 * k + 1), even, s_even)
            c_odd = fma(load_like(level, series, 2 * k + 2), odd, c_odd)
            s_odd = fma(load_like(level, series, 2 * k + 3), odd, s_odd)
        weight = 2 * _WEIGHTS[node]
        squares = fma(pair(abs2(c_even) + abs2(c_odd), abs2(s_even) + abs2(s_odd)), weight, squares)
        cross = fma(fma(c_even, conj(s_even), c_odd * conj(s_odd)), weight, cross)
        if bilinear:
            cc = fma(fma(c_even, c_even, c_odd * c_odd), weight, cc)
            cs = fma(fma(c_even, s_even, c_odd * s_odd), weight, cs)
            ss = fma(fma(s_even, s_even, s_odd * s_odd), weight, ss)
    store(summary, at + SQUARES, squares)
    store(summary, at + CROSS, cross)
    store(summary, at + CC, cc)
    store(summary, at + CS, cs)
    store(summary, at + SS, ss)


@inner
def summarise(
    q: np.ndarray,
    p: int,
    terms: int,
    level: Any,
    order: int,
    depth: int,
    series: np.ndarray,
    summary: np.ndarray,
    at: int,
) -> None:
    _expand(q, p, terms, level, order, series)
    _sum_at_ends(level, series, order, summary, at)
    if depth != NOTHING:
        _integrate(level, series, order, depth == BOTH, summary, at)
