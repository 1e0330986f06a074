"""The procedure of Aslanyan and Davies (1998, §3), with Runge–Kutta–Merson steps.

With q = V − z, the transfer function y = f'/(σf) obeys a Riccati equation. It is the paper's α
where V has grown large, with σ = √c·t; elsewhere σ is a constant, and y is g in those units.

    y' = q/σ − σy² − (σ'/σ)y        h' = 1 − 2gh        k' = 1 − 2 Re(g)k

A large y is switched to its inverse, and then h and k are taken relative to f' in place of f, so
that they pass through the zeros of f. A large h is switched to h̃ = 1/h, with h̃' = −h̃² + 2gh̃.
"""

from typing import Any, NamedTuple

import numpy as np

from kernels.options import entry, inner

# What is known at a node: f, f', ∫f² and ∫|f|², all for f divided by exp(LOG).
VALUE, SLOPE, SQUARE, NORM, LOG = range(5)
_SWITCH_Y, _SWITCH_H = 1.5, 8.0
# A solution that has fallen this far below its peak has no digit left.
_HOPELESS = 1e30
_MOST_STEPS = 1_000_000


class _Panel(NamedTuple):
    """q and σ in terms of s, and the direction of travel in s."""

    powers: np.ndarray
    level: complex
    half: complex
    sigma: complex
    sigma_slope: complex
    direction: float


@inner
def _q(panel: _Panel, s: float) -> complex:
    total = 0j
    for k in range(len(panel.powers) - 1, 0, -1):
        total = complex(total.real * s, total.imag * s) + panel.powers[k]
    return total * s + panel.level


@inner
def _inverse(a: complex) -> complex:
    return a.conjugate() * (1 / (a.real * a.real + a.imag * a.imag))


@inner
def _rates(panel: _Panel, s: float, state: Any, y_inverted: bool, h_inverted: bool) -> Any:
    """The derivatives in s of y, h and k + i·log|f|."""
    y, h, k = state[0], state[1], state[2].real
    sigma = panel.sigma + panel.sigma_slope * s
    over_sigma = _inverse(sigma)
    q, rho = _q(panel, s) * over_sigma, panel.sigma_slope * over_sigma
    if y_inverted:
        dy, g, f = sigma + (rho - q * y) * y, q * y - rho, y
    else:
        dy, g, f = q - (sigma * y + rho) * y, sigma * y, 1 + 0j
    source = f * f * panel.direction
    dh = (2 * g - source * h) * h if h_inverted else source - 2 * g * h
    dk = (f.real**2 + f.imag**2) * panel.direction - 2 * g.real * k
    return dy, dh, complex(dk, g.real)


@inner
def _plus(a: Any, factor: float, b: Any) -> Any:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@inner
def _merson(panel: _Panel, s: float, h: float, state: Any, yi: bool, hi: bool) -> Any:
    """One step, and Merson's estimate of its error."""
    k1 = _rates(panel, s, state, yi, hi)
    k2 = _rates(panel, s + h / 3, _plus(state, h / 3, k1), yi, hi)
    k3 = _rates(panel, s + h / 3, _plus(state, h / 6, _plus(k1, 1.0, k2)), yi, hi)
    k4 = _rates(panel, s + h / 2, _plus(state, h / 8, _plus(k1, 3.0, k3)), yi, hi)
    third_order = _plus(_plus(k1, -3.0, k3), 4.0, k4)
    k5 = _rates(panel, s + h, _plus(state, h / 2, third_order), yi, hi)
    fourth_order = _plus(_plus(k1, 4.0, k4), 1.0, k5)
    gap = _plus(fourth_order, -3.0, third_order)
    new = _plus(state, h / 6, fourth_order)
    k = abs(new[2].real) + 1e-2
    h_scale = k * (new[1].real ** 2 + new[1].imag ** 2) if hi else k
    error = abs(gap[0].real) + abs(gap[0].imag) + abs(gap[2].real) / k
    error += (abs(gap[1].real) + abs(gap[1].imag)) / h_scale
    return new, abs(h) * error / 30


