"""Run a formula that arrives as data, so that the kernels compile once for all operators.

A program is a row of integers: a header, then one instruction for each register, in order. An
instruction is an operation and three operands. Registers that do not depend on x hold one pack.
Other kernels reach `run` through its address, which keeps it out of their own compiled code.
"""

import functools
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from kernels.ahead import start_helpers
from kernels.elementary import divide, exponential, hyperbolic, multiply
from kernels.lanes import (
    SLOT,
    WIDTH,
    abs2,
    fabs,
    floor,
    fma,
    get,
    imag,
    load,
    pair,
    put,
    real,
    slots,
    spread,
    sqrt,
    store,
    where,
)
from kernels.options import entry, inner, is_uncached

# The header. OUTPUTS is the first of four registers: V, p, w and b, or else one part four times.
RUNNER, CALLBACK, LENGTH, VARYING, OUTPUTS, HEADER = 0, 1, 2, 3, 4, 8
INSTRUCTION = 5  # the operation, three operands, and whether it depends on x
(
    SCALAR,  # the first operand is a column of the point's scalars
    X,
    BRANCH,  # the real point at which conditions on x are decided
    ADD,
    SUBTRACT,
    MULTIPLY,
    DIVIDE,
    TIMES_I,
    EXP,
    EXPM1,
    SINH,
    COSH,
    TANH,
    MODULUS,
    FLOOR,
    LESS,  # 1 or 0, from the real parts
    SELECT,
    POWER,  # a third operand of 1 leaves a negative real base undefined at real x
    LOG,
    CALL,  # the third operand is the number of a Python function
) = range(20)
PACKS = 16  # of a register


@intrinsic
def _pointer(context: Any, address: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(types.voidptr))

    return types.voidptr(types.int64), lower


