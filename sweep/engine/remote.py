"""The two functions that travel to workers.

They are closures, which Dask sends whole. So the scheduler needs no copy of this project, and a
worker without one can still say so.
"""

from collections.abc import Callable
from typing import Any


def version_probe() -> Callable[[], str]:
    def installed_version() -> str:
        try:
            from sweep.version import code_version

            return code_version()
        except ImportError:
            return "none"

    return installed_version


def block_task(version: str) -> Callable[..., Any]:
    """Gives the block's cells or, on a worker with other code, the version that it has."""
    installed_version = version_probe()

    def block(definition: str, box: Any) -> Any:
        if (found := installed_version()) != version:
            return found
        from sweep.engine.work import compute

        return compute(definition, box)

    return block
