"""What a checked sweep is."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep.definition.formula import Node

SPECIAL_AXES = ("theta", "n", "re", "im")


@dataclass(frozen=True, eq=False)
class Operator:
    """−m f'' + V f. An end's condition is r in f' = r f, or None for Dirichlet."""

    potential: Node | Callable[..., Any]
    constants: dict[str, complex]
    kinetic: complex
    domain: tuple[float, float]
    conditions: tuple[complex | None, complex | None]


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
    """The keys as the user gave them, in plain spelling."""

    @property
    def kind(self) -> str:
        return "map" if self.map else "window" if self.window else "cube"

    @property
    def parameters(self) -> list[str]:
        return [name for name in self.axes if name not in SPECIAL_AXES]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(values) for values in self.axes.values())

    @property
    def size(self) -> int:
        return math.prod(self.shape)
