"""SIMD packs for Numba: eight real or complex numbers that behave as one.

A pack is an LLVM vector, so a kernel written with packs reads as scalar code, keeps its sums in
registers, and compiles to packed instructions on any processor. A complex pack keeps its real
and imaginary parts in separate vectors. Plain numbers are broadcast where they meet a pack.

In memory a pack takes one *slot* of a float64 array from `slots`.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from kernels.options import inner

WIDTH = 8
SLOT = 2 * WIDTH

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_PAIR = ir.LiteralStructType([_VECTOR, _VECTOR])
_LAYOUTS = {"reals": _VECTOR, "complexes": _PAIR, "flags": ir.VectorType(ir.IntType(1), WIDTH)}

Parts = list[Any]  # the real part and, for a complex value, the imaginary part


class Pack(types.Type):  # type: ignore[misc]
    """The Numba type of a pack."""


REALS, COMPLEXES, FLAGS = (Pack(name) for name in _LAYOUTS)


@register_model(Pack)
class _PackModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Pack) -> None:
        super().__init__(manager, kind, _LAYOUTS[kind.name])


def _broadcast(builder: Any, number: Any) -> Any:
    first = builder.insert_element(_VECTOR(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _split(context: Any, builder: Any, kind: Any, value: Any) -> Parts:
    if kind == COMPLEXES:
        return [builder.extract_value(value, part) for part in (0, 1)]
    if isinstance(kind, Pack):
        return [value]
    if isinstance(kind, types.Complex):
        return [_broadcast(builder, builder.extract_value(value, part)) for part in (0, 1)]
    return [_broadcast(builder, context.cast(builder, value, kind, types.float64))]


def _join(builder: Any, parts: Parts) -> Any:
    if len(parts) == 1:
        return parts[0]
    return builder.insert_value(builder.insert_value(_PAIR(ir.Undefined), parts[0], 0), parts[1], 1)


def _widest(*kinds: Any) -> Pack:
    is_complex = any(kind == COMPLEXES or isinstance(kind, types.Complex) for kind in kinds)
    return COMPLEXES if is_complex else REALS


def _lowering(emit: Callable[..., Parts]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(signature.args, values, strict=True)
        return _join(builder, emit(builder, *(_split(context, builder, *pair) for pair in pairs)))

    return lower


def _llvm(builder: Any, name: str, *vectors: Any) -> Any:
    shape = ir.FunctionType(_VECTOR, [_VECTOR] * len(vectors))
    function = cgutils.get_or_insert_function(builder.module, shape, f"llvm.{name}.v{WIDTH}f64")
    return builder.call(function, vectors)


def _negate(builder: Any, a: Parts) -> Parts:
    return [builder.fneg(part) for part in a]


def _add(builder: Any, a: Parts, b: Parts) -> Parts:
    shared = [builder.fadd(x, y) for x, y in zip(a, b, strict=False)]
    return shared + a[len(shared) :] + b[len(shared) :]


def _multiply_add(builder: Any, a: Parts, b: Parts, addend: Parts) -> Parts:
    total = dict(enumerate(addend))
    for i, x in enumerate(a):
        for j, y in enumerate(b):
            signed, part = builder.fneg(x) if i and j else x, (i + j) % 2
            if part in total:
                total[part] = _llvm(builder, "fmuladd", signed, y, total[part])
            else:
                total[part] = builder.fmul(signed, y)
    return [total[part] for part in sorted(total)]


def _select(builder: Any, flags: Parts, a: Parts, b: Parts) -> Parts:
    zero = _VECTOR(None)
    padded = [(parts + [zero])[: max(len(a), len(b))] for parts in (a, b)]
    return [builder.select(flags[0], x, y) for x, y in zip(*padded, strict=True)]


def _define_operator(symbol: Any, emit: Callable[..., Parts], result: Pack | None = None) -> None:
    def typer(a: Any, b: Any) -> Pack | None:
        return (result or _widest(a, b)) if isinstance(a, Pack) or isinstance(b, Pack) else None

    type_callable(symbol)(lambda context: typer)
    for kinds in ((Pack, Pack), (Pack, types.Number), (types.Number, Pack)):
        lower_builtin(symbol, *kinds)(_lowering(emit))


def _comparison(symbol: str) -> Callable[..., Parts]:
    return lambda builder, a, b: [builder.fcmp_ordered(symbol, a[0], b[0])]


def _division(builder: Any, a: Parts, b: Parts) -> Parts:
    (divisor,) = b
    return [builder.fdiv(part, divisor) for part in a]


for _symbols, _emit in {
    (operator.add, operator.iadd): _add,
    (operator.sub, operator.isub): lambda builder, a, b: _add(builder, a, _negate(builder, b)),
    (operator.mul, operator.imul): lambda builder, a, b: _multiply_add(builder, a, b, []),
    (operator.truediv,): _division,
}.items():
    for _symbol in _symbols:
        _define_operator(_symbol, _emit)
for _test, _emit_test in {
    operator.lt: _comparison("<"),
    operator.le: _comparison("<="),
    operator.gt: _comparison(">"),
    operator.ge: _comparison(">="),
    operator.and_: lambda builder, a, b: [builder.and_(a[0], b[0])],
    operator.or_: lambda builder, a, b: [builder.or_(a[0], b[0])],
    operator.xor: lambda builder, a, b: [builder.xor(a[0], b[0])],
}.items():
    _define_operator(_test, _emit_test, FLAGS)


@intrinsic
def fma(context: Any, a: Any, b: Any, addend: Any) -> Any:
    """a·b + addend, in fused multiply-adds alone."""
    return _widest(a, b, addend)(a, b, addend), _lowering(_multiply_add)


@intrinsic
def where(context: Any, flags: Any, a: Any, b: Any) -> Any:
    return _widest(a, b)(flags, a, b), _lowering(_select)


@intrinsic
def spread(context: Any, a: Any) -> Any:
    """The same number in every lane."""
    return _widest(a)(a), _lowering(lambda builder, a: a)


@intrinsic
def real(context: Any, a: Any) -> Any:
    return REALS(a), _lowering(lambda builder, a: a[:1])


@intrinsic
def imag(context: Any, a: Any) -> Any:
    return REALS(a), _lowering(lambda builder, a: a[1:])


@intrinsic
def pair(context: Any, a: Any, b: Any) -> Any:
    """a + ib, which also serves to keep two real packs in one slot."""
    return COMPLEXES(a, b), _lowering(lambda builder, a, b: a + b)


@intrinsic
def conj(context: Any, a: Any) -> Any:
    return a(a), _lowering(lambda builder, a: a[:1] + _negate(builder, a[1:]))


@intrinsic
def like(context: Any, model: Any, a: Any) -> Any:
    """A complex number or pack as a pack like `model`: its real part alone, if that is real."""
    return model(model, a), _lowering(lambda builder, model, a: a[: len(model)])


@intrinsic
def abs2(context: Any, a: Any) -> Any:
    def emit(builder: Any, a: Parts) -> Parts:
        return _multiply_add(builder, a[:1], a[:1], _multiply_add(builder, a[1:], a[1:], []))

    return REALS(a), _lowering(emit)


@intrinsic
def sqrt(context: Any, a: Any) -> Any:
    return REALS(a), _lowering(lambda builder, a: [_llvm(builder, "sqrt", *a)])


@intrinsic
def fabs(context: Any, a: Any) -> Any:
    return REALS(a), _lowering(lambda builder, a: [_llvm(builder, "fabs", *a)])


@intrinsic
def maximum(context: Any, a: Any, b: Any) -> Any:
    """The larger of the two; `b` where `a` is NaN."""

    def emit(builder: Any, a: Parts, b: Parts) -> Parts:
        return _select(builder, _comparison(">")(builder, a, b), a, b)

    return REALS(a, b), _lowering(emit)


@intrinsic
def minimum(context: Any, a: Any, b: Any) -> Any:
    """The smaller of the two; `b` where `a` is NaN."""

    def emit(builder: Any, a: Parts, b: Parts) -> Parts:
        return _select(builder, _comparison("<")(builder, a, b), a, b)

    return REALS(a, b), _lowering(emit)


@intrinsic
def rough_log2(context: Any, a: Any) -> Any:
    """log₂ of a positive number, read from its bits: at most 0.09 too low."""

    def emit(builder: Any, a: Parts) -> Parts:
        bits = builder.sitofp(builder.bitcast(a[0], _INTEGERS), _VECTOR)
        return _multiply_add(builder, [bits], [_VECTOR(2.0**-52)], [_VECTOR(-1023.0)])

    return REALS(a), _lowering(emit)


@intrinsic
def floor(context: Any, a: Any) -> Any:
    return REALS(a), _lowering(lambda builder, a: [_llvm(builder, "floor", *a)])


@intrinsic
def exp2(context: Any, a: Any) -> Any:
    """2 to a whole power between −1022 and 1023, exactly."""

    def emit(builder: Any, a: Parts) -> Parts:
        # Adding 2⁵² leaves the biased exponent in the low bits of the mantissa.
        biased = builder.bitcast(builder.fadd(a[0], _VECTOR(2.0**52 + 1023)), _INTEGERS)
        return [builder.bitcast(builder.shl(biased, _INTEGERS(52)), _VECTOR)]

    return REALS(a), _lowering(emit)


@intrinsic
def lane(context: Any, a: Any, index: Any) -> Any:
    """One number of a real pack."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(*values)

    return types.float64(a, types.intp), lower


