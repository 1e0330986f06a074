"""What `sweep info` and `sweep check` print, and the troubles that a run reports."""

import io
import json
import textwrap
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from ruamel.yaml import YAML

from sweep.definition.model import Sweep
from sweep.definition.variables import EXPLANATIONS, NAMES, VARIABLES, Reason, Status

if TYPE_CHECKING:
    import xarray as xr


def tally(cube: "xr.Dataset") -> dict[str, np.ndarray]:
    """The counts that a result file keeps as attributes."""
    return {
        f"{name}_counts": np.bincount(cube[name].values.ravel(), minlength=len(flags))
        for name, flags in (("status", Status), ("reason", Reason))
    }


def troubles(attributes: Mapping[str, Any]) -> list[str]:
    """A line for each cause of inaccurate or failed cells."""
    counts = dict(enumerate(attributes["reason_counts"]))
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
    size = sweep.size * sum(np.dtype(VARIABLES[name].dtype).itemsize for name in NAMES[sweep.kind])
    amount = (
        f"{sweep.size:,} cells, {size / 1e6:,.3g} MB"
        if size < 1e9
        else f"{sweep.size:,} cells, {size / 1e9:,.1f} GB"
    )
    shape = _shape(dict(zip(sweep.axes, sweep.shape, strict=True)))
    return f"{sweep.name}: {sweep.kind}, {shape}; {amount}{' an eigenvalue' * bool(sweep.window)}"


def describe(cube: "xr.Dataset") -> Iterator[str]:
    attributes = cube.attrs
    yield f"{attributes['sweep_name']}: {attributes['kind']}, {_shape(cube['status'].sizes)}"
    for name in ("format_version", "spectral_sweep_version"):
        yield f"{name}: {attributes.get(name)}"
    yield "definition:"
    yaml, text = YAML(typ="safe", pure=True), io.StringIO()
    yaml.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    yaml.dump(json.loads(attributes["definition"]), text)
    yield textwrap.indent(text.getvalue().rstrip(), "  ")
    counts, worst = _scan(cube)
    yield "cells:"
    for status, count in zip(Status, counts["status_counts"], strict=True):
        if count:
            yield f"  {status.name.lower():<11}{count:,}"
    yield "worst errors:"
    for name, (error, place) in worst.items():
        yield f"  {name:<17}{error:.1e}{place}"
    yield from troubles(attributes | counts)


def _scan(cube: "xr.Dataset") -> tuple[dict[str, Any], dict[str, tuple[float, str]]]:
    from sweep.report.pieces import pieces

    counts: dict[str, Any] = {}
    worst: dict[str, tuple[float, str]] = {}
    for piece in pieces(cube):
        counts = {name: counts.get(name, 0) + part for name, part in tally(piece).items()}
        for name in (name for name in VARIABLES if name.endswith("_error") and name in piece):
            errors = np.nan_to_num(piece[name].values, nan=-1, posinf=np.inf)
            if errors.max() > worst.get(name, (-1,))[0]:
                index = zip(
                    piece[name].dims, np.unravel_index(errors.argmax(), errors.shape), strict=True
                )
                place = " ".join(f"{axis}={piece[axis].values[i]:.10g}" for axis, i in index)
                worst[name] = errors.max(), f" at {place}"
    return counts, worst
