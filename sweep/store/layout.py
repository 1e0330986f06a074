"""What a result holds besides its cells, in memory and on disk alike."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep.definition.blocks import Blocks, cut
from sweep.definition.model import Sweep
from sweep.definition.stored import to_text
from sweep.definition.variables import VARIABLES, Cells, Reason, Status, blank_cells, widened
from sweep.version import versions

FORMAT_VERSION = 1
SOURCE = "spectral-sweep"
FLAGS = {"status": Status, "reason": Reason}
_FLAG_MEANINGS = {name: " ".join(flags.__members__).lower() for name, flags in FLAGS.items()}


@dataclass(frozen=True)
class Layout:
    axes: dict[str, np.ndarray]
    blocks: Blocks
    attributes: dict[str, Any]
    names: tuple[str, ...]
    """The variables of the whole result."""

    @classmethod
    def of(cls, sweep: Sweep) -> "Layout":
        attributes = {
            "source": SOURCE,
            "format_version": FORMAT_VERSION,
            "sweep_name": sweep.name,
            "kind": sweep.kind,
            "definition": to_text(sweep),
            **versions(),
        }
        return cls(sweep.axes, cut(sweep), attributes, sweep.variables)

    @property
    def kind(self) -> str:
        return str(self.attributes["kind"])

    def coordinates(self, width: int) -> dict[str, np.ndarray]:
        """A window's last dimension is as wide as its fullest cell."""
        return self.axes | ({"n": np.arange(width)} if self.kind == "window" else {})

    def dimensions(self, variable: str) -> tuple[str, ...]:
        return tuple(self.axes if variable == "count" else self.coordinates(0))

    def blank(self, shape: tuple[int, ...]) -> Cells:
        """Pending cells, with this many values of each axis."""
        return blank_cells(self.names, shape + (1,) * (self.kind == "window"))

    def padded(self, cells: Cells, width: int) -> Cells:
        return widened(cells, width) if self.kind == "window" else cells

    def unfinished(self, cells: Cells) -> np.ndarray:
        """Where, along the axes, computing again would help. All n of a window go together."""
        again = (cells["status"] == Status.PENDING) | (cells["reason"] == Reason.WORKER_FAILED)
        return np.asarray(again.any(axis=-1) if self.kind == "window" else again)

    def inserted(self, cells: Cells, indices: tuple[np.ndarray, ...], part: Cells) -> Cells:
        """`cells`, which may be changed, with `part` at all combinations of the indices."""
        width = max(cells["status"].shape[-1], part["status"].shape[-1])
        cells = self.padded(cells, width)
        for name, values in self.padded(part, width).items():
            cells[name][np.ix_(*indices)] = values
        return cells


def variable_attributes(name: str) -> dict[str, Any]:
    attributes: dict[str, Any] = {"long_name": VARIABLES[name].meaning}
    if name in FLAGS:
        attributes["flag_values"] = np.arange(len(FLAGS[name]), dtype=np.int8)
        attributes["flag_meanings"] = _FLAG_MEANINGS[name]
    return attributes