@inner
def _cross(panel: _Panel, tolerance: float, known: np.ndarray, result: np.ndarray) -> bool:
    """From the record at one end of a panel to that at the other."""
    s, length = -panel.direction, abs(panel.half)
    f, scaled = (
        known[VALUE],
        known[SLOPE] * panel.half * _inverse(panel.sigma + panel.sigma_slope * s),
    )
    y_inverted, h_inverted = abs(scaled) > abs(f), False
    unit = _inverse(scaled if y_inverted else f)
    y = (f if y_inverted else scaled) * unit
    h = known[SQUARE] * unit * unit * _inverse(panel.half)
    k = known[NORM].real * abs(unit) ** 2 / length
    state = y, h, complex(k, known[LOG].real - np.log(abs(unit)))
    step, left = 1e-3, 2.0
    for _ in range(_MOST_STEPS):
        y, h, rest = state
        if y.real**2 + y.imag**2 > _SWITCH_Y**2:
            h = h * y * y if h_inverted else h * _inverse(y * y)
            rest = complex(rest.real / abs(y) ** 2, rest.imag + np.log(abs(y)))
            y, y_inverted = _inverse(y), not y_inverted
        if h.real**2 + h.imag**2 > _SWITCH_H**2:
            h, h_inverted = _inverse(h), not h_inverted
        state = y, h, rest
        if left == 0 or not (rest.real < _HOPELESS and step > 1e-12):
            break
        taken, s = min(step, left), panel.direction * (1 - left)
        new, error = _merson(panel, s, panel.direction * taken, state, y_inverted, h_inverted)
        if error <= tolerance:
            state, left = new, left - taken
        step *= min(0.9 * np.sqrt(np.sqrt(tolerance / error)), 3.0) if error < 1e6 else 0.1
    y, h, rest = state
    sigma = (panel.sigma + panel.sigma_slope * panel.direction) * _inverse(panel.half)
    result[VALUE], result[SLOPE] = (y, sigma) if y_inverted else (1 + 0j, sigma * y)
    result[SQUARE] = (_inverse(h) if h_inverted else h) * panel.half
    result[NORM], result[LOG] = rest.real * length, rest.imag
    return left == 0


@inner
def _panel(panel: Any, z: complex, direction: float) -> _Panel:
    half, v = panel.half, panel.q[0]
    level = v - z * panel.weight
    sigma, slope = complex(np.sqrt(abs(level)) + 1), 0j
    if abs(v) > max(2 * abs(z * panel.weight), 1) and abs(panel.centre) > 4 * abs(half):
        sigma = np.sqrt(v)
        slope = sigma * half * _inverse(panel.centre)
    powers = np.empty(panel.terms, np.complex128)
    for k in range(panel.terms):
        powers[k] = panel.q[k]
    return _Panel(powers, level, half, sigma, slope, direction)


@inner
def _asymptotic_slope(panel: _Panel) -> complex:
    """g = ±√q − q'/(4q) where the solution has decayed: the first terms of the series for α."""
    s = -panel.direction
    q, root = _q(panel, s), np.sqrt(_q(panel, s))
    change = (_q(panel, s + 1e-4) - _q(panel, s - 1e-4)) / 2e-4
    return (root * panel.direction - 0.25 * change * _inverse(q)) * _inverse(panel.half)


@inner
def _walk(
    panels: np.ndarray, z: complex, end: int, stop: int, tolerance: float, records: Any
) -> None:
    """Fill the records (node, 5) from one end up to the node `stop`."""
    node, onward, alive = end * len(panels), 1 - 2 * end, True
    while alive and node != stop:
        panel = _panel(panels[node - end], z, float(onward))
        if np.isnan(records[node, SLOPE].real):
            records[node, SLOPE] = _asymptotic_slope(panel)
        alive = _cross(panel, tolerance, records[node], records[node + onward])
        node += onward
        if not alive:
            records[node, VALUE] = np.nan


@entry
def transfer(
    panels: np.ndarray,
    courses: np.ndarray,
    starts: np.ndarray,
    z: np.ndarray,
    at_anchor: bool,
    tolerance: float,
) -> np.ndarray:
    """The records (course, end, 5) of the solutions from each end, at their meeting point.

    `starts` says how they start; a NaN slope asks for the asymptotic one. They meet at the
    course's anchor, or else where |f| is largest.
    """
    result = np.full(starts.shape, complex(np.nan, np.nan))
    for i, course in enumerate(courses):
        own, meet = panels[course.first : course.last], course.anchor - course.first
        if not len(own) or not np.isfinite(z[i]):
            continue
        records, best = np.full((2, len(own) + 1, 5), complex(np.nan, np.nan)), -np.inf
        for end in range(2):
            for part in range(5):
                records[end, end * len(own), part] = starts[i, end, part]
            _walk(
                own, z[i], end, meet if at_anchor else (1 - end) * len(own), tolerance, records[end]
            )
        for node in range(0 if at_anchor else len(own) + 1):
            height = (records[0, node, LOG] + records[1, node, LOG]).real
            height += np.log(abs(records[0, node, VALUE] * records[1, node, VALUE]))
            if height > best:
                meet, best = node, height
        for end in range(2):
            for part in range(5):
                result[i, end, part] = records[end, meet, part]
    return result
