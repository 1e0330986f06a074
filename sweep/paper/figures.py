"""Figures 1a to 2c. The paper does not give their ranges of z, so these are our choice."""

from collections.abc import Iterator
from pathlib import Path

from sweep.paper.results import paper_results
from sweep.plots.draw import draw, save
from sweep.report.selection import select_cells

_FIGURES = {
    "1a": ("figure1_a0", "pi/8", "surface"),
    "1b": ("figure1_a0", "pi/8", "contour"),
    "1c": ("figure1_a4", "pi/8", "surface+contour"),
    "2a": ("figure2", "pi/4", "surface"),
    "2b": ("figure2", "pi/4", "contour"),
    "2c": ("figure2", "pi/16", "contour"),
}


def draw_figures(results: Path, out: Path, suffix: str) -> Iterator[Path]:
    maps = paper_results(dict.fromkeys(name for name, _, _ in _FIGURES.values()), results)
    for number, (name, theta, kind) in _FIGURES.items():
        path = out / f"figure{number}.{suffix}"
        save(draw(select_cells(maps[name], {"theta": theta}), kind), path)
        yield path
