"""The share of a call's time that is spent in compiled code."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any
from unittest import mock

from numba.core.dispatcher import Dispatcher

from benchmarks.timing import best_of


def _imported_kernels() -> Iterator[tuple[Any, str, Any]]:
    """Each kernel that a module of the solver has imported, with that module and its name there."""
    for module in [m for name, m in sys.modules.items() if name.startswith("sweep.solver.")]:
        for name, value in list(vars(module).items()):
            if isinstance(value, Dispatcher):
                yield module, name, value


def share_in_kernels(work: Callable[[], Any]) -> float:
    """A profiler would slow the Python and not the kernels, so only the kernels are wrapped."""
    spent = []

    def timed(kernel: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            start, result = time.perf_counter(), kernel(*arguments)
            spent.append(time.perf_counter() - start)
            return result

        return call

    with ExitStack() as stack:
        for module, name, kernel in _imported_kernels():
            stack.enter_context(mock.patch.object(module, name, timed(kernel)))
        whole = best_of(1, work)[0]
    return sum(spent) / whole
