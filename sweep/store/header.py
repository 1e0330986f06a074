"""The attributes of a result file, read without its cells."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from sweep.definition.model import Sweep
from sweep.definition.stored import from_text
from sweep.errors import SweepError
from sweep.store.layout import FORMAT_VERSION, SOURCE


def check_format(attributes: Mapping[str, Any], path: Path | str) -> None:
    version = attributes.get("format_version")
    if isinstance(version, int | np.integer) and version > FORMAT_VERSION:
        raise SweepError(
            f"{path} has format version {version}, which is newer than the {FORMAT_VERSION} "
            f"that this {SOURCE} reads; upgrade {SOURCE}"
        )
    complete = {"sweep_name", "kind", "definition"} <= attributes.keys()
    if not (complete and str(attributes.get("source")) == SOURCE and str(version).isdigit()):
        raise SweepError(f"{path} is not a {SOURCE} result")


def read_header(path: Path) -> dict[str, Any]:
    # The library would take some missing paths for addresses, and fetch them.
    if not path.is_file():
        raise SweepError(f"cannot read {path}: no such file")
    try:
        with netCDF4.Dataset(path.resolve()) as file:
            attributes = {name: file.getncattr(name) for name in file.ncattrs()}
    except (OSError, RuntimeError, AttributeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise SweepError(f"{path} is not a {SOURCE} result, or is damaged ({cause})") from None
    check_format(attributes, path)
    return attributes


def stored_sweep(attributes: Mapping[str, Any]) -> Sweep:
    try:
        return from_text(attributes["sweep_name"], attributes["definition"])
    except (KeyError, TypeError, ValueError) as error:
        raise SweepError(f"the definition kept in the result cannot be read ({error})") from None
