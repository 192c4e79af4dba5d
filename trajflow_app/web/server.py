"""Serve the app."""

import asyncio
import errno
import gc
import ipaddress
import os
import secrets
import signal
import socket
import sys
import threading
import webbrowser
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from typing import Any
from urllib.parse import urlsplit
from weakref import WeakSet

from tornado.netutil import bind_sockets

from trajflow_app.web.capacity import SESSIONS, Capacity, set_capacity
from trajflow_app.web.hosts import Hosts, checked_prefix
from trajflow_app.web.login.methods import Login, OAuth
from trajflow_app.web.login.settings import read_login
from trajflow_app.web.map.tiles import TileSet
from trajflow_app.web.state.demo import Demo
from trajflow_app.web.state.initial_data import InitialData, Loader
from trajflow_app.web.state.kept import KeptData
from trajflow_app.web.state.results import Request
from trajflow_core.align.settings import AlignSettings
from trajflow_core.ask.selection import Selection
from trajflow_core.errors import InputError
from trajflow_core.measure.settings import CELL_SIZE, SPACING

LOOPBACK = "127.0.0.1"
# Seconds that a worker may keep the GIL from the loop that answers every page. Python's own 5 ms
# add up to a visible wait, as one click takes the GIL many times.
SWITCH_INTERVAL = 0.001
# Milliseconds. A page may take long to load and connect; one that had connected and is gone has
# its jobs stopped and its memory freed much sooner.
LOADING_GRACE, CLOSED_GRACE, CHECK_INTERVAL = 120_000, 3_000, 500
MAX_BODY_BYTES = 100_000  # Only a login is posted. Uploads come through the websocket.
_DEFAULT_SETTINGS, _DEFAULT_CAPACITY, _ALL_TRAFFIC = AlignSettings(), Capacity(), Selection()


def serve(
    load: Loader | None = None,
    *,
    settings: AlignSettings = _DEFAULT_SETTINGS,
    cell_size: float = CELL_SIZE,
    selection: Selection = _ALL_TRAFFIC,
    title: str | None = None,
    port: int = 5006,
    show: bool = True,
    address: str = LOOPBACK,
    allow_origins: Sequence[str] = (),
    auth: Mapping[str, str] | None = None,
    allow_users: Sequence[str] = (),
    allow_domains: Sequence[str] = (),
    prefix: str = "",
    capacity: Capacity = _DEFAULT_CAPACITY,
    tiles: TileSet | None = None,
) -> None:
    """Serve the project that `load` returns, or the demo, until interrupted.

    `load` runs in a thread while the page shows its progress; if it fails, the server stops and
    its error is raised here. `selection` filters every tab from its first frame.

    Port 0 takes any free one. Browsers on other machines need an `address` that they can reach,
    and the host and port that they use in `allow_origins`. `auth` holds the login options, such
    as `basic_auth` and `cookie_secret`. docs/serving.md describes them and the rest.
    """
    prefix = checked_prefix(prefix)
    login = read_login(auth or {}, users=allow_users, domains=allow_domains, prefix=prefix)
    set_capacity(capacity)
    request = Request(settings, cell_size, SPACING, None, selection)
    if load is None:
        initial = InitialData(Demo().load, Demo().title, request, is_demo=True)
    else:
        initial = InitialData(load, title or "Your trips", request, is_demo=False)

    with ExitStack() as stack:
        sockets = [stack.enter_context(each) for each in _listen(address, port)]
        local = all(ipaddress.ip_address(each.getsockname()[0]).is_loopback for each in sockets)
        host = _own_host(address, sockets[0].getsockname()[1])
        hosts = Hosts([host, *allow_origins, *_other_origins(login)], loopback_only=local)
        for warning in _warnings(login, hosts, local=local):
            print(f"WARNING: {warning}", file=sys.stderr, flush=True)
        initial.start()
        kept = KeptData(capacity.keep_minutes)
        application = _make_application(initial, kept, tiles, login, hosts, prefix)
        server = _make_server(initial, kept, application, sockets)
        url = f"http://{host}{prefix}/"
        print(f"trajflow is at {url} (Ctrl+C stops it)", flush=True)
        if login is not None:
            print(f"Login: {login.method}", flush=True)
        if show:
            server.io_loop.add_callback(webbrowser.open_new_tab, url)
        server.start()
        server.io_loop.start()
        server.stop()
    if initial.error is not None:
        raise initial.error


