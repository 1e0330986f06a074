"""Two workers against one, and how many workers one client can feed."""

import math
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import sweep
from benchmarks.rows import Row
from benchmarks.timing import SWEEPS
from sweep.definition.blocks import Blocks, cut
from sweep.definition.file import read_sweeps
from sweep.definition.stored import to_text
from sweep.engine.cluster import local_client
from sweep.engine.dispatch import Dispatcher
from sweep.solver import require_posed


def _run(name: str, client: Any) -> tuple[float, float]:
    """The time that passes, and that which this process, with its scheduler, is busy."""
    start, busy = time.perf_counter(), time.process_time()
    sweep.run(SWEEPS, name, client=client, force=True, progress=False).close()
    return time.perf_counter() - start, time.process_time() - busy


def _warm(client: Any) -> None:
    client.run(lambda: sweep.solve("x**2", theta=0.1, n=0).sizes["n"])


def _on_fresh_workers(name: str, count: int) -> float:
    with local_client(count, math.inf, count) as client:
        _warm(client)
        return _run(name, client)[0]


def two_workers() -> Iterator[Row]:
    """On worker processes that have started."""
    for name in ("cube_x10", "windows"):
        rounds = [(_on_fresh_workers(name, 1), _on_fresh_workers(name, 2)) for _ in range(2)]
        one, two = map(min, zip(*rounds, strict=True))
        size = Path("results", f"{name}.nc").stat().st_size / 1e6
        times = {"one worker, s": f"{one:.1f}", "two, s": f"{two:.1f}"}
        yield {"sweep": name, "result, MB": f"{size:.3g}", **times, "ratio": f"{one / two:.2f}"}


def saturation() -> Iterator[Row]:
    """The time of the client and the scheduler together, and the workers that it can keep busy."""
    names = ["nothing", "cube", "quartic_x10", "map"]
    nothing, *works = read_sweeps(SWEEPS, names, require_posed)
    with local_client(1, math.inf, 1) as client:
        _warm(client)
        dispatcher = Dispatcher(client, to_text(nothing), Blocks((1, 1), (1, 1)), print)
        busy = time.process_time()
        count = len(list(dispatcher.results([0] * 300)))
        task = (time.process_time() - busy) / count
        for work in works:
            waited, busy = _run(work.name, client)
            cells, size = math.prod(work.shape), Path("results", f"{work.name}.nc").stat().st_size
            writing = busy - task * len(cut(work))
            yield {
                "sweep": work.name,
                "a task, ms": f"{1e3 * task:.1f}",
                "writing, ms a MB": f"{1e9 * writing / size:.1f}",
                "client, µs a cell": f"{1e6 * writing / cells:.2g}",
                "workers kept busy": f"{waited / writing:.0f}",
            }
