"""Keeps a foreign web page from using the API through a nurse's browser."""

import ipaddress
import re
import socket
from collections.abc import Iterable

from streaming.errors import InputError

_AUTHORITY = re.compile(r"(?:\[(?P<ipv6>[0-9a-f:.]+)\]|(?P<name>[a-z0-9_.-]+))(?::[0-9]{1,5})?")


def _host_in(authority: str) -> str | None:
    """The host of `host:port`, or None if that is not its form."""
    match = _AUTHORITY.fullmatch(authority.lower())
    return None if match is None else str(match["ipv6"] or match["name"]).removesuffix(".")


def _as_address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host.strip("[]"))
    except ValueError:
        return None


def is_loopback(host: str) -> bool:
    address = _as_address(host)
    return host.lower() == "localhost" if address is None else address.is_loopback


def parse_hosts(listed: str) -> frozenset[str]:
    """The names in AFWATCH_ALLOWED_HOSTS."""
    hosts = [_host_in(name.strip()) for name in listed.split(",") if name.strip()]
    if None in hosts:
        raise InputError(
            "AFWATCH_ALLOWED_HOSTS is not a list of host names. Write it with commas, and with no "
            "scheme or wildcard: afwatch.example.org,ward4."
        )
    return frozenset(host for host in hosts if host)


class HostPolicy:
    """Another site's name can be made to resolve to this server, so only ours are answered."""

    def __init__(self, listening_on: str, allowed: Iterable[str] = ()) -> None:
        self._names = {"localhost", listening_on.lower(), *allowed}
        self._on_loopback = is_loopback(listening_on)
        if not self._on_loopback:
            self._names.add(socket.gethostname().lower())

    def allows_host(self, header: str) -> bool:
        host = _host_in(header)
        if host is None:
            return False
        if host in self._names or is_loopback(host):
            return True
        # An address, unlike a name, can't be rebound.
        return not self._on_loopback and _as_address(host) is not None

    @staticmethod
    def allows_origin(origin: str | None, host_header: str) -> bool:
        """Programs send no Origin. The scheme is not compared, since a proxy may end TLS."""
        own = (f"http://{host_header}".lower(), f"https://{host_header}".lower())
        return origin is None or origin.lower() in own