@intrinsic
def any_of(context: Any, flags: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(flags), lower


def _addresses(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    start = builder.mul(values[1], values[1].type(SLOT))
    return [
        builder.bitcast(
            builder.gep(data, [builder.add(start, start.type(offset))]), _VECTOR.as_pointer()
        )
        for offset in (0, WIDTH)
    ]


@intrinsic
def load(context: Any, array: Any, slot: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        addresses = _addresses(context, builder, signature, values)
        return _join(builder, [builder.load(address, align=8) for address in addresses])

    return COMPLEXES(array, types.intp), lower


@intrinsic
def store(context: Any, array: Any, slot: Any, a: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = _split(context, builder, signature.args[2], values[2]) + [_VECTOR(None)]
        addresses = _addresses(context, builder, signature, values)
        for part, address in zip(parts, addresses, strict=False):
            builder.store(part, address, align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, a), lower


@inner
def load_like(model: Any, array: np.ndarray, slot: int) -> Any:
    return like(model, load(array, slot))


@inner
def slots(count: int) -> np.ndarray:
    """Room for `count` packs, aligned to cache lines."""
    memory = np.empty(count * SLOT + WIDTH)
    return memory[(-np.int64(memory.ctypes.data) // 8) % WIDTH :]


@inner
def put(array: np.ndarray, slot: int, index: int, value: complex) -> None:
    """Set one lane of a slot."""
    # An unsigned index is not tested for counting from the end.
    array[np.uint64(slot * SLOT + index)] = value.real
    array[np.uint64(slot * SLOT + WIDTH + index)] = value.imag


@inner
def get(array: np.ndarray, slot: int, index: int) -> complex:
    """Read one lane of a slot."""
    at = slot * SLOT + index
    return complex(array[np.uint64(at)], array[np.uint64(at + WIDTH)])


@inner
def largest(a: Any) -> float:
    """The largest number of a real pack."""
    result = -np.inf
    for index in range(WIDTH):
        if lane(a, index) > result:
            result = lane(a, index)
    return result
