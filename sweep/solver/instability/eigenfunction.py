"""An eigenfunction on the contour of θ, and the first-order shift that a perturbation causes.

Adding W to V moves λ by ∫W u² dt / ∫w u² dt (Aslanyan and Davies, 1998, Theorem 1).
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from kernels.records import EPS, NORM
from kernels.tails import DEPTH
from sweep.solver.instability.index import ray_courses
from sweep.solver.instability.states import states_at
from sweep.solver.problem.problem import Problem

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_MOST_PIECES, _MOST_HALVINGS, _POINTS_AT_ONCE = 4000, 50, 2000


class Eigenfunction:
    """f(x), with ∫|w||f|² dx = 1, and with ∫w u² dt positive."""

    def __init__(self, problem: Problem, level: np.ndarray, theta: float) -> None:
        self.problem, self.level, self.theta, self.folded = (
            problem,
            level,
            theta,
            problem.equation.folded,
        )
        ray = ray_courses(problem, level, np.array([theta]))
        t, breakpoints = ray.nodes()[0], problem.for_rays.breakpoints[0]
        turning = np.clip(t.real, *np.nan_to_num([breakpoints[0], np.fmax.reduce(breakpoints)]))
        outwards = (t - turning) * np.exp(-0.5j * theta)
        side = np.argmax(
            [(outwards / direction).real for direction in problem.ends["direction"][0]], axis=0
        )
        self.nodes = np.unique(turning + (2 * side - 1) * np.abs(outwards))
        # Beyond the mesh u is one exponential, or else negligible.
        self.rates = ray.shoot(level["z"], NORM)["gamma"][0] * ray.records["turn"][0]

    def extent(self) -> tuple[float, float]:
        """Beyond this f has decayed, or U has reached its limit."""
        return (-self.nodes[-1] if self.folded else self.nodes[0]), self.nodes[-1]

    def t(self, x: np.ndarray) -> np.ndarray:
        if self.folded:
            return np.sign(x) * self.problem.contour(0, np.abs(x), self.theta)
        return self.problem.contour(0, x, self.theta)

    def _coefficients(self, x: np.ndarray) -> np.ndarray:
        """V, p, w and b."""
        values = self.problem.equation.at(self.problem.parameters, self.t(x.ravel()), x.ravel())[0]
        return values.T.reshape(4, *x.shape)

    def _u(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """u/2^power for ∫w u² dt = 1, its absolute error, and that power."""
        if len(x) > _POINTS_AT_ONCE:
            parts = map(self._u, np.array_split(x, len(x) // _POINTS_AT_ONCE + 1))
            return tuple(map(np.concatenate, zip(*parts, strict=True)))  # type: ignore[return-value]
        factor = np.where(self.folded & (x < 0), 1 - 2 * self.level["parity"][0], 1).astype(complex)
        x = np.abs(x) if self.folded else x
        inside = np.clip(x, self.nodes[0], self.nodes[-1])
        for side, rate in enumerate(self.rates):
            beyond = (2 * side - 1) * (x - inside)
            factor *= np.where(beyond > 0, np.nan_to_num(np.exp(-rate * beyond)), 1)
        panel = np.searchsorted(self.nodes[1:-1], inside)
        found = states_at(
            self.problem,
            self.level,
            self.t(inside),
            0.5 * (self.nodes[panel] + self.nodes[panel + 1]),
        )
        _, p, w, _ = self._coefficients(inside)
        impedance = np.sqrt(np.abs(p * w) * (abs(self.level["z"]) + self.problem.energy))
        size = np.abs(found["value"]) + np.nan_to_num(np.abs(found["flux"]) / impedance, posinf=0)
        return (
            found["value"] * factor,
            (found["square_error"] + 8 * EPS) * size * np.abs(factor),
            found["power"] - 0.5 * self.folded,
        )

    def _quadrature(self, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """x and dt (interval, node), for Gauss's rule on pairs of ends."""
        x = ends.mean(axis=1, keepdims=True) + 0.5 * np.diff(ends) * _NODES
        return x, 0.5 * np.diff(self.t(ends.ravel()).reshape(ends.shape)) * _WEIGHTS

    def _gauge(self, x: np.ndarray) -> np.ndarray:
        """B = ∫b/2p dt, from the first node."""
        if not self.problem.equation.has_drift:
            return np.zeros(len(x))
        stops = np.union1d(x, self._intervals)
        nodes, dt = self._quadrature(np.stack([stops[:-1], stops[1:]], axis=1))
        _, p, _, b = self._coefficients(nodes)
        total = np.append(0, np.cumsum((0.5 * b / p * dt).sum(axis=1)))
        return np.asarray(
            total[np.searchsorted(stops, x)] - total[np.searchsorted(stops, self.nodes[0])]
        )

    def _log_f(self, x: np.ndarray) -> np.ndarray:
        value, _, power = self._u(x)
        return np.asarray(np.log(value) + np.log(2) * power + self._gauge(x))

    @cached_property
    def _intervals(self) -> np.ndarray:
        """(interval, 2): they cover all of f, and it is smooth on each."""
        stops = [self.nodes]
        for side, rate in enumerate(self.rates):
            if np.isfinite(rate):
                count = int(min(DEPTH * abs(rate) / rate.real / 4 + 1, _MOST_PIECES))
                stops.append(
                    self.nodes[-side]
                    + (2 * side - 1) * DEPTH / rate.real * np.arange(1, count + 1) / count
                )
        whole = np.concatenate(stops)
        whole = np.unique(np.append(whole, -whole) if self.folded else whole)
        return np.stack([whole[:-1], whole[1:]], axis=1)

    def __call__(self, x: np.ndarray, log10_kappa: float) -> np.ndarray:
        """Without a drift, κ is the squared norm of u."""
        log_norm = np.log(10) * log10_kappa
        if self.problem.equation.has_drift:
            nodes, dt = self._quadrature(self._intervals)
            logs = (
                2 * self._log_f(nodes.ravel()).real
                + np.log(np.abs(self._coefficients(nodes)[2] * dt)).ravel()
            )
            log_norm = np.logaddexp.reduce(logs)
        return np.asarray(np.exp(self._log_f(x) - 0.5 * log_norm))

    def shift(self, perturbation: Callable[[np.ndarray], np.ndarray]) -> tuple[complex, float]:
        """And its error. W(t) need not be smooth: intervals are halved until nothing changes."""

        def integrate(ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            x, dt = self._quadrature(ends)
            value, error, power = (part.reshape(x.shape) for part in self._u(x.ravel()))
            terms = (
                np.broadcast_to(perturbation(self.t(x.ravel())), x.size).reshape(x.shape)
                * dt
                * value
                * 4.0**power
            )
            return (terms * value).sum(axis=1), 2 * (np.abs(terms) * error).sum(axis=1)

        coarse, noise = integrate(ends := self._intervals)
        total, error, floor = 0j, 0.0, noise.mean()
        for halvings in range(_MOST_HALVINGS + 1):
            middle = ends.mean(axis=1)
            halves = np.stack([ends[:, 0], middle, middle, ends[:, 1]], axis=1).reshape(-1, 2, 2)
            fine, noise = (part.reshape(-1, 2) for part in integrate(halves.reshape(-1, 2)))
            change = np.abs(fine.sum(axis=1) - coarse)
            again = change > noise.sum(axis=1) + floor
            again &= again.sum() < _MOST_PIECES and halvings < _MOST_HALVINGS
            total += fine[~again].sum()
            error += change[~again].sum() + noise[~again].sum()
            if not again.any():
                break
            ends, coarse = halves[again].reshape(-1, 2), fine[again].ravel()
        return total, error
