"""Serving a project on the loopback, until it is closed."""

import os
import re
import secrets
import socket
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import uvicorn

from asrhybrid.project.folder import Folder
from asrhybrid.project.project import AlreadyOpen, Project
from asrhybrid.runtime.errors import InputError, require
from asrhybrid.runtime.files import FilePath
from asrhybrid.web.guard import Guard
from asrhybrid.web.routes import create_app

HOST, USUAL_PORT = "127.0.0.1", 8765

_LINK = re.compile(r"http://127\.0\.0\.1:[0-9]+/\?token=[\w-]+")
_PLAIN: dict[str, Any] = {
    "log_config": None,
    "access_log": False,  # It would hold the token.
    "proxy_headers": False,
    "lifespan": "off",
    "ws": "none",
    "timeout_graceful_shutdown": 3,
}


def serve(
    folder: FilePath,
    announce: Callable[[str], object],
    *,
    port: int | None = None,
    settings: Mapping[str, Any] | None = None,
) -> None:
    """Serve the page for a folder, and give its link to `announce`. If it is being served already, give that link.

    Without a `port`, the usual one is taken if it is free, and else any. `settings` go to each training.
    """
    require(port is None or 0 <= port < 2**16, f"--port {port}", "Give a number up to 65535, or 0 for any free port.")
    try:
        project = Project(folder, settings)
    except AlreadyOpen:
        with suppress(OSError):
            if _LINK.fullmatch(link := Folder(Path(folder).expanduser().resolve()).own("link").read_text("ascii")):
                announce(link)
                return
        raise
    with closing(project), _listening(port) as listener:
        port, token = listener.getsockname()[1], secrets.token_urlsafe(24)
        app = create_app(project, lambda: setattr(server, "should_exit", True))
        guarded = Guard(app, token, [f"{HOST}:{port}", f"localhost:{port}"])
        server = uvicorn.Server(uvicorn.Config(guarded, **_PLAIN))
        link, file = f"http://{HOST}:{port}/?token={token}", project.folder.own("link")
        file.unlink(missing_ok=True)
        with open(file, "x", encoding="ascii", opener=lambda path, flags: os.open(path, flags, 0o600)) as kept:
            kept.write(link)
        try:
            announce(link)
            server.run([listener])
        finally:
            file.unlink(missing_ok=True)


def _listening(port: int | None) -> socket.socket:
    try:
        listener = socket.create_server((HOST, USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return _listening(0)
        raise InputError("system", f"--port {port}", os.strerror(error.errno or 0), "Name another, or 0.") from error
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # Else each answer waits 40 ms for an ACK.
    return listener
