"""How far W winds along segments of a boundary, by two ways that must agree.

One is the change of log W between a segment's ends, which leaves the whole turns open. The other is
the integral of W'/W by Lobatto's rule.
"""

from typing import Any

import numpy as np
from numpy.polynomial import legendre

from kernels.coefficients import inverse, size
from kernels.options import entry, inner

DIGITS_NEEDED = 1e-3  # the most that W may be off on a boundary, and that an integral may miss by
_NODES = np.concatenate([[-1], legendre.Legendre.basis(7).deriv().roots(), [1]])
SHARES = 0.5 + 0.5 * _NODES  # of a segment, at which it is shot
WEIGHTS = 1 / (56 * legendre.Legendre.basis(7)(_NODES) ** 2)
_LAST_TERMS = np.ascontiguousarray(np.linalg.inv(legendre.legvander(_NODES, 7))[-2:])
_MOST_TAIL = 0.3  # of those Legendre coefficients, in log W: far below the 2π of a root


@inner
def _change_of_log(first: Any, last: Any) -> complex:
    ratio = last.wronskian * first.phase * inverse(first.wronskian * last.phase)
    gain = last.gain[0] + last.gain[1] - first.gain[0] - first.gain[1]
    return complex(np.log(size(ratio)) + np.log(2) * gain, np.arctan2(ratio.imag, ratio.real))


@entry
def wind(shots: np.ndarray, slope: np.ndarray, steps: np.ndarray, turns: np.ndarray) -> bool:
    """Set the `turns` of each segment, or NaN. Returns whether W kept its digits on all.

    `shots` and the `slope` of log W are (segment, node), and `steps` are the segments' lengths.
    """
    for i in range(len(steps)):
        integral = penultimate = last = 0j
        for k in range(len(_NODES)):
            if not shots[i, k].error < DIGITS_NEEDED * size(shots[i, k].wronskian):
                return False
            rate = slope[i, k] * steps[i]
            integral += WEIGHTS[k] * rate
            penultimate += _LAST_TERMS[0, k] * rate
            last += _LAST_TERMS[1, k] * rate
        change = _change_of_log(shots[i, 0], shots[i, len(_NODES) - 1])
        change += 2j * np.pi * np.rint((integral - change).imag / (2 * np.pi))
        agree = size(change - integral) < 3 * DIGITS_NEEDED
        is_resolved = size(penultimate) + size(last) < _MOST_TAIL
        turns[i] = change.imag / (2 * np.pi) if agree and is_resolved else np.nan
    return True
