"""Compare a result with the truth, cell by cell."""

from dataclasses import dataclass, fields
from enum import IntEnum

import numpy as np
from scipy.optimize import linear_sum_assignment

from tests.bed.draw import require

OK, HIDDEN, ABSENT, INACCURATE, FAILED = range(5)
TOLERANCE = 1e-10
ROUNDING = 1e-14


class Outcome(IntEnum):
    """From best to worst. A problem takes the worst outcome of its cells."""

    RIGHT = 0
    FLAGGED = 1
    SLOW = 2
    RAISED = 3
    WRONG = 4


@dataclass
class Truth:
    """What cells must hold. The fields broadcast together, with the number n last."""

    eigenvalue: np.ndarray  # NaN where there is none
    slack: np.ndarray = 0.0  # the judge's own absolute error, beyond rounding
    log_kappa: np.ndarray = np.nan  # natural; NaN if unknown, infinite at an exceptional point
    kappa_slack: np.ndarray = 0.0
    hidden: np.ndarray = False
    singular: np.ndarray = False  # so near a coalescence that `inaccurate` is right

    def arrays(self):
        return np.broadcast_arrays(*(getattr(self, field.name) for field in fields(self)))

    def map(self, function):
        return Truth(*map(function, self.arrays()))

    def pick(self, numbers):
        """The cells for an axis n. A number that is negative or past the last is absent."""
        numbers = np.asarray(numbers)
        known = (numbers >= 0) & (numbers < self.arrays()[0].shape[-1])
        index = np.where(known, numbers, 0)
        if index.ndim == 1:
            picked = self.map(lambda a: a[..., index])
        else:
            picked = self.map(lambda a: np.take_along_axis(a, index, -1))
        picked.eigenvalue = np.where(known, picked.eigenvalue, np.nan)
        return picked

    def framed(self, frame):
        """From the eigenvalues μ in y to those in x."""
        mu, slack, *rest = self.arrays()
        slack = frame.unit * (slack + ROUNDING * (1 + abs(mu))) + ROUNDING * abs(frame.offset)
        return Truth(frame.offset + frame.unit * mu, slack, *rest)

    def inside(self, window):
        """Which eigenvalues a window lists. None may lie on its edge."""
        z, _, _, _, hidden, _ = self.arrays()
        (left, right), (low, high) = window["re"], window["im"]
        depth = np.min([z.real - left, right - z.real, z.imag - low, high - z.imag], axis=0)
        require(~(abs(depth) < 1e-6 * np.maximum(1, abs(z))))
        return (depth > 0) & ~hidden


def cells_of(cube):
    """A result as plain arrays, with n last."""
    names = ("eigenvalue", "eigenvalue_error", "log10_kappa", "kappa_error", "status", "reason")
    return {name: cube[name].transpose(..., "n").values for name in names}


def as_truth(cells):
    """One result as the judge of another, as far as its own error estimates go."""
    failed, status = cells["status"] == FAILED, cells["status"]
    return Truth(
        np.where(failed, 0, cells["eigenvalue"]),
        np.where(failed, np.inf, cells["eigenvalue_error"]),
        np.where(status == OK, np.log(10) * cells["log10_kappa"], np.nan),
        cells["kappa_error"],
        (status == HIDDEN) | ((status == INACCURATE) & np.isnan(cells["log10_kappa"])),
    )


def place(cube, index):
    dims = cube.status.transpose(..., "n").dims
    return ", ".join(f"{d}={cube[d].values[i]}" for d, i in zip(dims, index, strict=False))


def flags(cube):
    """A finding if any cell is flagged, for results that have no truth of their own."""
    flagged = cube.status.values >= INACCURATE
    names = cube.reason.flag_meanings.split()
    reasons = sorted({names[code] for code in cube.reason.values[flagged]})
    return [(Outcome.FLAGGED, f"{flagged.sum()} cells: {', '.join(reasons)}")] if reasons else []


