"""The names and the path by which browsers may reach the server.

A web page can point a name of its own at this machine (DNS rebinding), and the browser then lets it
read whatever answers. So only known names are answered.
"""

import ipaddress
import re
from collections.abc import Sequence
from fnmatch import fnmatchcase

from trajflow_core.errors import InputError

DEFAULT_PORTS = {"http": "80", "https": "443"}
ROUTES = ("ws", "login", "logout", "static", "components", "metadata")
_HOST = re.compile(r"(\[[0-9a-f:.]+\]|[a-z0-9_*][a-z0-9_*.-]*)(?::([0-9]{1,5}|\*))?")


class Hosts:
    def __init__(self, allowed: Sequence[str], *, loopback_only: bool) -> None:
        """`allowed` are HOST[:PORT], where * stands for one part of a name, or alone for any."""
        self.allowed, self._loopback_only = allowed, loopback_only
        self._patterns: list[tuple[str, str | None]] = []
        for text in allowed:
            if (found := _split(text)) is None:
                raise InputError(
                    f"{text!r} is not a host that --allow-origin can take. Give a name with no "
                    "scheme or path, such as maps.example.org or maps.example.org:8443."
                )
            self._patterns.append(("*", "*") if text == "*" else found)

    @property
    def admits_any(self) -> bool:
        return any(name == "*" for name, _ in self._patterns)

    def admits_host(self, host: str) -> bool:
        """The port is not checked: tunnels, containers and proxies change it, and DNS cannot."""
        if (found := _split(host)) is None:
            return False
        name, _ = found
        if name == "localhost" or any(_matches(name, pattern) for pattern, _ in self._patterns):
            return True
        try:  # No DNS stands behind an address, so it cannot be rebound.
            return ipaddress.ip_address(name.strip("[]")).is_loopback or not self._loopback_only
        except ValueError:
            return False

    def admits_origin(self, origin: str, host: str) -> bool:
        """Whether the page at `origin` is the app itself, at `host`, or is allowed by name."""
        scheme, _, place = origin.lower().partition("://")
        if scheme not in DEFAULT_PORTS or (found := _split(place)) is None:
            return False
        if found == _split(host):
            return True
        (name, port), usual = found, DEFAULT_PORTS[scheme]
        return any(
            _matches(name, pattern) and (allowed_port or usual) in ("*", port or usual)
            for pattern, allowed_port in self._patterns
        )


def checked_prefix(text: str) -> str:
    """Return a path prefix as "/maps", or as "" for none."""
    parts = text.strip("/").split("/") if text.strip("/") else []
    if not all(re.fullmatch(r"\w[\w.~-]*", part, re.ASCII) for part in parts):
        raise InputError(
            f"--prefix {text!r} is not a plain path. Give one of letters, digits and hyphens, "
            "such as /maps or /city/flows."
        )
    if parts and parts[0] in ROUTES:
        raise InputError(f"--prefix {text!r}: the app uses /{parts[0]} itself. Choose another.")
    return "".join(f"/{part}" for part in parts)


def _split(host: str) -> tuple[str, str | None] | None:
    found = _HOST.fullmatch(host.lower())
    return (found[1], found[2]) if found else None


def _matches(name: str, pattern: str) -> bool:
    same_parts = name.count(".") == pattern.count(".")
    return pattern in ("*", name) or ("*" in pattern and same_parts and fnmatchcase(name, pattern))
