"""Keep every worker busy, with a bounded number of tasks, until each block has ended."""

import queue
import time
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from typing import Any, Protocol

from distributed import KilledWorker

from sweep.definition.blocks import Box
from sweep.definition.variables import Cells
from sweep.engine.cluster import wrong_version
from sweep.engine.here import described
from sweep.engine.remote import block_task
from sweep.errors import SweepError
from sweep.version import code_version

_LOST = "the scheduler was lost; finished blocks are kept, and the same command resumes"


class Boxes(Protocol):
    def box(self, index: int, /) -> Box: ...


class Dispatcher:
    def __init__(
        self, client: Any, definition: str, blocks: Boxes, say: Callable[[str], None]
    ) -> None:
        self.client, self.definition, self.blocks, self.say = client, definition, blocks, say
        self._task = block_task(code_version())
        self._threads, self._counted = -1, -float("inf")

    def results(self, indices: Iterable[int]) -> Generator[tuple[int, Cells | str], None, None]:
        """Each block's cells, or why it failed, in the order in which they end."""
        suspects = []
        for index, outcome in self._run(indices, alone=False):
            if isinstance(outcome, KilledWorker):
                suspects.append(index)
            else:
                yield index, described(outcome)
        # Dask blames all tasks that were on a dying worker, so each gets a turn of its own.
        for index, outcome in self._run(suspects, alone=True):
            yield index, described(outcome)

    def _window(self) -> int:
        if time.monotonic() > self._counted + 1:
            if self.client.status != "running":
                raise SweepError(_LOST)
            try:
                threads = sum(self.client.nthreads().values())
            except (OSError, CancelledError):
                raise SweepError(_LOST) from None
            if self._threads and not threads:
                self.say("the cluster has no workers; waiting for one to join")
            self._threads, self._counted = threads, time.monotonic()
        return 2 * self._threads + 1

    def _run(self, indices: Iterable[int], alone: bool) -> Iterator[tuple[int, Any]]:
        waiting, running = deque(indices), dict[Any, int]()
        ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        try:
            while waiting or running:
                window = self._window()
                while waiting and len(running) < (1 if alone else window):
                    # The costliest blocks mostly lie at an end of an axis. If they came last, all
                    # workers but one would stand idle, so several take from both ends in turn.
                    from_back = self._threads > 1 and len(waiting) % 2
                    index = waiting.pop() if from_back else waiting.popleft()
                    future = self.client.submit(
                        self._task,
                        self.definition,
                        self.blocks.box(index),
                        key=f"block-{uuid.uuid4().hex}",
                    )
                    running[future] = index
                    future.add_done_callback(ended.put)
                try:
                    future = ended.get(timeout=1)
                except queue.Empty:
                    continue
                outcome = self._collect(future)
                future.release()
                yield running.pop(future), outcome
        finally:
            for future in running:
                future.release()

    def _collect(self, future: Any) -> Any:
        try:
            outcome = future.result()
        except CancelledError:
            raise SweepError(_LOST) from None
        except Exception as error:
            if future.status != "error":
                raise SweepError(_LOST) from error
            return error
        if isinstance(outcome, str):
            raise SweepError(wrong_version("a worker that has joined", outcome))
        return outcome
