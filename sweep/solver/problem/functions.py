"""What a program calls back into Python for: users' functions, tables and the rarer functions."""

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np

from kernels.lanes import WIDTH
from sweep.definition.model import Table
from sweep.errors import SweepError

# Of the argument, the same at the real point that chooses a piece, and the parameters' values.
Function = Callable[[np.ndarray, np.ndarray, np.ndarray], Any]

_SIGNATURE = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 7)


def _wright_omega(z: np.ndarray) -> np.ndarray:
    """The cuts run straight away from the real axis, from −1 ± iπ, so rays never cross them."""
    from scipy import special

    if np.isrealobj(z):
        return np.asarray(special.wrightomega(z))
    omega = np.asarray(special.wrightomega(z))
    if (beyond := (z.real < -1) & (np.abs(z.imag) >= np.pi)).any():
        omega[beyond] = special.wrightomega(
            z.real[beyond] + 1j * np.angle(np.exp(1j * z.imag[beyond]))
        )
    return omega


def _implementation(name: str) -> Callable[[np.ndarray], Any]:
    if name == "log1p":
        # NumPy's loses the digits of a small complex argument.
        return lambda z: np.where(abs(z) < 0.5, 2 * np.arctanh(z / (2 + z)), np.log1p(z))
    if name in ("erf", "erfc"):
        from scipy import special

        return getattr(special, name)  # type: ignore[no-any-return]
    return _wright_omega if name == "wrightomega" else getattr(np, name)


def _real_where_it_can_be(function: Callable[[np.ndarray], Any], t: np.ndarray) -> np.ndarray:
    if (off_axis := np.count_nonzero(t.imag)) in (0, len(t)) and np.isfinite(t).all():
        return np.asarray(function(t if off_axis else t.real), complex).reshape(-1)
    values = np.full(len(t), np.nan, complex)
    for chosen, argument in ((t.imag == 0, t.real), (t.imag != 0, t)):
        if (chosen := chosen & np.isfinite(t)).any():
            values[chosen] = function(argument[chosen])
    return values


def named(name: str, of_real: bool) -> Function:
    """If its argument is `of_real` numbers alone, it is undefined where the real function is."""
    function = _implementation(name)
    return lambda t, *_: _real_where_it_can_be(function, t) if of_real else function(t)


def spline(table: Table) -> Function:
    return lambda t, at, _: table.continued(t, at.real)


def users(function: Any, role: str, constants: dict[str, Any], columns: dict[str, int]) -> Function:
    """`columns` says where the parameters that it takes stand among all."""

    def called(t: np.ndarray, _: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        keywords = constants | {name: float(parameters[i].real) for name, i in columns.items()}

        def guarded(x: np.ndarray) -> Any:
            try:
                return np.broadcast_to(function(x, **keywords), x.shape)
            except Exception as error:
                # Failing off the axis only shows that it is not analytic.
                if np.iscomplexobj(x):
                    return np.nan
                cause = f"{type(error).__name__}: {error}"
                raise SweepError(f"the {role} fails on an array x ({cause})") from error

        return _real_where_it_can_be(guarded, t)

    return called


def _doubles(address: int, count: int) -> np.ndarray:
    return np.frombuffer(memoryview((ctypes.c_double * count).from_address(address)))


def _unpacked(address: int, packs: int) -> np.ndarray:
    parts = _doubles(address, 2 * WIDTH * packs).reshape(-1, 2, WIDTH)
    return parts.swapaxes(1, 2).copy().view(complex).ravel()


class Callbacks:
    """Functions by number, behind one C address. An exception cannot pass through a kernel, so
    it waits here for `raise_any`."""

    def __init__(self, parameters: int) -> None:
        self.functions: list[Function] = []
        self._parameters = parameters
        self._error: BaseException | None = None
        self._entry = _SIGNATURE(self._call)
        self.address = ctypes.cast(self._entry, ctypes.c_void_p).value

    def raise_any(self) -> None:
        if self._error is not None:
            error, self._error = self._error, None
            raise error

    def _call(self, number: int, scalars: int, a: int, b: int, out: int, packs: int) -> int:
        result = _doubles(out, 2 * WIDTH * packs).reshape(-1, 2, WIDTH)
        try:
            t, at = _unpacked(a, packs), _unpacked(b, packs)
            with np.errstate(all="ignore"):
                values = self.functions[number](t, at, _doubles(scalars, 2 * self._parameters)[::2])
            values = values.reshape(-1, WIDTH)
            result[:, 0], result[:, 1] = values.real, values.imag
        except BaseException as error:
            self._error, result[:] = self._error or error, np.nan
        return 0
