"""What the hot loop compiles to, and how near it comes to the core's peak."""

import re
from collections.abc import Iterator

import numba
import numpy as np

from benchmarks.rows import Row
from benchmarks.timing import best_of
from kernels import taylor
from kernels.lanes import WIDTH, fma, load, slots, spread, store
from kernels.records import NOTHING, PANEL, SAMPLES

# A usual panel of the barrier.
_ORDER, _TERMS = 36, 10
_REPEATS = 200_000
_PACKED = re.compile(r"vfn?m(?:add|sub)\d+pd|fml[as]\S*\s+v")
_SCALAR = re.compile(r"vfn?m(?:add|sub)\d+sd|fn?m(?:add|sub)\s+d")


@numba.njit
def _peak(repeats: int, factor: float) -> float:
    """Twelve independent chains of packed multiply-adds."""
    room = slots(6)
    for slot in range(6):
        store(room, slot, spread(complex(slot * factor, slot + factor)))
    a, b, c = load(room, 0), load(room, 1), load(room, 2)
    d, e, f = load(room, 3), load(room, 4), load(room, 5)
    for _ in range(repeats):
        a, b, c = fma(a, factor, a), fma(b, factor, b), fma(c, factor, c)
        d, e, f = fma(d, factor, d), fma(e, factor, e), fma(f, factor, f)
    store(room, 0, a + b + c + d + e + f)
    return float(room[0] + room[WIDTH - 1] + room[WIDTH] + room[2 * WIDTH - 1])


@numba.njit
def _expand(panels: np.ndarray, repeats: int) -> float:
    panel, series, summary = panels[0], slots(taylor.SERIES_SLOTS), slots(taylor.SUMMARY)
    for _ in range(repeats):
        taylor.summarise_plain(panel, spread(panel.q[0]), NOTHING, series, summary, 0)
    return float(summary[0])


def hot_loop() -> Iterator[Row]:
    """The Taylor recurrence of one panel."""
    panels = np.zeros(1, PANEL)
    panels["q"] = (-5 + 2j) * 0.3 ** np.arange(SAMPLES)
    panels["terms"], panels["order"] = _TERMS, _ORDER
    peak = 12 * 100 * _REPEATS / best_of(4, lambda: _peak(100 * _REPEATS, 1e-12))[0]
    took, _ = best_of(4, lambda: _expand(panels, _REPEATS))
    # For each two orders: four complex products a term, their scaling, and the sums at the ends.
    count = sum(16 * min(_TERMS, k + 1) + 8 + 8 for k in range(0, _ORDER - 1, 2))
    code = _expand.inspect_asm(_expand.signatures[0])
    packed, scalar = len(_PACKED.findall(code)), len(_SCALAR.findall(code))
    if not packed:
        raise RuntimeError("the hot loop has no packed FMA instruction")
    yield {
        "packed FMA instructions": str(packed),
        "scalar ones": str(scalar),
        "peak, GFLOP/s": f"{2e-9 * WIDTH * peak:.0f}",
        "share of peak": f"{count * _REPEATS / took / peak:.0%}",
    }
