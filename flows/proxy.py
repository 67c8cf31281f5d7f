"""Keeps traffic to a Prefect server on this machine away from the user's proxy.

Prefect's clients take their proxy from the environment alone. So the environment is changed, but only where a proxy
is set, only for that one server, and only while Greenlane talks to it.
"""

import ipaddress
import os
import threading
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import urlsplit

_lock = threading.Lock()
# The servers in use, once for each user, since threads may overlap.
_exempt: list[str] = []
# The variables that have been changed, with their values before.
_original: dict[str, str | None] = {}


def is_loopback(url: str) -> bool:
    """Whether an address names this machine."""
    host = urlsplit(url).hostname or ""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


@contextmanager
def without_proxy(url: str) -> Iterator[None]:
    """Reach `url` directly for the length of the block, if it is on this machine."""
    exempt(url)
    try:
        yield
    finally:
        end_exemption(url)


def exempt(url: str) -> None:
    """Reach `url` directly until `end_exemption`, if it is on this machine."""
    if is_loopback(url):
        with _lock:
            _exempt.append(url)
            _update_environment()


def end_exemption(url: str) -> None:
    """Undo one call of `exempt`."""
    with _lock:
        if url in _exempt:
            _exempt.remove(url)
            _update_environment()


def _update_environment() -> None:
    wanted = _variables() if _exempt else {}
    for name in _original.keys() - wanted.keys():
        if (value := _original.pop(name)) is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value
    for name, value in wanted.items():
        _original.setdefault(name, os.environ.get(name))
        os.environ[name] = value


def _variables() -> dict[str, str]:
    """What the environment needs so that the exempt servers, and nothing else, are newly reached directly."""
    proxies = urllib.request.getproxies()
    direct = proxies.pop("no", "")
    if not proxies or direct == "*":
        return {}
    hosts = direct.split(",") + [_host_and_port(url) for url in _exempt]
    distinct = dict.fromkeys(host for host in hosts if host)
    # On Windows and macOS any such variable hides the system's own proxy settings, so those are repeated.
    variables = {f"{scheme}_proxy": address for scheme, address in proxies.items()}
    return variables | {"no_proxy": ",".join(distinct)}


def _host_and_port(url: str) -> str:
    parts = urlsplit(url)
    host = parts.hostname or ""
    # The list has no agreed way to write an IPv6 address with a port.
    if ":" in host or parts.port in (None, 80, 443):
        return host
    return f"{host}:{parts.port}"
