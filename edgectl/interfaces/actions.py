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
from edgectl.base.moments import read_end_s
from edgectl.base.pacing import Quota
from edgectl.core.home import Home
from edgectl.core.journal import Journal
from edgectl.core.state import WHOLE_SITE, Override
from edgectl.interfaces.telemetry import Telemetry
from edgectl.policies.overrides.modes import read_mode, shown
from edgectl.series.series import Series
from edgectl.site.revisions import Revisions
from edgectl.site.schema import Site

_KEPT_KEYS = 20
_SAME_PAUSE_S = 60
_USUAL_MINUTES = 60

Answer = dict[str, Any]  # to an accepted action. Its `notes` are sentences that the owner should read


class _Override(msgspec.Struct, forbid_unknown_fields=True):
    action: Literal["boost", "pause", "auto"]
    asset: str | None = None
    minutes: Annotated[float, msgspec.Meta(ge=1, le=1440)] | None = None
    until: str | None = None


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

    def through(self, door: str) -> Self:
        """For another door that shares these quotas."""
        return replace(self, door=door)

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

    def request(self, load_name: str, message: dict[str, Any]) -> Answer:
        names = [load.name for load in self.site.load if load.takes_tasks]
        if load_name not in names:
            known = ", ".join(names) or "none"
            raise InputError(f"{load_name[:64]!r} is not a load that takes tasks. There are: {known}.")
        self._need_clock()
        with self.counted(f"load {load_name}"):
            answer = self.home.loads[load_name].ask(message)
        self.record("cancel" if message.get("cancel") else "request", load_name, **message)
        self.take_effect()
        return answer

    def adjust(self, load_name: str, message: dict[str, Any]) -> Answer:
        """Sets the controls that only this kind of load has."""
        if load_name not in self.home.loads:
            raise InputError(f"{load_name[:64]!r} is not a load. There are: {', '.join(self.home.loads) or 'none'}.")
        self._need_clock()
        with self.counted(f"load {load_name}"):
            answer = self.home.loads[load_name].adjust(message)
        self.record("cancel" if message.get("cancel") else "adjust", load_name, **message)
        self.take_effect()
        return answer

    def mode(self, message: dict[str, Any]) -> Answer:
        """Begins, moves or ends an absence, a visit or a backup reserve."""
        self._need_clock()
        home, (name, mode) = self.home, read_mode(self.home, message)
        with self.counted(f"mode {name}"):
            home.state.modes = {other: one for other, one in home.state.modes.items() if other != name}
            if mode:
                home.state.modes[name] = mode
        details = shown(home, mode) | {"active": None} if mode else {"ended": True}
        self.record(name, "", **details)
        self.take_effect()
        return {
            "notes": [note for asset in home.assets.values() for note in asset.mode_notes(name, mode)] if mode else []
        }

    def override(self, message: dict[str, Any]) -> Answer:
        home, asked = self.home, checked(message, _Override)
        self._need_clock()
        name, until_s = asked.asset or WHOLE_SITE, self._end_s(asked)
        assets = {**home.batteries, **home.loads}
        if name and name not in assets:
            known = ", ".join(assets) or "none"
            raise InputError(f"{name[:64]!r} is neither a load nor a battery. There are: {known}.")
        quota = self.quotas[f"override {name}"]
        if asked.action != "pause":
            quota.check(home.now_s)
        elif quota.is_used_up(home.now_s) and self._is_paused(name, until_s - _SAME_PAUSE_S):
            return {"notes": []}  # a pause is never refused, but one that adds nothing need not be stored
        last = home.state.overrides.get(name)
        if asked.action == "auto":
            home.state.overrides.pop(name, None)
        elif not name and asked.action == "boost":
            raise InputError('a boost needs an "asset".')
        else:
            until_s = assets[name].begin_override(asked.action, until_s) if name else until_s
            home.state.overrides[name] = Override(asked.action, home.now_s, until_s, is_dated=asked.until is not None)
        if last and last.action == "boost" and asked.action != "boost":
            assets[name].end_boost()
        quota.use()
        self.record(asked.action, name, until=None if asked.action == "auto" else stamp(until_s, self.site.zone))
        self.take_effect()
        return {"notes": self._override_notes(name, asked.action)}

    def _end_s(self, asked: _Override) -> float:
        return read_end_s(asked.minutes, asked.until, self.site.zone, self.home.now_s, _USUAL_MINUTES)

    def _override_notes(self, name: str, action: str) -> list[str]:
        """What delays a boost, and which deadlines a pause costs."""
        home = self.home
        if action == "boost" and (hindrance := home.assets[name].boost_hindrance(is_decided=False)):
            return [f"The boost of {name} has to wait: {hindrance}."]
        loads = [load for load in home.loads.values() if action == "pause" and name in (WHOLE_SITE, load.name)]
        return [
            f"With this pause, {load.name} will not be done by {home.in_words(due.task.closes_s)}."
            for load in loads
            for due in load.due_tasks()
            if due.cause == "paused" and due.left_kwh - due.possible_kwh > due.task.tolerance_kwh
        ]

    def _is_paused(self, name: str, until_s: float) -> bool:
        standing = self.home.state.overrides.get(name)
        return standing is not None and standing.action == "pause" and standing.until_s > max(until_s, self.home.now_s)

    def paused_by(self, payload: bytes) -> str | None:
        """The asset, or WHOLE_SITE, that this JSON asks to pause. None for any other message."""
        try:
            message = decode_object(payload)
            message.pop("id", None)
            asked = msgspec.convert(message, _Override)
            self._end_s(asked)
        except (InputError, msgspec.ValidationError):
            return None
        name = asked.asset or WHOLE_SITE
        return name if asked.action == "pause" and name in (WHOLE_SITE, *self.home.assets) else None

    def _need_clock(self) -> None:
        if not is_set(self.home.now_s):
            raise InputError("the daemon has no time yet. Try again in a moment.")

    def once(self, key: str | None, act: Callable[[], Answer | None]) -> Answer | None:
        """Acts, unless that was done lately under this key. The key is stored together with what is done."""
        state, checksum = self.home.state, zlib.crc32((key or "").encode())
        if key is None:
            return act()
        if checksum not in (before := state.taken):
            state.taken = [*before, checksum][-_KEPT_KEYS:]
            try:
                return act()
            except Exception:
                state.taken = before
                raise
        return None

    def take_effect(self) -> None:
        # A solve is thrown away if the site is another, so a stream of requests must not make it one.
        is_revised = self.telemetry.revision != self.revisions.number
        self.home.configure(self.revisions.site.as_wired() if is_revised else self.home.site)
        self.telemetry.revision, self.telemetry.settings = self.revisions.number, self.revisions.site
        self.home.state.changes += 1
        self.on_change()
