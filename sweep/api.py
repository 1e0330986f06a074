"""The public functions."""

import os
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from sweep.definition.arguments import as_keys
from sweep.definition.file import read_sweeps
from sweep.definition.keys import SweepKeys
from sweep.definition.model import Sweep
from sweep.definition.typed import define_sweep
from sweep.engine.here import boxes_with_progress
from sweep.engine.run import Run
from sweep.errors import SweepError, suggestion
from sweep.report.selection import select_cells
from sweep.report.summary import troubles
from sweep.store.datasets import from_blocks, open_result
from sweep.store.layout import Layout
from sweep.store.origin import with_origin
from sweep.store.parts import count_flags, require_result
from sweep.store.save import save_result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Formula = str | Callable[..., Any]


def run(
    file: str | os.PathLike[str],
    name: str | None = None,
    *,
    out: str | os.PathLike[str] = "results",
    client: Any = None,
    workers: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    extend: bool = False,
    progress: bool = True,
) -> xr.Dataset:
    """Run one sweep of a sweep file, unless `out` already holds it, and load the result.

    `name` may be left out if the file has one sweep. The work goes to a Dask `client`, to the
    `scheduler` at an address, or else to local `workers`. `force` replaces an existing result,
    and `extend` adds to it the cells of new values on its axes.
    """
    from sweep.solver import require_posed  # Numba takes a while to import.

    sweeps = list(read_sweeps(Path(file), [] if name is None else [name], require_posed))
    if len(sweeps) > 1:
        raise SweepError(f"name one of the sweeps in {file}: {', '.join(s.name for s in sweeps)}")
    runner = Run(Path(out), force, workers, scheduler, client, progress, extend)
    runner.complete(sweeps)
    return _warn_of_troubles(load(runner.path(sweeps[0])))


def load(path: str | os.PathLike[str]) -> xr.Dataset:
    """Open a result lazily, with a complex `eigenvalue`, or `F` for a map.

    A sweep that is running or was stopped gives a snapshot, whose missing cells are `pending`.
    """
    return open_result(Path(path))


def select(cube: xr.Dataset, /, **axes: Any) -> xr.Dataset:
    """Select by a value, a list of values, or a slice that includes both its ends.

    Values may be formulas such as "pi/4", and need only match the axis to within rounding.
    """
    return select_cells(cube, axes)


def save(cube: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write a result, or any part of one, for `load` and the commands to read.

    A file that is there is replaced at once, and only when the new one is whole.
    """
    save_result(cube, Path(path))


def plot(
    cube: xr.Dataset,
    /,
    kind: str | None = None,
    *,
    along: str | None = None,
    exceptional: bool = False,
    **axes: Any,
) -> "Figure":
    """Draw a result, or any part of one, after selecting from it as `select` does.

    `kind`, `along` and `exceptional` are those of `sweep plot`.
    """
    from sweep.plots.draw import draw

    require_result(cube)
    return draw(select_cells(cube, axes), kind, along, exceptional)


def exceptional_points(cube: xr.Dataset, along: str | Iterable[str] | None = None) -> xr.Dataset:
    """Find where two of a cube's eigenvalues coalesce, within the range of one or two parameters.

    `along` names them, and by default they are those with more than one value. The search is made
    at each value of the others. Each `point` has the parameters, the `eigenvalue`, the numbers
    `first_n` and `second_n`, and errors.
    """
    from sweep.exceptional.points import find_points, gaps_in_search

    require_result(cube)
    points = find_points(cube, along)
    if gaps := gaps_in_search(points):
        warnings.warn(gaps, RuntimeWarning, stacklevel=2)
    return points


def solve(potential: Formula, **keys: Any) -> xr.Dataset:
    """Compute a sweep in this process, with no file and no cluster.

    The arguments are the keys of a sweep, and any other argument is an axis. The potential is a
    formula, or a vectorised function of x that takes the parameters as keywords. Long work shows
    a progress bar, unless `progress=False` is given.
    """
    from sweep.solver import Family, solve_block

    # No axis can be True or False, so a parameter may still have this name.
    progress = keys.pop("progress") if isinstance(keys.get("progress"), bool) else True
    sweep = _define(potential, keys)
    layout, family = Layout.of(sweep), Family(sweep)
    family.require_posed()
    boxes = boxes_with_progress(layout.blocks, progress)
    cube = from_blocks(layout, [solve_block(family, box) for box in boxes])
    return _warn_of_troubles(with_origin(cube, sweep))


def eigenfunctions(
    potential: Formula, *, x: Any = None, perturbation: Formula | None = None, **keys: Any
) -> xr.Dataset:
    """As `solve`, and with the eigenfunctions `f` on the grid `x`, for which ∫|f|² dx = 1.

    A `perturbation` W is a formula or function that is added to the potential, and so is taken
    on the same contour. It gives `eigenvalue_shift`, the first-order change of λ, and its error.
    """
    from sweep.report.functions import with_eigenfunctions

    sweep = _define(potential, keys)
    return _warn_of_troubles(with_origin(with_eigenfunctions(sweep, x, perturbation), sweep))


def _define(potential: Formula, arguments: dict[str, Any]) -> Sweep:
    try:
        sweep = define_sweep("solve", as_keys(potential, arguments))
    except SweepError as error:
        place: Any = getattr(error, "place", ())
        known = SweepKeys.model_fields.keys() - set(place[1:])
        hint = suggestion(place[1], known) if place[:1] == ("axes",) and len(place) > 1 else ""
        raise SweepError(f"{error}{hint if 'mean' in hint else ''}") from None
    return sweep


def _warn_of_troubles(cube: xr.Dataset) -> xr.Dataset:
    if lines := troubles(cube.attrs if "reason_counts" in cube.attrs else count_flags(cube)):
        warnings.warn("; ".join(lines), RuntimeWarning, stacklevel=3)
    return cube
