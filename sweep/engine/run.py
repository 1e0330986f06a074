"""Run sweeps into result files: refuse, skip, resume or start each one."""

import sys
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tqdm import tqdm

from sweep.definition.blocks import seconds
from sweep.definition.model import Sweep
from sweep.definition.stored import changes
from sweep.errors import SweepError
from sweep.store.checkpoints import Checkpoints, locked, require_unlocked
from sweep.store.header import read_header, stored_sweep
from sweep.store.layout import Layout
from sweep.store.write import publish


@dataclass
class Run:
    out: Path
    force: bool = False
    workers: int | None = None
    scheduler: str | None = None
    client: Any = None
    progress: bool = True

    def __post_init__(self) -> None:
        if sum(given is not None for given in (self.workers, self.scheduler, self.client)) > 1:
            raise SweepError("give only one of workers, scheduler and client")
        if self.workers is not None and self.workers < 1:
            raise SweepError("workers must be at least 1")

    def say(self, message: str) -> None:
        if self.progress:
            tqdm.write(message, sys.stderr)

    def path(self, sweep: Sweep) -> Path:
        return self.out / f"{sweep.name}.nc"

    def complete(self, sweeps: Sequence[Sweep]) -> None:
        """Every refusal comes before any work."""
        try:
            unfinished = [sweep for sweep in sweeps if not self._is_finished(sweep)]
            if not unfinished:
                return
            for sweep in unfinished:
                require_unlocked(self.path(sweep))
            from sweep.engine.cluster import greet  # Dask takes a while to import.

            with self._connect(unfinished) as client:
                greet(client, self.say)
                for sweep in unfinished:
                    with locked(self.path(sweep)):
                        # Another run may have got here since the first look.
                        if not self._is_finished(sweep):
                            self._compute(sweep, client)
        except OSError as error:
            raise SweepError(
                f"cannot write in {self.out}: {error.strerror or error}; "
                "finished blocks are kept, and the same command resumes"
            ) from None

    def _connect(self, sweeps: Sequence[Sweep]) -> AbstractContextManager[Any]:
        from sweep.engine import cluster

        if self.client is not None:
            return nullcontext(self.client)
        if self.scheduler is not None:
            return cluster.remote_client(self.scheduler)
        blocks = max(len(Layout.of(sweep).blocks) for sweep in sweeps)
        return cluster.local_client(self.workers, sum(map(seconds, sweeps)), blocks)

    def _is_finished(self, sweep: Sweep) -> bool:
        path = self.path(sweep)
        if self.force:
            return False
        if path.exists():
            try:
                header = read_header(path)
            except SweepError as error:
                raise SweepError(f"{error}; use --force to replace it") from None
            _require_same(header, sweep, f"{path} holds")
            self.say(f"{path} is up to date")
            return True
        if (found := Checkpoints.find(path)) and found.has_blocks():
            _require_same(found.layout.attributes, sweep, f"{found.folder} holds part of")
        return False

    def _checkpoints(self, sweep: Sweep) -> Checkpoints:
        path, layout = self.path(sweep), Layout.of(sweep)
        if found := Checkpoints.find(path):
            old = found.layout.attributes
            names = [name for name in layout.attributes if name.endswith("_version")]
            if any(old.get(name) != layout.attributes[name] for name in names):
                self.say(f"{sweep.name}: the checkpoints are from other code; starting again")
            elif not changes(stored_sweep(old), sweep):
                return found
        fresh = Checkpoints(path, layout)
        fresh.start_afresh()
        return fresh

    def _compute(self, sweep: Sweep, client: Any) -> None:
        from sweep.engine.dispatch import Dispatcher

        checkpoints = self._checkpoints(sweep)
        blocks, definition = checkpoints.layout.blocks, checkpoints.layout.attributes["definition"]
        missing = [index for index in range(len(blocks)) if checkpoints.read(index) is None]
        if done := len(blocks) - len(missing):
            self.say(f"{sweep.name}: resuming, with {done} of {len(blocks)} blocks done")
        # Failures are not checkpointed: a run that resumes gives their blocks another chance.
        failures: dict[int, str] = {}
        bar = tqdm(
            desc=sweep.name,
            total=len(blocks),
            initial=done,
            unit="block",
            disable=not self.progress,
            mininterval=0.1 if sys.stderr.isatty() else 5,
        )
        results = Dispatcher(client, definition, blocks, self.say).results(missing)
        with bar, closing(results):
            for index, outcome in results:
                if isinstance(outcome, str):
                    failures[index] = outcome
                    self.say(f"{sweep.name}: block {index} failed: {outcome}")
                else:
                    checkpoints.save(index, outcome)
                bar.update()
        publish(self.path(sweep), checkpoints, failures)
        self.say(f"wrote {self.path(sweep)}")


def _require_same(attributes: Mapping[str, Any], sweep: Sweep, subject: str) -> None:
    if changed := changes(stored_sweep(attributes), sweep):
        raise SweepError(
            f"{subject} another definition of {sweep.name} (changed: {', '.join(changed)}); "
            "use --force to replace it, or another name or folder"
        )
