"""The checks that every request passes before it reaches a page, a file or the websocket."""

from pathlib import Path
from typing import Any

from bokeh.server.tornado import BokehTornado
from jinja2 import Template
from tornado.httputil import HTTPServerRequest
from tornado.web import RequestHandler

from trajflow_app.web.capacity import SESSIONS
from trajflow_app.web.hosts import Hosts

NOTICE_FILE = Path(__file__).with_name("notice.html")
NOTICE = Template(NOTICE_FILE.read_text("utf-8"))
RETRY_SECONDS = 60


def server_full() -> str:
    return (
        f"The server is full: its limit of open tabs is {SESSIONS.limit}. "
        "Close a tab of this app, or try again later."
    )


class CheckedApplication(BokehTornado):
    def __init__(self, applications: Any, hosts: Hosts, **options: Any) -> None:
        super().__init__(applications, **options)
        self._hosts = hosts

    def find_handler(self, request: HTTPServerRequest, **options: Any) -> Any:
        if refusal := self._refusal(request):
            return self.get_handler_delegate(request, _Refusal, {"status": 403, "notice": refusal})
        if self.prefix and request.path == self.prefix:
            return self.get_handler_delegate(request, _AddSlash)
        if not request.path.startswith(f"{self.prefix}/"):  # The proxy took the prefix off.
            request.path, request.uri = self.prefix + request.path, f"{self.prefix}{request.uri}"
        opens_session = request.path.removeprefix(self.prefix) in ("/", "/autoload.js")
        if opens_session and SESSIONS.used >= SESSIONS.limit:
            full = {"status": 503, "notice": server_full()}
            return self.get_handler_delegate(request, _Refusal, full)
        return super().find_handler(request, **options)

    def _refusal(self, request: HTTPServerRequest) -> str | None:
        origin = request.headers.get("Origin")
        if not self._hosts.admits_host(request.host):
            name = request.host
        elif origin is not None and not self._hosts.admits_origin(origin, request.host):
            name = origin.rpartition("://")[2]
        else:
            return None
        return (
            f"This server does not answer to {name}. If that name is its own, "
            f"start it with --allow-origin {name}."
        )


class _Refusal(RequestHandler):
    def initialize(self, status: int, notice: str) -> None:
        self._status, self._notice = status, notice

    def prepare(self) -> None:
        self.set_status(self._status)
        if self._status == 503:
            self.set_header("Retry-After", RETRY_SECONDS)
        self.finish(NOTICE.render(notice=self._notice))


class _AddSlash(RequestHandler):
    """The page's links are relative, and would lead out of the prefix from /maps."""

    def get(self) -> None:
        self.redirect(f"{self.request.path}/?{self.request.query}".removesuffix("?"))
