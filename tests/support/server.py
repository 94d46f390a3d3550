"""The HTTP server in a thread, on a free port of loopback."""

import socket
import threading
from contextlib import contextmanager

import httpx
import uvicorn

from taxiduck.server.app import make_app
from taxiduck.server.tokens import Tokens


@contextmanager
def serving(workspace, **environment):
    with workspace.live() as live, socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        address = f"http://127.0.0.1:{listener.getsockname()[1]}"
        server = uvicorn.Server(
            uvicorn.Config(make_app(live, Tokens(environment)), log_level="warning", proxy_headers=False)
        )
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            with httpx.Client(base_url=address, timeout=120, trust_env=False) as client:
                yield client
        finally:
            server.should_exit = True
            thread.join()
