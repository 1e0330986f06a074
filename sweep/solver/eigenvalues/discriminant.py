"""The bands of a real ring at any Bloch phase, from polynomials through Hill's discriminant.

Δ(z), the trace of the monodromy matrix, is entire and does not depend on the phase φ. Level n is
the root of Δ = 2 cos φ on the n-th stretch where Δ is monotone. So a few shots serve all phases,
even beside a narrow gap, where no polynomial in φ would.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from kernels.records import EPS
from sweep.solver.eigenvalues.sturm import ring_count, semiclassical_rise
from sweep.solver.problem.problem import Problem
from sweep.solver.shooting.course import Courses, new_trials
from sweep.solver.shooting.ring import by_trace

_DEGREE, _LEVELS_IN_A_PIECE = 21, 1.8  # that degree gets a period of a cosine to rounding
_NODES, _CHECKS = chebyshev.chebpts2(_DEGREE + 1), np.array([-0.43, 0.57])
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_FINER, _TERMS = 6, 8  # intervals of a table for each node, and terms of a Taylor series on each
_TABLE = chebyshev.chebpts2(_FINER * _DEGREE + 1)
_MIDDLES = 0.5 * (_TABLE[1:] + _TABLE[:-1])
_TO_TABLE, _TO_CHECKS = (chebyshev.chebvander(s, _DEGREE) for s in (_TABLE[:-1], _CHECKS))
# (power, term of Chebyshev's series, interval). So few terms are far quicker to sum.
_TO_TAYLOR = np.array(
    [
        chebyshev.chebval(_MIDDLES, chebyshev.chebder(np.eye(_DEGREE + 1), k)) / math.factorial(k)
        for k in range(_TERMS + 1)
    ]
)
_LEBESGUE = 3.0  # by which interpolation at the nodes may magnify their errors
_MOST_RANGE = 300.0  # of the errors over a piece: where Δ is huge it would swamp the rest
_MOST_ROUNDS, _MOST_STEPS = 7, 6

_PIECE = np.dtype(
    [
        ("low", float),
        ("high", float),
        ("series", float, (_DEGREE + 1,)),
        ("error", float),  # of Δ; inf if the series has not converged
        ("counts", float, (_DEGREE + 1,)),  # of the zeros of Δ below each node
        ("is_final", bool),
    ]
)


class Bands(NamedTuple):
    """(phase, n). Where the error is inf, z is a guess or NaN."""

    z: np.ndarray
    error: np.ndarray


def _places(low: np.ndarray, high: np.ndarray, s: np.ndarray) -> np.ndarray:
    return np.asarray(0.5 * ((1 - s) * low[:, None] + (1 + s) * high[:, None]))


def _fitted(problem: Problem, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """A _PIECE for each interval, checked by shots that its series does not use."""
    z = _places(low, high, np.append(_NODES, _CHECKS))
    courses = Courses(problem, new_trials(0, row := z.ravel()))
    # At the phase π/2, W is −Δ.
    shots = by_trace(courses.cut_open, courses.records, np.full(z.size, 1j), row).reshape(z.shape)
    size, pieces = np.exp2(shots["gain"][..., 0]), np.empty(len(z), _PIECE)
    known, checks = np.split(-shots["wronskian"].real * size, [len(_NODES)], axis=1)
    noise = size * (shots["error"] + 2 * EPS * np.abs(z * shots["slope"]))
    series, worst = known @ _TO_SERIES.T, noise.max(axis=1)
    miss = np.abs(np.hstack([series[:, -2:], series @ _TO_CHECKS.T - checks])).max(axis=1)
    pieces["low"], pieces["high"], pieces["series"] = low, high, series
    pieces["error"] = np.where(miss <= worst, _LEBESGUE * worst + 4 * miss, np.inf)
    pieces["counts"] = ring_count(shots[:, : len(_NODES)])
    is_even = (worst < _MOST_RANGE * noise.min(axis=1)) & (miss <= worst)
    pieces["is_final"] = is_even & (np.diff(pieces["counts"]) <= 1).all(axis=1) | ~(worst < np.inf)
    return pieces


def _pieces(problem: Problem, first: int, last: int) -> np.ndarray:
    """In rising order. They reach from the zero of Δ before band `first` to that after `last`."""
    start, stop = max(first - 1.5, 0), last + 2.5
    phases = np.linspace(start, stop, 1 + int(np.ceil((stop - start) / _LEVELS_IN_A_PIECE)))
    edges = problem.bottom[0].real + semiclassical_rise(problem, np.maximum(phases, 1e-9))
    edges[0] -= (start == 0) * 0.2 * (edges[1] - edges[0])
    low, high, pieces = edges[:-1], edges[1:], np.empty(0, _PIECE)
    for _ in range(_MOST_ROUNDS):
        pieces = np.concatenate([pieces[pieces["is_final"]], _fitted(problem, low, high)])
        pieces = pieces[np.argsort(pieces["low"])]
        split, (lowest, highest) = pieces[~pieces["is_final"]], pieces[[0, -1]]
        middle, span = 0.5 * (split["low"] + split["high"]), highest["high"] - lowest["low"]
        low, high = np.append(split["low"], middle), np.append(middle, split["high"])
        is_in_first_band = first == 0 and chebyshev.chebval(-1, lowest["series"]) < 2.01
        if lowest["counts"][0] > max(first - 1, 0) or is_in_first_band:
            low, high = np.append(low, lowest["low"] - span), np.append(high, lowest["low"])
        if highest["counts"][-1] < last + 2:
            low, high = np.append(low, highest["high"]), np.append(high, highest["high"] + span)
        if not len(low):
            break
    return pieces


class Discriminant:
    """Of a problem of one point, for the bands from `first` to `last`."""

    def __init__(self, problem: Problem, first: int, last: int) -> None:
        pieces = _pieces(problem, first, last)
        low, high, series = pieces["low"], pieces["high"], pieces["series"]
        self.z, self.middles = (_places(low, high, s).ravel() for s in (_TABLE[:-1], _MIDDLES))
        self.table, self.half = (series @ _TO_TABLE.T).ravel(), 0.5 * (high - low)
        taylor = series @ _TO_TAYLOR
        omitted = np.abs(taylor[-1]) * (0.5 * np.diff(_TABLE)) ** _TERMS
        self.errors = (pieces["error"][:, None] + 2 * omitted).ravel()
        taylor /= self.half[:, None] ** np.arange(_TERMS + 1)[:, None, None]
        self.taylor = taylor[:-1].reshape(_TERMS, -1)
        counts = pieces["counts"][:, :-1].ravel()
        # The place in the table before each zero of Δ that lies alone between two nodes.
        alone = np.flatnonzero(np.diff(counts) == 1)
        self.zeros = dict(zip(counts[alone].tolist(), (_FINER * alone).tolist(), strict=True))

    def _interval(self, z: np.ndarray) -> np.ndarray:
        return np.asarray(np.searchsorted(self.z[1:], z, "right"))

    def _at(self, z: np.ndarray, interval: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Δ and Δ', by Horner's rule."""
        offset, terms = z - self.middles[interval], self.taylor.take(interval, axis=1)
        value, slope = terms[-1], np.zeros(z.shape)
        for term in terms[-2::-1]:
            value, slope = value * offset + term, slope * offset + value
        return value, slope

    def _peak_before(self, n: int) -> int:
        """The place in the table of the extremum of Δ below band n, where it has the sign (−1)ⁿ."""
        if n == 0:
            return 0
        start, stop = self.zeros[n - 1], self.zeros[n] + _FINER
        return int(start + np.argmax((-1) ** n * self.table[start:stop]))

    def _stretches(self, n: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(n, low or high): the ends of the monotone stretches, in the table and exactly."""
        index = np.array([[self._peak_before(k), self._peak_before(k + 1)] for k in n.tolist()])
        z, bounds = self.z[index], (self.z[np.maximum(index - 1, 0)], self.z[index + 1])
        for _ in range(5):
            slope = self._at(z, interval := self._interval(z))[1]
            z = np.where(index, (z - 0.5 * slope / self.taylor[2, interval]).clip(*bounds), z)
        return index, z

    def _guesses(
        self, index: np.ndarray, ends: np.ndarray, peaks: np.ndarray, target: np.ndarray
    ) -> np.ndarray:
        """On one stretch. Δ is nearly the cosine of an angle that is linear in z."""
        inner = np.s_[index[0] + 1 : index[1]]
        table, wanted = (
            np.arccos(((2 * values - peaks.sum()) / (peaks[0] - peaks[1])).clip(-1, 1))
            for values in (self.table[inner], target)
        )
        angles, z = np.hstack([0, table, np.pi]), np.hstack([ends[0], self.z[inner], ends[1]])
        return np.asarray(np.interp(wanted, angles, z))

    def _roots(self, n: np.ndarray, target: np.ndarray) -> Bands:
        index, ends = self._stretches(n)
        stretches = zip(index, ends, self._at(ends, self._interval(ends))[0], strict=True)
        z = np.concatenate([self._guesses(*stretch, target) for stretch in stretches])
        low, high, falls = (part.repeat(len(target)) for part in (*ends.T, 1 - 2 * (n % 2)))
        error, busy, target = np.full(len(z), np.inf), np.arange(len(z)), np.tile(target, len(n))
        for _ in range(_MOST_STEPS):
            value, slope = self._at(z[busy], interval := self._interval(z[busy]))
            step = (target[busy] - value) / slope
            here, noise = z[busy] + step, self.errors[interval] / (-falls[busy] * slope)
            # Δ''/Δ' is about one over the distance to the nearest extremum.
            room = np.minimum(here - low[busy], high[busy] - here)
            left = 4 * step**2 / np.minimum(room, 0.1 * self.half[interval // len(_MIDDLES)])
            is_inside = (noise > 0) & (10 * noise < room)
            done = is_inside & (left < 0.1 * noise)
            z[busy[is_inside]] = here[is_inside]
            error[busy[done]] = 1.3 * noise[done] + 2 * EPS * np.abs(here[done])
            if not len(busy := busy[is_inside & ~done]):
                break
        return Bands(z.reshape(len(n), -1).T, error.reshape(len(n), -1).T)

    def bands(self, n: np.ndarray, phase: np.ndarray) -> Bands:
        """A band is sure of its number only if nodes part its zero of Δ from both neighbours."""
        shape = len(phase), len(n)
        found = Bands(np.full(shape, np.nan), np.full(shape, np.inf))
        known = np.array([{max(k - 1, 0), k, k + 1} <= self.zeros.keys() for k in n.tolist()])
        if known.any():
            found.z[:, known], found.error[:, known] = self._roots(n[known], 2 * np.cos(phase))
        return found
