"""What a sweep computes: each variable and each status, declared once."""

from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

import numpy as np


class Status(IntEnum):
    OK = 0
    HIDDEN = 1
    ABSENT = 2
    INACCURATE = 3
    FAILED = 4
    PENDING = 5


class Reason(IntEnum):
    """Why a cell is not `ok`. Files hold these numbers, so new ones go at the end."""

    NONE = 0
    POTENTIAL_NOT_FINITE = 1
    POTENTIAL_HAS_NO_LIMIT = 2
    SINGULAR_END_NOT_SUPPORTED = 3
    POTENTIAL_GROWS_ON_RAY = 4
    POTENTIAL_NOT_ANALYTIC = 5
    NOT_RESOLVED = 6
    NOT_NUMBERED = 7
    LOST_WHILE_FOLLOWING = 8
    COUNT_DISAGREES = 9
    ILL_CONDITIONED = 10
    WORKER_FAILED = 11
    COEFFICIENT_CHANGES_SIGN = 12
    OSCILLATORY_END = 13
    NO_WIDTH = 14
    NOT_SUPPORTED = 15


EXPLANATIONS = {
    Reason.POTENTIAL_NOT_FINITE: (
        "V is not finite, or not defined, somewhere inside the domain; end the domain there"
    ),
    Reason.POTENTIAL_HAS_NO_LIMIT: (
        "V neither grows nor tends to a limit at infinity; "
        "give a finite domain, with periodic ends if V is periodic"
    ),
    Reason.SINGULAR_END_NOT_SUPPORTED: (
        "a singular end has a condition that cannot be set there, or a continuum starts at it; "
        "leave the condition out, or move the end inwards"
    ),
    Reason.POTENTIAL_GROWS_ON_RAY: (
        "at this theta V grows the wrong way along the ray; try a smaller theta, or directions"
    ),
    Reason.POTENTIAL_NOT_ANALYTIC: (
        "V has a pole, or is not analytic, on the ray or between it and the real axis; "
        "try a smaller theta, or set exterior beyond the pole"
    ),
    Reason.NOT_RESOLVED: (
        "the solution needs too fine a mesh, or the formulas have over 200 breakpoints; "
        "try a lower n, a smaller theta or a shorter domain"
    ),
    Reason.NOT_NUMBERED: (
        "the eigenvalues could not be counted this far at the follow_from point; "
        "try another follow_from, or a window"
    ),
    Reason.LOST_WHILE_FOLLOWING: (
        "the eigenvalue was lost on the way from the follow_from point; "
        "try a nearer follow_from, or a window"
    ),
    Reason.COUNT_DISAGREES: (
        "the count and the roots found in the window disagree; "
        "try a smaller window, clear of the continuum"
    ),
    Reason.ILL_CONDITIONED: (
        "rounding errors exceed the tolerance; see the error estimates, or raise the tolerance"
    ),
    Reason.WORKER_FAILED: (
        "the block raised an error or kept killing its worker; run the same command again"
    ),
    Reason.COEFFICIENT_CHANGES_SIGN: (
        "p or w vanishes or changes sign inside the domain; end the domain there"
    ),
    Reason.OSCILLATORY_END: (
        "the solutions oscillate without end at a singular end, as where V < -p/(4x²); "
        "move the end inwards, and set a condition there"
    ),
    Reason.NO_WIDTH: (
        "no method gives the width to eight digits; use -2 Im λ, within twice eigenvalue_error"
    ),
    Reason.NOT_SUPPORTED: (
        "this combination of operator and sweep is not supported; see docs/operators.md for what is"
    ),
}


class Variable(NamedTuple):
    meaning: str
    dtype: str = "f8"
    missing: float = np.nan


VARIABLES = {
    "eigenvalue_real": Variable("real part of the eigenvalue"),
    "eigenvalue_imag": Variable("imaginary part of the eigenvalue"),
    "kappa": Variable("instability index"),
    "log10_kappa": Variable("decimal logarithm of the instability index"),
    "eigenvalue_error": Variable("estimated absolute error of the eigenvalue"),
    "kappa_error": Variable("estimated relative error of the instability index"),
    "status": Variable("status of the cell", "i1", Status.PENDING),
    "reason": Variable("why the cell is inaccurate or failed", "i1", Reason.NONE),
    "count": Variable("eigenvalues in the window, by the argument principle", "i4", -1),
    "F_real": Variable("real part of the mismatch F(z; a)"),
    "F_imag": Variable("imaginary part of the mismatch F(z; a)"),
    "F_error": Variable("estimated absolute error of the mismatch", "f4"),
    "width": Variable("width of the resonance, -2 Im of the eigenvalue"),
    "log10_width": Variable("decimal logarithm of the width"),
    "width_error": Variable("estimated relative error of the width"),
    "log10_resolvent_norm": Variable("decimal logarithm of the norm of the resolvent"),
    "resolvent_error": Variable("estimated relative error of the norm of the resolvent"),
}
_CUBE = tuple(VARIABLES)[:8]
NAMES = {
    "cube": _CUBE,
    "window": (*_CUBE, "count"),
    "map": ("F_real", "F_imag", "F_error", "status", "reason"),
    "pseudospectrum": ("log10_resolvent_norm", "resolvent_error", "status", "reason"),
}
OUTPUTS = {"width": ("width", "log10_width", "width_error")}

Cells = dict[str, np.ndarray]


def blank_cells(variables: str | Iterable[str], shape: tuple[int, ...]) -> Cells:
    """Pending cells of these variables, or of those that every sweep of this kind has.

    The last dimension of a window is n, which `count` does not have.
    """
    return {
        name: np.full(
            shape[:-1] if name == "count" else shape, VARIABLES[name].missing, VARIABLES[name].dtype
        )
        for name in (NAMES[variables] if isinstance(variables, str) else variables)
    }


def widened(cells: Cells, width: int) -> Cells:
    """A window's cells, with n filled up to `width`."""
    wide = blank_cells(cells, (*cells["count"].shape, width))
    unknown = cells["status"][..., -1:] == Status.PENDING
    wide["status"][...] = np.where(unknown, Status.PENDING, Status.ABSENT)
    for name in cells.keys() - {"count"}:
        wide[name][..., : cells[name].shape[-1]] = cells[name]
    return wide | {"count": cells["count"]}
