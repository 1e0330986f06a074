"""What holds for a sweep as a whole: its symmetry, and whether any cell of it is posed."""

import itertools
import math

import numpy as np

from sweep.definition.build import Mistake
from sweep.definition.model import Sweep
from sweep.definition.variables import EXPLANATIONS, Reason
from sweep.solver.problem.anatomy import parity
from sweep.solver.problem.equation import Equation, Parameters
from sweep.solver.problem.problem import Problem

_SPREAD = np.arange(1, 5)
_PROBES = 0.731 * 2.0 ** np.arange(-4, 5)
_MOST_POINTS_CHECKED = 200_000


def grid_points(values: Parameters) -> Parameters:
    """All combinations, with the last parameter running fastest."""
    grids = np.meshgrid(*values.values(), indexing="ij") if len(values) > 1 else values.values()
    return {name: grid.ravel() for name, grid in zip(values, grids, strict=True)}


def sample_points(sweep: Sweep) -> Parameters:
    """The follow_from point, and points spread through the whole range of the parameters."""
    if all(sweep.axes[name].tolist()[:2] == [origin] for name, origin in sweep.follow_from.items()):
        return {name: sweep.axes[name] for name in sweep.follow_from}
    samples = {}
    for index, (name, origin) in enumerate(sweep.follow_from.items()):
        axis = sweep.axes[name]
        spread = (_SPREAD * math.sqrt(2 + 3.7 * index)) % 1
        on_grid = axis[(spread * len(axis)).astype(int)]
        between = origin + spread[::-1] * (on_grid - origin)
        samples[name] = np.concatenate([[origin, axis.min(), axis.max()], on_grid[:2], between[2:]])
    return samples


def _mirrors(equation: Equation, points: Parameters, x: np.ndarray) -> bool:
    right, left = (equation.at(points, sign * x, sign * x) for sign in (1, -1))
    deltas = equation.deltas(points)
    moments = [(deltas[..., 1] * deltas[..., 0] ** k).sum(axis=1) for k in (1, 3, 5)]
    balanced = not deltas.size or np.allclose(moments, 0, atol=1e-15 * np.abs(deltas).max() ** 6)
    return balanced and bool(((left == right) | ~(np.isfinite(left) | np.isfinite(right))).all())


def is_even(sweep: Sweep, whole: Equation) -> bool:
    """Whether the domain is the line, and the operator is even at all points of the sweep."""
    if any(whole.is_finite) or whole.has_drift or sweep.operator.directions:
        return False
    if not _mirrors(whole, whole.samples, _PROBES):
        return False
    if all(parity(node) == 1 for node in whole.coefficients):
        return True
    problem = Problem(whole, whole.samples)
    if not _mirrors(whole, whole.samples, problem.grid):
        return False
    each = _MOST_POINTS_CHECKED ** (1 / max(len(sweep.parameters), 1))
    axes = {
        name: sweep.axes[name][:: math.ceil(len(sweep.axes[name]) / each)]
        for name in sweep.parameters
    }
    probes = np.concatenate(
        [_PROBES * problem.survey["scale"][0], np.nan_to_num(problem.landmarks[0]) * 1.001]
    )
    return _mirrors(whole, grid_points(axes), probes)


def equation_of(sweep: Sweep) -> Equation:
    """Folded where that is possible, or, for a map, where a parity asks for it."""
    equation = Equation(sweep.operator, sample_points(sweep))
    wanted = sweep.map.parity is not None if sweep.map else not sweep.pseudospectrum
    if wanted and is_even(sweep, equation):
        equation.fold()
    return equation


def require_posed(sweep: Sweep, problem: Problem) -> None:
    """Refuse a sweep of which no cell could be computed. Others get a status, cell by cell.

    `problem` is that of the sweep's sample points.
    """
    if problem.fault.all():
        raise Mistake(("potential",), EXPLANATIONS[Reason(problem.fault[0])])
    low, high = problem.ends["position"].T
    if sweep.operator.exterior is not None:
        radius = problem.equation.value(sweep.operator.exterior, problem.parameters).real[:, None]
        inner = (low[:, None] < problem.breakpoints) & (problem.breakpoints < high[:, None])
        if (inner & (np.abs(problem.breakpoints) > radius * (1 + 1e-12))).any():
            raise Mistake(("exterior",), "must not lie inside the outermost breakpoints")
    if sweep.operator.directions and np.nan_to_num(problem.breakpoints).any():
        raise Mistake(
            ("directions",), "the rays start at 0, so the formulas must have no other breakpoint"
        )
    for position, end in itertools.product(problem.deltas[..., 0].T, (low, high)):
        if (position == end).all() and not problem.equation.folded and sweep.operator.phase is None:
            raise Mistake(
                ("potential",), "a delta on an end of the domain has no meaning; use robin"
            )
    if sweep.map:
        _require_posed_map(sweep.map.a, sweep.map.parity, problem)


def _require_posed_map(a: float, parity: int | None, problem: Problem) -> None:
    if parity is not None and not problem.equation.folded:
        cause = "needs an even potential on the line; a finite end takes left or right"
        raise Mistake(("map", "parity"), cause)
    if parity is not None and a < 0:
        raise Mistake(("map", "a"), "must not be negative when a parity is given")
    fixed = (problem.ends["position"] == a) & np.isnan(problem.ends["robin"])
    if fixed.all(axis=0).any() and parity != 0:
        raise Mistake(("map", "a"), f"f is 0 at {a:g}, so F is infinite; choose another a")
