"""A result with its eigenfunctions, and the shifts that a perturbation causes."""

import dataclasses
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from sweep.definition.axes import axis_values
from sweep.definition.evaluate import evaluate, require_names
from sweep.definition.formula import parse
from sweep.definition.model import Sweep
from sweep.errors import SweepError
from sweep.solver import Family, eigenfunction, solve_block
from sweep.store.datasets import from_blocks
from sweep.store.layout import Layout

Span = tuple[float, float]

_DEFAULT_POINTS = 1001
# A tail is shown until f has fallen to this share of its peak, or has turned this often.
_TAIL, _MOST_TURNS = 1e-3, 10
_DISTANCES = np.geomspace(1e-12, 1e12, 2000)  # dense enough to count those turns


@np.errstate(all="ignore")
def with_eigenfunctions(sweep: Sweep, x: Any, perturbation: Any) -> xr.Dataset:
    if sweep.kind != "cube":
        raise SweepError("eigenfunctions need an axis n, not a window, a map or a pseudospectrum")
    if sweep.operator.phase is not None:
        raise SweepError("eigenfunctions are not available with periodic ends")
    layout, family = Layout.of(sweep), Family(dataclasses.replace(sweep, method="auto"))
    family.require_posed()
    boxes = map(layout.blocks.box, range(len(layout.blocks)))
    cube = from_blocks(layout, [solve_block(family, box) for box in boxes])
    functions, places = {}, {}
    for index in map(tuple, np.argwhere(np.isfinite(cube["log10_kappa"].values))):
        place = {name: sweep.axes[name][i] for name, i in zip(sweep.axes, index, strict=True)}
        places[index] = {name: place[name] for name in sweep.parameters}
        functions[index] = eigenfunction(family, place)
    logs = cube["log10_kappa"].values
    samplers = {index: partial(f, log10_kappa=logs[index]) for index, f in functions.items()}
    extents = (
        _with_tails(samplers[index], function.extent(), family.domain)
        for index, function in functions.items()
    )
    grid = _grid(x, family.domain, extents)
    f = np.full((*sweep.shape, len(grid)), np.nan, complex)
    for index, sampler in samplers.items():
        f[index] = sampler(grid)
    cube = cube.assign_coords(x=grid).assign(f=((*sweep.axes, "x"), f))
    if perturbation is None:
        return cube
    shift, error = np.full(sweep.shape, np.nan, complex), np.full(sweep.shape, np.nan)
    for index, function in functions.items():
        known = sweep.operator.known | places[index]
        shift[index], error[index] = function.shift(_as_function(perturbation, known))
    # Dataset.shift is a method, so the variable needs another name.
    names = tuple(sweep.axes)
    return cube.assign(eigenvalue_shift=(names, shift), eigenvalue_shift_error=(names, error))


def _with_tails(f: Callable[[np.ndarray], np.ndarray], extent: Span, domain: Span) -> Span:
    """The solver's mesh ends where V is constant, as at a lone δ, however large f is there."""
    if np.isfinite(domain).all():
        return extent
    small = _TAIL * np.nanmax(np.abs(f(np.linspace(*extent, 201))))
    ends = list(extent)
    for side, outwards in enumerate((-1, 1)):
        if np.isinf(domain[side]) and abs(at_end := f(np.array([ends[side]]))[0]) > small:
            x = ends[side] + outwards * _DISTANCES
            change = np.log(f(x) / at_end)
            turns = np.abs(np.unwrap(change.imag)) / (2 * np.pi)
            enough = (np.exp(change.real) * abs(at_end) <= small) | (turns > _MOST_TURNS)
            ends[side] = x[enough.argmax()]
    return ends[0], ends[1]


def _grid(x: Any, domain: Span, extents: Iterable[Span]) -> np.ndarray:
    low, high = domain
    if x is None:
        ends = [end for extent in extents for end in extent] or [np.clip(0, low, high)]
        return np.unique(np.linspace(min(ends), max(ends), _DEFAULT_POINTS))
    try:
        grid = axis_values(x)
    except SweepError as error:
        raise SweepError(f"x: {error}") from None
    if grid.min() < low or grid.max() > high:
        raise SweepError("x: must lie in the domain")
    return grid


def _as_function(perturbation: Any, known: dict[str, Any]) -> Callable[[np.ndarray], np.ndarray]:
    if callable(perturbation):
        return lambda t: np.asarray(perturbation(t))
    node = parse(str(perturbation))
    require_names(node, known | {"x": None})
    return lambda t: np.asarray(evaluate(node, known | {"x": t}, t.real))
