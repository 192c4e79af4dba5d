"""The login that the options and Panel's variables ask for. Any doubt stops the start."""

import ast
import base64
import difflib
import hmac
import math
import os
import re
import secrets
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import urlsplit

from cryptography.fernet import Fernet

from trajflow_app.web.login.methods import Login, OAuth, Passwords, folded, read_passwords
from trajflow_core.errors import InputError

OPTIONS = (
    *("basic_auth", "cookie_secret"),
    *("oauth_provider", "oauth_key", "oauth_secret", "oauth_redirect_uri"),
)
PROVIDER_URLS = ("oauth_authorize_url", "oauth_token_url", "oauth_user_url", "oauth_logout_url")
_ONLY_VARIABLES = (
    *("oauth_encryption", "oauth_expiry", "oauth_extra_params", "oauth_jwt_user", "oauth_scope"),
    *("user_key", *PROVIDER_URLS),
)
VARIABLES = {f"PANEL_{name.upper()}": name for name in (*OPTIONS, *_ONLY_VARIABLES)}
VARIABLES["BOKEH_COOKIE_SECRET"] = "cookie_secret"

# What a provider needs besides its name. Panel would fill the gaps with example.auth0.com or None.
_CLIENT = ("oauth_key", "oauth_secret")
NEEDS = {
    "auth0": (*_CLIENT, "subdomain"),
    "okta": (*_CLIENT, "url"),
    "generic": (*_CLIENT, "oauth_authorize_url", "oauth_token_url"),
    "auth_code": ("oauth_key", "oauth_redirect_uri", "oauth_authorize_url", "oauth_token_url"),
    "password": ("oauth_key", "oauth_token_url"),
    "pam": (),
}
WITHOUT_EMAIL = ("github", "gitlab", "bitbucket", "pam")
SHARED_AZURE_TENANTS = ("common", "organizations", "consumers")

# A password must not look like a file at all. A random secret may hold a slash or a dot by chance.
_PASSWORD_FILE = re.compile(
    r"[/\\]|^[~.]|\.([a-z][a-z0-9]{0,4}|htpasswd|passwd|secrets?)\s*$", re.I
)
_SECRET_FILE = re.compile(
    r"^(~|\.{0,2}|[a-z]:)[/\\].*[^=]$|\.(json|txt|key|pem|env|secrets?|toml|ya?ml)$", re.I
)


def read_login(
    options: Mapping[str, str],
    *,
    users: Sequence[str] = (),
    domains: Sequence[str] = (),
    prefix: str = "",
) -> Login | None:
    """Return the login that the options and the environment ask for, or None if they ask none."""
    given = _gather(options)
    general = {"cookie_secret", "oauth_expiry"}
    for_oauth = [_label(name) for name in given if name not in {"basic_auth", *general}]
    for_oauth += ["--allow-user"] * bool(users) + ["--allow-domain"] * bool(domains)
    if "basic_auth" in given and for_oauth:
        raise InputError(
            f"{_label('basic_auth')} asks for a login by password, but {for_oauth[0]} is for a "
            "login by OAuth. Choose one kind of login."
        )
    if not given.keys() & {"basic_auth", "oauth_provider"}:
        for label in [*for_oauth, *map(_label, given)]:
            remedy = "--oauth-provider" if for_oauth else "--basic-auth or --oauth-provider"
            raise InputError(f"{label} is set, but there is no login. Add {remedy}, or remove it.")
        return None
    # Without a secret of the operator's own, logins last until the server stops.
    secret = _secret(given, "cookie_secret") or secrets.token_urlsafe()
    method = (
        _passwords(given["basic_auth"])
        if "basic_auth" in given
        else _oauth(given, secret, users, domains, prefix)
    )
    return Login(method, secret, _days(given.get("oauth_expiry", "1")))


def _gather(options: Mapping[str, str]) -> dict[str, str]:
    for name in options.keys() - set(OPTIONS):
        raise InputError(f"{name!r} is not a login option. Use {', '.join(OPTIONS)}.")
    given = dict(options)
    for variable, value in os.environ.items():
        if variable not in VARIABLES:
            _refuse_if_about_login(variable)
        elif given.setdefault(VARIABLES[variable], value) != value:
            raise InputError(
                f"{variable} differs from another value of {_label(VARIABLES[variable])}. "
                "Give it in one place."
            )
    for name, value in given.items():
        if not value.strip():
            raise InputError(f"{_label(name)} is empty. Give it a value, or remove it.")
    return given


def _refuse_if_about_login(variable: str) -> None:
    """Catch a mistyped variable, and those by which Panel lets guests in."""
    name = variable.upper()
    ours = name.startswith(("PANEL_", "BOKEH_", "TRAJFLOW_"))
    about_login = ours and re.search(r"AUTH(?!OR\b)|OATH|_COOKIE_", name)
    if about_login or difflib.get_close_matches(name, VARIABLES, cutoff=0.9):
        (nearest,) = difflib.get_close_matches(name, VARIABLES, n=1, cutoff=0)
        raise InputError(
            f"{variable} is set, but is not a login setting that trajflow follows. "
            f"Unset it, or correct its name: the nearest is {nearest}."
        )


def _label(name: str) -> str:
    variable = f"PANEL_{name.upper()}"
    if name in OPTIONS:
        return f"--{name.replace('_', '-')} (or {variable})"
    return variable if variable in VARIABLES else f"'{name}' in PANEL_OAUTH_EXTRA_PARAMS"


