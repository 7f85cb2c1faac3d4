"""What the server answers: the page's own requests, and nothing else that Gradio offers."""

import json
import re
from collections.abc import Container
from pathlib import PurePath
from typing import Any

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

# Any port, so that an SSH tunnel works. Another name would be a site that resolves to this machine.
_LOCAL_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:\d+)?")
# Gradio also has routes that fetch URLs, run ffmpeg and upload to the Hugging Face Hub.
_ROUTES = re.compile(
    r"/(config|theme\.css|favicon\.ico|manifest\.json|(assets|static|svelte)(/[\w@-][\w.@ +-]*)+)?"
    r"|/gradio_api/(info|app_id|upload|upload_progress|queue/join|queue/data|heartbeat/\w+)"
)
_FILE_ROUTE, _EVENT_ROUTE = "/gradio_api/file=", "/gradio_api/queue/join"
_LONGEST_EVENT = 2**20  # bytes
# The browser then loads nothing from elsewhere, whatever another release of Gradio asks for.
_POLICY = "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; frame-ancestors 'none'"


def lies_in(name: str, folder: PurePath) -> bool:
    """Go by the spelling alone: on Windows, merely looking a path up can contact another host."""
    path = type(folder)(name)
    # Windows drops the dots and spaces that end a name.
    return path.is_relative_to(folder) and all(part.strip(". ") for part in path.parts)


async def _body(receive: Receive) -> bytes:
    body, more = b"", True
    while more and len(body) <= _LONGEST_EVENT:
        message = await receive()
        body, more = body + message.get("body", b""), message.get("more_body", False)
    return b"" if more else body


def _replaying(body: bytes, receive: Receive) -> Receive:
    waiting = [{"type": "http.request", "body": body}]

    async def replay() -> Message:
        return waiting.pop() if waiting else await receive()

    return replay


class Guard:
    """ASGI middleware. It serves Gradio's assets and `folder`'s files, and takes only `uploads`."""

    def __init__(self, app: ASGIApp, folder: PurePath, uploads: Container[str]) -> None:
        self.app, self.folder, self.uploads = app, folder, uploads

    def _allows(self, scope: Scope) -> bool:
        headers, path = Headers(scope=scope), scope["path"]
        host = headers.get("host", "")
        if not _LOCAL_HOST.fullmatch(host) or headers.get("origin") not in (None, f"http://{host}"):
            return False
        if path.startswith(_FILE_ROUTE):
            return lies_in(path.removeprefix(_FILE_ROUTE), self.folder)
        return bool(_ROUTES.fullmatch(path))

    def _names_only_uploads(self, event: bytes) -> bool:
        """Gradio opens the `path` of any object in an event, and fetches one that is a URL."""
        objects: list[dict[str, Any]] = []
        try:
            json.loads(event, object_hook=objects.append)
            return all(each["path"] in self.uploads for each in objects if "path" in each)
        except (ValueError, TypeError, RecursionError):
            return False

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message)["Content-Security-Policy"] = _POLICY
            await send(message)

        refusal = None
        if scope["type"] != "lifespan" and not self._allows(scope):
            refusal = "hazelearn serves only its own page, at the address that it printed."
        elif scope.get("path") == _EVENT_ROUTE:
            receive = _replaying(event := await _body(receive), receive)
            if not self._names_only_uploads(event):
                refusal = "hazelearn takes only files that were uploaded. Open the photo again."
        app = PlainTextResponse(refusal, 403) if refusal else self.app
        await app(scope, receive, send_with_policy)
