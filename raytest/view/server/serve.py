"""Listening, on this machine alone."""

import os
import socket

import uvicorn

from raytest._core.errors import InputError
from raytest.campaign import keeping_tracers
from raytest.view.server.app import make_app
from raytest.view.server.guard import LOOPBACK
from raytest.view.target import Target


def listen(port: int) -> socket.socket:
    """Port 0 picks a free one. Requests wait from now on, until `serve` answers them."""
    try:
        listener = socket.create_server((LOOPBACK, port))
    except OSError as error:
        cause = os.strerror(error.errno or 0).lower()
        raise InputError(f"--port {port}: {cause}; choose another, or 0 for any free one") from None
    # Connections inherit this. Without it, a small answer waits 40 ms for the browser's acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def address_of(listener: socket.socket) -> str:
    return f"http://{LOOPBACK}:{listener.getsockname()[1]}"


def make_server(target: Target, listener: socket.socket) -> uvicorn.Server:
    app = make_app(target, listener.getsockname()[1])
    quiet = {"log_config": None, "log_level": "error", "access_log": False}
    return uvicorn.Server(
        uvicorn.Config(app, ws="none", lifespan="off", proxy_headers=False, **quiet)  # type: ignore[arg-type]
    )


def serve(target: Target, listener: socket.socket) -> None:
    """Until a signal, such as Ctrl+C, ends the process."""
    server = make_server(target, listener)
    # Nothing is left to save, and a normal exit would wait for a thread that may be compiling or tracing.
    server.handle_exit = lambda sig, frame: os._exit(0)  # type: ignore[method-assign]
    with keeping_tracers():
        server.run([listener])
