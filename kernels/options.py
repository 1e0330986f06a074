"""The one place that sets Numba's options and decides where compiled code is cached."""

import functools
import getpass
import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import filelock
import numba
import platformdirs

# No fastmath, not even `contract`: with it, cached code and code just compiled round differently.
# Kernels ask for fused multiply-adds themselves.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}


@functools.cache
def cache_folder() -> Path:
    """A writable folder named after all kernel sources.

    Numba itself only notices a change to the file that holds the entry point.
    """
    digest = hashlib.sha256(numba.__version__.encode())
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    name = digest.hexdigest()[:16]
    for root in (os.environ.get("NUMBA_CACHE_DIR"), platformdirs.user_cache_dir()):
        if root and _is_writable(folder := Path(root, "spectral-sweep", name)):
            return folder
    # Cached code is executed, so a shared temporary folder must be one that we own.
    private = Path(tempfile.gettempdir(), f"spectral-sweep-{getpass.getuser()}")
    if _is_writable(private) and _is_ours(private) and _is_writable(private / name):
        return private / name
    return Path(tempfile.mkdtemp(prefix="spectral-sweep-"))


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _is_ours(folder: Path) -> bool:
    return not hasattr(os, "getuid") or folder.lstat().st_uid == os.getuid()


def inner(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only other kernels call."""
    compiled: Callable[..., Any] = numba.njit(
        no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS
    )(function)
    return compiled


def entry(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that Python calls, and cache it on disk.

    Compiling holds a file lock: processes that fill a cold cache together corrupt it.
    """
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache_folder())
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = users_folder
    compile_or_load = compiled.compile

    def locked(signature: Any) -> Any:
        with filelock.FileLock(cache_folder() / f"{function.__name__}.lock"):
            return compile_or_load(signature)

    compiled.compile = locked
    dispatcher: Callable[..., Any] = compiled
    return dispatcher
