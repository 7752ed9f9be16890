"""Refuses requests that other websites make through the owner's browser."""

from aiohttp.web import Request

from edgectl.base.addresses import as_ip, is_loopback, split_host
from edgectl.site.web import Web

HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'self'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Cache-Control": "no-store",
    "Server": "edgectl",
}
# Home Assistant shows an add-on's page in a frame of its own origin.
FRAMED_HEADERS = HEADERS | {
    "Content-Security-Policy": HEADERS["Content-Security-Policy"].replace("ancestors 'none'", "ancestors 'self'"),
    "X-Frame-Options": "SAMEORIGIN",
}

_HOME_DOMAINS = (".local", ".home.arpa", ".internal")  # reserved, so nobody on the internet can own one


def knows_host(request: Request, web: Web, *, is_locked: bool) -> bool:
    """True if the Host header names this dashboard. That stops DNS rebinding by another website."""
    host, _ = split_host(request.headers.get("Host", ""))
    if is_loopback(host):
        return True
    if not host or not is_locked:
        return False
    listed = host == web.host or host in (name.lower() for name in web.hosts)
    return listed or bool(as_ip(host)) or "." not in host or host.endswith(_HOME_DOMAINS)


def is_from_elsewhere(request: Request, *, is_ingress: bool) -> bool:
    """True for a request from another origin, or another port. A link to the page is allowed: it holds no data."""
    headers = request.headers
    if request.method == "GET" and request.path == "/" and headers.get("Sec-Fetch-Dest") == "document":
        return False
    if headers.get("Sec-Fetch-Site", "none") not in ("same-origin", "none"):
        return True
    host = headers.get("Host", "")
    if is_ingress:
        host = headers.get("X-Forwarded-Host", host)
    own = [f"{scheme}://{host.lower()}" for scheme in ("http", "https")]
    return "Origin" in headers and headers["Origin"].lower() not in own
