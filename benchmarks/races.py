"""Whole runs beside the peers, with the accuracy of both sides checked."""

from collections.abc import Callable, Iterator

import numpy as np

import sweep
from benchmarks import peers
from benchmarks.rows import Row, ratio, require
from benchmarks.timing import race
from tests import naive

_SAMPLE = np.random.default_rng(0)


def _row(work: str, peer: str, seconds: tuple[float, float], errors: tuple[float, float]) -> Row:
    return {
        "work": work,
        "peer": peer,
        "ours, µs": f"{1e6 * seconds[0]:.3g}",
        "peer, µs": f"{1e6 * seconds[1]:,.1f}",
        "ratio": ratio(seconds[1] / seconds[0]),
        "our error": f"{errors[0]:.0e}",
        "peer's error": f"{errors[1]:.0e}",
    }


def _cube() -> Iterator[Row]:
    """The errors are those of κ, against 200-bit arithmetic."""
    dense = peers.Dense()
    grid = [
        (t, nu) for t in np.linspace(np.pi / 8, np.pi / 3, 12) for nu in np.linspace(1e-3, 1e-2, 16)
    ]
    seconds, took = race("cube", lambda: [dense.solve(peers.barrier(nu), t) for t, nu in grid])
    with sweep.load("results/cube.nc") as cube:
        errors = []
        for place in [(0, -1, 39), (-1, 0, 39), *_SAMPLE.integers(cube.status.shape, size=(6, 3))]:
            cell = cube.isel(dict(zip(("theta", "nu", "n"), place, strict=True)))
            theta, nu, parity = float(cell.theta), float(cell.nu), int(cell.n) % 2
            value, kappa = naive.on_the_ray(
                naive.barrier_series(nu), complex(cell.eigenvalue), theta, parity, reach=34
            )
            values, kappas = (part[parity] for part in dense.solve(peers.barrier(nu), theta))
            found = float(cell.kappa), kappas[np.abs(values - value).argmin()]
            errors.append(np.abs(np.array(found) / kappa - 1))
        ours, theirs = np.max(errors, axis=0)
        each = seconds / cube.status.size, took / (len(grid) * cube.sizes["n"])
    yield _row(
        "cube of 96 θ × 192 ν × 40 n, a cell", "dense matrix", each, (require(ours, 1e-10), theirs)
    )


def _map() -> Iterator[Row]:
    """The errors are against heyoka at full precision, on a ray that suits these z."""
    nu, turn, sample = 0.01, np.exp(1j * np.pi / 8), {"im": np.s_[::24], "re": np.s_[::47]}
    re, im = np.linspace(20, 50, 3000)[sample["re"]], np.linspace(-8, 1, 3000)[sample["im"]]
    z = (re + 1j * im[:, None]).ravel()
    exact = turn * peers.Heyoka(nu, 0.5, 30, 2.3e-16, 8).mismatch(z)
    # The shortest path and loosest tolerance that keep them near 1e-9.
    heyoka, ray = peers.Heyoka(nu, 0.55, 18.5, 1e-10, 8), (peers.barrier(nu), 0.55, 18.5)
    rivals: dict[str, tuple[int, Callable[[], np.ndarray]]] = {
        "heyoka": (1, lambda: heyoka.mismatch(z)),
        "solve_ivp": (800, lambda: np.array([peers.solve_ivp_mismatch(*ray, w) for w in z[::800]])),
    }
    seconds, *times = race("map", *(work for _, work in rivals.values()))

    def error(found: np.ndarray, step: int = 1) -> float:
        return float((np.abs(found - exact[::step]) / np.maximum(1, np.abs(exact[::step]))).max())

    with sweep.load("results/map.nc") as whole:
        each = seconds / whole.status.size
        mine = require(error(whole.F.isel(sample).values.ravel()), 1e-9)
    for (name, (step, work)), took in zip(rivals.items(), times, strict=True):
        errors = mine, error(turn * work(), step)
        yield _row("map of 3000 × 3000, a point", name, (each, took / len(z[::step])), errors)


def _quartic() -> Iterator[Row]:
    """The errors are against the sinc basis, which is exact to rounding here."""
    g = np.linspace(0.5, 2, 3000)[::30]

    def pyslise() -> np.ndarray:
        # The shortest interval that keeps it within 1e-10.
        return np.array([peers.pyslise_quartic(a, 40, 5 * a**-0.16) for a in g])

    seconds, took = race("quartic", pyslise)
    with sweep.load("results/quartic.nc") as cube:
        each, ours = seconds / cube.status.size, cube.eigenvalue_real.values[::30]
    dense = peers.Dense(70, 7.0)
    matrices = [[k + np.diag(dense.x**2 + a * dense.x**4) for k in dense.kinetic] for a in g]
    exact = np.sort(np.linalg.eigvalsh(matrices).reshape(len(g), -1))[:, :40]
    mine, theirs = (np.abs(values / exact - 1).max() for values in (ours, pyslise()))
    errors = require(mine, 1e-10), theirs
    yield _row("quartic of 3000 g × 40 n, a cell", "pyslise", (each, took / ours.size), errors)


def against_peers() -> Iterator[Row]:
    """A whole `sweep run` on one core, less its start-up, beside each peer."""
    for rows in (_cube, _map, _quartic):
        yield from rows()
