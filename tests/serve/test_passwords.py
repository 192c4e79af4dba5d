"""A server with a file of passwords, under a prefix: direct, and behind nginx."""

import json
from types import SimpleNamespace

import pytest

from tests.serve.loopback import Visitor, is_app, manual_location, nginx, start_server

USERS = json.dumps({"ann": " Größe 1 "})
ANN = {"username": "ann", "password": " Größe 1 "}
WEBSOCKET = {
    "Upgrade": "websocket",
    "Connection": "Upgrade",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    folder = tmp_path_factory.mktemp("passwords")
    (users := folder / "users.json").write_text(USERS)
    options = "--prefix", "maps", "--allow-origin", "maps.example"
    with start_server(folder, *options, PANEL_BASIC_AUTH=users) as server:
        yield SimpleNamespace(server=server, url=f"{server.url}maps/", users=users)


@pytest.fixture
def site(running):
    running.users.write_text(USERS)
    yield running
    assert "Traceback" not in running.server.log()


@pytest.fixture
def ann(site):
    with Visitor() as visitor:
        visitor.post(f"{site.url}login", ANN, allow_redirects=False)
        yield visitor


def is_let_in(visitor, site, **options):
    """Ask by a route that needs a login and, unlike the page, builds nothing."""
    return visitor.get(f"{site.url}metadata", allow_redirects=False, **options).status_code == 200


@pytest.mark.parametrize("proxy", ["of the manual", "takes the prefix off", "hides its TLS"])
def test_a_link_survives_a_login_behind_nginx(site, tmp_path, proxy):
    block = manual_location(site.server)
    if proxy == "takes the prefix off":
        block = block.replace(site.server.url.rstrip("/"), site.server.url)
    elif proxy == "hides its TLS":
        block = block.replace("proxy_set_header X-Forwarded-Proto $scheme;", "")
    with nginx(tmp_path, block) as (url, certificate), Visitor(certificate) as visitor:
        visitor.headers["Origin"] = url
        form = visitor.get(f"{url}/maps?epsilon=2&dark=1")
        again = visitor.post(form.url, ANN | {"password": "wrong"})
        assert "password is wrong" in again.text
        assert not visitor.cookies
        page = visitor.post(again.url, ANN)
        assert is_app(page)
        assert page.url == f"{url}/maps/?epsilon=2&dark=1"
        (cookie,) = visitor.cookies
        assert (cookie.secure, cookie.path) == (True, "/maps")
        assert cookie.has_nonstandard_attr("HttpOnly")

        assert "logged out" in visitor.get(f"{url}/maps/logout").text
        assert visitor.get(f"{url}/maps/").url.startswith(f"{url}/maps/login")


@pytest.mark.parametrize("route", ["", "ws", "metadata", "autoload.js?bokeh-autoload-element=a"])
def test_no_route_to_a_session_opens_without_a_login(site, route):
    with Visitor() as visitor:
        visitor.cookies["user"] = "ann"
        headers = WEBSOCKET if route == "ws" else {}
        answer = visitor.get(site.url + route, headers=headers, allow_redirects=False)
    assert answer.status_code == (403 if route == "ws" else 302)


@pytest.mark.parametrize(
    "route", ["", "ws", "login", "metadata", "autoload.js", "static/js/bokeh.min.js", "nothing"]
)
def test_no_route_answers_to_another_name(site, ann, route):
    # What a browser sends once a page has pointed its own name at this machine.
    headers = {"Host": "other.example", "Sec-Fetch-Site": "same-origin", **WEBSOCKET}
    headers["Cookie"] = f"user={ann.cookies['user']}"
    answer = ann.get(site.url + route, headers=headers)
    assert answer.status_code == 403
    assert "--allow-origin other.example" in answer.text


def test_the_websocket_checks_its_origin_though_a_proxy_has_replaced_the_host(site, ann):
    headers = {"Origin": "http://other.example", "Sec-Fetch-Site": "same-origin", **WEBSOCKET}
    answer = ann.get(f"{site.url}ws", headers=headers)
    assert answer.status_code == 403
    assert "other.example" in answer.text


def test_an_allowed_name_is_answered(site, ann):
    headers = {"Host": "maps.example", "Cookie": f"user={ann.cookies['user']}"}
    assert is_let_in(ann, site, headers=headers)


@pytest.mark.parametrize("target", ["https://other.example/", "///other.example", "/elsewhere"])
def test_a_login_leads_nowhere_else(site, target):
    with Visitor() as visitor:
        answer = visitor.post(f"{site.url}login", ANN | {"next": target}, allow_redirects=False)
    assert answer.headers["Location"] == "/maps/"


def test_a_visitor_cannot_choose_a_session(site, ann):
    assert ann.get(f"{site.url}?bokeh-session-id=mine").status_code == 403


def test_a_user_who_is_taken_off_the_file_is_out(site, ann):
    assert is_let_in(ann, site)
    site.users.write_text('{"bob": "pw"}')
    assert not is_let_in(ann, site)


def test_a_file_that_is_lost_lets_nobody_in(site, ann):
    site.users.unlink()
    assert not is_let_in(ann, site)
    for password in str(site.users), site.users.name, ANN["password"]:
        assert ann.post(f"{site.url}login", ANN | {"password": password}).status_code == 503


def test_the_health_check_of_the_image_needs_neither_login_nor_prefix(site):
    with Visitor() as visitor:
        assert visitor.head(f"{site.server.url}static/js/bokeh.min.js").status_code == 200
