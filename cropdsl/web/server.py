"""Runs the planning page on this computer's loopback address, until Ctrl-C."""

from __future__ import annotations

import errno
import secrets
import socket
from collections.abc import Callable
from contextlib import closing, suppress

import uvicorn

from cropdsl.base.diagnostics import InputError
from cropdsl.ir.model import Model
from cropdsl.ir.plan import Plan
from cropdsl.web.guard import Guard
from cropdsl.web.planner import Planner
from cropdsl.web.routes import application

_LOOPBACK = "127.0.0.1"


def serve(model: Model, plan: Plan | None, fix: Plan | None, port: int, announce: Callable[[str], None]) -> None:
    """The port 0 is any free one. `announce` gets the page's address once that can be opened."""
    try:
        listener = socket.create_server((_LOOPBACK, port))
    except OSError as error:
        hint = "choose another, or leave out --port to get a free one"
        cause = "another program uses it" if error.errno == errno.EADDRINUSE else error.strerror
        raise InputError(f"cannot listen on port {port}: {cause}", hint=hint) from error
    # Without this, the end of each answer waits 40 ms for the browser to acknowledge its start.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    with listener, closing(Planner(model, plan, fix)) as planner, suppress(KeyboardInterrupt):
        port = listener.getsockname()[1]
        token = secrets.token_urlsafe(24)
        app = Guard(application(planner), token, port)
        # A log of the requests would show the token.
        config = uvicorn.Config(
            app, lifespan="off", ws="none", log_level="warning", access_log=False, proxy_headers=False
        )
        announce(f"http://{_LOOPBACK}:{port}/?token={token}")
        uvicorn.Server(config).run([listener])
