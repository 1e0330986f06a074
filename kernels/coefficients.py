"""The operator at one parameter point, as the other kernels look at it."""

from typing import NamedTuple

import numpy as np

from kernels.interpreter import VARYING, sample
from kernels.options import entry, inner

# Rows of the programs: the coefficients in x, and in the distance from each end.
IN_X, FROM_LEFT, FROM_RIGHT, PARTS = range(4)
_DIFFERENCE_STEP = 1e-3  # relative: small beside t, and far above rounding


class Coefficients(NamedTuple):
    programs: np.ndarray
    scalars: np.ndarray  # of this point


@inner
def size(a: complex) -> float:
    """|a|, without the cost of guarding against overflow."""
    return np.sqrt(a.real * a.real + a.imag * a.imag)


@inner
def inverse(a: complex) -> complex:
    """1/a, which is not finite, but raises nothing, where a is 0."""
    if a.imag == 0:
        return complex(1 / a.real)
    scale = 1 / (abs(a.real) + abs(a.imag))
    re, im = a.real * scale, a.imag * scale
    scale /= re * re + im * im
    return complex(re * scale, -im * scale)


@inner
def root(a: complex) -> complex:
    """The principal square root."""
    larger = np.sqrt(0.5 * (size(a) + abs(a.real)))
    smaller = 0.5 * abs(a.imag) / larger if larger > 0 else 0.0
    re, im = (larger, smaller) if a.real >= 0 else (smaller, larger)
    return complex(re, im if a.imag >= 0 else -im)


@inner
def decay_rate(slowness: complex, limit: complex, z: complex, sheet: complex) -> complex:
    """γ = ±√((limit − z)·slowness), with the sign that is nearer to `sheet`."""
    gamma = root(slowness * (limit - z))
    return -gamma if gamma.real * sheet.real + gamma.imag * sheet.imag < 0 else gamma


@inner
def values_at(given: Coefficients, row: int, t: np.ndarray, branch: np.ndarray) -> np.ndarray:
    """(sample, 4): V, p, w and b."""
    out = np.empty((len(t), 4), np.complex128)
    sample(given.programs[row], given.scalars, t, branch, len(t), out)
    return out


@entry
def tabulate(
    program: np.ndarray, scalars: np.ndarray, t: np.ndarray, branch: np.ndarray
) -> np.ndarray:
    """(point, sample, 4): one program at the same t for many parameter points."""
    out = np.empty((len(scalars), len(t), 4), np.complex128)
    for point in range(len(scalars)):
        sample(program, scalars[point], t, branch, len(t), out[point])
    return out


@inner
def filled(count: int, value: float) -> np.ndarray:
    array = np.empty(count)
    for i in range(count):
        array[i] = value
    return array


@inner
def normal_form(given: Coefficients, t: np.ndarray, branch: np.ndarray, far: bool) -> np.ndarray:
    """(sample, 4): U, p, the slowness w/p, and β.

    U = (V + b²/4p)/w. If `far`, it gains the derivatives that Liouville's transformation adds,
    which decide what an infinite end is like: with l = log(pw)/4 and S = w/p, these are
    (l'' + l'² − l'S'/2S − b'/2p)/S.
    """
    out = values_at(given, IN_X, t, branch)
    corrected = far and given.programs[IN_X, VARYING] > 0
    behind = ahead = out
    if corrected:
        moved = np.empty(len(t), np.complex128)
        for sign in (-1, 1):
            for i in range(len(t)):
                moved[i] = t[i] * (1 + sign * _DIFFERENCE_STEP)
            behind, ahead = ahead, values_at(given, IN_X, moved, branch)
    over_p = over_w = 0j
    for i in range(len(t)):
        v, p, w, b = out[i, 0], out[i, 1], out[i, 2], out[i, 3]
        if i == 0 or given.programs[IN_X, VARYING]:
            over_p, over_w = inverse(p), inverse(w)
        beta = 0.5 * b * over_p
        if b != 0:
            v += 0.5 * b * beta
        if corrected and t[i] != 0:
            rate = inverse(t[i] * _DIFFERENCE_STEP)
            p_up, p_down = np.log(ahead[i, 1] * over_p), np.log(behind[i, 1] * over_p)
            w_up, w_down = np.log(ahead[i, 2] * over_w), np.log(behind[i, 2] * over_w)
            first = 0.125 * (p_up - p_down + w_up - w_down)
            second = 0.25 * (p_up + p_down + w_up + w_down)
            bend = second + first * (first - 0.25 * (w_up - w_down - p_up + p_down))
            if size(bend) > 1e-14:
                v += p * bend * rate * rate
            v -= 0.25 * (ahead[i, 3] - behind[i, 3]) * rate
        out[i, 0] = v if w == 1 else v * over_w
        out[i, 2], out[i, 3] = w * over_p, beta
    return out
