"""The readings of a device or a source whose values are entities."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass

from edgectl.devices.base import BadReading, Found, Unit
from edgectl.devices.commanders import Commander, Tell
from edgectl.devices.profiled import Profiled
from edgectl.devices.transports.home_assistant import TERM, EntityPoint
from edgectl.devices.transports.home_assistant.commander import EntityCommander
from edgectl.devices.transports.home_assistant.entity import Entity, value_of
from edgectl.devices.transports.home_assistant.link import Link
from edgectl.profiles.formula import Absent
from edgectl.profiles.schema import RoleName
from edgectl.site.device import Device

_METER_STALE_S = 300
_LONGEST_PAUSE_S = 30  # between two questions about an entity's age


@dataclass
class _Report:
    entity: Entity
    time_s: float  # when its integration is last known to have written it
    asked_s: float = -math.inf


class EntityUnit(Unit):
    def __init__(self, link: Link, device: Device, role: RoleName) -> None:
        self._link, self._device = link, device
        self._stale_s = device.stale_seconds or (_METER_STALE_S if role == "meter" else math.inf)
        self._terms: dict[EntityPoint, list[tuple[str, str, str]]] = {}  # the sign, the entity and the attribute
        self._reports: dict[str, _Report] = {}

    def want(self, points: Collection[EntityPoint]) -> None:
        for point in points:
            text = getattr(self._device.readings, point.reading, "") if point.reading else self._device.entity
            self._terms[point] = re.findall(rf"([+-]?)\s*{TERM}", text)
            for _, entity_id, attribute in self._terms[point]:
                self._link.want(entity_id, attribute)

    def commander(self, device: Profiled, tell: Tell) -> Commander:
        return EntityCommander(device, tell, self._link)

    async def fetch(self, points: Collection[EntityPoint], now_s: float) -> Found:
        await self._link.ready(now_s)
        found: dict[EntityPoint, float | Exception] = {}
        for point in points:
            try:
                found[point] = self._value(point) if self._terms[point] else Absent(f"it has no {point.reading}")
                if not point.reading:
                    await self._check_age([entity_id for _, entity_id, _ in self._terms[point]], now_s)
            except BadReading as error:
                found[point] = error
        self.measured_s = now_s  # Home Assistant would have sent a change
        return found

    def _value(self, point: EntityPoint) -> float:
        link, total = self._link, 0.0
        on_states = () if point.reading else self._device.on_states
        for sign, entity_id, attribute in self._terms[point]:
            value = value_of(link.entity(entity_id), attribute, point.quantity, on_states, link.degrees)
            total += -value if sign == "-" else value
        return total

    async def _check_age(self, entity_ids: list[str], now_s: float) -> None:
        """One fresh entity will do for a sum: while the home imports, its export stays at zero."""
        if math.isinf(self._stale_s):
            return
        reports = [self._report(self._link.entity(entity_id), now_s) for entity_id in entity_ids]
        for report in reports:
            is_in_doubt = all(now_s - one.time_s > self._stale_s / 2 for one in reports)
            if is_in_doubt and now_s - report.asked_s >= min(self._stale_s / 4, _LONGEST_PAUSE_S):
                report.time_s, report.asked_s = now_s - await self._link.age_s(report.entity, now_s), now_s
        if all(now_s - report.time_s > self._stale_s for report in reports):
            cure = "Check its integration, or raise stale_seconds"
            raise BadReading(f"{entity_ids[0]} has not been updated for over {self._stale_s:g} s. {cure}")

    def _report(self, entity: Entity, now_s: float) -> _Report:
        known = self._reports.get(entity.id)
        if not known or known.entity is not entity:
            known = self._reports[entity.id] = _Report(entity, now_s if known and entity.is_news else -math.inf)
        return known
