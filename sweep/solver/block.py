"""The solver's front door: the cells of one box of a sweep."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from sweep.definition.blocks import Box
from sweep.definition.variables import Cells, widened
from sweep.solver import riccati, window
from sweep.solver.cells import finish
from sweep.solver.mismatch import Mapper
from sweep.solver.potential import Parameters
from sweep.solver.spectrum import Family, Spectrum, grid_points
from sweep.solver.survey import Survey

_POINTS_AT_ONCE = 1024  # each needs some 100 kB of meshes and samples


@np.errstate(all="ignore")
def solve_block(family: Family, box: Box) -> Cells:
    """Arrays in the order of the sweep's axes, to which a window adds n."""
    pairs = zip(family.sweep.axes.items(), box, strict=True)
    return _solve(family, {name: values[part] for (name, values), part in pairs})


def _solve(family: Family, axes: Parameters) -> Cells:
    sweep = family.sweep
    if sweep.kind == "cube" and math.prod(len(axes[p]) for p in sweep.parameters) > _POINTS_AT_ONCE:
        name = next(name for name in sweep.parameters if len(axes[name]) > 1)
        halves = [_solve(family, axes | {name: half}) for half in np.array_split(axes[name], 2)]
        along = list(axes).index(name)
        return {key: np.concatenate([half[key] for half in halves], along) for key in halves[0]}
    values, theta = {name: axes[name] for name in sweep.parameters}, axes.get("theta", np.zeros(1))
    if sweep.map:
        last = ["im", "re"]
        maps = [
            Mapper(survey, sweep, angle, axes["im"], axes["re"]).cells()
            for survey in _each_point(family, values)
            for angle in theta
        ]
        cells = {name: _stack([part[name] for part in maps]) for name in maps[0]}
        cells = {
            name: part.reshape(-1, len(theta), *part.shape[1:]) for name, part in cells.items()
        }
    elif sweep.window:
        last = ["n"]
        points = [_window(family, survey, theta) for survey in _each_point(family, values)]
        width = max(part["status"].shape[1] for part in points)
        points = [widened(part, width) for part in points]
        cells = {name: _stack([part[name] for part in points]) for name in points[0]}
    else:
        last, survey = ["n"], family.survey(grid_points(values))
        cells = _finish(family, survey, family.spectrum(survey, values, axes["n"]), theta)
    have = [*values, *(["theta"] if "theta" in axes else []), *last]
    order = [have.index(name) for name in dict.fromkeys([*axes, *last])]
    shape = [len(axes[name]) for name in have[: -len(last)]]
    arranged = {name: part.reshape((*shape, *part.shape[2:])) for name, part in cells.items()}
    return {name: part.transpose(order[: part.ndim]).copy() for name, part in arranged.items()}


def _stack(arrays: list[np.ndarray]) -> np.ndarray:
    return arrays[0][None] if len(arrays) == 1 else np.stack(arrays)


def _each_point(family: Family, values: Parameters) -> Iterator[Survey]:
    for point in itertools.product(*values.values()):
        yield family.survey({name: np.array([at]) for name, at in zip(values, point, strict=True)})


def _finish(family: Family, survey: Survey, spectrum: Spectrum, theta: np.ndarray) -> Cells:
    cells = finish(survey, spectrum, theta, family.sweep.tolerance)
    if family.sweep.method == "riccati":
        riccati.redo_cells(survey, spectrum.lanes, theta, family.sweep.tolerance, cells)
    return cells


def _window(family: Family, survey: Survey, theta: np.ndarray) -> Cells:
    assert family.sweep.window
    found, cells = window.find_all(survey, family.sweep.window, theta), None
    if count := len(found.roots):
        none = np.zeros((1, count), np.int8)
        cells = _finish(
            family, survey, Spectrum(found.roots.reshape(1, 1, -1), none > 0, none), theta
        )
    return window.pack(survey, found, theta, cells)
