"""What a result holds besides its cells, in memory and on disk alike."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep.definition.blocks import Blocks, Box, box_shape, cut
from sweep.definition.model import Sweep
from sweep.definition.stored import to_text
from sweep.definition.variables import VARIABLES, Cells, Reason, Status, blank_cells, widened
from sweep.version import versions

FORMAT_VERSION = 1
SOURCE = "spectral-sweep"


@dataclass(frozen=True)
class Layout:
    axes: dict[str, np.ndarray]
    blocks: Blocks
    attributes: dict[str, Any]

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
        return cls(sweep.axes, cut(sweep), attributes)

    @property
    def kind(self) -> str:
        return str(self.attributes["kind"])

    def coordinates(self, width: int) -> dict[str, np.ndarray]:
        """A window's last dimension is as wide as its fullest cell."""
        return self.axes | ({"n": np.arange(width)} if self.kind == "window" else {})

    def dimensions(self, variable: str) -> tuple[str, ...]:
        return tuple(self.axes if variable == "count" else self.coordinates(0))

    def blank(self, box: Box, status: Status, reason: Reason = Reason.NONE) -> Cells:
        cells = blank_cells(self.kind, box_shape(box) + (1,) * (self.kind == "window"))
        cells["status"][...], cells["reason"][...] = status, reason
        return cells

    def padded(self, cells: Cells, width: int) -> Cells:
        return widened(cells, width) if self.kind == "window" else cells


def variable_attributes(name: str) -> dict[str, Any]:
    attributes: dict[str, Any] = {"long_name": VARIABLES[name].meaning}
    if flags := {"status": Status, "reason": Reason}.get(name):
        attributes["flag_values"] = np.array(list(flags), np.int8)
        attributes["flag_meanings"] = " ".join(flag.name.lower() for flag in flags)
    return attributes
