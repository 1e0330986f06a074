"""What a checked sweep is."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sweep.definition.evaluate import table_key
from sweep.definition.formula import Node
from sweep.definition.variables import NAMES, OUTPUTS

SPECIAL_AXES = ("theta", "n", "re", "im")

Coefficient = Node | Callable[..., Any]
"""A formula, or from Python a function f(x, **parameters)."""


class Delta(NamedTuple):
    """The term strength · δ(x − position). The strength may contain x, taken at the position."""

    position: Node
    strength: Node


@dataclass(frozen=True, eq=False)
class Table:
    """The not-a-knot cubic spline through samples with ascending x, constant beyond its ends."""

    x: np.ndarray
    values: np.ndarray

    @cached_property
    def spline(self) -> Any:
        from scipy.interpolate import CubicSpline  # It takes a while, and few sweeps need it.

        return CubicSpline(self.x, self.values)

    def continued(self, t: Any, branch: Any) -> Any:
        """At t, the piece that holds at the real point `branch`."""
        piece = np.searchsorted(self.x[1:-1], branch, "right")
        (a, b, c, d), u = self.spline.c[:, piece], t - self.x[piece]
        outside = np.where(branch < self.x[0], self.values[0], self.values[-1])
        is_outside = (branch < self.x[0]) | (branch > self.x[-1])
        return np.where(is_outside, outside, ((a * u + b) * u + c) * u + d)[()]


@dataclass(frozen=True, eq=False)
class Operator:
    """(−(p f′)′ + b f′ + V f) / w, with p `kinetic`, w `weight` and b `drift`.

    Apart from the potential, a formula that needs neither x nor an axis is a `number` node.
    """

    potential: Coefficient
    """V without its `deltas`."""
    kinetic: Coefficient
    weight: Coefficient
    drift: Coefficient
    deltas: tuple[Delta, ...]
    constants: dict[str, complex]
    tables: dict[str, Table]
    domain: tuple[Node, Node]
    conditions: tuple[Node | None, Node | None]
    """r in f′ = r f. None for Dirichlet or the principal solution, and on a ring."""
    phase: Node | None
    """φ in f(right) = e^{iφ} f(left), on a ring."""
    directions: tuple[Node, Node] | None
    exterior: Node | None

    @property
    def known(self) -> dict[str, Any]:
        """What `evaluate` needs besides x and the parameters."""
        return {table_key(name): table for name, table in self.tables.items()} | self.constants


def is_infinite(end: Node) -> bool:
    return math.isinf(end.number.real)


@dataclass(frozen=True)
class Window:
    re: tuple[float, float]
    im: tuple[float, float]


@dataclass(frozen=True)
class Map:
    """Its grid is the sweep's last two axes, `im` and `re`."""

    a: float
    parity: int | None


@dataclass(frozen=True, eq=False)
class Sweep:
    name: str
    operator: Operator
    axes: dict[str, np.ndarray]
    follow_from: dict[str, float]
    method: str
    tolerance: float
    window: Window | None
    map: Map | None
    written: dict[str, Any]
    """The keys as the user gave them, in plain spelling, and with the samples of the tables."""
    outputs: tuple[str, ...] = ()
    pseudospectrum: bool = False
    """Its grid is the last two axes, `im` and `re`."""

    @property
    def kind(self) -> str:
        if self.pseudospectrum:
            return "pseudospectrum"
        return "map" if self.map else "window" if self.window else "cube"

    @property
    def variables(self) -> tuple[str, ...]:
        return NAMES[self.kind] + tuple(name for key in self.outputs for name in OUTPUTS[key])

    @property
    def parameters(self) -> list[str]:
        return [name for name in self.axes if name not in SPECIAL_AXES]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(values) for values in self.axes.values())

    @property
    def size(self) -> int:
        return math.prod(self.shape)
