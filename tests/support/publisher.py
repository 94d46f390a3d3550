"""A loopback server that answers as TLC's and NOAA's are reported to, faults included."""

import hashlib
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

ACCESS_DENIED = b'<?xml version="1.0"?><Error><Code>AccessDenied</Code><Message>Access Denied</Message></Error>'
BLOCK_PAGE = b"<!DOCTYPE HTML><HTML><H1>403 ERROR</H1>Request blocked, too much traffic.\n(CloudFront)</HTML>"


class Publisher(ThreadingHTTPServer):
    """`files` maps paths to content. Each request first uses up one of `faults`, where None is no fault."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.files, self.faults, self.requests, self.sent = {}, [], [], []
        self.sends_etags = True
        self.stalled, self.resume = threading.Event(), threading.Event()
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def stop(self):
        self.resume.set()
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        server.requests.append(self.path)
        fault = server.faults.pop(0) if server.faults else None
        content = server.files.get(self.path)
        etag = f'"{hashlib.sha256(content or b"").hexdigest()}"'
        if fault == "hang up":
            return
        if fault == "blocked":
            self.answer(403, BLOCK_PAGE)
        elif fault == "page":
            self.answer(200, BLOCK_PAGE)
        elif isinstance(fault, int):
            self.answer(fault, b"", {"Retry-After": "100"} if fault == 429 else {})
        elif content is None:
            self.answer(*((404, b"") if "climatological" in self.path else (403, ACCESS_DENIED)))
        elif fault == "half":
            self.answer(200, content[: len(content) // 2])
        elif fault in ("cut", "stall"):
            self.answer(200, content[: len(content) // 2], {"Content-Length": len(content)})
            if fault == "stall":
                server.stalled.set()
                server.resume.wait(30)
                with suppress(OSError):
                    self.wfile.write(content[len(content) // 2 :])
        elif self.headers["If-None-Match"] == etag:
            self.answer(304, b"")
        else:
            server.sent.append(self.path)
            self.answer(200, content, {"ETag": etag} if server.sends_etags else {})

    def answer(self, status, body, headers=None):
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **(headers or {})}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass
