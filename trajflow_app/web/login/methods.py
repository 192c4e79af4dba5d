"""The two kinds of login, and whom each admits."""

import hmac
import json
from dataclasses import dataclass, field
from pathlib import Path

from cryptography.fernet import Fernet

from trajflow_core.errors import InputError

SHORTEST_SECRET = 32  # Characters. Whoever guesses the cookie secret can log in as anyone.


@dataclass(frozen=True)
class Passwords:
    """One password for any name, or a file of them that may change while the server runs."""

    source: str | Path = field(repr=False)

    def __str__(self) -> str:
        if isinstance(self.source, Path):
            return f"the users in {self.source}"
        return "any user name, with the value of --basic-auth as the password"

    def admits(self, user: str) -> bool:
        return self._password_of(user) is not None

    def check(self, user: str, password: str) -> bool:
        right = self._password_of(user)
        return right is not None and hmac.compare_digest(_utf8(right), _utf8(password))

    def _password_of(self, user: str) -> str | None:
        if isinstance(self.source, Path):
            return read_passwords(self.source).get(user)
        return self.source if user else None


@dataclass(frozen=True)
class OAuth:
    provider: str
    key: str
    secret: str = field(repr=False)
    redirect_uri: str
    encryption: Fernet
    users: frozenset[bytes]
    domains: frozenset[bytes]

    def __str__(self) -> str:
        listed = [*sorted(self.users), *(b"@" + domain for domain in sorted(self.domains))]
        return f"through {self.provider}, for {b', '.join(listed).decode() or 'anyone'}"

    @property
    def admits_all(self) -> bool:
        return not (self.users or self.domains)

    def admits(self, user: str) -> bool:
        name = folded(user)
        by_domain = name.count(b"@") == 1 and name.partition(b"@")[2] in self.domains
        return bool(name) and (self.admits_all or name in self.users or by_domain)


@dataclass(frozen=True)
class Login:
    method: Passwords | OAuth
    cookie_secret: str = field(repr=False)
    days: float
    """How long a login lasts."""

    def warnings(self) -> list[str]:
        found = []
        if isinstance(self.method, OAuth) and self.method.admits_all:
            found.append(
                f"EVERY account at the provider '{self.method.provider}' can log in and see the "
                "trips. Name those who may with --allow-user or --allow-domain."
            )
        if len(self.cookie_secret) < SHORTEST_SECRET:
            found.append(
                "The cookie secret is short, and whoever guesses it can log in as anyone. "
                "Make one with `openssl rand -hex 32`."
            )
        return found


def read_passwords(path: Path) -> dict[str, str]:
    def without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
        if len(dict(pairs)) < len(pairs):
            raise ValueError("a user is named twice")
        return dict(pairs)

    try:
        found = json.loads(path.read_bytes(), object_pairs_hook=without_repeats)
        if not isinstance(found, dict) or not found:
            raise ValueError("it names no user")
        for user, password in found.items():
            if not (user.strip() and isinstance(password, str) and password.strip()):
                raise ValueError(f"the user {user!r} needs a name, and a password in quotes")
    except (OSError, ValueError) as error:
        raise InputError(
            f"{path}: the passwords cannot be read ({getattr(error, 'strerror', error)}). "
            'Give a JSON file such as {"user": "password"}.'
        ) from None
    return found


def folded(name: str) -> bytes:
    """Only ASCII letters lose their case: in Unicode, the Kelvin sign would pass for a k."""
    return _utf8(name).lower()


def _utf8(text: str) -> bytes:
    return text.encode(errors="surrogatepass")
