"""The cells of a real ring along an axis that changes nothing but the Bloch phase."""

import numpy as np

from sweep.definition.model import Operator, Sweep
from sweep.definition.variables import Reason
from sweep.solver.eigenvalues.discriminant import Discriminant
from sweep.solver.eigenvalues.sturm import find_levels
from sweep.solver.kinds.cells import Levels, measure
from sweep.solver.problem.equation import Equation, Parameters
from sweep.solver.problem.problem import Problem
from sweep.solver.shooting.course import new_trials

_FEWEST_PHASES = 16  # fewer are sooner shot one by one
_SHARE_OF_TOLERANCE = 0.5
_WIDEST_SKIP = 6  # in n: the bands that lie in a wider one are not fitted
_MOST_SHOT = 40  # cells of a band: with more that Δ leaves unsure, it is better interpolated


def _names_beside_phase(equation: Equation, operator: Operator) -> set[str]:
    formulas = *equation.coefficients, *operator.domain, *sum(operator.deltas, ())
    return {name for formula in formulas for name in formula.names}


def phase_axis(equation: Equation, values: Parameters) -> str | None:
    """The longest axis that is only in the phase. A Python function may use any parameter."""
    operator = equation.operator
    if operator.phase is None or not equation.is_exact:
        return None
    names = operator.phase.names - _names_beside_phase(equation, operator)
    long = [name for name in values if name in names and len(values[name]) >= _FEWEST_PHASES]
    return max(long, key=lambda name: len(values[name]), default=None)


def _measured(sweep: Sweep, problem: Problem, z: np.ndarray, error: np.ndarray) -> np.ndarray:
    trials = new_trials(0, z)
    trials["error"] = error
    levels = Levels(trials, np.full(z.shape, Reason.NOT_RESOLVED))
    return measure(sweep, problem, levels, np.zeros(1))[:, 0]


def band_cells(
    sweep: Sweep, problem: Problem, points: Parameters, phase: np.ndarray, n: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """CELL records (phase, n), and which n are left to be found another way.

    `problem` is at any one of the `points`, which differ only in their `phase`.
    """
    z, error = np.empty((2, len(phase), len(n)))
    order = np.argsort(n)
    for run in np.split(order, 1 + np.flatnonzero(np.diff(n[order]) > _WIDEST_SKIP)):
        z[:, run], error[:, run] = Discriminant(problem, *n[run[[0, -1]]]).bands(n[run], phase)
    unsure = ~(error <= _SHARE_OF_TOLERANCE * sweep.tolerance * np.maximum(1, np.abs(z)))
    left = unsure.sum(axis=0) > _MOST_SHOT
    # All but z is the same in every cell of a self-adjoint operator.
    cells = _measured(sweep, problem, *np.zeros((2, 1, len(n)))).repeat(len(phase), axis=0)
    cells["z"], cells["z_error"] = z, error
    # At the edge of a gap that is nearly closed, Δ has lost half of its digits.
    if len(rows := np.flatnonzero((unsure := unsure & ~left).any(axis=1))):
        edges = Problem(problem.equation, {name: row[rows] for name, row in points.items()})
        (point, column), z, error = np.nonzero(unsure[rows]), z[rows], error[rows]
        find_levels(edges, trials := new_trials(point, z[point, column]), n[column])
        z[point, column], error[point, column] = trials["z"].real, trials["error"]
        cells[rows] = _measured(sweep, edges, z, error)
    return cells, left
