"""Run sweeps into result files: refuse, skip, resume, mend, extend or start each one."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tqdm import tqdm

from sweep.definition.blocks import seconds
from sweep.definition.model import Sweep
from sweep.definition.stored import changes
from sweep.engine.extension import obstacle
from sweep.engine.here import results_here
from sweep.engine.remainder import Remainder
from sweep.errors import SweepError
from sweep.store.checkpoints import Checkpoints, locked, require_unlocked
from sweep.store.earlier import Earlier, Kept
from sweep.store.header import stored_sweep
from sweep.store.layout import Layout
from sweep.store.write import publish

_REPLACE = "use --force to replace it, or another name or folder"


@dataclass
class Run:
    out: Path
    force: bool = False
    workers: int | None = None
    scheduler: str | None = None
    client: Any = None
    progress: bool = True
    extend: bool = False

    def __post_init__(self) -> None:
        if sum(given is not None for given in (self.workers, self.scheduler, self.client)) > 1:
            raise SweepError("give only one of workers, scheduler and client")
        if self.workers is not None and self.workers < 1:
            raise SweepError("workers must be at least 1")
        if self.force and self.extend:
            raise SweepError("give only one of force and extend")

    def say(self, message: str) -> None:
        if self.progress:
            tqdm.write(message, sys.stderr)

    def path(self, sweep: Sweep) -> Path:
        return self.out / f"{sweep.name}.nc"

    def complete(self, sweeps: Sequence[Sweep]) -> None:
        """Every refusal comes before any work."""
        try:
            left = {sweep: cells for sweep in sweeps if (cells := self._cells_left(sweep))}
            if not left:
                return
            for sweep in left:
                require_unlocked(self.path(sweep))
            from sweep.engine.cluster import greet  # Dask takes a while to import.

            with self._connect(left) as client:
                if client is not None:
                    greet(client, self.say)
                for sweep in left:
                    with locked(self.path(sweep)):
                        # Another run may have got here since the first look.
                        if self._cells_left(sweep):
                            self._compute(sweep, client)
        except OSError as error:
            raise SweepError(
                f"cannot write in {self.out}: {error.strerror or error}; "
                "finished blocks are kept, and the same command resumes"
            ) from None

    def _connect(self, left: dict[Sweep, int]) -> AbstractContextManager[Any]:
        """Gives None for work in this process."""
        from sweep.engine import cluster, tls

        if self.client is not None:
            return nullcontext(self.client)
        if self.scheduler is not None:
            return cluster.remote_client(self.scheduler)
        if fault := tls.local_fault():
            self.say(f"Dask's settings require TLS, but {fault}; computing in this process alone")
            return nullcontext()
        blocks = max(len(Layout.of(sweep).blocks) for sweep in left)
        work = sum(seconds(sweep) * cells / sweep.size for sweep, cells in left.items())
        return cluster.local_client(self.workers, work, blocks)

    @contextmanager
    def _earlier(self, sweep: Sweep) -> Iterator[Earlier | None]:
        """The stored result whose cells are to be kept, if there is one."""
        if self.force or not self.path(sweep).exists():
            yield None
            return
        try:
            earlier = Earlier(self.path(sweep))
        except SweepError as error:
            raise SweepError(f"{error}; {_REPLACE}") from None
        with closing(earlier):
            self._require_fit(earlier, sweep)
            yield earlier

    def _require_fit(self, earlier: Earlier, sweep: Sweep) -> None:
        if not (changed := changes(earlier.sweep, sweep)):
            return
        cause = obstacle(earlier, sweep)
        if not self.extend:
            extend = "" if cause else "use --extend to compute only the new cells; or "
            subject = _other_definition(f"{self.path(sweep)} holds", sweep, changed)
            raise SweepError(f"{subject}; {extend}{_REPLACE}")
        if cause:
            raise SweepError(f"cannot extend {self.path(sweep)}: {cause}")

    def _cells_left(self, sweep: Sweep) -> int:
        """Those that no result holds, though checkpoints may. 0 only if nothing need be written."""
        with self._earlier(sweep) as earlier:
            if earlier:
                left = sweep.size - earlier.count_finished()
                if left or changes(earlier.sweep, sweep):
                    return max(left, 1)
                self.say(f"{self.path(sweep)} is up to date")
                return 0
        found = None if self.force else Checkpoints.find(self.path(sweep))
        begun = found and found.has_blocks() and stored_sweep(found.layout.attributes)
        if found and begun and (changed := changes(begun, sweep)):
            subject = _other_definition(f"{found.folder} holds part of", sweep, changed)
            raise SweepError(f"{subject}; finish that first; or {_REPLACE}")
        return sweep.size

    def _checkpoints(self, sweep: Sweep, layout: Layout) -> Checkpoints:
        path = self.path(sweep)
        if found := Checkpoints.find(path):
            old, new = found.layout.attributes, layout.attributes
            # What is kept from a result must not be lost to --force's checkpoints, or the reverse.
            rival = (self.force or path.exists()) and old.get("kept_from") != new.get("kept_from")
            if any(old.get(name) != new[name] for name in new if name.endswith("_version")):
                self.say(f"{sweep.name}: the checkpoints are from other code; starting again")
            elif rival or changes(stored_sweep(old), sweep):
                self.say(f"{sweep.name}: the checkpoints are from another run; starting again")
            else:
                return found
        fresh = Checkpoints(path, layout)
        fresh.start_afresh()
        return fresh

    def _remainder(self, sweep: Sweep) -> tuple[Checkpoints, Remainder]:
        layout = Layout.of(sweep)
        with self._earlier(sweep) as earlier:
            kept = Kept(earlier, layout) if earlier else None
            checkpoints = self._checkpoints(sweep, kept.layout if kept else layout)
            resumed = checkpoints.has_blocks()
            remainder = Remainder(checkpoints, kept)
            if earlier:
                count = earlier.count_finished()
                self.say(f"{sweep.name}: keeping {count:,} of {sweep.size:,} cells")
        if resumed and (done := remainder.blocks_done):
            total = len(checkpoints.layout.blocks)
            self.say(f"{sweep.name}: resuming, with {done} of {total} blocks done")
        return checkpoints, remainder

    def _compute(self, sweep: Sweep, client: Any) -> None:
        from sweep.engine.dispatch import Dispatcher

        checkpoints, remainder = self._remainder(sweep)
        definition, parts = checkpoints.layout.attributes["definition"], range(len(remainder))
        if client is None:
            results = results_here(definition, map(remainder.box, parts))
        else:
            results = Dispatcher(client, definition, remainder, self.say).results(parts)
        bar = tqdm(
            desc=sweep.name,
            total=len(checkpoints.layout.blocks),
            initial=remainder.blocks_done,
            unit="block",
            disable=not self.progress,
            mininterval=0.1 if sys.stderr.isatty() else 5,
        )
        with bar, closing(results):
            for part, outcome in results:
                remainder.record(part, outcome)
                if isinstance(outcome, str):
                    self.say(f"{sweep.name}: block {remainder.block(part)} failed: {outcome}")
                bar.update(remainder.blocks_done - bar.n)
        publish(self.path(sweep), checkpoints, remainder.failures)
        self.say(f"wrote {self.path(sweep)}")


def _other_definition(subject: str, sweep: Sweep, changed: list[str]) -> str:
    return f"{subject} another definition of {sweep.name} (changed: {', '.join(changed)})"
