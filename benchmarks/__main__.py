"""python -m benchmarks [PART ...]"""

import contextlib
import os
import tempfile

# Before NumPy is imported, here and in every process started from here.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import click  # noqa: E402
from tabulate import tabulate  # noqa: E402

from benchmarks import (  # noqa: E402
    accuracy,
    cluster,
    everyday,
    growth,
    hard,
    instability,
    kernel,
    operators,
    races,
    start,
)
from benchmarks.timing import describe_machine, one_core, timed_command  # noqa: E402

# Each function gives the rows of one table, and its docstring the heading.
PARTS = {
    "everyday": [everyday.against_matrices],
    "hard": [hard.first_calls],
    "operators": [operators.against_specialists],
    "instability": [instability.widths, instability.pseudospectrum, instability.memory],
    "peers": [races.against_peers],
    "start": [start.start_up],
    "compile": [start.compiling],
    "kernel": [kernel.hot_loop],
    "sizes": [growth.ten_times],
    "n": [growth.large_n],
    "workers": [cluster.two_workers],
    "saturation": [cluster.saturation],
    "accuracy": [accuracy.kappa_errors],
}
_ON_ALL_CORES = "compile", "workers", "saturation"


def _print_tables(name: str) -> None:
    for measure in PARTS[name]:
        with contextlib.nullcontext() if name in _ON_ALL_CORES else one_core():
            rows = list(measure())
        table = tabulate(rows, "keys", "github", disable_numparse=True)
        print(f"\n{measure.__doc__}\n\n{table}", flush=True)


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
def main(parts: tuple[str, ...]) -> None:
    """Run the parts named, or all."""
    print(describe_machine())
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        timed_command("nothing")  # Compile, if need be.
        failed = []
        for name in parts or PARTS:
            try:
                _print_tables(name)
            except RuntimeError as error:  # A failed check withholds only its own figures.
                print(f"\n{name}: {error}", flush=True)
                failed.append(name)
    if failed:
        raise click.ClickException(f"these parts failed: {', '.join(failed)}")


main()
