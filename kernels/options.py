"""The one place that sets Numba's options and decides where and how compiled code is cached."""

import functools
import gc
import getpass
import hashlib
import os
import pickle
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import filelock
import numba
import platformdirs
from numba.core.serialize import dumps

from kernels.linking import LinkOnly

# No fastmath, not even `contract`: with it, cached code and code just compiled round differently.
# Kernels ask for fused multiply-adds themselves.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
_CHECKSUM_BYTES = hashlib.sha256().digest_size


@functools.cache
def cache_folder() -> Path | None:
    """A writable folder named after all kernel sources, if there is room for one anywhere.

    Numba itself only notices a change to the file that holds the entry point.
    """
    digest = hashlib.sha256(numba.__version__.encode())
    for source in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(source.read_bytes())
    name = digest.hexdigest()[:16]
    for root in (os.environ.get("NUMBA_CACHE_DIR"), platformdirs.user_cache_dir()):
        if root and _is_writable(folder := Path(root, "spectral-sweep", name)):
            return folder
    with suppress(OSError, KeyError):  # There may be no temporary folder, or no user name.
        # Cached code is executed, so a shared temporary folder must be one that we own.
        private = Path(tempfile.gettempdir(), f"spectral-sweep-{getpass.getuser()}")
        if _is_writable(private) and _is_ours(private) and _is_writable(private / name):
            return private / name
    return None


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _is_ours(folder: Path) -> bool:
    return not hasattr(os, "getuid") or folder.lstat().st_uid == os.getuid()


class _CheckedFiles:
    """Stands in for Numba's index and data files, which it trusts: damage there can crash it.

    Each signature has one file, which starts with a checksum. A bad file is a miss.
    """

    def __init__(self, stem: Path) -> None:
        self._stem = stem

    def _path(self, key: Any) -> Path:
        return Path(f"{self._stem}.{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}.nbc")

    def load(self, key: Any) -> Any:
        with suppress(OSError):
            content = self._path(key).read_bytes()
            checksum, pickled = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if hashlib.sha256(pickled).digest() == checksum:
                stored_key, code = pickle.loads(pickled)
                return code if stored_key == key else None
        return None

    def save(self, key: Any, code: Any) -> None:
        pickled = dumps((key, code))
        self._path(key).write_bytes(hashlib.sha256(pickled).digest() + pickled)


def inner(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only other kernels call."""
    compiled = numba.njit(
        no_cpython_wrapper=True, no_cfunc_wrapper=True, pipeline_class=LinkOnly, **_OPTIONS
    )(function)
    typed = compiled.get_call_template
    # Numba would compile it again for each constant that it is called with.
    compiled.get_call_template = lambda args, kws: typed([*map(numba.types.unliteral, args)], kws)
    dispatcher: Callable[..., Any] = compiled
    return dispatcher


def entry(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that Python calls, and cache it on disk where that can be done."""
    compiled: Callable[..., Any] = numba.njit(**_OPTIONS)(function)
    if folder := cache_folder():
        with suppress(RuntimeError):  # Numba's word for a folder that it cannot write in.
            _cache_in(folder, compiled)
    return compiled


def is_uncached(kernel: Any) -> bool:
    """True for the first process that asks, if the cache has never held this kernel."""
    with suppress(OSError):
        if folder := cache_folder():
            (folder / f"{kernel.__name__}.begun").touch(exist_ok=False)
            return True
    return False


def _cache_in(folder: Path, kernel: Any) -> None:
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        kernel.enable_caching()
    finally:
        numba.config.CACHE_DIR = users_folder
    cache = kernel._cache
    cache._cache_file = _CheckedFiles(Path(cache.cache_path, cache._impl.filename_base))
    save, compile_or_load = cache.save_overload, kernel.compile

    def save_if_possible(signature: Any, code: Any) -> None:
        with suppress(OSError):
            save(signature, code)

    def in_turn(signature: Any) -> Any:
        """Of processes that start together, one compiles and the others load."""
        with ExitStack() as stack:
            with suppress(OSError, NotImplementedError):
                stack.enter_context(filelock.FileLock(folder / f"{kernel.__name__}.lock"))
            # Compiling makes millions of objects that last, and collections would only visit them.
            if gc.isenabled():
                gc.disable()
                stack.callback(gc.enable)
            return compile_or_load(signature)

    cache.save_overload, kernel.compile = save_if_possible, in_turn
