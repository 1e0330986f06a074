"""What a worker does. All that it is sent is text and numbers."""

import ctypes
import functools
import platform

from sweep.definition.blocks import Box
from sweep.definition.stored import from_text
from sweep.definition.variables import Cells
from sweep.solver import Family, solve_block

# glibc's M_TRIM_THRESHOLD, M_TOP_PAD and M_MMAP_THRESHOLD, in MiB.
_MALLOC_OPTIONS = {-1: 128, -2: 64, -3: 32}


@functools.cache
def _keep_freed_memory() -> None:
    """Dask has glibc return every freed array to the system. Faulting it back doubles our time."""
    if platform.libc_ver()[0] == "glibc":
        for option, mebibytes in _MALLOC_OPTIONS.items():
            ctypes.CDLL(None).mallopt(option, mebibytes << 20)


@functools.lru_cache(maxsize=4)
def _family(definition: str) -> Family:
    return Family(from_text("", definition))


def compute(definition: str, box: Box) -> Cells:
    _keep_freed_memory()
    return solve_block(_family(definition), box)
