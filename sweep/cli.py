"""The command line. Each command imports what it needs when it runs, so help is instant."""

import atexit
import gc
import os
import signal
import sys
import threading
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sweep.errors import SweepError

if TYPE_CHECKING:
    from sweep.definition.model import Sweep

_PATH = click.Path(path_type=Path)
_STYLES = ["text", "csv", "markdown", "latex"]
_SOME_CELLS_BAD, _BAD_INPUT, _INTERRUPTED = 1, 2, 130
_RESUME = "interrupted; the same command resumes"
_results_option = click.option(
    "--results", type=_PATH, default="results", show_default=True, help="Folder of the results."
)


class _Commands(click.Group):
    def invoke(self, context: click.Context) -> Any:
        try:
            return super().invoke(context)
        except BrokenPipeError:
            # The reader, such as `head`, has all it wants.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return None
        except (SweepError, OSError) as error:
            click.echo(f"error: {' '.join(str(error).splitlines())}", err=True)
            context.exit(_BAD_INPUT)
        except (KeyboardInterrupt, SystemError) as error:
            # An interrupt that arrives inside a kernel comes wrapped.
            if not any(isinstance(e, KeyboardInterrupt) for e in (error, error.__cause__)):
                raise
            click.echo(_RESUME, err=True)
            context.exit(_INTERRUPTED)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="spectral-sweep")
def commands() -> None:
    """Eigenvalues, resonances and instability indices of 1-D Schroedinger operators.

    Exit status: 0 done; 1 written, but some cells are inaccurate or failed; 2 bad input;
    130 interrupted.
    """


def _interrupt(*_: Any) -> None:
    """Tidy up, but do not wait for a long block in this process: being killed loses nothing."""

    def leave() -> None:
        click.echo(_RESUME, err=True)
        os._exit(_INTERRUPTED)

    deadline = threading.Timer(3, leave)
    deadline.daemon = True
    deadline.start()
    raise KeyboardInterrupt


def main() -> None:
    signal.signal(signal.SIGINT, _interrupt)
    # Searching the libraries' objects for cycles takes a quarter of a short run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        # A terminal with no Greek letters should still get its table.
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    commands(prog_name="sweep")


def _write(texts: Iterable[str]) -> None:
    sys.stdout.writelines(texts)
    sys.stdout.flush()


def _read(file: Path, names: tuple[str, ...] = ()) -> list["Sweep"]:
    from sweep.definition.file import read_sweeps
    from sweep.solver import require_posed

    return list(read_sweeps(file, names, require_posed))


@commands.command()
@click.argument("file", type=_PATH)
@click.argument("names", nargs=-1, metavar="[NAME]...")
@click.option("--out", type=_PATH, default="results", show_default=True, help="Folder to write to.")
@click.option("--workers", type=click.IntRange(1), help="Local workers.  [default: one a core]")
@click.option("--scheduler", metavar="ADDRESS", help="Use the workers of a running Dask cluster.")
@click.option("--force", is_flag=True, help="Replace existing results.")
@click.option("--extend", is_flag=True, help="Add the new values of axes to existing results.")
def run(
    file: Path,
    names: tuple[str, ...],
    out: Path,
    workers: int,
    scheduler: str,
    force: bool,
    extend: bool,
) -> None:
    """Run the sweeps of FILE, or those named, or resume them."""
    sweeps = _read(file, names)

    from sweep.engine.run import Run
    from sweep.report.summary import troubles
    from sweep.store.header import read_header

    runner = Run(out, force, workers, scheduler, extend=extend)
    runner.complete(sweeps)
    lines = [f"{s.name}: {line}" for s in sweeps for line in troubles(read_header(runner.path(s)))]
    if lines:
        click.echo("\n".join(lines), err=True)
        sys.exit(_SOME_CELLS_BAD)


@commands.command()
@click.argument("file", type=_PATH)
def check(file: Path) -> None:
    """Validate FILE, and print each sweep's shape and size."""
    from sweep.report.summary import outline

    _write(f"{outline(sweep)}\n" for sweep in _read(file))


@commands.command()
def init() -> None:
    """Write the bundled sweeps.yaml here."""
    from sweep.definition.file import bundled_file

    target, content = Path("sweeps.yaml"), bundled_file().read_bytes()
    try:
        with target.open("xb") as file:
            file.write(content)
    except FileExistsError:
        raise SweepError(f"{target} exists already, and is left as it is") from None
    click.echo(f"wrote {target}", err=True)


@commands.command()
@click.argument("result", type=_PATH)
def info(result: Path) -> None:
    """Print a result's definition, shape, counts by status and worst errors."""
    from sweep.report.summary import describe
    from sweep.store.checkpoints import folder_of
    from sweep.store.datasets import open_result

    _write(f"{line}\n" for line in describe(open_result(result, once=True)))
    if result.is_file() and folder_of(result).exists():
        click.echo(f"its replacement is unfinished; see: sweep info {folder_of(result)}", err=True)


