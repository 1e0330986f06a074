"""The results of the bundled sweeps: as stored, and computed first if they are missing."""

from collections.abc import Iterable
from contextlib import closing
from pathlib import Path

import xarray as xr

from sweep.definition.file import bundled_file, read_sweeps
from sweep.definition.model import Sweep
from sweep.definition.stored import changes
from sweep.engine.run import Run
from sweep.errors import SweepError
from sweep.store.datasets import open_result
from sweep.store.earlier import Earlier
from sweep.store.header import stored_sweep

# A stored sweep may differ in these, and still be about the paper's operator.
_HARMLESS = ("axis", "the order", "method", "tolerance", "outputs")


def _lacks_cells(path: Path, sweep: Sweep) -> bool:
    if not path.exists():
        return True
    with closing(Earlier(path)) as stored:
        return not changes(stored.sweep, sweep) and stored.count_finished() < sweep.size


def paper_results(names: Iterable[str], folder: Path) -> dict[str, xr.Dataset]:
    sweeps, runner = list(read_sweeps(bundled_file(), list(names))), Run(folder)
    runner.complete([sweep for sweep in sweeps if _lacks_cells(runner.path(sweep), sweep)])
    results = {sweep.name: open_result(runner.path(sweep)) for sweep in sweeps}
    for sweep in sweeps:
        changed = changes(stored_sweep(results[sweep.name].attrs), sweep)
        if serious := [change for change in changed if not change.startswith(_HARMLESS)]:
            raise SweepError(
                f"{runner.path(sweep)} is not the paper's sweep (changed: {', '.join(serious)}); "
                "choose another folder with --results"
            )
    return results
