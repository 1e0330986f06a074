"""What Dask's TLS settings, which are made for a cluster, mean for workers on this machine."""

import ssl
from contextlib import suppress
from typing import Any

import dask.config
from distributed.security import Security


def is_required() -> bool:
    return bool(dask.config.get("distributed.comm.require-encryption", None))


def local_settings() -> dict[str, Any]:
    """Dask loads any certificates that it is told of, even those that it will not use."""
    return {} if is_required() else {"distributed.comm.tls.ca-file": None}


def local_fault() -> str | None:
    """Why a local cluster cannot be encrypted, if it must be. Dask would hang, or not say."""
    if not is_required():
        return None
    security, roles = Security(), ("scheduler", "worker", "client")
    try:
        callers = [security.get_connection_args(role)["ssl_context"] for role in roles]
        listeners = [security.get_listen_args(role)["ssl_context"] for role in roles[:2]]
        if None in callers:
            return f"they give no certificate for the {roles[callers.index(None)]}"
        for caller in callers:
            for listener in listeners:
                _shake_hands(caller, listener)
    except OSError as error:
        return f"its certificates cannot be used here ({error.strerror or error})"
    return None


def _shake_hands(caller: ssl.SSLContext, listener: ssl.SSLContext) -> None:
    there, back = ssl.MemoryBIO(), ssl.MemoryBIO()
    ends = caller.wrap_bio(back, there), listener.wrap_bio(there, back, server_side=True)
    for end in ends * 3:
        with suppress(ssl.SSLWantReadError):
            end.do_handshake()
