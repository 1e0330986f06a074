"""From a cube to the Dataset of its exceptional points."""

import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from sweep.definition.model import Sweep
from sweep.errors import SweepError, quoted, suggestion
from sweep.exceptional.levels import Section
from sweep.exceptional.search import Point, Search
from sweep.report.selection import axis_name
from sweep.store.datasets import add_complex
from sweep.store.origin import has_operator, sweep_of

KIND = "list of exceptional points"
_NUMBERS = ("first_n", "second_n")


@np.errstate(all="ignore")
def find_points(cube: xr.Dataset, along: str | Iterable[str] | None) -> xr.Dataset:
    """Its attribute `failed_cells` counts the cells of the search that had no value."""
    sweep = _sweep_to_search(cube)
    axes = {name: np.unique(cube[name].values).astype(float) for name in sweep.parameters}
    names, n = _chosen_axes(axes, along), np.unique(cube["n"].values)
    others, rows, failed = [name for name in axes if name not in names], [], 0
    for values in itertools.product(*(axes[name] for name in others)) if len(n) > 1 else ():
        section = Section(sweep, names, dict(zip(others, values, strict=True)), n)
        search = Search(section, [axes[name] for name in names])
        rows += [_row(section, point) for point in search.points()]
        failed += search.failed
    errors = [f"{name}_error" for name in (*names, "eigenvalue")]
    columns = [*axes, *_NUMBERS, "eigenvalue_real", "eigenvalue_imag", *errors]
    variables = {
        name: ("point", np.array([row[name] for row in rows], int if name in _NUMBERS else float))
        for name in columns
    }
    attributes = {key: value for key, value in cube.attrs.items() if not key.endswith("_counts")}
    attributes |= {"kind": KIND, "failed_cells": failed}
    return add_complex(xr.Dataset(variables, attrs=attributes)).load()


def gaps_in_search(points: xr.Dataset) -> str | None:
    failed = points.attrs["failed_cells"]
    return f"{failed:,} cells of the search failed, so points may be missing" if failed else None


def _sweep_to_search(cube: xr.Dataset) -> Sweep:
    if (kind := cube.attrs["kind"]) != "cube":
        raise SweepError(f"exceptional points need a sweep with an axis n, not a {kind}")
    if not has_operator(cube):
        raise SweepError(
            "exceptional points need the operator, and this result has lost its Python function "
            "or an axis; search the result of sweep.solve, or a selection from it"
        )
    if 0 in cube.sizes.values():
        raise SweepError("there is nothing to search: no cell is selected")
    sweep = sweep_of(cube)
    taken = {"point", *_NUMBERS, *(f"{name}_error" for name in sweep.parameters)}
    for name in taken.intersection(sweep.parameters):
        raise SweepError(f"the list of exceptional points needs the name {name}; rename that axis")
    return sweep


def _chosen_axes(axes: dict[str, np.ndarray], along: Any) -> tuple[str, ...]:
    free = [name for name, values in axes.items() if len(values) > 1]
    if not free:
        raise SweepError("exceptional points need a parameter axis with more than one value")
    if along is None:
        along = free
    given = along if isinstance(along, Iterable) and not isinstance(along, str) else [along]
    names = {axis_name(str(name), axes) for name in given}
    for name in sorted(names - set(free)):
        raise SweepError(
            f"cannot search along {quoted(name)}, which is not a parameter with more than one "
            f"value{suggestion(name, free)}"
        )
    if len(names) not in (1, 2):
        raise SweepError(f"name one or two axes to search along, of {', '.join(free)}")
    return tuple(name for name in free if name in names)


def _row(section: Section, point: Point) -> dict[str, Any]:
    return {
        **section.fixed,
        **dict(zip(section.along, point.place, strict=True)),
        **{f"{name}_error": at for name, at in zip(section.along, point.place_error, strict=True)},
        **dict(zip(_NUMBERS, section.n[list(point.columns)], strict=True)),
        "eigenvalue_real": point.eigenvalue.real,
        "eigenvalue_imag": point.eigenvalue.imag,
        "eigenvalue_error": point.eigenvalue_error,
    }
