"""What pseudospectra and widths cost."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.growth import with_tenfold
from benchmarks.lanczos import InverseLanczos
from benchmarks.peers import Dense
from benchmarks.rows import Row, ratio, require, require_ok
from benchmarks.timing import in_turns, solve_afresh


def pseudospectrum() -> Iterator[Row]:
    """A point of ‖(H − z)⁻¹‖ for ix³, beside compiled inverse Lanczos less its Schur form."""
    re, im = np.linspace(-3, 25, 200), np.linspace(-9, 9, 200)
    solve = partial(solve_afresh, potential="1j*x**3", pseudospectrum={"re": re, "im": im})
    (matrix,) = Dense(90, 5.5, even=False).matrices(lambda t: 1j * t**3, 0)
    z = (re + 1j * im[:, None]).ravel()
    rival = partial(InverseLanczos(matrix).norms, z)
    logs = require_ok(solve()).log10_resolvent_norm.values.reshape(len(im), len(re))
    # Each side is held to 1e-6.
    difference = require(np.abs(rival() / 10 ** logs.ravel() - 1).max(), 2e-6)
    ours, theirs = np.divide(in_turns(solve, rival), len(z))
    yield {
        "grid": f"{len(re)} × {len(im)} on [−3, 25] × [−9, 9]",
        "peer": f"order {len(matrix)}, to 1e-6",
        "ours, µs": f"{1e6 * ours:.3g}",
        "peer, µs": f"{1e6 * theirs:.3g}",
        "ratio": ratio(theirs / ours),
        "norms differ by": f"{difference:.0e}",
    }


def memory() -> Iterator[Row]:
    """That pseudospectrum by `sweep run`, and one with ten times the points, less start-up."""
    return with_tenfold("pseudospectrum")


def _width_row(potential: str, theta: float, g: np.ndarray, count: int) -> Row:
    plain = partial(solve_afresh, potential=potential, theta=theta, g=g, n=range(count))
    with_widths = partial(plain, outputs=["width"])
    cube, widths = require_ok(plain()), require_ok(with_widths()).width
    allowed = 2 * cube.eigenvalue_error + 1e-8 * widths
    require(float((abs(widths + 2 * cube.eigenvalue.imag) / allowed).max()), 1)
    before, after = in_turns(plain, with_widths)
    return {
        "resonances of": f"`{potential}`",
        "shape": f"{len(g)} g × {count} n",
        "least Γ": f"{float(widths.min()):.0e}",
        "without, ms": f"{1e3 * before:,.1f}",
        "with, ms": f"{1e3 * after:,.1f}",
        "added": f"{after / before - 1:.0%}",
    }


def widths() -> Iterator[Row]:
    """The time that `outputs: [width]` adds. Γ is checked against −2 Im λ, to the error of that."""
    for points in (1, 100, 2000):
        g = np.linspace(0, 1, points)
        yield _width_row("x**2 * exp(-0.01*(1 + 0.5*g)*x**2)", 0.75, g, 20)
        yield _width_row("9*exp(-(x + 2)**2) + (4 + 5*g)*exp(-0.8*(x - 2.4)**2)", 0.7, g, 4)
