"""The error in κ against κ, on the oscillator, whose κₙ is Pₙ(sec θ)/√cos θ."""

import warnings
from collections.abc import Iterator

import mpmath
import numpy as np
from matplotlib.figure import Figure

import sweep
from benchmarks.peers import Dense
from benchmarks.rows import Row
from benchmarks.timing import ROOT

_THETA, _N = np.pi / 8, np.arange(0, 121, 2)
_PICTURE = ROOT / "figures" / "kappa-error.png"


def _dense() -> np.ndarray:
    """Large enough that rounding, and not the basis, sets its error."""
    values, kappas = (part[0] for part in Dense(200, 26.0).solve(lambda t: t**2, _THETA))
    return np.asarray(kappas[np.abs(values[:, None] - (2 * _N + 1)).argmin(axis=0)])


def kappa_errors() -> Iterator[Row]:
    """The relative error of κ for x² at θ = π/8, which figures/kappa-error.png shows."""
    with mpmath.workdps(40):
        cosine = mpmath.cos(_THETA)
        exact = np.array([float(mpmath.legendre(n, 1 / cosine) / cosine**0.5) for n in _N.tolist()])
    with warnings.catch_warnings(action="ignore"):
        found = {
            f"method: {method}": sweep.solve(
                "x**2", theta=_THETA, n=_N, method=method
            ).kappa.values[0]
            for method in ("auto", "riccati")
        }
    errors = {
        name: np.abs(k / exact - 1) for name, k in (found | {"dense matrix": _dense()}).items()
    }
    figure = Figure(figsize=(6.4, 3.8), layout="constrained")
    axes = figure.add_subplot(xlabel="κ", ylabel="relative error of κ", ylim=(5e-17, 30))
    for name, error in errors.items():
        axes.loglog(exact, np.clip(error, 1e-16, 10), "o-", ms=3, lw=0.8, label=name)
    axes.legend()
    _PICTURE.parent.mkdir(exist_ok=True)
    figure.savefig(_PICTURE, dpi=130)
    for i in range(10, len(_N), 10):
        row = {"n": str(_N[i]), "κ": f"{exact[i]:.0e}"}
        yield row | {name: f"{error[i]:.0e}" for name, error in errors.items()}
