"""One number for each parameter point, which changes whenever the operator does.

It is a fixed mixture of the coefficients at many x, and of the ends, conditions and δ terms. It
costs far less than an eigenvalue, so it can be had at every value of a grid. A feature in a
parameter that steps and nodes would pass over shows in it.
"""

import numpy as np
from numpy.polynomial import chebyshev

from kernels.landmarks import SWITCH
from sweep.solver.problem.equation import Parameters, count_points
from sweep.solver.problem.problem import Problem

_SAMPLES = 40
_POINTS_AT_ONCE = 4096
_TREND = chebyshev.chebpts2(11)
_TO_TREND = np.linalg.inv(chebyshev.chebvander(_TREND, len(_TREND) - 1))
_FEATURE = 3e-3  # in the mixture, whose terms are each of size 1 at most
_MOST_STOPS = 60


def _scrambled(count: int) -> np.ndarray:
    """Phases without a pattern, so that no change cancels."""
    return np.exp(2.39996j * np.arange(1, count + 1) ** 2)


class Probe:
    """Samples where the levels up to `highest` live, in a problem of one point."""

    def __init__(self, problem: Problem, highest: int) -> None:
        self.equation, survey = problem.equation, problem.survey[0]
        low, high = problem.ends["position"][0]
        reach = np.arcsinh(4 + 3 * np.sqrt(highest + 1))
        x = survey["centre"] + survey["scale"] * np.sinh(
            np.linspace(-reach, 1.01 * reach, _SAMPLES)
        )
        breakpoints = problem.breakpoints[0][np.isfinite(problem.breakpoints[0])]
        sections = breakpoints[:: 1 + len(breakpoints) // _SAMPLES]
        inner = sections[:-1, None] + np.diff(sections)[:, None] * np.linspace(
            0.03, 0.96, max(16 // len(sections), 2) if len(sections) else 0
        )
        marks = problem.landmarks[0, :_SAMPLES] + 1e-4 * survey["scale"]
        x = np.concatenate([x, inner.ravel(), marks])
        self.x = x = x[(low < x) & (x < high)]
        self.t = problem.contour(0, x, 0.0)
        # A piece is continued past its end, so that a breakpoint that moves makes no jump here.
        ends = np.concatenate(
            [[x.min() - 1e3 * survey["scale"]], breakpoints, [x.max() + 1e3 * survey["scale"]]]
        )
        place = np.searchsorted(ends, x)
        self.branch = 0.5 * (ends[place - 1] + ends[place]) if len(breakpoints) else x
        values = np.abs(self.equation.at(problem.parameters, self.t, self.branch)[0])
        sizes = values + np.stack(
            [values[:, 2] * survey["energy"], 0 * x, 0 * x, values[:, 1] / survey["scale"]], axis=1
        )
        # Far up a wall the levels do not care what V does.
        matters = values[:, :1] < values[:, 2:3] * (
            abs(survey["bottom"]) + survey["depth"] + 30 * survey["energy"] * (highest + 10)
        )
        self.weights = np.nan_to_num(
            _scrambled(sizes.size).reshape(sizes.shape) * matters / sizes, posinf=0, neginf=0
        )
        operator = self.equation.operator
        others = [
            *operator.domain,
            *operator.conditions,
            operator.phase,
            operator.exterior,
            *(operator.directions or ()),
        ]
        others += [node for role, node in self.equation.anatomy.parts if role == SWITCH]
        self.others = [node for node in others if node is not None and node.names - {"x"}]

    def __call__(self, points: Parameters) -> np.ndarray:
        if (count := count_points(points)) > _POINTS_AT_ONCE:
            parts = [
                np.s_[first : first + _POINTS_AT_ONCE] for first in range(0, count, _POINTS_AT_ONCE)
            ]
            return np.concatenate(
                [self({name: row[part] for name, row in points.items()}) for part in parts]
            )
        used = self.weights.any(axis=1)
        values = self.equation.at(points, self.t[used], self.branch[used])
        total = values.reshape(count, -1) @ self.weights[used].ravel()
        others = [
            self.equation.at(points, self.t[:1], self.x[:1], node)[:, 0, 0] for node in self.others
        ]
        others += list(self.equation.deltas(points).reshape(count, -1).T)
        return np.asarray(total + _scrambled(len(others)) @ others if others else total)


def trend_places(low: float, high: float) -> np.ndarray:
    return np.asarray(0.5 * (low * (1 - _TREND) + high * (1 + _TREND)))


def features(places: np.ndarray, numbers: np.ndarray, trend: np.ndarray) -> np.ndarray:
    """Those of the rising places that outline where the probe departs from a smooth trend.

    `numbers` (place, line) are the probe's, and `trend` the same at the `trend_places`.
    """
    s = 2 * (places - places[0]) / (places[-1] - places[0]) - 1
    departure = np.abs(numbers - chebyshev.chebvander(s, len(_TREND) - 1) @ (_TO_TREND @ trend))
    departure = np.where(departure < np.inf, departure, 0).max(axis=1)
    if not departure.max() > _FEATURE:
        return places[:0]
    travel = np.cumsum(np.abs(np.diff(departure, prepend=0)))
    rung = np.floor(travel / max(0.1 * departure.max(), travel[-1] / _MOST_STOPS))
    changes = np.diff(rung, prepend=0) > 0
    return np.asarray(
        places[(changes | np.append(changes[1:], False)) & np.isfinite(numbers).all(axis=1)]
    )
