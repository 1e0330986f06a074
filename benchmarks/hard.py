"""First calls in which finding and numbering the eigenvalues is all the work."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from benchmarks.peers import Dense, eigenvalues_and_kappas
from benchmarks.rows import Row, ratio, require, statuses
from benchmarks.timing import in_turns, solve_afresh
from sweep.definition.evaluate import evaluate
from sweep.definition.formula import parse
from sweep.definition.variables import Status


class Call(NamedTuple):
    keys: dict[str, Any]
    levels: int
    judge: Dense  # large enough for the first few eigenvalues, which are all that a matrix gets
    judged: int = 4

    def __str__(self) -> str:
        others = [f"{key} {value}" for key, value in self.keys.items() if key != "potential"]
        return ", ".join([f"{self.levels} n of `{self.keys['potential']}`", *others])


def _calls() -> list[Call]:
    gaussian, well = "10*exp(-x**2)", "(x**2/2 - 0.8)*exp(-0.1*x**2)"
    molecule, square = "2000*(1/x**12 - 1/x**6) + 56/x**2", "-6/cosh(x)**2"
    return [
        Call({"potential": gaussian, "theta": 0.8}, 30, Dense(200, 30.0), 1),
        Call({"potential": well, "kinetic": 0.5, "theta": 0.75}, 30, Dense(200, 45.0)),
        Call({"potential": molecule, "domain": "half-line", "theta": 0.2}, 8, Dense(400, 6.0), 2),
        Call({"potential": "x**2 + 1j*x**3"}, 80, Dense(120, 7.0, even=False)),
        # It reflects nothing, so it has two bound states and no resonance.
        Call({"potential": square, "theta": 0.8}, 10, Dense(200, 30.0), 2),
    ]


def _difference(call: Call, cube: xr.Dataset) -> float:
    formula, kinetic = parse(call.keys["potential"]), call.keys.get("kinetic", 1)

    def potential(t: np.ndarray) -> np.ndarray:
        # Inside a steep wall nothing lives, and huge entries would only spoil the rounding.
        values = evaluate(formula, {"x": t}) / kinetic
        return np.where(np.abs(values) < 1e6, values, 1e6)

    values = kinetic * call.judge.solve(potential, call.keys.get("theta", 0))[0].ravel()
    ours = cube.eigenvalue.values[cube.status.values == Status.OK][: call.judged]
    if len(ours) < call.judged:
        raise RuntimeError(f"too few cells are ok in {call}")
    return require((np.abs(values[:, None] - ours).min(axis=0) / np.abs(ours)).max(), 1e-8)


def first_calls() -> Iterator[Row]:
    """`sweep.solve` in units of one dense complex `eig`, with vectors, of order 200."""
    unit = Dense(200, 8.0, even=False).matrices(lambda t: t**2 + 1j * t**3, 0)
    for call in _calls():
        solve = partial(solve_afresh, **call.keys, n=range(call.levels))
        with warnings.catch_warnings(action="ignore"):  # The statuses are printed.
            cube = solve()
            ours, eig = in_turns(solve, partial(eigenvalues_and_kappas, unit))
        yield {
            "call": str(call),
            "cells": statuses(cube),
            "ours, ms": f"{1e3 * ours:,.0f}",
            "eig calls": ratio(ours / eig),
            "the first λ differ by": f"{_difference(call, cube):.0e}",
        }
