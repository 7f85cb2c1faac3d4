"""Serving the page to this machine alone, from a folder that goes when the server does."""

import logging
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from hazelearn.errors import UsageError
from hazelearn.settings.constants import MAX_PIXELS
from hazelearn.settings.imports import optional_module

HOST, USUAL_PORT = "127.0.0.1", 7860
_GRADIO_READS = ("GRADIO_", "SPACE_", "SPACES_")


def _listener(port: int | None) -> socket.socket:
    if port is None:
        with suppress(OSError):
            return socket.create_server((HOST, USUAL_PORT))
    try:
        return socket.create_server((HOST, port or 0))
    except OSError as error:
        reason = os.strerror(error.errno or 0)
        raise UsageError(
            f"cannot listen on port {port}: {reason}. Give another --port, or 0 for any free one."
        ) from error


@contextmanager
def _own_environment(folder: Path) -> Iterator[None]:
    """Hide the variables meant for other Gradio apps: they open ports, folders and routes."""
    theirs = {key: os.environ.pop(key) for key in list(os.environ) if key.startswith(_GRADIO_READS)}
    ours = {
        "GRADIO_TEMP_DIR": str(folder),
        "GRADIO_ANALYTICS_ENABLED": "False",
        "GRADIO_RUN_HISTORY": "False",
    }
    os.environ.update(ours)
    try:
        yield
    finally:
        for key in ours:
            os.environ.pop(key, None)
        os.environ.update(theirs)


@contextmanager
def _running(listener: socket.socket, folder: Path, max_pixels: int) -> Iterator[None]:
    optional_module("gradio", purpose="the page", extra="app")
    import uvicorn

    from hazelearn.app.page import web_app

    # Not Blocks.launch, which can open a public tunnel and calls itself through any HTTP proxy.
    config = uvicorn.Config(
        web_app(folder, max_pixels),
        log_level="error",
        ws="none",
        proxy_headers=False,
        timeout_graceful_shutdown=0,
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    thread.start()
    try:
        while not server.started:
            if not thread.is_alive():
                raise OSError("the server did not start. Try: pip install --upgrade gradio")
            time.sleep(0.01)
        yield
    finally:
        # An open page never hangs up, and uvicorn would report cutting it off as an error.
        logging.getLogger("uvicorn.error").setLevel(logging.CRITICAL)
        server.should_exit = True
        thread.join()


@contextmanager
def serving(port: int | None = None, max_pixels: int = MAX_PIXELS) -> Iterator[str]:
    """Serve in the background, and yield the address. With no port, prefer Gradio's usual one."""
    with (
        _listener(port) as listener,
        TemporaryDirectory(prefix="hazelearn-app-", ignore_cleanup_errors=True) as name,
    ):
        folder = Path(name).resolve()
        with _own_environment(folder), _running(listener, folder, max_pixels):
            yield "http://{}:{}/".format(*listener.getsockname())
