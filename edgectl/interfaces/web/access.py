"""Decides who a request is from: by the token, by a browser's session, or by the proxy that it came through."""

import contextlib
import os
import secrets
import time
from pathlib import Path

from aiohttp.web import Request, Response

from edgectl.base.addresses import as_ip
from edgectl.base.errors import InputError
from edgectl.base.secrets import bearer_token, is_one_of, is_token, read_secret
from edgectl.interfaces.web import credentials
from edgectl.interfaces.web.credentials import Credentials, Password, Session
from edgectl.site.web import Web

TOKEN_VARIABLE = "EDGECTL_WEB_TOKEN"
INGRESS_VARIABLE = "EDGECTL_WEB_INGRESS"
MOST_SESSIONS = 20
SESSION_AGE_S = 365 * 86400

_MAKE_ONE = "Make one with `openssl rand -hex 16`"


class NotOwner(Exception):
    """The request needs the owner's sign-in."""


def read_token(web: Web, *, has_other_way_in: bool = False) -> str:
    """The dashboard's token. It is empty only if none is given and none is needed."""
    try:
        token = read_secret(web.token_file, TOKEN_VARIABLE).strip()
    except InputError as error:
        raise InputError(f"web.token_file: cannot read the dashboard's token. {error}") from None
    if not token and not web.token_file:
        if web.needs_token and not has_other_way_in:
            raise InputError(
                f"the dashboard on {web.listen} can be reached from other machines, so it needs a token. "
                f"{_MAKE_ONE}, and give it in web.token_file or {TOKEN_VARIABLE}. Or run `edgectl password`."
            )
        return ""
    # Long enough that guessing is hopeless, so wrong tries need no lock-out that could shut the owner out.
    if not is_token(token, 16, 256):
        source = web.token_file or TOKEN_VARIABLE
        raise InputError(f"{source}: the dashboard's token must be 16 to 256 ASCII characters, no spaces. {_MAKE_ONE}.")
    return token


class Access:
    def __init__(self, web: Web, state_dir: Path) -> None:
        self._web, self._state_dir, self._stored = web, state_dir, credentials.load(state_dir)
        ingress = os.environ.get(INGRESS_VARIABLE, "")
        self._ingress = as_ip(ingress)
        if ingress and not self._ingress:
            raise InputError(f"{INGRESS_VARIABLE}: {ingress[:80]!r} is not an IP address.")
        # A damaged access file shuts everybody out, but must not keep control from starting.
        is_claimed = (state_dir / credentials.ACCESS_FILE).exists() or credentials.has_code(state_dir)
        self._token_stamp = self._stamp()
        self._token = read_token(web, has_other_way_in=is_claimed or bool(ingress))
        self.is_locked = bool(self._token) or web.needs_token  # even a look needs a sign-in
        self._cookie_name = f"edgectl-{web.port}"  # browsers share cookies between the ports of a host

    def _stamp(self) -> tuple[int, ...]:
        with contextlib.suppress(OSError):
            found = os.stat(self._web.token_file)
            return found.st_ino, found.st_ctime_ns, found.st_size
        return ()

    @property
    def token(self) -> str:
        """Follows the token's file. While that is missing or unusable, no token is taken."""
        if (stamp := self._stamp()) != self._token_stamp:
            self._token_stamp, self._token = stamp, ""
            with contextlib.suppress(InputError):
                self._token = read_token(self._web)
        return self._token

    @property
    def password(self) -> Password | None:
        return self._stored.password

    @property
    def session_count(self) -> int:
        return len(self._live_sessions())

    def is_token(self, given: str) -> bool:
        return bool(token := self.token) and is_one_of(given.strip(), token)

    def is_ingress(self, request: Request) -> bool:
        """True for a connection from Home Assistant's proxy, which has signed its user in. No header counts."""
        return self._ingress is not None and as_ip(request.remote or "") == self._ingress

    def is_owner(self, request: Request) -> bool:
        bearer = bearer_token(request.headers.get("Authorization", ""))
        return self.is_ingress(request) or self.is_token(bearer) or self.session(request) is not None

    def demand_owner(self, request: Request) -> None:
        if not self.is_owner(request):
            raise NotOwner

    def admits(self, request: Request) -> bool:
        return not self.is_locked or self.is_owner(request)

    def session(self, request: Request) -> Session | None:
        cookie = request.cookies.get(self._cookie_name, "")
        proofs = filter(None, (self.token, self.password and self.password.digest))
        digests = [credentials.digest(f"{cookie} {proof}") for proof in proofs]
        return next((one for one in self._live_sessions() if one.digest in digests), None)

    def _live_sessions(self) -> list[Session]:
        return [one for one in self._stored.sessions if time.time() - one.since_s < SESSION_AGE_S]

    def _store(self, password: Password | None, sessions: list[Session]) -> None:
        """It takes effect even if it cannot be stored: a full disk must not keep the owner from the page."""
        self._stored = Credentials(password=password, sessions=sessions[-MOST_SESSIONS:])
        credentials.save(self._state_dir, self._stored)

    def set_password(self, password: Password) -> None:
        """Signs every browser out. Raises InputError, and changes nothing, if it cannot be stored."""
        credentials.save(self._state_dir, stored := Credentials(password=password))
        self._stored = stored

    def sign_in(self, request: Request, response: Response, proof: str) -> None:
        """`proof` is the token, or the password's digest."""
        cookie, replaced = secrets.token_urlsafe(32), self.session(request)
        session = Session(credentials.digest(f"{cookie} {proof}"), int(time.time()))
        with contextlib.suppress(InputError):  # the session then lasts until a restart
            self._store(self.password, [*(one for one in self._live_sessions() if one is not replaced), session])
        secure = request.headers.get("Origin", "").startswith("https:")  # behind a proxy with TLS
        response.set_cookie(
            self._cookie_name, cookie, max_age=SESSION_AGE_S, httponly=True, samesite="Strict", secure=secure
        )

    def sign_out(self, request: Request, response: Response, *, everywhere: bool) -> None:
        response.del_cookie(self._cookie_name)
        ended = self.session(request)
        if everywhere:
            self._store(self.password, [])
        elif ended:
            self._store(self.password, [one for one in self._live_sessions() if one is not ended])
