"""A login setting that is incomplete or mistyped stops the start."""

import json
import shlex
from pathlib import Path

import pytest

from trajflow_app.cli import main
from trajflow_app.web.login.settings import read_login
from trajflow_app.web.state.initial_data import InitialData
from trajflow_core.errors import InputError

CLIENT = "--oauth-key k --oauth-secret s"
GOOGLE = f"--oauth-provider google {CLIENT}"
OAUTH = {"oauth_provider": "google", "oauth_key": "k", "oauth_secret": "s"}


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def refusal(monkeypatch, capsys):
    """Run `trajflow serve` after any leading NAME=value, and return the message of its refusal."""
    monkeypatch.setattr(InitialData, "start", lambda _: pytest.fail("the server started"))

    def run(line):
        words = shlex.split(line)
        while words and not words[0].startswith("-"):
            monkeypatch.setenv(*words.pop(0).split("=", 1))
        assert main(["serve", "--port", "0", "--no-browser", *words]) == 2
        return capsys.readouterr().err

    return run


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("--basic-auth users.json", "no such file"),
        ("--basic-auth users.jsno", "no such file"),
        ("--basic-auth 'USERS.JSON '", "no such file"),
        ("--basic-auth /run/secrets/users", "no such file"),
        ("--basic-auth 'C:\\users'", "no such file"),
        ("--basic-auth .htpasswd", "no such file"),
        ("PANEL_BASIC_AUTH=users.json", "no such file"),
        ("--basic-auth .", "cannot be read"),
        ("""--basic-auth '{"ann": "pw"}'""", "looks like JSON"),
        ("--basic-auth pw --cookie-secret /run/secrets/cookie", "looks like a file"),
        ("--oauth-provider google --oauth-key k --oauth-secret secret.txt", "looks like a file"),
        ("--basic-auth ''", "is empty"),
        ("--basic-auth ' '", "is empty"),
        ("PANEL_BASIC_AUTH=", "is empty"),
        (f"--oauth-provider '' {CLIENT}", "is empty"),
        ("PANEL_COOKIE_SECRET= --basic-auth pw", "is empty"),
        ("PANEL_BASIC_AUTH=one --basic-auth other", "differs"),
        ("--oauth-key k", "Add --oauth-provider"),
        ("--oauth-secret s", "Add --oauth-provider"),
        ("--oauth-redirect-uri https://maps.example/", "Add --oauth-provider"),
        ("PANEL_OAUTH_KEY=k PANEL_OAUTH_SECRET=s", "Add --oauth-provider"),
        ("--allow-user ann", "Add --oauth-provider"),
        ("--allow-domain example.org", "Add --oauth-provider"),
        ("--cookie-secret s", "there is no login"),
        ("PANEL_COOKIE_SECRET=s", "there is no login"),
        ("PANEL_OAUTH_PROVIDER=google", "needs --oauth-key"),
        ("--oauth-provider google --oauth-key k", "needs --oauth-secret"),
        (f"--oauth-provider gogle {CLIENT}", "no OAuth provider 'gogle'"),
        (f"--oauth-provider generic {CLIENT}", "needs PANEL_OAUTH_AUTHORIZE_URL"),
        (f"--oauth-provider auth0 {CLIENT}", "needs 'subdomain'"),
        (f"--oauth-provider okta {CLIENT}", "needs 'url'"),
        (f"--basic-auth pw {GOOGLE}", "one kind of login"),
        ("--basic-auth pw --allow-user ann", "one kind of login"),
        ("PANEL_BASIC_AUHT=pw", "nearest is PANEL_BASIC_AUTH"),
        ("PANEL_OATH_PROVIDER=google", "nearest is PANEL_OAUTH_PROVIDER"),
        ("TRAJFLOW_BASIC_AUTH=pw", "nearest is PANEL_BASIC_AUTH"),
        ("PANEL_OAUTH_OPTIONAL=1 --basic-auth pw", "PANEL_OAUTH_OPTIONAL is set"),
        (f"PANEL_OAUTH_GUEST_ENDPOINTS=['/'] {GOOGLE}", "GUEST_ENDPOINTS is set"),
        ("BOKEH_AUTH_MODULE=auth.py", "BOKEH_AUTH_MODULE is set"),
        ("PANEL_OAUTH_EXPIRY=1d --basic-auth pw", "days that a login lasts"),
        (f"PANEL_OAUTH_ENCRYPTION=short {GOOGLE}", "is not a key"),
        (f"PANEL_OAUTH_EXTRA_PARAMS=tenant=x {GOOGLE}", "cannot be read"),
        (f"{GOOGLE} --oauth-redirect-uri maps.example/login", "with its https://"),
        (f"{GOOGLE} --oauth-redirect-uri https://maps.example/maps/login", "--prefix"),
        (f"{GOOGLE} --allow-user ''", "not one user"),
        (f"{GOOGLE} --allow-user ann@example.org,bob@example.org", "not one user"),
        (f"{GOOGLE} --allow-domain '*.example.org'", "not a domain"),
        (f"--oauth-provider github {CLIENT} --allow-domain example.org", "Use --allow-user"),
        (f"--oauth-provider azurev2 {CLIENT} --allow-domain example.org", "your own tenant"),
        ("--address ''", "--address is empty"),
        ("--allow-origin https://maps.example/", "no scheme or path"),
        ("--prefix https://maps.example/maps", "not a plain path"),
        ("--prefix /a/../b", "not a plain path"),
        ("--prefix /static", "uses /static itself"),
    ],
)
def test_a_faulty_setting_stops_the_start(refusal, line, cause):
    assert cause in refusal(line)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "Expecting value"),
        ("ann:pw", "Expecting value"),
        ("{}", "names no user"),
        ('"pw"', "names no user"),
        ('{"ann": ""}', "'ann' needs"),
        ('{"ann": 1234}', "'ann' needs"),
        ('{"ann": "one", "ann": "other"}', "named twice"),
    ],
)
def test_a_faulty_file_of_passwords_stops_the_start(refusal, content, cause):
    Path("users").write_text(content)
    assert cause in refusal("--basic-auth users")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_of_passwords_is_read_as_any_editor_saves_it(encoding):
    Path("users.json").write_text(json.dumps({"zoë": "Größe"}, ensure_ascii=False), encoding)
    passwords = read_login({"basic_auth": "users.json"}).method
    assert passwords.check("zoë", "Größe")
    assert not passwords.check("zoë", "users.json")
    assert not passwords.check("ann", "Größe")


