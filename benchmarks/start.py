"""What a first run waits for."""

import tempfile
from collections.abc import Iterator

from benchmarks.rows import Row
from benchmarks.timing import ROOT, one_core, timed_command, timed_python

# Between them these reach every kernel.
_FIRST_SOLVE = "import sweep; sweep.solve('x**2 * exp(-a*x**2)', theta=0.7, a=[0.1, 0.2], n=[0, 1])"
_OTHER_KINDS = """
import sweep
plane = {"re": {"start": 0.1, "stop": 2, "num": 20}, "im": {"start": 0.1, "stop": 1, "num": 20}}
sweep.solve("x**2", map=plane)
sweep.solve("x**2", theta=0.3, n=0, method="riccati")
sweep.solve("1j*x**3", pseudospectrum=plane)
"""


def start_up() -> Iterator[Row]:
    """`sweep run` of tables 9 and 10, with start-up."""
    names, file = ("table9", "table10"), ROOT / "sweeps.yaml"
    pairs = [
        (timed_python("-c", "import numba, xarray, distributed"), timed_command(*names, file=file))
        for _ in range(3)
    ]
    imports, tables = (min(costs).seconds for costs in zip(*pairs, strict=True))
    for case, seconds in {"import numba, xarray, distributed": imports, "tables": tables}.items():
        yield {"case": case, "seconds": f"{seconds:.2f}", "ratio": f"{seconds / imports:.1f}"}


def _compile_row(case: str, code: str, cache: str) -> Row:
    cold, warm = (timed_python("-c", code, NUMBA_CACHE_DIR=cache).seconds for _ in range(2))
    times = {"cold, s": cold, "warm, s": warm, "compiling, s": cold - warm}
    return {"case": case} | {name: f"{seconds:.1f}" for name, seconds in times.items()}


def compiling() -> Iterator[Row]:
    """A new process with an empty cache of kernels, and then with the cache that it leaves."""
    with tempfile.TemporaryDirectory() as cache:
        yield _compile_row("a first sweep", _FIRST_SOLVE, cache)
        yield _compile_row("then map, riccati and pseudospectrum", _OTHER_KINDS, cache)
    with tempfile.TemporaryDirectory() as cache, one_core():
        yield _compile_row("a first sweep, on one core", _FIRST_SOLVE, cache)
