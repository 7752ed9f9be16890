"""The `[web]` table: where the dashboard listens."""

import ipaddress
import re
from typing import Annotated

from msgspec import Meta

from edgectl.site.fields import Table, WrongValue

_NAME = r"[A-Za-z0-9_-]{1,63}(?:\.[A-Za-z0-9_-]{1,63}){0,9}"
_AUTHORITY = re.compile(rf"(?:\[(?P<v6>[0-9A-Fa-f:.]{{2,45}})\]|(?P<name>{_NAME}))(?::(?P<port>[0-9]{{1,5}}))?")


def split_host(text: str) -> tuple[str, int]:
    """From HOST or HOST:PORT. The host is empty if the text is neither, and the port is 0 if it has none."""
    match = _AUTHORITY.fullmatch(text)
    if not match or (match["v6"] and not as_ip(match["v6"])):
        return "", 0
    return (match["v6"] or match["name"]).lower(), int(match["port"] or 0)


def as_ip(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def is_loopback(host: str) -> bool:
    """No name but localhost counts, as DNS could send any other elsewhere."""
    address = as_ip(host)
    return address.is_loopback if address else host == "localhost"


class Web(Table, frozen=True, kw_only=True):
    listen: str = "127.0.0.1:8080"
    token_file: str = ""
    hosts: Annotated[tuple[str, ...], Meta(max_length=20)] = ()  # further names under which browsers reach it

    def __post_init__(self) -> None:
        host, port = split_host(self.listen)
        if not host or not 1 <= port <= 65535:
            cure = 'Write it like "127.0.0.1:8080", "0.0.0.0:8080" or "[::1]:8080"'
            raise WrongValue("listen", f"{self.listen[:80]!r} is not a host and a port. {cure}")
        for name in self.hosts:
            if not re.fullmatch(_NAME, name):
                raise WrongValue("hosts", f'{name[:80]!r} is not a host name. Write it like "energy.example.org"')

    @property
    def host(self) -> str:
        return split_host(self.listen)[0]

    @property
    def port(self) -> int:
        return split_host(self.listen)[1]

    @property
    def needs_token(self) -> bool:
        """A name in `hosts` means a proxy, which brings other machines to a loopback port too."""
        return not is_loopback(self.host) or bool(self.hosts)
