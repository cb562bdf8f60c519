"""The curation page's web server."""

import socket
from collections.abc import Callable
from pathlib import Path
from typing import Any

import uvicorn
from pydantic import BaseModel, ConfigDict, ValidationError
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import FileResponse, JSONResponse, Response
from starlette.routing import Route

from flows.runtime.servers.child import url_of
from flows.runtime.servers.guard import Guard
from flows.web.curation.editor import Editor, View
from shm_core.access import password_for
from shm_core.errors import ShmError, SiteError
from shm_core.report import html
from shm_core.tracking.curation import Edit
from shm_core.tracking.curation_file import explain
from tasks.engine.context import Context

_LARGEST_BYTES = 1_000_000
_POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; frame-ancestors 'none'"
_FILES = {
    "/": Path(__file__).with_name("page.html"),
    "/page.js": Path(__file__).with_name("page.js"),
    "/page.css": Path(html.__file__).parent / "templates" / "page.css",
    "/plotly.min.js": html.plotly_script(),
}


class _Asked(BaseModel):
    """A view to show, after adding or removing a correction."""

    model_config = ConfigDict(extra="forbid")

    view: View
    add: Edit | None = None
    remove: tuple[int, str] | None = None


def serve(context: Context, host: str, port: int, say: Callable[[str], None]) -> None:
    """Serve the page until the process is interrupted."""
    password = password_for(host)
    context.store.require()
    editor = Editor(context)
    address = host.strip("[]")
    try:
        listener = socket.create_server((address, port), family=socket.AF_INET6 if ":" in address else socket.AF_INET)
    except OSError as error:
        raise SiteError(
            f"Cannot serve on {host}, port {port}: {error.strerror}. Give another --host or --port."
        ) from None
    with listener:
        say(f"Curate at {url_of(address, listener.getsockname()[1])}/ and stop with Ctrl+C.")
        say(f"Corrections are saved in {editor.path}. The next `shm run` or `shm train` learns from them.")
        config = uvicorn.Config(Guard(_application(editor), host, password), log_level="warning", lifespan="off")
        uvicorn.Server(config).run(sockets=[listener])


def _application(editor: Editor) -> Starlette:
    async def file(request: Request) -> Response:
        return FileResponse(_FILES[request.url.path], headers={"Content-Security-Policy": _POLICY})

    async def state(request: Request) -> Response:
        """The work is done in the event loop on purpose: one request at a time touches the file."""
        if request.headers.get("content-type", "").partition(";")[0].strip() != "application/json":
            return _refused("Only JSON is taken, which a form on another site cannot send.", 415)
        body = b""
        async for chunk in request.stream():
            if len(body := body + chunk) > _LARGEST_BYTES:
                return _refused("This request is too large.", 413)
        try:
            return JSONResponse(_answer(editor, _Asked.model_validate_json(body)))
        except ValidationError as error:
            return _refused(f"Not saved: {explain(error)}.", 400)
        except ShmError as error:
            return _refused(str(error), 409)

    return Starlette(routes=[*(Route(path, file) for path in _FILES), Route("/state", state, methods=["POST"])])


def _answer(editor: Editor, asked: _Asked) -> dict[str, Any]:
    if asked.add:
        editor.add(asked.view, asked.add)
    if asked.remove:
        editor.remove(asked.view, *asked.remove)
    return editor.show(asked.view)


def _refused(message: str, status: int) -> Response:
    return JSONResponse({"error": message}, status)
