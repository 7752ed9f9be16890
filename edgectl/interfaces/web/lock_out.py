"""Refuses a change of the page's own settings that would shut out the browser which asks for it."""

from aiohttp.web import Request

from edgectl.base.addresses import as_ip, is_loopback
from edgectl.base.errors import InputError
from edgectl.interfaces.web import guard
from edgectl.interfaces.web.access import Access, read_token
from edgectl.site.reader import BadKey
from edgectl.site.web import Web

_CURE = "To do it all the same, use `edgectl settings`"


def check_way_back(request: Request, web: Web | None, access: Access) -> None:
    """Raises BadKey."""
    if not web:
        raise BadKey("web", f"this would turn off the page that you are using. {_CURE}")
    if not _covers(web.host, _own_end(request)[0]):
        raise BadKey("web.listen", f"this browser could not reach the page there. {_CURE}")
    if access.is_ingress(request):
        return
    try:
        token = read_token(web, has_other_way_in=True)
    except InputError:
        raise BadKey("web.token_file", "it must be 16 to 256 ASCII characters, with no spaces") from None
    if web.needs_token and not token and not access.password:
        raise BadKey("web.token_file", "nobody could sign in. Choose a password first")
    if not guard.knows_host(request, web, is_locked=bool(token) or web.needs_token):
        raise BadKey("web.hosts", f"the page would refuse the name under which you have opened it. {_CURE}")


def is_served_on(request: Request, web: Web) -> bool:
    return _own_end(request)[1] == web.port


def _own_end(request: Request) -> tuple[str, int]:
    """The address and port of this machine that the request came to."""
    found = request.transport.get_extra_info("sockname") if request.transport else None
    return (found[0], found[1]) if found else ("", 0)


def _covers(host: str, address: str) -> bool:
    """A host's name may stand for any address, unless it is localhost."""
    listened, used = as_ip(host), as_ip(address)
    if listened and used:
        return listened == used or (listened.is_unspecified and listened.version == used.version)
    return is_loopback(address) or not is_loopback(host)
