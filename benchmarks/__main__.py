"""python -m benchmarks [PART ...]"""

import contextlib
import os
import tempfile

# Before NumPy is imported, here and in every process started from here.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import click  # noqa: E402
from tabulate import tabulate  # noqa: E402

from benchmarks import accuracy, cluster, growth, kernel, races  # noqa: E402
from benchmarks.timing import describe_machine, one_core, timed_command  # noqa: E402

PARTS = {
    "peers": races.against_peers,
    "start": races.start_up,
    "kernel": kernel.hot_loop,
    "sizes": growth.ten_times,
    "n": growth.large_n,
    "workers": cluster.two_workers,
    "saturation": cluster.saturation,
    "accuracy": accuracy.kappa_errors,
}


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
def main(parts: tuple[str, ...]) -> None:
    """Run the parts named, or all."""
    print(describe_machine())
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        timed_command("nothing")  # Compile, if need be.
        for name in parts or PARTS:
            with contextlib.nullcontext() if name in ("workers", "saturation") else one_core():
                rows = list(PARTS[name]())
            table = tabulate(rows, "keys", "github", disable_numparse=True)
            print(f"\n{PARTS[name].__doc__}\n\n{table}", flush=True)


main()
