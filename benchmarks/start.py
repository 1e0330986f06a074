"""What a first run waits for."""

import tempfile
from collections.abc import Iterator

from benchmarks.rows import Row
from benchmarks.timing import ROOT, timed_command, timed_python

# Between them these reach every kernel.
_FIRST_SOLVE = "import sweep; sweep.solve('x**2 * exp(-0.1*x**2)', theta=0.7, n=[0, 1])"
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


def compiling() -> Iterator[Row]:
    """A new process with an empty cache of kernels, and then with the cache that it leaves."""
    cases = {"a first solve": _FIRST_SOLVE, "then map, riccati and pseudospectrum": _OTHER_KINDS}
    with tempfile.TemporaryDirectory() as cache:
        for case, code in cases.items():
            cold, warm = (timed_python("-c", code, NUMBA_CACHE_DIR=cache).seconds for _ in range(2))
            yield {
                "case": case,
                "cold, s": f"{cold:.1f}",
                "warm, s": f"{warm:.1f}",
                "compiling, s": f"{cold - warm:.1f}",
            }
