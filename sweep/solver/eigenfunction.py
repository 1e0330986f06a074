"""An eigenfunction on the contour of θ, and the first-order shift that a perturbation causes.

Adding W to V moves λ by ∫W f² / ∫f² (Aslanyan and Davies, 1998, Theorem 1).
"""

from collections.abc import Callable

import numpy as np

from kernels.panels import EPS
from sweep.solver.course import Course
from sweep.solver.lanes import Lanes
from sweep.solver.newton import polish
from sweep.solver.pathfinder import improve_paths
from sweep.solver.paths import contour, hubs
from sweep.solver.seeds import values_at
from sweep.solver.spectrum import Family
from sweep.solver.survey import SIGNS, Survey
from sweep.solver.tails import DEPTH

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_MOST_PIECES, _MOST_HALVINGS, _POINTS_AT_ONCE = 4000, 50, 2000


class Eigenfunction:
    """f(x), with ∫|f|² dx = 1 and ∫f² dt = 1/κ."""

    def __init__(self, survey: Survey, lane: Lanes, theta: float, log10_kappa: float) -> None:
        self.survey, self.lane, self.theta = survey, lane, theta
        self.log_kappa = log10_kappa * np.log2(10)
        ray = Course.along_rays(survey, lane[None], np.array([theta]))
        t = ray.mesh.nodes
        pins = survey.pins[lane.point[0]]
        turning = np.clip(t.real, pins[0], pins[-1]) if pins.size else 0
        self.breaks = turning + np.sign((t - turning).real) * np.abs(t - turning)
        # Beyond the mesh f is one exponential, or else negligible.
        self.rates = ray.starts(lane.z[None])[1][:, 0, 0] * ray.path.directions[:, 0]

    @classmethod
    def of(cls, family: Family, place: dict[str, float], log10_kappa: float) -> "Eigenfunction":
        """For the cell at these values of the axes."""
        values = {name: np.array([place[name]]) for name in family.sweep.parameters}
        survey = family.survey(values)
        lanes = family.spectrum(survey, values, np.array([place["n"]])).lanes
        improve_paths(survey, lanes, 0.0, 3.0)
        polish(survey, lane := lanes[0], leash=10 * lane.error)
        return cls(survey, lane, place.get("theta", 0.0), log10_kappa)

    def extent(self) -> tuple[float, float]:
        """Beyond this f has decayed, or V has died out."""
        low, high = self.breaks[[0, -1]]
        return (-high if self.survey.folded else low), high

    def t(self, x: np.ndarray) -> np.ndarray:
        point = np.repeat(self.lane.point, len(x))
        if self.survey.folded:
            return np.sign(x) * contour(self.survey, point, np.abs(x), self.theta)
        return contour(self.survey, point, x, self.theta)

    def __call__(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """f and its absolute error."""
        if len(x) > _POINTS_AT_ONCE:
            parts = map(self, np.array_split(x, len(x) // _POINTS_AT_ONCE + 1))
            values, errors = map(np.concatenate, zip(*parts, strict=True))
            return values, errors
        survey, lane = self.survey, self.lane
        factor = np.where(survey.folded & (x < 0), 1 - 2 * lane.parity[0], 1).astype(complex)
        x = np.abs(x) if survey.folded else x
        inside = np.clip(x, self.breaks[0], self.breaks[-1])
        for side, sign in enumerate(SIGNS):
            beyond = sign * (x - inside)
            factor *= np.where(beyond > 0, np.nan_to_num(np.exp(-self.rates[side] * beyond)), 1)
        t, pins = self.t(inside), survey.pins[lane.point[0]]
        if pins.size:
            closed = survey.closed.astype(int)
            section = (
                np.clip(np.searchsorted(pins, inside), closed[0], len(pins) - closed[1]) - closed[0]
            )
        else:
            section = (t.real > hubs(survey, lane.point, lane.shape).real).astype(int)
        found = values_at(survey, lane, t.astype(complex), section)
        factor *= np.exp2(found.power - 0.5 * (self.log_kappa + survey.folded))
        size = np.abs(found.value) + np.abs(found.slope) / np.sqrt(
            abs(lane.z) + survey.energy[lane.point]
        )
        return found.value * factor, (found.error + 8 * EPS) * size * np.abs(factor)

    def pieces(self) -> np.ndarray:
        """Ends of intervals that cover all of f, and on each of which it is smooth."""
        breaks = [self.breaks]
        for side, rate in enumerate(self.rates):
            if np.isfinite(rate):
                count = int(min(DEPTH * abs(rate) / rate.real / 4 + 1, _MOST_PIECES))
                reach = SIGNS[side] * DEPTH / rate.real
                breaks.append(self.breaks[-side] + reach * np.arange(1, count + 1) / count)
        whole = np.concatenate(breaks)
        return np.unique(np.append(whole, -whole) if self.survey.folded else whole)

    def shift(self, perturbation: Callable[[np.ndarray], np.ndarray]) -> tuple[complex, float]:
        """And its error. W(t) need not be smooth: pieces are halved until that changes nothing."""

        def integrate(ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            x = (ends.mean(axis=1, keepdims=True) + 0.5 * np.diff(ends) * _NODES).ravel()
            f, error = (part.reshape(len(ends), -1) for part in self(x))
            w = np.broadcast_to(perturbation(self.t(x)), x.shape).reshape(f.shape)
            weights = 0.5 * np.diff(self.t(ends.ravel()).reshape(ends.shape)) * _WEIGHTS
            return (w * f**2 * weights).sum(axis=1), 2 * (np.abs(w * f * weights) * error).sum(
                axis=1
            )

        breaks = self.pieces()
        ends = np.stack([breaks[:-1], breaks[1:]], axis=1)
        coarse, noise = integrate(ends)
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
        kappa = np.exp2(self.log_kappa)
        return total * kappa, error * kappa
