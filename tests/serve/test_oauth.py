"""A login through a mock provider, with nginx, TLS and a prefix unless said otherwise."""

import base64
import re
from types import SimpleNamespace

import pytest
from bokeh.util.token import get_token_payload
from cryptography.fernet import Fernet
from tornado.web import decode_signed_value

from tests.serve.loopback import (
    ACCESS_TOKEN,
    CLIENT,
    CLIENT_SECRET,
    Provider,
    Visitor,
    is_app,
    manual_location,
    nginx,
    start_server,
)

COOKIE_SECRET, KEY = "c" * 32, Fernet.generate_key().decode()


@pytest.fixture(scope="module")
def provider():
    with Provider() as provider:
        yield provider


@pytest.fixture(scope="module")
def site(provider, tmp_path_factory):
    folder = tmp_path_factory.mktemp("oauth")
    options = [
        *("--oauth-provider", "generic", "--oauth-key", CLIENT, "--oauth-secret", CLIENT_SECRET),
        *("--allow-user", "kim@example.net", "--allow-domain", "example.org"),
        *("--cookie-secret", COOKIE_SECRET, "--prefix", "/maps"),
    ]
    with (
        start_server(
            folder, *options, **provider.variables(), PANEL_OAUTH_ENCRYPTION=KEY
        ) as server,
        nginx(folder, manual_location(server)) as (url, certificate),
    ):
        yield SimpleNamespace(server=server, url=f"{url}/maps/", certificate=certificate)


@pytest.fixture
def visitor(site):
    with Visitor(site.certificate) as visitor:
        yield visitor
    assert "Traceback" not in site.server.log()


@pytest.mark.parametrize(("email", "jwt"), [("Kim@example.net", True), ("ann@example.org", False)])
def test_a_listed_account_reaches_its_link_with_safe_cookies(site, provider, visitor, email, jwt):
    provider.account, provider.gives_id_token = {"email": email, "email_verified": True}, jwt
    page = visitor.get(f"{site.url}?epsilon=2")
    assert is_app(page)
    assert page.url == f"{site.url}?epsilon=2"
    assert {(cookie.secure, cookie.path) for cookie in visitor.cookies} == {(True, "/maps")}
    assert all(cookie.has_nonstandard_attr("HttpOnly") for cookie in visitor.cookies)
    cookie = visitor.cookies["access_token"].strip('"')
    token = decode_signed_value(COOKIE_SECRET, "access_token", cookie)
    assert Fernet(KEY).decrypt(token).decode() == ACCESS_TOKEN
    in_page = get_token_payload(re.search(r'"token":\s*"(.*?)"', page.text)[1])
    assert (in_page["cookies"], in_page["headers"]) == ({}, {})
    assert "WARNING" not in site.server.log()


@pytest.mark.parametrize(
    ("account", "status", "cause"),
    [
        ({"email": "<b>bob@example.net"}, 403, "&lt;b&gt;bob@example.net is not among the users"),
        ({"email": "ann@example.org", "email_verified": False}, 403, "not verified"),
        ({"email": None}, 403, "not among the users"),
        ({"name": "ann@example.org"}, 401, "login failed"),
    ],
)
@pytest.mark.parametrize("jwt", [True, False])
def test_any_other_account_gets_no_cookie(site, provider, visitor, account, status, cause, jwt):
    provider.account, provider.gives_id_token = account, jwt
    answer = visitor.get(site.url)
    assert (answer.status_code, list(visitor.cookies)) == (status, [])
    assert cause in answer.text


def test_a_code_is_of_no_use_in_another_browser(site, provider, visitor):
    provider.account = {"email": "ann@example.org"}
    with Visitor(site.certificate) as other:
        to_provider = other.get(f"{site.url}login", allow_redirects=False).headers["Location"]
        back = other.get(to_provider, allow_redirects=False).headers["Location"]
    assert (visitor.get(back).status_code, list(visitor.cookies)) == (401, [])


def test_variables_alone_give_a_login_with_a_warning_and_encrypted_tokens(provider, tmp_path):
    (tmp_path / "secret").write_text(CLIENT_SECRET)
    variables = provider.variables() | {
        "PANEL_OAUTH_PROVIDER": "generic",
        "PANEL_OAUTH_KEY": CLIENT,
        "PANEL_OAUTH_SECRET": tmp_path / "secret",
    }
    provider.account, provider.gives_id_token = {"email": "anyone@example.com"}, True
    with start_server(tmp_path, **variables) as server, Visitor() as visitor:
        assert "WARNING: EVERY account at the provider" in server.log()
        assert visitor.get(server.url, allow_redirects=False).status_code == 302
        assert is_app(visitor.get(server.url))
        for name in "access_token", "refresh_token", "id_token":
            content = visitor.cookies[name].split("|")[4].partition(":")[2]
            assert base64.b64decode(content).startswith(b"gAAAA")  # The mark of Fernet.
        assert not any(cookie.secure for cookie in visitor.cookies)
