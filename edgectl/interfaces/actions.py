"""What the owner can ask of a running home, and learn of it. Dashboard and MQTT are two doors to these actions."""

import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Literal, Self

import msgspec

from edgectl.base.clock import is_set, stamp
from edgectl.base.errors import InputError
from edgectl.base.messages import checked, decode_object
from edgectl.base.pacing import Quota
from edgectl.core.home import Home
from edgectl.core.journal import Journal
from edgectl.core.state import WHOLE_SITE, Override
from edgectl.interfaces.telemetry import Telemetry
from edgectl.series.series import Series
from edgectl.site.revisions import Revisions
from edgectl.site.schema import Site

_KEPT_KEYS = 20
_SAME_PAUSE_S = 60


class _Override(msgspec.Struct, forbid_unknown_fields=True):
    action: Literal["boost", "pause", "auto"]
    asset: str | None = None
    minutes: Annotated[float, msgspec.Meta(ge=1, le=1440)] = 60


@dataclass(frozen=True)
class Actions:
    home: Home
    revisions: Revisions
    telemetry: Telemetry
    history: Callable[[int, int], Series]
    seconds_since_cycle: Callable[[], float]
    on_change: Callable[[], None]
    quotas: defaultdict[str, Quota] = field(default_factory=lambda: defaultdict(Quota))
    door: str = "page"

    def with_own_quotas(self, door: str) -> Self:
        """For another interface, so that a flood on one does not lock the owner out of the other."""
        return replace(self, quotas=defaultdict(Quota), door=door)

    def record(self, action: str, subject: str = "", **details: object) -> None:
        """Notes for `why` what was asked for through this door. Call it before `take_effect`, which stores it."""
        self.home.journal.add_event(self.home.now_s, self.door, action, subject, **details)

    @contextmanager
    def counted(self, subject: str) -> Iterator[None]:
        """Raises TooMany if the subject's quota is used up. Only a block that succeeds uses it."""
        self.quotas[subject].check(self.home.now_s)
        yield
        self.quotas[subject].use()

    @property
    def site(self) -> Site:
        return self.home.site

    @property
    def journal(self) -> Journal:
        return self.home.journal

    def status(self) -> dict[str, Any]:
        return self.telemetry.report()

    def plan(self) -> dict[str, Any] | None:
        return self.telemetry.last_plan

    def request(self, load_name: str, message: dict[str, Any]) -> None:
        names = [load.name for load in self.site.load if load.takes_tasks]
        if load_name not in names:
            known = ", ".join(names) or "none"
            raise InputError(f"{load_name[:64]!r} is not a load that takes tasks. There are: {known}.")
        self._need_clock()
        with self.counted(f"load {load_name}"):
            self.home.loads[load_name].ask(message)
        self.record("cancel" if message.get("cancel") else "request", load_name, **message)
        self.take_effect()

    def override(self, message: dict[str, Any]) -> None:
        home, asked = self.home, checked(message, _Override)
        self._need_clock()
        name, until_s = asked.asset or WHOLE_SITE, home.now_s + 60 * asked.minutes
        assets = {**home.batteries, **home.loads}
        if name and name not in assets:
            known = ", ".join(assets) or "none"
            raise InputError(f"{name[:64]!r} is neither a load nor a battery. There are: {known}.")
        quota = self.quotas[f"override {name}"]
        if asked.action != "pause":
            quota.check(home.now_s)
        elif quota.is_used_up(home.now_s) and self._is_paused(name, until_s - _SAME_PAUSE_S):
            return  # a pause is never refused, but one that adds nothing need not be stored
        if asked.action == "auto":
            if (ended := home.state.overrides.pop(name, None)) and ended.action == "boost":
                assets[name].end_boost()
        elif not name and asked.action == "boost":
            raise InputError('a boost needs an "asset".')
        else:
            until_s = assets[name].begin_override(asked.action, until_s) if name else until_s
            home.state.overrides[name] = Override(asked.action, home.now_s, until_s)
        quota.use()
        self.record(asked.action, name, until=None if asked.action == "auto" else stamp(until_s, self.site.zone))
        self.take_effect()

    def _is_paused(self, name: str, until_s: float) -> bool:
        standing = self.home.state.overrides.get(name)
        return standing is not None and standing.action == "pause" and standing.until_s > max(until_s, self.home.now_s)

    def paused_by(self, payload: bytes) -> str | None:
        """The asset, or WHOLE_SITE, that this JSON asks to pause. None for any other message."""
        try:
            message = decode_object(payload)
            message.pop("id", None)
            asked = msgspec.convert(message, _Override)
        except (InputError, msgspec.ValidationError):
            return None
        name = asked.asset or WHOLE_SITE
        return name if asked.action == "pause" and name in (WHOLE_SITE, *self.home.assets) else None

    def _need_clock(self) -> None:
        if not is_set(self.home.now_s):
            raise InputError("the daemon has no time yet. Try again in a moment.")

    def once(self, key: str | None, act: Callable[[], None]) -> None:
        """Acts, unless that was done lately under this key. The key is stored together with what is done."""
        state, checksum = self.home.state, zlib.crc32((key or "").encode())
        if key is None:
            act()
        elif checksum not in (before := state.taken):
            state.taken = [*before, checksum][-_KEPT_KEYS:]
            try:
                act()
            except Exception:
                state.taken = before
                raise

    def take_effect(self) -> None:
        # A solve is thrown away if the site is another, so a stream of requests must not make it one.
        is_revised = self.telemetry.revision != self.revisions.number
        self.home.configure(self.revisions.site.as_wired() if is_revised else self.home.site)
        self.telemetry.revision, self.telemetry.settings = self.revisions.number, self.revisions.site
        self.on_change()
