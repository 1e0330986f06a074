"""Which code this is."""

import functools
import hashlib
import importlib.metadata
import platform
from pathlib import Path

import kernels

__version__ = "1.0.0"


@functools.cache
def code_version() -> str:
    """The version, and a digest of the source: an edited checkout is another version."""
    digest = hashlib.sha256()
    for package in (Path(__file__).parent, Path(kernels.__file__).parent):
        for source in sorted(package.rglob("*.py"), key=Path.as_posix):
            digest.update(source.read_bytes().replace(b"\r\n", b"\n"))
    return f"{__version__}+{digest.hexdigest()[:12]}"


@functools.cache
def versions() -> dict[str, str]:
    libraries = ("numba", "numpy", "distributed", "xarray", "netCDF4")
    return {
        "spectral_sweep_version": code_version(),
        "python_version": platform.python_version(),
        **{f"{name.lower()}_version": importlib.metadata.version(name) for name in libraries},
    }
