"""Adding a few lines to the head of another application's front page."""

from starlette.responses import HTMLResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send


class WithHead:
    """ASGI middleware that puts `markup` first in the head of the page at `/`."""

    def __init__(self, app: ASGIApp, markup: str) -> None:
        self._app, self._markup = app, markup.encode()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or (scope["method"], scope["path"]) != ("GET", "/"):
            await self._app(scope, receive, send)
            return
        messages: list[Message] = []

        async def keep(message: Message) -> None:
            messages.append(message)

        await self._app({**scope, "headers": [one for one in scope["headers"] if one[0] == b"host"]}, receive, keep)
        page = b"".join(message.get("body", b"") for message in messages)
        page = page.replace(b"<head>", b"<head>" + self._markup, 1)
        await HTMLResponse(page, messages[0]["status"])(scope, receive, send)
