"""Elementary functions of complex packs, good to about an ulp.

An overflow gives ±inf + 0j, and what is undefined NaN. So 1/cosh(x)² is 0 far out.
"""

import math
from typing import Any

import numpy as np

from kernels.lanes import (
    abs2,
    any_of,
    conj,
    exp2,
    fabs,
    floor,
    fma,
    imag,
    maximum,
    pair,
    real,
    rough_log2,
    spread,
    where,
)
from kernels.options import inner

_INVERSE_FACTORIALS = np.array([1 / math.factorial(k) for k in range(20)])
# Each constant as a sum of floats, so that subtracting multiples of it loses nothing.
_LN2 = (0.6931471805599453, 2.3190468138462996e-17)
_HALF_PI = (1.5707963267948966, 6.123233995736766e-17, -1.4973849048591698e-33)
_EXP_RANGE = 1400.0


@inner
def _is_zero(x: Any) -> bool:
    """In all lanes. On the real axis one part of most arguments is, and half the work is saved."""
    return not any_of(where(fabs(x) <= 0.0, 0.0, 1.0) > 0.0)


@inner
def _exp_and_expm1(x: Any) -> Any:
    if _is_zero(x):
        return x + 1.0, x
    x = where(x > _EXP_RANGE, _EXP_RANGE, where(x < -_EXP_RANGE, -_EXP_RANGE, x))
    n = floor(fma(x, 1 / _LN2[0], 0.5))
    rest = fma(n, -_LN2[1], fma(n, -_LN2[0], x))
    series = spread(_INVERSE_FACTORIALS[14])
    for k in range(13, 1, -1):
        series = fma(series, rest, _INVERSE_FACTORIALS[k])
    less_one = fma(series, rest * rest, rest)
    half = floor(n * 0.5)
    whole = (less_one + 1.0) * exp2(half) * exp2(n - half)
    return whole, where(fabs(n) < 0.5, less_one, whole - 1.0)


@inner
def _sin_and_cos(x: Any) -> Any:
    if _is_zero(x):
        return x, x + 1.0
    # So far out x has no digit of its phase, and any bounded, unsettled values will do.
    x = where(
        (fabs(x) > 1e15) & (fabs(x) < np.inf), where(x < 0.0, -1.0, 1.0) * rough_log2(fabs(x)), x
    )
    n = floor(fma(x, 1 / _HALF_PI[0], 0.5))
    rest = fma(n, -_HALF_PI[2], fma(n, -_HALF_PI[1], fma(n, -_HALF_PI[0], x)))
    square = 0.0 - rest * rest
    odd, even = spread(_INVERSE_FACTORIALS[19]), spread(_INVERSE_FACTORIALS[18])
    for k in range(16, 1, -2):
        odd = fma(odd, square, _INVERSE_FACTORIALS[k + 1])
        even = fma(even, square, _INVERSE_FACTORIALS[k])
    sine, cosine = fma(odd, square * rest, rest), fma(even, square, 1.0)
    quadrant = n - 4.0 * floor(n * 0.25)
    swapped = fabs(fabs(quadrant - 2.0) - 1.0) < 0.5
    sine, cosine = where(swapped, cosine, sine), where(swapped, sine, cosine)
    return (
        where(quadrant > 1.5, 0.0 - sine, sine),
        where(fabs(quadrant - 1.5) < 1.0, 0.0 - cosine, cosine),
    )


@inner
def _tidy(result: Any, size: Any) -> Any:
    """`result`, without the NaN that inf·0 leaves where its `size` has overflowed."""
    overflow = where(fabs(real(result)) >= 0.0, real(result), size)
    return where(size < np.inf, result, pair(overflow, spread(0.0)))


@inner
def multiply(a: Any, b: Any) -> Any:
    return _tidy(a * b, (fabs(real(a)) + fabs(imag(a))) * (fabs(real(b)) + fabs(imag(b))))


@inner
def divide(a: Any, b: Any) -> Any:
    size, top = maximum(fabs(imag(b)), fabs(real(b))), fabs(real(a)) + fabs(imag(a))
    unit = b / size
    quotient = _tidy(a * conj(unit) / (abs2(unit) * size), top / size)
    return where(size > 1e308, pair(top * 0.0, spread(0.0)), quotient)


@inner
def exponential(a: Any, less_one: bool) -> Any:
    """exp(a), or exp(a) − 1."""
    size, size_less_one = _exp_and_expm1(real(a))
    sine, cosine = _sin_and_cos(imag(a))
    result = pair(size * cosine, size * sine)
    if less_one:
        cosine_less_one = where(cosine > 0.0, sine * sine / (-1.0 - cosine), cosine - 1.0)
        result = pair(fma(size_less_one, cosine, cosine_less_one), size * sine)
    return _tidy(result, size)


@inner
def hyperbolic(a: Any) -> Any:
    """sinh(a) and cosh(a)."""
    size, less_one = _exp_and_expm1(fabs(real(a)))
    inverse = 1.0 / size
    even, odd = 0.5 * (size + inverse), 0.5 * less_one * (1.0 + inverse)
    odd = where(real(a) < 0.0, 0.0 - odd, odd)
    sine, cosine = _sin_and_cos(imag(a))
    return _tidy(pair(odd * cosine, even * sine), size), _tidy(
        pair(even * cosine, odd * sine), size
    )
