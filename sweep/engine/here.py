"""Compute in this process, with no cluster."""

import sys
import time
from collections.abc import Generator, Iterable, Iterator

from tqdm import tqdm

from sweep.definition.blocks import Blocks, Box
from sweep.definition.variables import Cells

_QUIET_SECONDS = 2.0


def boxes_with_progress(blocks: Blocks, progress: bool) -> Iterator[Box]:
    """The boxes in turn. A bar appears only once their work has proved to be long."""
    start, boxes = time.monotonic(), map(blocks.box, range(len(blocks)))
    for done, box in enumerate(boxes, 1):
        yield box
        if progress and done < len(blocks) and time.monotonic() - start >= _QUIET_SECONDS:
            yield from tqdm(
                boxes,
                desc="solve",
                total=len(blocks),
                initial=done,
                unit="block",
                mininterval=0.1 if sys.stderr.isatty() else 1,
            )


def results_here(
    definition: str, boxes: Iterable[Box]
) -> Generator[tuple[int, Cells | str], None, None]:
    """As a worker would give them: each box's cells, or why it failed."""
    from sweep.engine.work import compute  # Numba takes a while to import.

    for index, box in enumerate(boxes):
        try:
            yield index, compute(definition, box)
        except SystemError:  # Ctrl-C inside a kernel.
            raise
        except Exception as error:
            yield index, described(error)


def described(outcome: Cells | Exception) -> Cells | str:
    return (
        f"{type(outcome).__name__}: {outcome}"[:500] if isinstance(outcome, Exception) else outcome
    )
