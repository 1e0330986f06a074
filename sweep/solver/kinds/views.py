"""What plots and reports ask of the solver, besides cells."""

import numpy as np

from sweep.definition.model import Sweep
from sweep.solver.eigenvalues.newton import find_paths, polish
from sweep.solver.eigenvalues.sheets import decay_on_ray
from sweep.solver.instability.eigenfunction import Eigenfunction
from sweep.solver.kinds.cube import Cube
from sweep.solver.kinds.family import Family
from sweep.solver.kinds.window import find_all
from sweep.solver.problem.equation import Equation, Parameters
from sweep.solver.problem.problem import Problem


def _first_point(sweep: Sweep) -> Parameters:
    return {name: sweep.axes[name][:1] for name in sweep.parameters}


class Geometry:
    """Where the spectrum of a sweep's first operator can lie."""

    @np.errstate(all="ignore")
    def __init__(self, sweep: Sweep) -> None:
        self._problem = Problem(Equation(sweep.operator, point := _first_point(sweep)), point)

    def continua(self, theta: float) -> list[tuple[complex, complex]]:
        """The start and the direction of each ray of the rotated continuum."""
        ends = self._problem.ends[0][(is_open := np.isfinite(self._problem.limit[0]))]
        turns = np.exp(
            -1j * (np.angle(ends["slowness"] * self._problem.outwards[0, is_open] ** 2) + theta)
        )
        return list(dict.fromkeys(zip(ends["limit"].tolist(), turns.tolist(), strict=True)))

    @np.errstate(all="ignore")
    def numerical_range(self, theta: float) -> tuple[np.ndarray, np.ndarray] | None:
        """V on the contour, and the directions of the kinetic term there, the tails' first.

        The hull of the one plus the cone of the other holds every eigenvalue (Aslanyan and
        Davies, 1998, §5.3). None for an operator with further terms.
        """
        problem, operator = self._problem, self._problem.equation.operator
        if (
            problem.fault[0]
            or not problem.equation.is_plain
            or problem.point_binding[0]
            or operator.directions
            or operator.phase
        ):
            return None
        x = np.interp(
            np.arange(0, len(problem.grid) - 1, 1 / 64), np.arange(len(problem.grid)), problem.grid
        )
        v, p, w, _ = problem.equation.at(problem.parameters, problem.contour(0, x, theta), x)[0].T
        # Between breakpoints the contour is not turned, and nor is the kinetic term.
        turns = [-theta, *([0.0] if np.isfinite(problem.for_rays.breakpoints[0]).sum() > 1 else [])]
        return (v / w)[np.isfinite(v)], p[0] / w[0] * np.exp(1j * np.array(turns))


@np.errstate(all="ignore")
def window_eigenvalues(sweep: Sweep, parity: int | None = None) -> np.ndarray:
    """Those in a sweep's window, at its first point and θ, of one parity or of both."""
    assert sweep.window
    family = Family(sweep)
    problem = family.problem(_first_point(sweep))
    roots = find_all(problem, sweep.window, family.theta[:1]).roots
    kept = (decay_on_ray(problem, roots, family.theta[0]) > 0) & (
        (parity is None) | (roots["parity"] == parity)
    )
    return np.asarray(roots["z"][kept])


@np.errstate(all="ignore")
def eigenfunction(family: Family, place: dict[str, float]) -> Eigenfunction:
    """Of the cell at these values of the axes."""
    values = {name: np.array([place[name]]) for name in family.sweep.parameters}
    problem, levels = Cube(family, values, family.theta, np.array([place["n"]])).levels()
    level, better = levels.trials[0], levels.trials[0].copy()
    find_paths(problem, better, margin=3.0)
    return Eigenfunction(
        problem,
        better if polish(problem, better, 10 * level["error"]).converged[0] else level,
        place.get("theta", 0.0),
    )
