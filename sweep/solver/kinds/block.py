"""The cells of one box of a sweep."""

import itertools
from collections.abc import Iterator

import numpy as np

from sweep.definition.blocks import Box
from sweep.definition.model import Sweep
from sweep.definition.variables import Cells, widened
from sweep.solver.kinds.cells import named
from sweep.solver.kinds.cube import Cube
from sweep.solver.kinds.family import Family
from sweep.solver.kinds.mismatch import map_cells
from sweep.solver.kinds.pseudospectrum import pseudospectrum_cells
from sweep.solver.kinds.window import window_cells
from sweep.solver.problem.equation import Parameters
from sweep.solver.problem.problem import Problem


def require_posed(sweep: Sweep) -> None:
    """Refuse a sweep of which no cell could be computed."""
    Family(sweep).require_posed()


def _each_point(family: Family, values: Parameters) -> Iterator[Problem]:
    for point in itertools.product(*values.values()):
        yield family.problem({name: np.array([at]) for name, at in zip(values, point, strict=True)})


def _stacked(parts: list[Cells]) -> Cells:
    return {
        name: np.stack([part[name] for part in parts]) if len(parts) > 1 else parts[0][name][None]
        for name in parts[0]
    }


@np.errstate(all="ignore")
def solve_block(family: Family, box: Box) -> Cells:
    """Arrays in the order of the sweep's axes, to which a window adds n."""
    sweep = family.sweep
    axes = {
        name: values[part] for (name, values), part in zip(sweep.axes.items(), box, strict=True)
    }
    values, theta = {name: axes[name] for name in sweep.parameters}, axes.get("theta", np.zeros(1))
    if sweep.kind == "cube":
        last, cells = ["n"], named(Cube(family, values, theta, axes["n"]).cells(), sweep.variables)
    elif sweep.kind == "window":
        windows = [window_cells(sweep, problem, theta) for problem in _each_point(family, values)]
        width = max(part["status"].shape[1] for part in windows)
        last, cells = ["n"], _stacked([widened(part, width) for part in windows])
    else:
        fill = map_cells if sweep.map else pseudospectrum_cells
        planes = [
            fill(sweep, problem, angle, axes["im"], axes["re"])
            for problem in _each_point(family, values)
            for angle in theta
        ]
        last, cells = (
            ["im", "re"],
            {
                name: part.reshape(-1, len(theta), *part.shape[1:])
                for name, part in _stacked(planes).items()
            },
        )
    have = [*values, *(["theta"] if "theta" in axes else []), *last]
    order = [have.index(name) for name in dict.fromkeys([*axes, *last])]
    shape = [len(axes[name]) for name in have[: -len(last)]]
    arranged = {name: part.reshape((*shape, *part.shape[2:])) for name, part in cells.items()}
    return {
        name: np.asarray(part.transpose(order[: part.ndim]), order="C")
        for name, part in arranged.items()
    }
