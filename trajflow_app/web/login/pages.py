"""The routes /login and /logout, and the cookies by which Bokeh knows a user."""

import logging
import os
from collections.abc import Callable
from typing import Any
from urllib.parse import urlencode

import panel as pn
from bokeh.server.auth_provider import AuthProvider
from panel.auth import OAuthProvider
from panel.util import decode_token
from tornado.web import Finish, HTTPError, RequestHandler

from trajflow_app.web.login.methods import Login, OAuth
from trajflow_app.web.routing import NOTICE, NOTICE_FILE
from trajflow_core.errors import InputError

COOKIES = ("user", "id_token", "access_token", "refresh_token", "oauth_expiry")

log = logging.getLogger(__name__)


def login_options(login: Login) -> dict[str, Any]:
    """Return the options of the server's application that put every session behind a login."""
    method = login.method
    page = _oauth_page(method) if isinstance(method, OAuth) else _PasswordPage
    return {"auth_provider": _Provider(page), "cookie_secret": login.cookie_secret, "login": login}


class _Provider(AuthProvider):
    login_url, logout_url = "/login", "/logout"

    def __init__(self, page: type[RequestHandler]) -> None:
        self._page = page
        super().__init__()

    @property
    def get_user(self) -> Callable[[RequestHandler], str | None]:
        return _current_user

    @property
    def login_handler(self) -> type[RequestHandler]:
        return self._page

    @property
    def logout_handler(self) -> type[RequestHandler]:
        return _LogoutPage


def _current_user(handler: RequestHandler) -> str | None:
    """Check the name each time, so that a cookie does not outlast a user's place on the list."""
    login: Login = handler.settings["login"]
    user = (handler.get_signed_cookie("user", max_age_days=login.days) or b"").decode()
    try:
        if not login.method.admits(user):
            return None
    except InputError as error:
        log.error("%s", error)
        return None
    vars(handler.request)["user"] = user  # For the page, which is given no cookie.
    return user


class _Page(RequestHandler):
    application: Any

    @property
    def home(self) -> str:
        return f"{self.application.prefix}/"

    def prepare(self) -> None:
        """A login leads only to the app's own page. The query holds the settings of a link."""
        query = self.get_argument("next", "").partition("?")[2]
        self.request.arguments["next"] = [f"{self.home}?{query}".removesuffix("?").encode()]
        self.set_header("Cache-Control", "no-store")

    def set_cookie(self, name: str, value: str | bytes, *args: Any, **options: Any) -> None:
        options |= {"path": self.application.prefix or "/", "httponly": True, "samesite": "Lax"}
        if self._behind_tls():
            options["secure"] = True
        super().set_cookie(name, value, *args, **options)

    def log_out(self, status: int, notice: str) -> None:
        for name in COOKIES:
            self.clear_cookie(name)
        self.set_status(status)
        self.write(NOTICE.render(notice=notice, login_url=f"{self.home}login"))

    def write_error(self, status_code: int, **details: Any) -> None:
        error = details.get("exc_info", [None, None])[1]
        cause = error.reason if isinstance(error, HTTPError) else None
        notice = f"The login failed ({cause or status_code}). The server's log has the details."
        self.log_out(status_code, notice)

    def _behind_tls(self) -> bool:
        """Not every proxy sends X-Forwarded-Proto, so take any sign that the browser uses TLS."""
        redirect_uri = getattr(self.settings["login"].method, "redirect_uri", "")
        signs = self.request.full_url(), self.request.headers.get("Origin", ""), redirect_uri
        return any(sign.startswith("https://") for sign in signs)


class _LogoutPage(_Page):
    def get(self) -> None:
        self.log_out(200, "You are logged out.")


class _PasswordPage(_Page):
    """Panel's own takes the name of its file for the password as soon as the file is gone."""

    def get(self) -> None:
        self.write(NOTICE.render(errormessage=self.get_argument("error", "")))

    def post(self) -> None:
        login, user = self.settings["login"], self.get_argument("username", "")
        try:
            welcome = login.method.check(user, self.get_argument("password", "", strip=False))
        except InputError as error:
            log.error("%s", error)
            self.log_out(503, "Nobody can log in: the server cannot read its passwords.")
            return
        if welcome:
            self.set_signed_cookie("user", user, expires_days=login.days)
            self.redirect(self.get_argument("next"))
        else:
            log.warning("A login as %r from %s was refused", user, self.request.remote_ip)
            query = urlencode({"error": 1, "next": self.get_argument("next")})
            self.redirect(f"{self.home}login?{query}")


def _oauth_page(oauth: OAuth) -> type[RequestHandler]:
    """Return Panel's handler for the provider, with the allow-list and the prefix added."""
    os.environ.pop("PANEL_OAUTH_SECRET", None)  # It may name a file, and Panel would prefer it.
    config: Any = pn.config  # Its types call these read-only, but Panel sets them in this way.
    config.oauth_provider, config.oauth_redirect_uri = oauth.provider, oauth.redirect_uri
    config.oauth_key, config.oauth_secret = oauth.key, oauth.secret
    pn.state.encryption = oauth.encryption
    panel_page: Any = OAuthProvider(login_template=str(NOTICE_FILE)).login_handler

    class OAuthPage(_Page, panel_page):
        async def get_authenticated_user(self, redirect_uri: str, *args: Any, **more: Any) -> Any:
            if self.application.prefix and not oauth.redirect_uri:
                redirect_uri = f"{self.request.protocol}://{self.request.host}{self.home}login"
            return await super().get_authenticated_user(redirect_uri, *args, **more)

        def create_signed_value(self, name: str, value: Any, version: int | None = None) -> bytes:
            """Every kind of provider passes the user and the claims here, on the way to cookies."""
            if name == "user" and not (isinstance(value, str) and oauth.admits(value)):
                self._refuse(f"{value} is not among the users of this app. Ask its operator.")
            if name == "id_token" and not oauth.admits_all:
                claims = decode_token(oauth.encryption.decrypt(value).decode())
                if claims.get("email_verified") in (False, "false"):
                    self._refuse("Your e-mail address is not verified. Verify it at the provider.")
            return super().create_signed_value(name, value, version)

        def _refuse(self, notice: str) -> None:
            log.warning("A login was refused: %r", notice)
            self.log_out(403, notice)
            raise Finish

    return OAuthPage
