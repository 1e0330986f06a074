"""From samples of the potential to one polynomial a panel.

A panel is the segment t = centre + half·s, −1 ≤ s ≤ 1. On it u'' = (V − z)u becomes
d²u/ds² = (q(s) − half²·z)u, where q = half²·V.
"""

import numpy as np
from numpy.polynomial import chebyshev

from kernels.options import entry, inner

EPS = float(np.finfo(float).eps)
SAMPLES = 16
# Just inside the ends, so that a jump cannot hide between panels, nor 0/0 sit on a node.
NODES = -np.cos(np.pi * np.arange(SAMPLES) / (SAMPLES - 1)) * (1 - 2.0**-46)
# Below π, half a panel holds at most one zero of a real solution, so signs count the zeros.
MAX_PHASE = 3.1
# Radii at which Cauchy's estimate bounds the Taylor coefficients of the solutions.
RADII = np.array([3.0, 5.0, 8.0, 13.0, 30.0])
MAX_ORDER = 56
_DIGITS = 36.0

_TO_CHEBYSHEV = np.ascontiguousarray(np.linalg.inv(chebyshev.chebvander(NODES, SAMPLES - 1)).T)
_TO_POWERS = np.array(
    [np.pad(chebyshev.cheb2poly([0] * k + [1]), (0, SAMPLES - 1 - k)) for k in range(SAMPLES)]
)
LOG_RADII = np.log(RADII)


@entry
def fit_panels(
    samples: np.ndarray,
    centre: np.ndarray,
    half: np.ndarray,
    energy: np.ndarray,
    negligible: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """Fit each row of `samples`, which holds V at NODES.

    `energy` is a typical |V − z|, and `negligible` an error in ∫V dt that does not matter.
    Returns the coefficients of q, their number, Σ|q_j|R^j over j ≥ 1 for each of RADII, the
    error of the fit to V, and whether that error is as small as rounding allows.
    """
    count = len(samples)
    powers = np.zeros((count, SAMPLES), np.complex128)
    terms = np.ones(count, np.int64)
    growth = np.zeros((count, len(RADII)))
    noise = np.empty(count)
    resolved = np.empty(count, np.bool_)
    re, im = np.empty(SAMPLES), np.empty(SAMPLES)
    for p in range(count):
        # Taking out a middle value first keeps a constant potential exact.
        level = samples[p, SAMPLES // 2]
        re[:] = 0.0
        im[:] = 0.0
        for i in range(SAMPLES):
            value = samples[p, i] - level
            for k in range(SAMPLES):
                re[k] += _TO_CHEBYSHEV[i, k] * value.real
                im[k] += _TO_CHEBYSHEV[i, k] * value.imag
        slope = abs(re[1]) + abs(im[1]) + 2 * (abs(re[2]) + abs(im[2]))
        length = abs(half[p])
        rounding = EPS * (abs(level) + slope * (1 + abs(centre[p]) / length))
        tail = abs(re[-1]) + abs(im[-1]) + abs(re[-2]) + abs(im[-2])
        floor = 0.5 * rounding + 0.05 * EPS * energy[p]
        resolved[p] = tail <= 8 * floor + EPS * energy[p] or tail * length <= negligible[p]
        noise[p] = 0.5 * rounding + tail
        for k in range(SAMPLES - 1, 0, -1):
            if abs(re[k]) + abs(im[k]) > floor:
                terms[p] = k + 1
                break
        for k in range(terms[p]):
            for j in range(k % 2, k + 1, 2):
                powers[p, j] += complex(_TO_POWERS[k, j] * re[k], _TO_POWERS[k, j] * im[k])
        powers[p, 0] += level
        for j in range(terms[p] - 1, -1, -1):
            powers[p, j] *= half[p] * half[p]
            if j:
                size = np.sqrt(powers[p, j].real ** 2 + powers[p, j].imag ** 2)
                for r in range(len(RADII)):
                    growth[p, r] = (growth[p, r] + size) * RADII[r]
    return powers, terms, growth, noise, resolved


@inner
def taylor_order(level: float, growth: np.ndarray, p: int) -> int:
    """Terms that panel p needs where |q(0) − half²z| ≤ level.

    On |s| = R a solution is at most exp(R·√max|q|), which bounds its k-th coefficient by that
    over R^k.
    """
    order = np.inf
    for r in range(len(RADII)):
        order = min(order, (RADII[r] * np.sqrt(level + growth[p, r]) + _DIGITS) / LOG_RADII[r])
    return int(order) if order < 1e6 else 1_000_000


@entry
def is_short(
    powers: np.ndarray,
    growth: np.ndarray,
    half: np.ndarray,
    job: np.ndarray,
    position: np.ndarray,
    z: np.ndarray,
    cuts: np.ndarray,
) -> np.ndarray:
    """Whether each panel is short enough for every lane of its job that will cross it.

    `position` holds the two ends of each panel, in the coordinate of `cuts` (job, lane, end).
    """
    short = np.empty(len(half), np.bool_)
    for p in range(len(half)):
        j, level, square = job[p], 0.0, half[p] * half[p]
        for n in range(z.shape[1]):
            if cuts[j, n, 0] < position[p, 1] and position[p, 0] < cuts[j, n, 1]:
                q = powers[p, 0] - square * z[j, n]
                level = max(level, q.real**2 + q.imag**2)
        level = np.sqrt(level)
        variation = 0.0
        for k in range(1, SAMPLES):
            variation += abs(powers[p, k].real) + abs(powers[p, k].imag)
        # Only a real solution has zeros to count, and only where q is negative.
        phase = level + variation if powers[p, 0].imag == 0 else level
        short[p] = phase <= MAX_PHASE**2 and taylor_order(level, growth, p) <= MAX_ORDER - 8
    return short
