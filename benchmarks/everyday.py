"""Sweeps with one θ and a few n, against the dense matrix that a user would write instead."""

from collections.abc import Iterator
from functools import partial
from statistics import fmean, geometric_mean
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from ruamel.yaml import YAML

from benchmarks.peers import Dense, eigenvalues_and_kappas
from benchmarks.rows import Row, ratio, require, require_ok
from benchmarks.share import share_in_kernels
from benchmarks.timing import ROOT, in_turns, solve_afresh
from sweep.definition.evaluate import evaluate
from sweep.definition.formula import parse

_POINTS = (1, 100, 2000)
_SAMPLE = 8  # the parameter points at which the matrix is timed, and the answers are compared
# The matrices are sized for 1e-8 in λ at the ends of the range. Their κ is less accurate.
_AGREEMENT, _KAPPA_AGREEMENT = 1e-7, 1e-4

Case = dict[str, Any]


class Measured(NamedTuple):
    ours: float  # seconds, for all points
    theirs: float
    share: float
    difference: float

    @property
    def ratio(self) -> float:
        return self.theirs / self.ours


def _axes(case: Case, points: int) -> dict[str, np.ndarray]:
    """One point alone is at the middle: at 0 most of these potentials lose a term."""
    side = round(points ** (1 / len(case["axes"])))
    return dict.fromkeys(case["axes"], np.linspace(0, 1, side) if side > 1 else np.array([0.5]))


def _sample(cube: xr.Dataset, names: list[str]) -> list[xr.Dataset]:
    shape = [cube.sizes[name] for name in names]
    chosen = np.unique(np.linspace(0, np.prod(shape) - 1, _SAMPLE).astype(int))
    return [cube.isel(dict(zip(names, np.unravel_index(i, shape), strict=True))) for i in chosen]


def _matrices(case: Case, point: xr.Dataset) -> list[np.ndarray]:
    formula = parse(case["solve"]["potential"])
    values = {name: float(point[name]) for name in case["axes"]}
    dense = Dense(**case["dense"])
    return dense.matrices(lambda t: evaluate(formula, values | {"x": t}), case["solve"]["theta"])


def _difference(point: xr.Dataset, matrices: list[np.ndarray]) -> float:
    values, kappas = (part.ravel() for part in eigenvalues_and_kappas(matrices))
    ours = point.eigenvalue.values.ravel()
    nearest = np.abs(values[:, None] - ours).argmin(axis=0)
    if len(set(nearest)) < len(ours):
        raise RuntimeError("one eigenvalue was given two numbers")
    require(np.abs(kappas[nearest] / point.kappa.values.ravel() - 1).max(), _KAPPA_AGREEMENT)
    return require((np.abs(values[nearest] - ours) / np.maximum(1, abs(ours))).max(), _AGREEMENT)


def _measure(case: Case, points: int) -> Measured:
    axes = _axes(case, points)
    solve = partial(solve_afresh, **case["solve"], **axes)
    sample = _sample(require_ok(solve()), case["axes"])
    matrices = [_matrices(case, point) for point in sample]
    difference = max(map(_difference, sample, matrices))
    ours, theirs = in_turns(solve, lambda: list(map(eigenvalues_and_kappas, matrices)))
    count = np.prod([len(axis) for axis in axes.values()])
    return Measured(ours, theirs * count / len(sample), share_in_kernels(solve), difference)


def _row(name: str, case: Case, points: int, found: Measured) -> Row:
    sides = [f"{len(axis)} {name}" for name, axis in _axes(case, points).items()]
    numbers, dense = case["solve"]["n"], case["dense"]
    return {
        "sweep": name,
        "shape": " × ".join([*sides, f"{numbers['stop'] - numbers['start'] + 1} n"]),
        "matrix": f"{'2 of ' * dense['even']}order {dense['points']}",
        "ours, ms": f"{1e3 * found.ours:,.1f}",
        "matrix, ms": f"{1e3 * found.theirs:,.1f}",
        "ratio": ratio(found.ratio),
        "in kernels": f"{found.share:.0%}",
        "λ differs by": f"{found.difference:.0e}",
    }


def against_matrices() -> Iterator[Row]:
    """`sweep.solve` beside a dense `eig` with κ at each point. Building matrices is not timed."""
    cases = YAML(typ="safe").load(ROOT / "benchmarks" / "everyday.yaml")
    for points in _POINTS:
        found = {name: _measure(case, points) for name, case in cases.items()}
        yield from (_row(name, case, points, found[name]) for name, case in cases.items())
        ratios, shape = (
            [each.ratio for each in found.values()],
            f"{points} point" + "s" * (points > 1),
        )
        yield {
            "sweep": "**geometric mean**",
            "shape": shape,
            "ratio": ratio(geometric_mean(ratios)),
            "in kernels": f"{fmean(each.share for each in found.values()):.0%}",
        }
        yield {"sweep": "**worst**", "shape": shape, "ratio": ratio(min(ratios))}