def _faults(cells, truth):
    """For each way to go wrong, the cells that did."""
    status = cells["status"]
    z, slack, log_kappa, kappa_slack, hidden, singular = (
        np.broadcast_to(a, status.shape) for a in truth.arrays()
    )
    exists, claimed = ~np.isnan(z), (status == OK) | (status == HIDDEN)
    judged = ~np.isinf(slack)
    scale = np.maximum(1, abs(z))
    error = abs(cells["eigenvalue"] - z) - slack - ROUNDING * scale
    estimate = cells["eigenvalue_error"]
    valued = claimed | ((status == INACCURATE) & ~np.isinf(estimate))
    kappa_error = abs(np.log(10) * cells["log10_kappa"] - log_kappa)
    kappa_error -= kappa_slack + ROUNDING * (1 + log_kappa)
    has_kappa = exists & ~hidden & ~np.isnan(log_kappa)
    # An estimate of a half or more claims no digit of κ.
    kappa_claimed = (status == OK) | ((status == INACCURATE) & (cells["kappa_error"] < 0.5))
    allowed = -np.log1p(-np.minimum(cells["kappa_error"], 0.5))
    wrong = {
        "a false absent": exists & (status == ABSENT),
        "a value where there is none": ~exists & valued,
        "λ misses the tolerance": exists & claimed & ~(error <= TOLERANCE * scale),
        "λ misses its error estimate": exists & valued & ~(error <= estimate),
        "the wrong one of ok and hidden": exists & claimed & (hidden != (status == HIDDEN)),
        "κ misses the tolerance": has_kappa & (status == OK) & ~(kappa_error <= TOLERANCE),
        "κ misses its error estimate": (
            has_kappa & kappa_claimed & np.isfinite(log_kappa) & ~(kappa_error <= allowed)
        ),
    }
    flagged = {"inaccurate": (status == INACCURATE) & ~singular, "failed": status >= FAILED}
    yield from ((Outcome.WRONG, name, mask & judged) for name, mask in wrong.items())
    yield from ((Outcome.FLAGGED, name, mask) for name, mask in flagged.items())


def judge_cells(cube, truth, cells=None):
    """Findings, each an outcome and a line that describes the first cell of its kind."""
    cells = cells or cells_of(cube)
    statuses, reasons = cube.status.flag_meanings.split(), cube.reason.flag_meanings.split()
    findings = []
    with np.errstate(all="ignore"):
        for outcome, name, mask in _faults(cells, truth):
            if not mask.any():
                continue
            at = tuple(np.argwhere(mask)[0])
            z, slack, log_kappa, kappa_slack, hidden, _ = (
                np.broadcast_to(a, mask.shape)[at] for a in truth.arrays()
            )
            expected = f"{'hidden ' * int(hidden)}{z:.16g} ± {slack:.1g}, "
            expected += f"log10 κ {log_kappa / np.log(10):.14g} ± {kappa_slack:.1g}"
            got = {key: values[at] for key, values in cells.items()}
            text = (
                f"{name} in {mask.sum()} of {mask.size} cells, first at {place(cube, at)}\n"
                f"  expected {'absent' if np.isnan(z) else expected}\n"
                f"  got {statuses[got['status']]} ({reasons[got['reason']]}) "
                f"{got['eigenvalue']:.16g} ± {got['eigenvalue_error']:.1g}, "
                f"log10 κ {got['log10_kappa']:.14g} ± {got['kappa_error']:.1g}"
            )
            findings.append((outcome, text))
    return findings


def judge_window(cube, truth, window):
    """As `judge_cells`, where the truth holds at least all that is inside, in any order."""
    cells = cells_of(cube)
    *points, length = cells["status"].shape
    truth = truth.map(lambda a: np.broadcast_to(a, (*points, a.shape[-1])))
    inside, counts = truth.inside(window), cube["count"].values
    partners = np.full((*points, length), -1)
    for at in np.ndindex(*points):
        expected = np.flatnonzero(inside[at])
        values = truth.eigenvalue[at][expected]
        if counts[at] not in (-1, len(expected)):
            text = f"count {counts[at]} at {place(cube, at)}; expected {len(values)}: {values}"
            return [(Outcome.WRONG, text)]
        listed = np.flatnonzero(cells["status"][at] != ABSENT)
        if counts[at] >= 0 and len(listed) != counts[at]:
            return [(Outcome.WRONG, f"count {counts[at]}, but {len(listed)} cells are listed")]
        distance = abs(cells["eigenvalue"][at][listed, None] - values)
        rows, columns = linear_sum_assignment(np.nan_to_num(distance, nan=1e6))
        partners[at][listed[rows]] = expected[columns]
    uncounted = [(Outcome.FLAGGED, "the window was not counted")] if (counts < 0).any() else []
    return uncounted + judge_cells(cube, truth.pick(partners), cells)


def judge_logarithm(cube, name, error_name, expected, slack, tolerance):
    """For a quantity held as log₁₀ with a relative error: a width or a resolvent norm."""
    got, estimate, status = (cube[key].values for key in (name, error_name, "status"))
    expected = np.broadcast_to(expected, got.shape)
    with np.errstate(invalid="ignore"):
        error = np.log(10) * np.where(got == expected, 0, abs(got - expected)) - slack
    claimed = status <= HIDDEN
    covered = (error <= 0) | (error <= -np.log1p(-np.minimum(estimate, 0.5)))
    wrong = claimed & ~((error <= tolerance) & covered)
    wrong |= ((status == INACCURATE) & (estimate < 0.5) & ~covered) | (status == ABSENT)
    if not wrong.any():
        return flags(cube)
    at = tuple(map(int, np.argwhere(wrong)[0]))
    text = f"{name} at {at}: expected {expected[at]:.14g}, got {got[at]:.14g} ± {estimate[at]:.1g}"
    return [(Outcome.WRONG, text)]
