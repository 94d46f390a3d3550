"""What every call must pass before its body is read: where it comes from, its token, and the limits on rate."""

from collections import Counter
from ipaddress import ip_address
from urllib.parse import urlsplit

import anyio
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from taxiduck.api.live.pacing import TokenBucket
from taxiduck.server.limits import BODY_SECONDS, MOST_BYTES, MOST_WAITING, POSTS_PER_SECOND, READS_PER_SECOND
from taxiduck.server.tokens import FULL, Tokens, may_call

_POSTED = ("/v1/advice", "/v1/trips")
SLOW = (*_POSTED, "/report")
_FORWARDED = ("forwarded", "x-forwarded-for", "x-forwarded-host", "x-forwarded-proto", "x-real-ip")
_HEADERS = [
    (b"cache-control", b"private, no-cache"),
    (b"content-security-policy", b"frame-ancestors 'none'"),
    (b"cross-origin-resource-policy", b"same-origin"),
    (b"referrer-policy", b"no-referrer"),  # a page's address may hold a token
    (b"x-content-type-options", b"nosniff"),
]


class Guard:
    def __init__(self, app: ASGIApp, tokens: Tokens) -> None:
        self._app, self._tokens = app, tokens
        self._rates = {path: TokenBucket(POSTS_PER_SECOND, 2 * POSTS_PER_SECOND) for path in _POSTED}
        self._read_rate = TokenBucket(READS_PER_SECOND, 2 * READS_PER_SECOND)
        self._waiting: Counter[str] = Counter()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", []), *_HEADERS]
            await send(message)

        async def receive_in_time() -> Message:
            """A link that dies part-way through a body must not keep its place among the waiting calls."""
            with anyio.move_on_after(deadline - anyio.current_time()):
                return await receive()
            raise HTTPException(408, f"The body did not arrive within {BODY_SECONDS} seconds.")

        deadline = anyio.current_time() + BODY_SECONDS
        # Monitors ask with HEAD, for which uvicorn leaves the body out.
        request = Request({**scope, "method": "GET"} if scope["method"] == "HEAD" else scope)
        try:
            _refuse_other_sites(request)
            self._check_caller(request)
            self._check_limits(request)
        except HTTPException as refusal:
            answer = JSONResponse({"detail": refusal.detail}, refusal.status_code, refusal.headers)
            return await answer(scope, receive, send_with_headers)
        slow = [scope["path"]] if scope["path"] in SLOW else []
        self._waiting.update(slow)
        try:
            return await self._app(request.scope, receive_in_time, send_with_headers)
        finally:
            self._waiting.subtract(slow)

    def _check_caller(self, request: Request) -> None:
        if not self._tokens:
            # Another site can point a name of its own at this machine, and a proxy can bring in anybody.
            if not is_loopback(_host_name(request)) or any(name in request.headers for name in _FORWARDED):
                raise HTTPException(403, f"Without {FULL} set, the server answers only direct calls to localhost.")
            return
        scheme, _, in_header = request.headers.get("authorization", "").partition(" ")
        has_header = scheme.lower() == "bearer"
        name = self._tokens.name_of(in_header.strip() if has_header else request.query_params.get("token", ""))
        if name is None or (name == FULL and not has_header):
            advice = (
                f"{FULL} does not go in an address, which browsers and logs keep" if name else "A valid token is needed"
            )
            how = "Send the header 'Authorization: Bearer TOKEN', or open a page with ?token= and a token for reading."
            raise HTTPException(401, f"{advice}. {how}", {"WWW-Authenticate": "Bearer"})
        if not may_call(name, request.method, request.scope["path"]):
            raise HTTPException(403, f"{name} does not allow this call.")

    def _check_limits(self, request: Request) -> None:
        path, is_post = request.scope["path"], request.method == "POST" and request.scope["path"] in _POSTED
        if not (self._rates[path] if is_post else self._read_rate).take():
            limit = POSTS_PER_SECOND if is_post else READS_PER_SECOND
            raise HTTPException(429, f"Too many calls: the limit is {limit:,} a second.", {"Retry-After": "1"})
        if self._waiting[path] >= MOST_WAITING:
            raise HTTPException(429, f"{MOST_WAITING} calls to {path} are waiting already.", {"Retry-After": "1"})
        if is_post and int(request.headers.get("content-length", 0)) > MOST_BYTES:
            raise HTTPException(413, f"The body is over the limit of {MOST_BYTES // 10**6} MB.")
        # A page of another site can send any other type without the browser asking us first.
        if is_post and request.headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
            raise HTTPException(415, "Send the body as JSON, with the header 'Content-Type: application/json'.")


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _host_name(request: Request) -> str:
    try:
        return urlsplit(f"//{request.headers.get('host', '')}").hostname or ""
    except ValueError:
        return ""


def _refuse_other_sites(request: Request) -> None:
    """A person may follow a link to a page. Browsers say where a call comes from, and other programs say nothing."""
    headers = request.headers
    if site := headers.get("sec-fetch-site"):
        is_link = (request.method, headers.get("sec-fetch-dest")) == ("GET", "document")
        is_foreign = site not in ("same-origin", "none") and not is_link
    else:  # over plain HTTP, they send only this
        is_foreign = "origin" in headers and headers["origin"].partition("://")[2] != headers.get("host")
    if is_foreign:
        raise HTTPException(403, "A page of another site may not call this server.")
