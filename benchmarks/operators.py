"""General operators, each beside the tool that is made for it."""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import xarray as xr

from benchmarks.peers import fourier_bands
from benchmarks.rows import Row, ratio, require, require_ok
from benchmarks.timing import in_turns, solve_afresh

_POINTS, _LEVELS = 1000, 10
_ACCURACY = 1e-8  # that is asked of a peer
_EVERY = 111  # of so many points pyslise is timed on one


def _difference(found: np.ndarray, exact: np.ndarray) -> float:
    return float((np.abs(found - exact) / np.maximum(1, np.abs(exact))).max())


def _row(
    work: str, peer: str, solve: Callable[[], xr.Dataset], rival: Callable[[], np.ndarray]
) -> Row:
    """The rival may give the eigenvalues at an even sample of the points, from first to last."""
    ours, theirs = require_ok(solve()).eigenvalue.values.reshape(_POINTS, _LEVELS), rival()
    sample = np.linspace(0, _POINTS - 1, len(theirs)).round().astype(int)
    our_time, their_time = in_turns(solve, rival)
    their_time *= _POINTS / len(theirs)
    return {
        "work": f"{work}, {_POINTS} points × {_LEVELS} n",
        "peer": peer,
        "ours, ms": f"{1e3 * our_time:,.1f}",
        "peer, ms": f"{1e3 * their_time:,.1f}",
        "ratio": ratio(their_time / our_time),
        "λ differs by": f"{require(_difference(theirs, ours[sample]), _ACCURACY):.0e}",
    }


def _pyslise(values: np.ndarray, tolerance: float) -> np.ndarray:
    from pyslise import SturmLiouville

    def levels(g: float) -> list[float]:
        problem = SturmLiouville(
            lambda x: 1 + g * x * x, lambda x: 5 * math.cos(x), math.exp, 0, 2, tolerance
        )
        return [value for _, value in problem.eigenvaluesByIndex(0, _LEVELS, (0, 1), (0, 1))]

    return np.array([levels(g) for g in values.tolist()])


def _sturm_liouville() -> Row:
    g = np.linspace(0, 1, _POINTS)
    keys = {"potential": "5*cos(x)", "kinetic": "1 + g*x**2", "weight": "exp(x)", "domain": [0, 2]}
    solve = partial(solve_afresh, **keys, g=g, n=range(_LEVELS))
    exact = _pyslise(sample := g[::_EVERY], 1e-11)
    tolerances = (10.0**-k for k in range(2, 12))
    loosest = next(t for t in tolerances if _difference(_pyslise(sample, t), exact) <= _ACCURACY)
    work, peer = "p = 1 + gx², V = 5 cos x, w = eˣ", f"pyslise at {loosest:.0e}"
    return _row(work, peer, solve, partial(_pyslise, sample, loosest))


def _bands() -> Row:
    phase, ring = np.linspace(0, np.pi, _POINTS), {"periodic": "phi"}
    keys = {"potential": "4*exp(cos(x))", "domain": [0, "2*pi"], "left": ring, "right": ring}
    solve = partial(solve_afresh, **keys, phi=phase, n=range(_LEVELS))
    bands = partial(fourier_bands, lambda x: 4 * np.exp(np.cos(x)), phase / math.tau, count=_LEVELS)
    exact = bands(size=60)
    least = next(
        size
        for size in itertools.count(_LEVELS)
        if _difference(bands(size=size), exact) <= _ACCURACY
    )
    peer = f"real Fourier matrices of order {least}, in one `eigvalsh`"
    return _row("bands of 4 exp(cos x)", peer, solve, partial(bands, size=least))


def against_specialists() -> Iterator[Row]:
    """`sweep.solve` at its default tolerance, beside a peer at its quickest setting for 1e-8."""
    yield _sturm_liouville()
    yield _bands()
