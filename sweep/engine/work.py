"""What a worker does. All that it is sent is text and numbers."""

import functools

from sweep.definition.blocks import Box
from sweep.definition.stored import from_text
from sweep.definition.variables import Cells
from sweep.solver.block import solve_block
from sweep.solver.spectrum import Family


@functools.lru_cache(maxsize=4)
def _family(definition: str) -> Family:
    return Family(from_text("", definition))


def compute(definition: str, box: Box) -> Cells:
    return solve_block(_family(definition), box)
