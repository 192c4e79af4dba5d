"""Serve the app."""

import asyncio
import errno
import gc
import secrets
import socket
import sys
from collections.abc import Mapping, Sequence
from typing import Any
from weakref import WeakSet

from trajflow_app.web.compute.comparison import Lens, Request
from trajflow_app.web.compute.demo import Demo
from trajflow_app.web.compute.opening import Loader, Opening
from trajflow_core.align.settings import AlignSettings
from trajflow_core.errors import InputError
from trajflow_core.measure.settings import CELL_SIZE, SPACING

LOOPBACK = "127.0.0.1"
# Seconds that a worker may keep the GIL from the loop that answers every page. Python's own 5 ms
# add up to a visible wait, as one click takes the GIL many times.
SWITCH_INTERVAL = 0.001
# Milliseconds. A page may take long to load and connect; one that had connected and is gone has
# its jobs stopped and its memory freed much sooner.
LOADING_GRACE, CLOSED_GRACE, CHECK_INTERVAL = 120_000, 3_000, 500
_DEFAULT_SETTINGS = AlignSettings()


def serve(
    load: Loader | None = None,
    *,
    settings: AlignSettings = _DEFAULT_SETTINGS,
    cell_size: float = CELL_SIZE,
    lens: Lens | None = None,
    title: str | None = None,
    port: int = 5006,
    show: bool = True,
    address: str = LOOPBACK,
    allow_origins: Sequence[str] = (),
    auth: Mapping[str, str] | None = None,
) -> None:
    """Serve the project that `load` returns, or the demo, until interrupted.

    `load` runs in a thread while the page shows its progress; if it fails, the server stops and
    its error is raised here. `lens` filters every tab from its first frame.

    Port 0 takes any free one. Browsers on other machines need an `address` that they can reach,
    and the host and port that they use in `allow_origins`. `auth` holds Panel's own options, such
    as `basic_auth` and `cookie_secret`.
    """
    port = _free_port(address, port)
    request = Request(settings, cell_size, SPACING, None, lens)
    if load is None:
        opening = Opening(Demo().load, Demo().title, request, is_demo=True)
    else:
        opening = Opening(load, title or "Your trips", request, is_demo=False)
    opening.start()

    host = "localhost" if address in (LOOPBACK, "0.0.0.0", "::") else address
    options: dict[str, Any] = {"port": port, "address": address, "show": show}
    options["websocket_origin"] = list({f"{host}:{port}", f"{LOOPBACK}:{port}", *allow_origins})
    if auth:  # Without a secret of the operator's own, logins last until the server stops.
        options |= {"cookie_secret": secrets.token_urlsafe(), **auth}
    server = _make_server(opening, options)
    print(f"trajflow is at http://{host}:{port}/ (Ctrl+C stops it)", flush=True)
    server.start()
    server.io_loop.start()
    server.stop()
    if opening.error is not None:
        raise opening.error


def _make_server(opening: Opening, options: dict[str, Any]) -> Any:
    # Panel takes seconds to import, during which Valhalla can already work.
    from panel.io.server import get_server
    from tornado.ioloop import PeriodicCallback

    from trajflow_app.web.views.page import build_page

    gc.freeze()  # A full collection stops every page. Spare it all that was just imported.
    sys.setswitchinterval(SWITCH_INTERVAL)
    server: Any = get_server(
        lambda: build_page(opening),
        title="trajflow",
        location=False,
        unused_session_lifetime_milliseconds=LOADING_GRACE,
        check_unused_sessions_milliseconds=CHECK_INTERVAL,
        **options,
    )
    connected: WeakSet[Any] = WeakSet()

    def check() -> None:
        _expire_closed_tabs(server, connected)
        if opening.error is not None:
            server.io_loop.stop()

    PeriodicCallback(check, CHECK_INTERVAL).start()
    server.io_loop.asyncio_loop.set_exception_handler(_ignore_closed_tabs)
    return server


def _expire_closed_tabs(server: Any, connected: WeakSet[Any]) -> None:
    for session in server.get_sessions():
        if session.connection_count:
            connected.add(session)
        elif session in connected and session.milliseconds_since_last_unsubscribe > CLOSED_GRACE:
            session.request_expiration()


def _ignore_closed_tabs(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """A tab that closes while an update is on its way is no fault."""
    from tornado.websocket import WebSocketClosedError

    if not isinstance(context.get("exception"), WebSocketClosedError):
        loop.default_exception_handler(context)


def _free_port(address: str, port: int) -> int:
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    try:
        with socket.create_server((address, port), family=family) as probe:
            return int(probe.getsockname()[1])
    except (OSError, OverflowError) as error:
        taken = getattr(error, "errno", None) == errno.EADDRINUSE
        cause = "another program is using it" if taken else str(error)
        raise InputError(
            f"Cannot serve on port {port} of {address}: {cause}. Choose another port or address."
        ) from error