@commands.command()
@click.argument("result", type=_PATH)
@click.argument("selection", nargs=-1, metavar="[AXIS=VALUE | AXIS=LOW:HIGH]...")
@click.option("--where", metavar="CONDITION", help='Such as "kappa > 1e6 and status == ok".')
@click.option("--format", "style", type=click.Choice([*_STYLES, "json"]), default="text")
def query(result: Path, selection: tuple[str, ...], where: str | None, style: str) -> None:
    """Print cells of a result, one a row."""
    from sweep.report import query as rows
    from sweep.report.selection import parse_selection
    from sweep.store.datasets import open_result

    _write(rows.query(open_result(result, once=True), parse_selection(selection), where, style))


@commands.command()
@click.argument("result", type=_PATH)
@click.argument("selection", nargs=-1, metavar="[AXIS=VALUE | AXIS=LOW:HIGH]...")
@click.option(
    "--kind",
    help="For a map: contour, surface or phase. For a pseudospectrum: pseudospectrum. Otherwise: "
    "spectrum, kappa, width, heatmap, paths or eigenfunction.  [default: what suits the axes left]",
)
@click.option("--along", metavar="AXIS", help="The axis of kappa, width or paths.")
@click.option("--exceptional", is_flag=True, help="Mark the exceptional points on the paths.")
@click.option("-o", "--output", type=_PATH, required=True, help="A .png, .pdf or .svg file.")
def plot(
    result: Path,
    selection: tuple[str, ...],
    kind: str | None,
    along: str | None,
    exceptional: bool,
    output: Path,
) -> None:
    """Draw a result."""
    from sweep.plots.draw import draw, save
    from sweep.report.selection import parse_selection, select_cells
    from sweep.store.datasets import open_result

    cube = select_cells(open_result(result), parse_selection(selection))
    save(draw(cube, kind, along, exceptional), output)
    click.echo(f"wrote {output}", err=True)


class _SeveralAxes(click.Command):
    """Reads `--along b c` as `--along b --along c`."""

    def parse_args(self, context: click.Context, words: list[str]) -> list[str]:
        spelt: list[str] = []
        for word in words:
            follows_axis = spelt[-2:-1] == ["--along"]
            spelt += ["--along", word] if follows_axis and word.isidentifier() else [word]
        return super().parse_args(context, spelt)


@commands.command(cls=_SeveralAxes)
@click.argument("result", type=_PATH)
@click.argument("selection", nargs=-1, metavar="[AXIS=VALUE | AXIS=LOW:HIGH]...")
@click.option(
    "--along",
    metavar="AXIS [AXIS]",
    multiple=True,
    help="One parameter, or two.  [default: those with more than one value]",
)
@click.option("--format", "style", type=click.Choice([*_STYLES, "json"]), default="text")
def exceptional(
    result: Path, selection: tuple[str, ...], along: tuple[str, ...], style: str
) -> None:
    """Print the points at which two eigenvalues of a result coalesce."""
    from sweep.exceptional.points import find_points, gaps_in_search
    from sweep.report import query as rows
    from sweep.report.selection import parse_selection, select_cells
    from sweep.store.datasets import open_result

    cube = select_cells(open_result(result), parse_selection(selection))
    points = find_points(cube, along or None)
    _write(rows.query(points, {}, None, style))
    if gaps := gaps_in_search(points):
        click.echo(gaps, err=True)
        sys.exit(_SOME_CELLS_BAD)


@commands.command()
@click.argument("numbers", nargs=-1, required=True, metavar="NUMBER...")
@_results_option
@click.option("--format", "style", type=click.Choice(_STYLES), default="text")
@click.option(
    "--compare", is_flag=True, help="Show the paper's figures, and mark those that differ."
)
def table(numbers: tuple[str, ...], results: Path, style: str, compare: bool) -> None:
    """Print Tables 1 to 10 of Aslanyan and Davies (1998), computing what is missing."""
    from sweep.paper.render import render
    from sweep.paper.tables import build_tables

    _write([render(build_tables(numbers, results), style, compare)])


@commands.command()
@_results_option
@click.option("--out", type=_PATH, default="figures", show_default=True, help="Folder to write to.")
@click.option("--format", "suffix", type=click.Choice(["png", "pdf", "svg"]), default="png")
def figures(results: Path, out: Path, suffix: str) -> None:
    """Draw Figures 1a to 2c of the paper, computing what is missing."""
    from sweep.paper.figures import draw_figures

    for path in draw_figures(results, out, suffix):
        click.echo(f"wrote {path}", err=True)
