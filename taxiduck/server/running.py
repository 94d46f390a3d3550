"""`serve`: take the port, load the model and the solver, and answer until asked to stop."""

import gc
import logging
import os
import socket
from contextlib import suppress
from typing import Any

import uvicorn

from taxiduck.api.workspace import Workspace
from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.server.app import make_app
from taxiduck.server.guard import is_loopback
from taxiduck.server.tokens import FULL, MAKE_ONE, Tokens

log = logging.getLogger(__name__)

_STOP_SECONDS = 10  # for the calls under way to finish


def serve(workspace: Workspace, host: str = "127.0.0.1", port: int = 8000, **options: Any) -> None:
    """`options` are those of `Workspace.live`. Port 0 takes any free one."""
    tokens = Tokens(os.environ)
    if not (tokens or is_loopback(host)):
        raise UsageError(
            f"Other machines could reach {host!r}, so set {FULL} in the environment. Make one with {MAKE_ONE}."
        )
    live = workspace.live(**options)
    # uvicorn raises the signal that stopped it once more, when it has finished its calls.
    with _listening(host, port) as listener, suppress(KeyboardInterrupt), live:
        config = uvicorn.Config(
            make_app(live, tokens),
            log_level="warning",
            access_log=False,  # it would show the tokens in tablets' addresses
            proxy_headers=False,
            server_header=False,
            ws="none",
            timeout_graceful_shutdown=_STOP_SECONDS,
        )
        gc.freeze()  # or each full collection would hold up a call, to look through torch
        name = f"[{host}]" if ":" in host else host
        log.info(
            "Serving %s at http://%s:%d. Its routes are described at /docs.",
            workspace.path,
            name,
            listener.getsockname()[1],
        )
        uvicorn.Server(config).run([listener])


def _listening(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        cause = str(error.strerror).partition(" (")[0]
        raise TaxiduckError(
            f"Cannot listen on {host}, port {port}: {cause}. Choose another --host or --port."
        ) from None
    listener.setsockopt(
        socket.IPPROTO_TCP, socket.TCP_NODELAY, 1
    )  # or each answer's body would wait 40 ms for its head
    return listener
