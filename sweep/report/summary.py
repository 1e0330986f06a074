"""What `sweep info` and `sweep check` print, and the troubles that a run reports."""

import io
import json
import textwrap
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from ruamel.yaml import YAML

from sweep.definition.model import Sweep
from sweep.definition.variables import EXPLANATIONS, VARIABLES, Status

if TYPE_CHECKING:
    import xarray as xr


def troubles(attributes: Mapping[str, Any]) -> list[str]:
    """A line for each cause of inaccurate or failed cells."""
    counts = dict(enumerate(attributes.get("reason_counts", ())))
    lines = [
        f"{counts[reason]:,} inaccurate or failed: {explanation}"
        for reason, explanation in EXPLANATIONS.items()
        if counts.get(reason)
    ]
    failures = json.loads(attributes.get("block_failures", "{}"))
    return lines + [f"block {index}: {cause!r}" for index, cause in list(failures.items())[:5]]


def _shape(sizes: Mapping[Any, int]) -> str:
    return " x ".join(f"{name} {size}" for name, size in sizes.items()) or "no axes"


def outline(sweep: Sweep) -> str:
    size = sweep.size * sum(np.dtype(VARIABLES[name].dtype).itemsize for name in sweep.variables)
    amount = (
        f"{sweep.size:,} cells, {size / 1e6:,.3g} MB"
        if size < 1e9
        else f"{sweep.size:,} cells, {size / 1e9:,.1f} GB"
    )
    shape = _shape(dict(zip(sweep.axes, sweep.shape, strict=True)))
    return f"{sweep.name}: {sweep.kind}, {shape}; {amount}{' an eigenvalue' * bool(sweep.window)}"


def _without_samples(keys: dict[str, Any]) -> dict[str, Any]:
    for name, table in (keys.get("tables") or {}).items():
        x = table["x"]
        keys["tables"][name] = f"{len(x):,} samples, for x from {x[0]:.12g} to {x[-1]:.12g}"
    return keys


def describe(cube: "xr.Dataset") -> Iterator[str]:
    from sweep.store.parts import cell_sizes, count_flags, value_names  # xarray is slow to import.

    attributes = cube.attrs
    yield f"{attributes['sweep_name']}: {attributes['kind']}, {_shape(cell_sizes(cube))}"
    for name, at in cube.coords.items():
        if not at.ndim:
            yield f"selected: {name}={at.item()}"
    for name in ("format_version", "spectral_sweep_version", "kept_from"):
        if name in attributes:
            yield f"{name}: {attributes[name]}"
    yield "definition:"
    yaml, text = YAML(typ="safe", pure=True), io.StringIO()
    yaml.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    yaml.dump(_without_samples(json.loads(attributes["definition"])), text)
    yield textwrap.indent(text.getvalue().rstrip(), "  ")
    counts = count_flags(cube)
    yield "cells:" if "status_counts" in counts else f"variables: {', '.join(value_names(cube))}"
    for status, count in zip(Status, counts.get("status_counts", ()), strict=False):
        if count:
            yield f"  {status.name.lower():<11}{count:,}"
    if errors := [name for name in value_names(cube) if name.endswith("_error")]:
        yield "worst errors:"
    for name in errors:
        if worst := _worst(cube[name]):
            yield f"  {name:<16} {worst}"
    yield from troubles(attributes | counts)


def _worst(errors: "xr.DataArray") -> str | None:
    from sweep.store.parts import boxes

    worst, text = -1.0, None
    for box in boxes(errors.to_dataset()):
        piece = errors.isel(box)
        values = np.nan_to_num(piece.values, nan=-1, posinf=np.inf)
        if values.max() > worst:
            worst, index = values.max(), np.unravel_index(values.argmax(), values.shape)
            cell = piece[index].coords
            axes = [name for name in dict.fromkeys([*piece.dims, *cell]) if name in cell]
            numbers = [name for name in axes if cell[name].dtype.kind in "if"]
            place = " ".join(f"{name}={cell[name].item():.10g}" for name in numbers)
            text = f"{worst:.1e}{' at ' * bool(place)}{place}"
    return text
