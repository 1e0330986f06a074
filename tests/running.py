"""Small sweeps in several blocks, so that no test depends on the solver's speed or the cut."""

import numpy as np

from sweep.definition.blocks import Blocks
from sweep.engine import work
from sweep.store import layout

FORTY = """potential: x**2 + g * x**4
axes: {theta: [0.1, 0.5], g: {start: 0.5, stop: 2, num: 40}, n: [0, 1, 2]}"""
# For a script: two values of g a block, on worker processes however little the work.
AS_IF_LONG = """
from sweep.definition.blocks import Blocks
from sweep.engine import cluster
from sweep.store import layout
layout.cut = lambda sweep: Blocks(sweep.shape, (2, 2, 3))
cluster._WORTH_PROCESSES = 0
"""


def cut_into(monkeypatch, **extent):
    def cut(sweep):
        sizes = zip(sweep.axes, sweep.shape, strict=True)
        return Blocks(sweep.shape, tuple(min(extent.get(name, n), n) for name, n in sizes))

    monkeypatch.setattr(layout, "cut", cut)


class Work:
    """Notes each box of the workers in this process, and fails those that start at `fail_at`."""

    def __init__(self, monkeypatch):
        self.boxes, self.fail_at, self._compute = [], set(), work.compute
        monkeypatch.setattr(work, "compute", self)

    def __call__(self, definition, box):
        self.boxes.append(box)
        if self.fail_at and box[0].start in self.fail_at:
            raise MemoryError("too large")
        return self._compute(definition, box)

    def visits(self, shape):
        count = np.zeros(shape, int)
        for box in self.boxes:
            count[np.ix_(*(np.arange(n)[side] for n, side in zip(shape, box, strict=True)))] += 1
        return count
