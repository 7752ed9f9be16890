"""The connection that a site's devices share. It holds the present state of the entities in use, and of no others."""

import asyncio
import math
import time
from typing import Any

from msgspec import Raw, Struct, field

from edgectl.devices.base import BadReading, Unreachable
from edgectl.devices.transports.home_assistant.entity import Compressed, Entity
from edgectl.devices.transports.home_assistant.session import Access, Refused, Session, TokenRefused, connect, decoded

PING_S = 5
_REFUSED_PAUSE_S = 900  # Home Assistant can ban an address for failed logins
_CLOSED = "the connection to Home Assistant is closed"
_KEPT_ATTRIBUTES = ("unit_of_measurement", "min", "max", "step", "options", "mode")


class _Removal(Struct):
    a: list[str] = []


class _Change(Struct):
    added: Compressed = field(name="+", default_factory=Compressed)
    removed: _Removal = field(name="-", default_factory=_Removal)


class _Event(Struct):
    a: dict[str, Compressed] = {}
    c: dict[str, _Change] = {}
    r: list[str] = []


class _Units(Struct):
    temperature: str = "°C"


class _Config(Struct):
    unit_system: _Units = field(default_factory=_Units)


class _Rendered(Struct):
    result: Any = None


class Link:
    def __init__(self, access: Access) -> None:
        self._access, self._lock = access, asyncio.Lock()
        self._wanted: dict[str, set[str]] = {}  # the attributes to keep of each entity
        self._subscribed: set[str] = set()
        self._entities: dict[str, Entity] = {}
        self._session: Session | None = None
        self._keeper: asyncio.Task[None] | None = None
        self._fault, self._retry_s = "", -math.inf
        self.degrees = "°C"

    def want(self, entity_id: str, attribute: str = "") -> None:
        kept = self._wanted.setdefault(entity_id, set(_KEPT_ATTRIBUTES))
        if attribute:
            kept |= {attribute, f"{attribute}_unit"}

    async def ready(self, now_s: float) -> Session:
        """Connects if need be, but once for all who ask in one cycle. Raises Unreachable."""
        async with self._lock:
            if self._session and not self._session.fault and self._wanted.keys() <= self._subscribed:
                return self._session
            if now_s <= self._retry_s:
                raise Unreachable(self._fault)
            self._disconnect()
            opened: asyncio.Future[Session | Exception] = asyncio.get_running_loop().create_future()
            self._keeper = asyncio.create_task(self._keep(opened))
            if isinstance(outcome := await asyncio.shield(opened), Exception):
                self._fault = str(outcome)
                pause_s = _REFUSED_PAUSE_S if isinstance(outcome, TokenRefused) else 0
                self._retry_s = max(self._retry_s, now_s + pause_s)
                raise Unreachable(self._fault)
            self._session = outcome
            return outcome

    async def _keep(self, opened: "asyncio.Future[Session | Exception]") -> None:
        """A steady value sends no event, so only the answers to pings show that the states still hold."""
        outcome: Exception = Unreachable(_CLOSED)
        try:
            async with connect(self._access) as session:
                self.degrees = (await session.ask(_Config, "get_config")).unit_system.temperature
                self._entities, self._subscribed = {}, set(self._wanted)
                if self._subscribed:  # an empty list would mean all
                    await session.subscribe(self._receive, "subscribe_entities", entity_ids=sorted(self._subscribed))
                opened.set_result(session)
                while True:
                    await asyncio.sleep(PING_S)
                    await session.ask(object, "ping")
        except (Unreachable, BadReading) as error:
            outcome = error
        finally:
            if not opened.done():
                opened.set_result(outcome)

    def _receive(self, text: Raw) -> None:
        event = decoded(text, _Event)
        for name in event.r:
            self._entities.pop(name, None)
        for name, new in event.a.items():
            self._note(Entity(name, "unknown", {}), new, [], is_news=False)
        for name, change in event.c.items():
            if name in self._entities:
                self._note(self._entities[name], change.added, change.removed.a, is_news=True)

    def _note(self, old: Entity, new: Compressed, removed: list[str], *, is_news: bool) -> None:
        if kept := self._wanted.get(old.id):
            attributes = {key: x for key, x in (old.attributes | new.a).items() if key in kept and key not in removed}
            state, updated_s = old.state if new.s is None else new.s, new.lu or new.lc or old.updated_s
            self._entities[old.id] = Entity(old.id, state, attributes, updated_s, is_news)

    def entity(self, entity_id: str) -> Entity:
        """Raises BadReading for one that is missing or unavailable."""
        if not (entity := self._entities.get(entity_id)):
            raise BadReading(f"Home Assistant has no entity {entity_id}. Check its id")
        if entity.state == "unavailable":
            raise BadReading(f"{entity_id} is unavailable in Home Assistant")
        return entity

    async def age_s(self, entity: Entity, now_s: float) -> float:
        """The time since its integration last wrote it, changed or not. Only a template can tell that."""
        template = f"{{{{ (now() - states['{entity.id}'].last_reported).total_seconds() }}}}"
        session = await self.ready(now_s)
        try:
            age_s = (await session.first_event(_Rendered, "render_template", template=template)).result
        except Refused:
            age_s = None
        return max(age_s if isinstance(age_s, int | float) else time.time() - entity.updated_s, 0)

    def close(self) -> None:
        """For good, so that a read that is still under way cannot open it again."""
        self._disconnect()
        self._fault, self._retry_s = _CLOSED, math.inf

    def _disconnect(self) -> None:
        if self._keeper:
            self._keeper.cancel()
        self._session = self._keeper = None
