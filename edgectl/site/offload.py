"""The `[offload]` table: where plans are solved."""

from typing import Annotated
from urllib.parse import urlsplit

from edgectl.base.addresses import is_exposed, is_web_url, may_hold_secret
from edgectl.site.fields import Key, Table, TimeLimit, WrongValue


class Offload(Table, frozen=True, kw_only=True):
    """Where plans are solved, if not here.

    A path in `url` is put before /v1/solve. The first token in `token_file` is sent.

    With `fallback`, each failure in a row leaves the endpoint out of the next 1, 2, 4, then 8 plans. Without it the
    daemon never loads HiGHS, and every plan tries the endpoint.

    A connection must be made within 5 s, and the solve may take 80% of `timeout_seconds`. On HTTP 429 the home waits as
    it is told, or gives up at once if that would pass the time-out.

    A missing token or a bad `ca_file` stops the daemon from starting, unless the site has run before: it then solves at
    home.
    """

    url: Annotated[str, Key("Endpoint", "The address of an edgectl serve, like https://solver.example:8443.")]
    fallback: Annotated[bool, Key("Fall back", "Solve here when the endpoint fails.")] = True
    token_file: Annotated[str, Key("Token file", "Without it, the token is EDGECTL_TOKEN.")] = ""
    ca_file: Annotated[str, Key("Trusted certificates", "A PEM file, used in place of the system's.")] = ""
    allow_plain_http: Annotated[bool, Key("Allow plain HTTP", "Also to a host that is not loopback.")] = False
    timeout_seconds: Annotated[TimeLimit, Key("Time-out", "For the whole exchange, with any retries.")] = 30

    def __post_init__(self) -> None:
        if may_hold_secret(self.url):
            cure = "Leave that out; a token goes in token_file"
            raise WrongValue("url", f"it holds a user name, password or query. {cure}")
        if not is_web_url(self.url) or "\\" in self.url:
            raise WrongValue(
                "url", 'it is not an address that can be used. Write it like "https://solver.example:8443"'
            )
        if is_exposed(self.url) and not self.allow_plain_http:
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
