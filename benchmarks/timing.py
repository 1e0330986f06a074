"""Time functions and commands."""

import os
import platform
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite.binding
import xarray as xr

import sweep
from sweep.definition.formula import parse
from sweep.version import versions

ROOT = Path(__file__).resolve().parents[1]
SWEEPS = ROOT / "benchmarks" / "sweeps.yaml"

_TURNS = 3
_MOST_TURNS, _ENOUGH_SECONDS = 15, 1.0  # short work takes more turns
# A command's peak memory would start at that of this large process, so a small one starts it.
_WATCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
if status := subprocess.run(sys.argv[1:]).returncode:
    sys.exit(status)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def describe_machine() -> str:
    libraries = ", ".join(f"{key.removesuffix('_version')} {v}" for key, v in versions().items())
    processor = llvmlite.binding.get_host_cpu_name()
    return f"{platform.system()}, {os.cpu_count()} cores of {processor}; {libraries}"


@contextmanager
def one_core() -> Iterator[None]:
    """Holds for new processes too. Only Linux can do it."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def best_of(repeats: int, work: Callable[[], Any]) -> tuple[float, Any]:
    """The least time, and the result."""
    times = []
    for _ in range(repeats):
        start, result = time.perf_counter(), work()
        times.append(time.perf_counter() - start)
    return min(times), result


def in_turns(*works: Callable[[], Any]) -> list[float]:
    """The least time of each. They take turns, so that a slow spell falls on all alike."""
    rounds: list[list[float]] = []
    while len(rounds) < (_MOST_TURNS if sum(map(sum, rounds)) < _ENOUGH_SECONDS else _TURNS):
        rounds.append([best_of(1, work)[0] for work in works])
    return [min(times) for times in zip(*rounds, strict=True)]


def solve_afresh(**keys: Any) -> xr.Dataset:
    """`sweep.solve`, without the one thing that it remembers of a problem: the parsed formulas."""
    parse.cache_clear()
    return sweep.solve(**keys, progress=False)


def timed_python(*arguments: str | Path, **environment: str) -> Cost:
    command = [sys.executable, "-c", _WATCHER, sys.executable, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)
    if done.returncode:
        raise RuntimeError(f"python {' '.join(map(str, arguments))} failed:\n{done.stderr}")
    seconds, peak = map(float, done.stdout.split())
    return Cost(seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e6)


def timed_command(*names: str, file: Path = SWEEPS, **environment: str) -> Cost:
    command = "-m", "sweep", "run", str(file), *names, "--workers", "1", "--force"
    return timed_python(*command, **environment)


def race(name: str, *peers: Callable[[], Any]) -> list[float]:
    """The least times of `sweep run` into results/, less its start-up, and of each peer."""
    rounds = [
        [timed_command(part).seconds for part in ("nothing", name)]
        + [best_of(1, peer)[0] for peer in peers]
        for _ in range(_TURNS)
    ]
    start_up, whole, *others = map(min, zip(*rounds, strict=True))
    return [whole - start_up, *others]
