"""The `[offload]` table: where plans are solved."""

from typing import Annotated
from urllib.parse import urlsplit

from msgspec import Meta

from edgectl.site.fields import Table, WrongValue
from edgectl.site.web import is_loopback


class Offload(Table, frozen=True, kw_only=True):
    url: str
    fallback: bool = True  # solve here when the endpoint fails
    token_file: str = ""
    ca_file: str = ""
    allow_plain_http: bool = False
    timeout_seconds: Annotated[float, Meta(gt=0, le=3600)] = 30

    def __post_init__(self) -> None:
        host = _host(self.url)
        if not (self.is_tls or is_loopback(host) or self.allow_plain_http):
            cure = "Use https://, or set allow_plain_http on a network that you trust"
            raise WrongValue("url", f"plain HTTP would show the token and the home's load to the network. {cure}")
        if self.ca_file and not self.is_tls:
            raise WrongValue("ca_file", "it has no effect on plain HTTP. Use an https:// URL, or leave it out")

    @property
    def is_tls(self) -> bool:
        return urlsplit(self.url).scheme == "https"

    @property
    def solve_url(self) -> str:
        return self.url.rstrip("/").removesuffix("/v1/solve") + "/v1/solve"


def _host(url: str) -> str:
    """No message repeats the URL, which may hold a secret."""
    if any(sign in url for sign in "@?#"):
        raise WrongValue("url", "it holds a user name, password or query. Leave that out; a token goes in token_file")
    try:
        parts = urlsplit(url)
        is_plain_text = url.isprintable() and " " not in url and "\\" not in url
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and is_plain_text:
            parts.hostname.encode("idna")
            return parts.hostname
    except ValueError:
        pass
    raise WrongValue("url", 'it is not an address that can be used. Write it like "https://solver.example:8443"')
