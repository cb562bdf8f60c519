"""The door of every server that windshm starts: the password, and no requests from other sites' pages."""

from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send
from starlette.websockets import WebSocketClose

from shm_core.access import is_authorised, is_loopback


class Guard:
    """ASGI middleware."""

    def __init__(self, app: ASGIApp, host: str, password: str | None) -> None:
        self._app, self._is_local, self._password = app, is_loopback(host), password

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = self._refusal(Headers(scope=scope)) if scope["type"] != "lifespan" else None
        if refusal is None:
            await self._app(scope, receive, send)
        else:
            await (refusal if scope["type"] == "http" else WebSocketClose())(scope, receive, send)

    def _refusal(self, headers: Headers) -> PlainTextResponse | None:
        host = headers.get("host", "")
        try:
            address, origin = urlsplit(f"//{host}"), urlsplit(headers.get("origin", f"//{host}"))
            name, _ = address.hostname, address.port  # the port is parsed when it is read
        except ValueError:
            return PlainTextResponse("The request's Host or Origin is no address.", 400)
        if self._is_local and not is_loopback(name or ""):
            return PlainTextResponse("This server answers only to 127.0.0.1 and localhost.", 403)
        if origin.netloc != host:
            return PlainTextResponse("Pages of other sites may not use this server.", 403)
        if self._password and not is_authorised(headers.get("authorization"), self._password):
            return PlainTextResponse("A password is needed.", 401, {"WWW-Authenticate": 'Basic realm="windshm"'})
        return None
