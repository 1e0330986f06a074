"""Get a Dask client: the caller's, one for a running scheduler, or one for a local cluster."""

import importlib.util
import logging
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import dask.config
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster

from sweep.engine import tls
from sweep.engine.remote import version_probe
from sweep.errors import SweepError, quoted
from sweep.version import code_version

_CONNECT_SECONDS = 5
# Less work than this is done before worker processes would have started.
_WORTH_PROCESSES = 2.0
# A lone worker gains nothing from a process of its own, except that the run outlives its crash.
_WORTH_A_LONE_PROCESS = 30.0
_LOOPBACK = "127.0.0.1"
# Ctrl-C reaches every process of the terminal, and it is for the client to answer.
_IGNORE_INTERRUPT = "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)"
_LOCAL_SETTINGS = {
    # Dask's watching of itself would take a twentieth of a core.
    "distributed.worker.profile.enabled": False,
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "2s",
    "distributed.admin.system-monitor.gil.enabled": False,
    # Compiling and long kernels keep a busy worker silent for a while.
    "distributed.admin.tick.limit": "1h",
}


@contextmanager
def _main_module_hidden() -> Iterator[None]:
    """New processes would run the user's script again, though workers need nothing from it."""
    main = vars(sys.modules["__main__"])
    kept: dict[str, Any] = {name: main[name] for name in ("__spec__", "__file__") if name in main}
    main.update(dict.fromkeys(kept))
    try:
        yield
    finally:
        main.update(kept)


@contextmanager
def local_client(workers: int | None, seconds: float, blocks: int) -> Iterator[Any]:
    """Workers on this machine for that much work, listening on loopback alone."""
    count = min(workers or (CPU_COUNT if seconds > _WORTH_PROCESSES else 1), blocks)
    processes = seconds > (_WORTH_PROCESSES if count > 1 else _WORTH_A_LONE_PROCESS)
    dashboard = processes and importlib.util.find_spec("bokeh") is not None
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_LOCAL_SETTINGS | tls.local_settings()))
        stack.enter_context(_main_module_hidden())
        scratch = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
        cluster = LocalCluster(
            n_workers=count,
            threads_per_worker=1,
            processes=processes,
            protocol="tls://" if tls.is_required() else "tcp://",
            host=_LOOPBACK,
            dashboard_address=f"{_LOOPBACK}:0",
            scheduler_kwargs={"dashboard": dashboard},
            silence_logs=logging.CRITICAL,
            memory_limit=0,
            local_directory=scratch,
            preload=[_IGNORE_INTERRUPT] if processes else [],
        )
        stack.enter_context(cluster)
        yield stack.enter_context(Client(cluster, set_as_default=False, direct_to_workers=True))


@contextmanager
def remote_client(address: str) -> Iterator[Any]:
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        cause = str(error).partition("\n")[0]
        raise SweepError(f"cannot reach the scheduler at {quoted(address)}: {cause}") from None
    try:
        yield client
    finally:
        client.close()


def wrong_version(worker: str, found: object) -> str:
    has = "does not have spectral-sweep" if found == "none" else f"has version {quoted(found)}"
    return f"{worker} {has}; install the same as here, {code_version()}"


def greet(client: Any, say: Callable[[str], None]) -> None:
    """Refuse workers with other code, and say where the dashboard is."""
    answers = client.run(version_probe(), on_error="return")
    # A worker that is just leaving cannot answer, and needs no check.
    wrong = {
        address: found
        for address, found in answers.items()
        if found != code_version() and not isinstance(found, OSError)
    }
    if wrong:
        others = f" ({len(wrong) - 1} more differ too)" if len(wrong) > 1 else ""
        raise SweepError(wrong_version(f"worker {min(wrong)}", wrong[min(wrong)]) + others)
    if client.run_on_scheduler(_dashboard_probe()):
        say(f"dashboard: {client.dashboard_link}")


def _dashboard_probe() -> Callable[[Any], bool]:
    return lambda dask_scheduler: bool(dask_scheduler.http_application.applications)