def test_a_variable_gives_a_login_and_keeps_the_case_of_its_password(monkeypatch):
    assert read_login({}) is None
    monkeypatch.setenv("PANEL_BASIC_AUTH", "Open Sesame")
    passwords = read_login({}).method
    assert passwords.check("anyone", "Open Sesame")
    assert not passwords.check("anyone", "open sesame")
    assert not passwords.check("", "Open Sesame")


def test_a_secret_is_a_file_or_itself_and_a_short_one_is_warned_of():
    Path("cookie.txt").write_text("short\n")
    login = read_login({"basic_auth": "pw", "cookie_secret": "cookie.txt"})
    assert login.cookie_secret == "short"
    assert "secret is short" in login.warnings()[0]
    by_chance = "/k3R+0aZ/9cQ1mXw7TbV5nLp2sYd8fHj4uGe6iOo0Aq="
    login = read_login({"basic_auth": "pw", "cookie_secret": by_chance})
    assert (login.cookie_secret, login.warnings()) == (by_chance, [])


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        ("--address 0.0.0.0", "WARNING: There is no login"),
        ("--allow-origin *", "WARNING: Every host name is allowed"),
        ("--address 0.0.0.0 --basic-auth pw", ""),
        ("", ""),
    ],
)
def test_an_open_server_is_warned_of(monkeypatch, capsys, options, warning):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(InitialData, "start", interrupt)
    assert main(["serve", "--port", "0", "--no-browser", *options.split()]) == 130
    said = capsys.readouterr().err
    assert said.startswith(warning or "trajflow: stopped.")


def test_an_unknown_option_in_python_is_refused():
    with pytest.raises(InputError, match="'basicauth' is not a login option"):
        read_login({"basicauth": "pw"})


def test_the_allow_list_admits_exactly_its_users_and_domains():
    login = read_login(OAUTH, users=["Kim@example.net"], domains=["@Example.org"])
    welcome = ["kim@example.net", "KIM@EXAMPLE.NET", "ann@example.org"]
    others = [
        *("", "example.org", "bob@example.net", "\N{KELVIN SIGN}im@example.net"),
        *("ann@notexample.org", "ann@sub.example.org", "ann@example.org.example"),
        *("ann@example.org@other.example", "ann@other.example@example.org"),
    ]
    assert list(filter(login.method.admits, welcome + others)) == welcome
    assert login.warnings() == []