def _listen(address: str, port: int) -> list[socket.socket]:
    if not address.strip():  # As from a variable that is not set. It would mean every address.
        raise InputError("--address is empty. Give 127.0.0.1, or 0.0.0.0 to serve other machines.")
    try:
        return bind_sockets(port, address)
    except (OSError, OverflowError, UnicodeError) as error:
        taken = getattr(error, "errno", None) == errno.EADDRINUSE
        cause = "another program is using it" if taken else str(error)
        raise InputError(
            f"Cannot serve on port {port} of {address}: {cause}. Choose another port or address."
        ) from error


def _own_host(address: str, port: int) -> str:
    if address in (LOOPBACK, "0.0.0.0", "::"):
        return f"localhost:{port}"
    return f"[{address.partition('%')[0]}]:{port}" if ":" in address else f"{address}:{port}"


def _other_origins(login: Login | None) -> list[str]:
    """Return the hosts that the operator has named as the app's in some other setting."""
    found = os.environ.get("BOKEH_ALLOW_WS_ORIGIN", "").replace(",", " ").split()
    if login is not None and isinstance(login.method, OAuth) and login.method.redirect_uri:
        found.append(urlsplit(login.method.redirect_uri).netloc)
    return found


def _warnings(login: Login | None, hosts: Hosts, *, local: bool) -> list[str]:
    found = [] if login is None else login.warnings()
    if login is None and not local:
        found.append(
            "There is no login, so anyone who can reach this machine can see the trips. "
            "Add --basic-auth or --oauth-provider."
        )
    if hosts.admits_any:
        found.append(
            "Every host name is allowed, so any web page that a user opens may reach this "
            "server. Give --allow-origin the app's own names in place of *."
        )
    return found


def _make_application(
    initial: InitialData,
    kept: KeptData,
    tiles: TileSet | None,
    login: Login | None,
    hosts: Hosts,
    prefix: str,
) -> Any:
    # Panel takes seconds to import, during which the trips can already be matched.
    import panel as pn
    import panel.io.server  # Puts Panel's own handlers in the place of Bokeh's.
    from bokeh.core.validation import silence
    from bokeh.core.validation.warnings import EMPTY_LAYOUT
    from panel.io.application import build_applications
    from panel.io.resources import DIST_DIR

    from trajflow_app.web.login.pages import login_options
    from trajflow_app.web.page import build_page
    from trajflow_app.web.routing import CheckedApplication, server_full

    def open_tab() -> Any:
        if not SESSIONS.take():  # Several requests can pass the first check for the last place.
            return pn.pane.Str(server_full())
        try:
            page = build_page(initial, kept, tiles)
        except BaseException:
            SESSIONS.give_back()
            raise
        pn.state.on_session_destroyed(lambda _: SESSIONS.give_back())
        return page

    silence(EMPTY_LAYOUT)  # The page has slots that are filled later.
    return CheckedApplication(
        build_applications(open_tab, title="trajflow", location=False),
        hosts,
        prefix=prefix,
        # `hosts` has checked every origin. Panel lets the named ones embed the app with a login.
        extra_websocket_origins=["*", *hosts.allowed],
        # Only the server can name a session, and the page carries no copy of the login's cookies.
        sign_sessions=True,
        secret_key=secrets.token_bytes(),
        include_cookies=[],
        include_headers=[],
        ico_path=DIST_DIR / "images" / "favicon.ico",
        unused_session_lifetime_milliseconds=LOADING_GRACE,
        check_unused_sessions_milliseconds=CHECK_INTERVAL,
        **({} if login is None else login_options(login)),
    )


def _make_server(
    initial: InitialData, kept: KeptData, application: Any, sockets: list[socket.socket]
) -> Any:
    from bokeh.server.server import BaseServer
    from tornado.httpserver import HTTPServer
    from tornado.ioloop import IOLoop, PeriodicCallback

    gc.freeze()  # A full collection stops every page. Spare it all that was just imported.
    sys.setswitchinterval(SWITCH_INTERVAL)
    # `xheaders` believes a proxy's X-Forwarded-Proto. A forged one changes only its sender's login.
    http = HTTPServer(application, xheaders=True, max_body_size=MAX_BODY_BYTES)
    http.add_sockets(sockets)
    server = BaseServer(IOLoop.current(), application, http)
    loop = server.io_loop.asyncio_loop
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, lambda *_: loop.call_soon_threadsafe(loop.stop))
    connected: WeakSet[Any] = WeakSet()

    def check() -> None:
        _expire_closed_tabs(server, connected)
        kept.forget_old()
        if initial.error is not None:
            server.io_loop.stop()

    PeriodicCallback(check, CHECK_INTERVAL).start()
    loop.set_exception_handler(_ignore_closed_tabs)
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
