"""Keeping everybody but the person who started the server out of it."""

import secrets
from collections.abc import Collection

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MOST_REQUEST_BYTES = 32 * 2**20  # Uploads have limits of their own.
UPLOADS = "/api/files"

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; media-src blob:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}
_NO_TOKEN = "Open the link that asrhybrid gave when it started.\nAbre el enlace que dio asrhybrid al iniciarse."


class Guard:
    """Refuses a request that has another `Host` or `Origin`, or lacks the token. Only the page's code needs none.

    The token is no cookie, which browsers would also give to every other server on this machine.
    """

    def __init__(self, app: ASGIApp, token: str, hosts: Collection[str]) -> None:
        self.app, self.token, self.hosts = app, token, hosts

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        if scope["type"] == "http":
            await (self._refusal(Request(scope)) or self.app)(scope, receive, send_with_headers)

    def _refusal(self, request: Request) -> PlainTextResponse | None:
        headers, path = request.headers, request.scope["path"]
        host, length = headers.get("host"), headers.get("content-length", "0")
        if host not in self.hosts or headers.get("origin", f"http://{host}") != f"http://{host}":
            return PlainTextResponse("This page is only for its own computer.", 403)
        given = headers.get("authorization", "").removeprefix("Bearer ") or request.query_params.get("token", "")
        if not (
            path.startswith("/static/") or secrets.compare_digest(given.encode(errors="replace"), self.token.encode())
        ):
            return PlainTextResponse(_NO_TOKEN, 403)
        if "transfer-encoding" in headers or not length.isdecimal():
            return PlainTextResponse("A request must state its length.", 411)
        if path != UPLOADS and int(length) > MOST_REQUEST_BYTES:
            return PlainTextResponse("The request is too large.", 413)
        return None
