"""Evaluate a ratio of two polynomials in z over a tile of a grid."""

import numpy as np

from kernels.lanes import (
    WIDTH,
    abs2,
    conj,
    fma,
    imag,
    lane,
    load,
    maximum,
    put,
    real,
    slots,
    spread,
    sqrt,
)
from kernels.options import entry


@entry
def fill_tile(
    coefficients: np.ndarray,
    errors: np.ndarray,
    re: np.ndarray,
    im: np.ndarray,
    corner: np.ndarray,
    values: np.ndarray,
    value_errors: np.ndarray,
) -> float:
    """Write P/Q at re + i·im into `values` (part, im, re), starting at `corner`.

    `coefficients` is (power, P or Q), and `errors` bounds those of P and Q over the tile.
    Returns the worst error relative to max(1, |P/Q|).
    """
    packs = -(-len(re) // WIDTH)
    columns, worst = slots(packs), 0.0
    for i in range(packs * WIDTH):
        put(columns, i // WIDTH, i % WIDTH, complex(re[min(i, len(re) - 1)]))
    for row in range(len(im)):
        for pack in range(packs):
            z = load(columns, pack) + 1j * im[row]
            p = q = spread(0j)
            for k in range(len(coefficients) - 1, -1, -1):
                p, q = fma(p, z, coefficients[k, 0]), fma(q, z, coefficients[k, 1])
            inverse = 1.0 / abs2(q)
            ratio = p * conj(q) * inverse
            size = sqrt(abs2(ratio))
            error = fma(size, errors[1], errors[0]) * sqrt(inverse)
            share = error / maximum(size, 1.0)
            for i in range(min(WIDTH, len(re) - pack * WIDTH)):
                y, x = corner[0] + row, corner[1] + pack * WIDTH + i
                values[0, y, x], values[1, y, x] = lane(real(ratio), i), lane(imag(ratio), i)
                value_errors[y, x] = lane(error, i)
                if not lane(share, i) <= worst:
                    worst = lane(share, i) if lane(share, i) > 0 else np.inf
    return worst
