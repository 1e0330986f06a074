"""How time and memory grow."""

import tracemalloc
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import sweep
from benchmarks.rows import Row
from benchmarks.timing import best_of, timed_command


def ten_times() -> Iterator[Row]:
    """Each sweep and its tenfold, less start-up."""
    return with_tenfold("cube", "map", "quartic")


def with_tenfold(*works: str) -> Iterator[Row]:
    start_up = min(timed_command("nothing") for _ in range(2)).seconds
    for name in (f"{work}{size}" for work in works for size in ("", "_x10")):
        cost, path = timed_command(name), Path("results", f"{name}.nc")
        seconds = cost.seconds - start_up
        with sweep.load(path) as result:
            cells = result.status.size
        path.unlink()
        yield {
            "sweep": name,
            "cells": f"{cells:,}",
            "seconds": f"{seconds:.1f}",
            "µs a cell": f"{1e6 * seconds / cells:.2g}",
            "peak memory, MB": f"{cost.megabytes:.0f}",
        }


def large_n() -> Iterator[Row]:
    """`sweep.solve` of x² at 40 θ and the 16 numbers up to n."""
    for n in (15, 30, 100, 300, 1000):
        angles = {"start": "pi/8", "stop": "pi/3", "num": 40}
        solve = partial(sweep.solve, "x**2", theta=angles, n=range(n - 15, n + 1))
        seconds, cube = best_of(3, solve)
        tracemalloc.start()
        solve()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        yield {
            "n": str(n),
            "µs a cell": f"{1e6 * seconds / cube.status.size:.0f}",
            "peak of arrays, MB": f"{peak / 1e6:.1f}",
            "largest log₁₀ κ": f"{float(cube.log10_kappa.max()):.0f}",
        }