@intrinsic
def _call(context: Any, address: Any, arguments: Any) -> Any:
    """Call the C function at an address with a tuple of integers."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = [builder.extract_value(values[1], i) for i in range(len(arguments))]
        shape = ir.FunctionType(ir.IntType(64), [value.type for value in given])
        return builder.call(builder.inttoptr(values[0], shape.as_pointer()), given)

    return types.int64(types.int64, arguments), lower


@inner
def _address(array: np.ndarray) -> int:
    return np.int64(array.ctypes.data)  # type: ignore[return-value]


@inner
def sample(
    program: np.ndarray,
    scalars: np.ndarray,
    t: np.ndarray,
    branch: np.ndarray,
    count: int,
    out: np.ndarray,
) -> None:
    """Fill out[:count] with V, p, w and b at t[:count], on the pieces that hold at `branch`."""
    places = (_address(t), _address(branch), np.int64(count), _address(out))
    _call(program[RUNNER], (_address(program), _address(scalars), *places))


@inner
def _power(base: complex, exponent: complex) -> complex:
    if base.imag == 0 and exponent.imag == 0 and (base.real >= 0 or exponent.real % 1 == 0):
        return complex(base.real**exponent.real)
    size, angle = abs(base), np.arctan2(base.imag + 0.0, base.real)
    if exponent.imag == 0:
        if exponent.real == 0.5 and base.imag == 0:
            return 1j * np.sqrt(size)
        size, angle = size**exponent.real, angle * exponent.real
    elif size > 0:
        logarithm = exponent * complex(np.log(size), angle)
        size, angle = np.exp(logarithm.real), logarithm.imag
    return complex(size * np.cos(angle), size * np.sin(angle))


@inner
def _on_packs(operation: int, a: Any, b: Any, c: Any) -> Any:
    if operation == DIVIDE:
        return divide(a, b)
    if operation == TIMES_I:
        return pair(0.0 - imag(a), real(a))
    if operation <= EXPM1:
        return exponential(a, operation == EXPM1)
    if operation <= TANH:
        sinh, cosh = hyperbolic(a)
        if operation == TANH:
            far = where(real(a) < 0.0, -1 + 0j, 1 + 0j)
            return where(fabs(real(a)) > 20.0, far, divide(sinh, cosh))
        return sinh if operation == SINH else cosh
    if operation == MODULUS:
        return pair(where(fabs(imag(a)) > 0.0, sqrt(abs2(a)), fabs(real(a))), spread(0.0))
    if operation == FLOOR:
        return pair(floor(real(a)), spread(0.0))
    if operation == LESS:
        return where(real(a) < real(b), 1 + 0j, 0j)
    return where(fabs(real(a)) > 0.0, b, c)


@inner
def _execute(code: Any, index: int, scalars: int, t: Any, packs: int, registers: Any) -> None:
    """One instruction that has registers as its operands."""
    at = HEADER + index * INSTRUCTION
    operation, a, b, c = code[at], code[at + 1], code[at + 2], code[at + 3]
    a_step, b_step = code[HEADER + a * INSTRUCTION + 4], code[HEADER + b * INSTRUCTION + 4]
    if operation <= MULTIPLY:
        for pack in range(packs):
            x = load(registers, a * PACKS + pack * a_step)
            y = load(registers, b * PACKS + pack * b_step)
            result = (
                multiply(x, y) if operation == MULTIPLY else fma(y, 1.0 - 2 * (operation - ADD), x)
            )
            store(registers, index * PACKS + pack, result)
    elif operation < POWER:
        c_step = code[HEADER + c * INSTRUCTION + 4]
        for pack in range(packs):
            result = _on_packs(
                operation,
                load(registers, a * PACKS + pack * a_step),
                load(registers, b * PACKS + pack * b_step),
                load(registers, c * PACKS + pack * c_step),
            )
            store(registers, index * PACKS + pack, result)
    elif operation == CALL:
        start, size = _address(registers), 8 * SLOT * PACKS
        places = start + a * size, start + b * size, start + index * size
        _call(code[CALLBACK], (c, scalars, *places, packs))
    else:
        for i in range(packs * WIDTH):
            pack, place = i // WIDTH, i % WIDTH
            base = get(registers, a * PACKS + pack * a_step, place)
            exponent = get(registers, b * PACKS + pack * b_step, place)
            if operation == LOG:
                value = complex(np.log(abs(base)), np.arctan2(base.imag + 0.0, base.real))
            else:
                value = _power(base, exponent)
            if c and value.imag != 0 and base.imag == 0 and t[min(i, len(t) - 1)].imag == 0:
                value = complex(np.nan)
            put(registers, index * PACKS + pack, place, value)


@entry
def run(program: int, scalars: int, t_at: int, branch_at: int, count: int, out_at: int) -> int:
    """The arguments are those of `sample`, as addresses."""
    length = numba.carray(_pointer(program), HEADER, np.int64)[LENGTH]
    code = numba.carray(_pointer(program), HEADER + length * INSTRUCTION, np.int64)
    given = numba.carray(_pointer(scalars), length, np.complex128)
    t = numba.carray(_pointer(t_at), count, np.complex128)
    branch = numba.carray(_pointer(branch_at), count, np.float64)
    out = numba.carray(_pointer(out_at), 4 * count, np.complex128)
    registers = slots(length * PACKS)
    for first in range(0, count, PACKS * WIDTH):
        size = min(PACKS * WIDTH, count - first)
        packs = (size + WIDTH - 1) // WIDTH
        for index in range(length):
            at = HEADER + index * INSTRUCTION
            operation, varies = code[at], code[at + 4]
            if first and not varies:
                continue
            if operation == SCALAR:
                store(registers, index * PACKS, spread(given[code[at + 1]]))
            elif operation <= BRANCH:
                for i in range(packs * WIDTH):
                    source = np.uint64(first + min(i, size - 1))
                    value = t[source] if operation == X else complex(branch[source])
                    put(registers, index * PACKS + (i >> 3), i & 7, value)
            else:
                _execute(code, index, scalars, t[first:], packs if varies else 1, registers)
        for column in range(4):
            index = code[OUTPUTS + column]
            value, varies = get(registers, index * PACKS, 0), code[HEADER + index * INSTRUCTION + 4]
            for i in range(size):
                if varies:
                    value = get(registers, index * PACKS + (i >> 3), i & 7)
                out[np.uint64(4 * (first + i) + column)] = value
    return 0


@functools.cache
def runner_address() -> int:
    """Of the C wrapper that Numba gives every compiled function."""
    signature = (types.int64,) * 6
    if is_uncached(run):
        start_helpers()
    run.compile(signature)  # type: ignore[attr-defined]
    compiled = run.overloads[signature]  # type: ignore[attr-defined]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_cfunc_wrapper_name))
