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

from sweep.version import versions

ROOT = Path(__file__).resolve().parents[1]
SWEEPS = ROOT / "benchmarks" / "sweeps.yaml"

Row = dict[str, str]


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


def timed_python(*arguments: str | Path, **environment: str) -> Cost:
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, *arguments], stderr=subprocess.DEVNULL, env=os.environ | environment
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"failed: python {' '.join(map(str, arguments))}")
    unit = 1 if sys.platform == "darwin" else 1024
    return Cost(time.perf_counter() - start, usage.ru_maxrss * unit / 1e6)


def timed_command(*names: str, file: Path = SWEEPS, **environment: str) -> Cost:
    command = "-m", "sweep", "run", str(file), *names, "--workers", "1", "--force"
    return timed_python(*command, **environment)


def whole_run(name: str, repeats: int = 5) -> Cost:
    """`sweep run` into results/, less its start-up."""
    pairs = [(timed_command("nothing"), timed_command(name)) for _ in range(repeats)]
    start_up, whole = (min(costs) for costs in zip(*pairs, strict=True))
    return whole._replace(seconds=whole.seconds - start_up.seconds)