def _passwords(value: str) -> Passwords:
    if os.path.lexists(value):
        read_passwords(Path(value))
        return Passwords(Path(value).absolute())
    if value.lstrip().startswith("{"):
        raise InputError("--basic-auth looks like JSON. Put that in a file, and name the file.")
    if _PASSWORD_FILE.search(value):
        raise InputError(
            f"--basic-auth {value!r} looks like a file, and there is no such file. Check the "
            'path. A password of this form belongs in a JSON file: {"user": "password"}.'
        )
    return Passwords(value)


def _secret(given: Mapping[str, str], name: str) -> str:
    """Return a secret, or the text of the file that it names."""
    value = given.get(name, "")
    if not (os.path.lexists(value) or _SECRET_FILE.search(value)):
        return value
    try:
        if text := Path(value).read_text("utf-8-sig").strip():
            return text
        cause = "it is empty"
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", "it is not text")
    raise InputError(
        f"{_label(name)} looks like a file, which cannot be read ({cause}). "
        "Name a file that holds the secret, or give the secret itself."
    )


def _days(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise InputError(f"PANEL_OAUTH_EXPIRY is {text!r}. Give the days that a login lasts.")


def _oauth(
    given: dict[str, str], secret: str, users: Sequence[str], domains: Sequence[str], prefix: str
) -> OAuth:
    from panel.auth import AUTH_PROVIDERS

    provider = given["oauth_provider"].lower()
    if provider not in AUTH_PROVIDERS:
        raise InputError(
            f"There is no OAuth provider {provider!r}. Use one of {', '.join(AUTH_PROVIDERS)}."
        )
    if provider == "pam" and not find_spec("pamela"):
        raise InputError("The provider 'pam' needs a library. Run `pip install pamela`.")
    given = given | _extra_parameters(given.get("oauth_extra_params", "{}"))
    for name in NEEDS.get(provider, _CLIENT):
        if not given.get(name):
            raise InputError(f"The OAuth provider {provider!r} needs {_label(name)}. Add it.")
    _check_urls(given, prefix)
    _check_allow_list(provider, given, users, domains)
    return OAuth(
        provider,
        given.get("oauth_key", ""),
        _secret(given, "oauth_secret"),
        given.get("oauth_redirect_uri", ""),
        _encryption(given.get("oauth_encryption"), secret),
        frozenset(map(folded, users)),
        frozenset(folded(domain.removeprefix("@")) for domain in domains),
    )


def _extra_parameters(text: str) -> dict[str, str]:
    """Return them by the names of the settings that they stand for."""
    try:
        found = ast.literal_eval(text)
    except (SyntaxError, ValueError, TypeError):
        found = None
    if not isinstance(found, dict):
        raise InputError(
            "PANEL_OAUTH_EXTRA_PARAMS cannot be read. Write it as {'tenant': 'your-tenant'}."
        )
    urls = {name.removeprefix("oauth_").upper(): name for name in PROVIDER_URLS}
    return {urls.get(str(name), str(name)): str(value or "") for name, value in found.items()}


def _check_urls(given: Mapping[str, str], prefix: str) -> None:
    for name in given.keys() & {*PROVIDER_URLS, "oauth_redirect_uri"}:
        if not re.fullmatch(r"https?://([\w.-]+|\[[0-9a-f:]+\])(:\d+)?([/?]\S*)?", given[name]):
            raise InputError(f"{_label(name)} is {given[name]!r}. Give a URL with its https://.")
    if "oauth_redirect_uri" in given:
        path = urlsplit(given["oauth_redirect_uri"]).path
        if path not in (prefix, f"{prefix}/", f"{prefix}/login"):
            raise InputError(
                f"{_label('oauth_redirect_uri')} leads to {path or '/'}, but the app is at "
                f"{prefix}/. End the URL in {prefix}/login, or give the app's path with --prefix."
            )


def _check_allow_list(
    provider: str, given: Mapping[str, str], users: Sequence[str], domains: Sequence[str]
) -> None:
    for user in users:
        if not re.fullmatch(r"[^\s,;*@]+(@[^\s,;*@]+)?", user):
            raise InputError(f"--allow-user {user!r} is not one user. Repeat the option for each.")
    for domain in domains:
        if not re.fullmatch(r"@?[\w-]+(\.[\w-]+)+", domain):
            raise InputError(
                f"--allow-domain {domain!r} is not a domain such as example.org. "
                "Repeat the option for each."
            )
    if domains and provider in WITHOUT_EMAIL and "oauth_jwt_user" not in given:
        raise InputError(
            f"The provider {provider!r} knows users by name and not by e-mail address, so "
            "--allow-domain would admit nobody. Use --allow-user."
        )
    tenant = os.environ.get("AAD_TENANT_ID", given.get("tenant")) or "common"
    if (users or domains) and provider.startswith("azure") and tenant in SHARED_AZURE_TENANTS:
        raise InputError(
            "Any Azure tenant can give its users any address, so an allow-list needs your own "
            f"tenant. Add {_label('tenant')}."
        )


def _encryption(key: str | None, cookie_secret: str) -> Fernet:
    derived = hmac.digest(os.fsencode(cookie_secret), b"OAuth tokens", "sha256")
    try:
        return Fernet(key or base64.urlsafe_b64encode(derived))
    except ValueError:
        raise InputError(
            "PANEL_OAUTH_ENCRYPTION is not a key. Make one with `panel oauth-secret`, or unset it."
        ) from None
