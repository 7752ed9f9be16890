"""Intelligent Octopus Go: the published rates, and the extra cheap half hours in which Octopus charges the car.

Each half hour that a smart charge touches gets the night rate; a boost does not. The present one counts only while
Octopus reports smart control in progress. Slots win over the price file, lose to pushed prices, and are never repeated
as an estimate. Ohme chargers are reported to give no planned slots.
"""

import json
from dataclasses import replace
from typing import TypeVar

import msgspec
import numpy as np
from msgspec import Struct

from edgectl.base.clock import DAY_S, HOUR_S
from edgectl.base.secrets import is_token, without_secret
from edgectl.control.outlook import PUSHED
from edgectl.feeds.client import Client, FeedError
from edgectl.feeds.layers import Span, check_spans
from edgectl.feeds.octopus import Octopus
from edgectl.feeds.provider import Columns, seconds
from edgectl.series.series import Series
from edgectl.site.feeds import PriceFeed
from edgectl.site.schema import Site

_SLOTS = PUSHED + "buy"  # as with a pushed price, no estimate repeats them on the next day
_HALF_HOUR_S = 1800
_AHEAD_S = 2 * DAY_S
_SESSION_S = 55 * 60  # its token lasts an hour
_MOST_DEVICES = 2  # each is a request in every fetch
_RATE_LIMITED = "KT-CT-1199"
_NOT_SIGNED_IN = ("KT-CT-1111", "KT-CT-1139", "KT-CT-1143")

Shape = TypeVar("Shape")


class _Token(Struct):
    token: str


class _SignIn(Struct, rename="camel"):
    obtain_kraken_token: _Token


class _Status(Struct, rename="camel"):
    current: str | None = None
    current_state: str | None = None


class _Device(Struct, rename="camel"):
    id: str
    device_type: str | None = None
    status: _Status | None = None


class _Dispatch(Struct):
    start: str
    end: str
    type: str | None = None


class _Account(Struct, rename="camel"):
    devices: list[_Device] | None
    flex_planned_dispatches: list[_Dispatch] | None = None


class _Extensions(Struct, rename="camel"):
    error_code: str = ""


class _Error(Struct):
    message: str = ""
    extensions: _Extensions | None = None


class _Errors(Struct):
    errors: list[_Error]


class _Reply(Struct):
    data: dict[str, object]


class OctopusIntelligent(Octopus):
    token_use = "needed"
    save_gap_s = 1800

    def __init__(self, feed: PriceFeed) -> None:
        super().__init__(feed)
        self._rates_known: Columns = {}
        self._rates_s = self._session_s = 0.0
        self._session = ""
        self._devices: list[str] = []
        self._cheap_until_s = 0  # the end of the last half hour in which a dispatch was seen running

    def gap_s(self, site: Site) -> float:
        """A fetch that signs in makes up to six of the 100 requests an hour, which the owner's app shares."""
        return 180 if self._devices else 360

    def fresh_for_s(self, known: Series | None, now_s: float) -> float:
        return 0

    def lasting(self, known: Series, now_s: float) -> Series:
        """Dispatches are often withdrawn, so each fetch must confirm those that have not run yet."""
        if _SLOTS not in known.columns:
            return known
        is_over = known.times_s < max(_half_hour_s(now_s), self._cheap_until_s)
        return replace(known, columns=known.columns | {_SLOTS: np.where(is_over, known.columns[_SLOTS], np.nan)})

    async def fetch(self, client: Client, site: Site, now_s: float) -> Columns:
        if not 0 <= now_s - self._rates_s < HOUR_S:
            rates = await super().fetch(client, site, now_s)
            for spans in rates.values():
                check_spans(spans)
            self._rates_known, self._rates_s = rates, now_s
        client.partial = self._rates_known
        if not self._devices or not 0 <= now_s - self._session_s < _SESSION_S:
            await self._sign_in(client, now_s)
        starts_s: set[int] = set()
        for device in self._devices:
            starts_s |= await self._cheap_half_hours_s(client, device, now_s)
        slots = [slot for start_s in starts_s if (slot := _at_night_rate(start_s, self._rates_known["buy"]))]
        return self._rates_known | {_SLOTS: slots}

    async def _sign_in(self, client: Client, now_s: float) -> None:
        self._session, self._devices = "", []
        mutation = f"mutation {{ obtainKrakenToken(input: {{ APIKey: {json.dumps(self.token)} }}) {{ token }} }}"
        session = (await self._ask(client, mutation, _SignIn)).obtain_kraken_token.token
        if not is_token(session, 1, 8192):
            raise ValueError("what it gives as a token is none")
        self._session, self._session_s = session, now_s
        query = f'query {{ devices(accountNumber: "{self.feed.account}") {{ id deviceType status {{ current }} }} }}'
        self._devices = [
            device.id
            for device in (await self._ask(client, query, _Account)).devices or []
            if device.device_type == "ELECTRIC_VEHICLES" and device.status and device.status.current == "LIVE"
        ][:_MOST_DEVICES]
        if not self._devices:
            raise FeedError(f"charges no car for {self.feed.account}. Add the car or its charger in Octopus's app")

    async def _cheap_half_hours_s(self, client: Client, device: str, now_s: float) -> set[int]:
        """The starts of the half hours, from the present one on, that a smart dispatch of this device touches."""
        which = f"deviceId: {json.dumps(device)}"
        state = f'devices(accountNumber: "{self.feed.account}", {which}) {{ id status {{ currentState }} }}'
        query = f"query {{ {state} flexPlannedDispatches({which}) {{ start end type }} }}"
        account = await self._ask(client, query, _Account)
        states = [one.status.current_state for one in account.devices or [] if one.id == device and one.status]
        is_under_control = "SMART_CONTROL_IN_PROGRESS" in states
        next_s = _half_hour_s(now_s) + _HALF_HOUR_S
        first_s = _half_hour_s(now_s) if is_under_control else next_s
        starts_s: set[int] = set()
        for dispatch in account.flex_planned_dispatches or []:
            start_s, end_s = seconds(dispatch.start), min(seconds(dispatch.end), int(now_s) + _AHEAD_S)
            if dispatch.type != "SMART" or end_s <= max(start_s, now_s):
                continue
            if start_s <= now_s:
                if not is_under_control:  # it should be running, and is not
                    continue
                self._cheap_until_s = next_s
            starts_s.update(range(max(_half_hour_s(start_s), first_s), end_s, _HALF_HOUR_S))
        return starts_s

    async def _ask(self, client: Client, query: str, shape: type[Shape]) -> Shape:
        headers = {"Authorization": self._session} if self._session else None
        reply = await client.ask(client.url("/v1/graphql/"), {"query": query}, headers)
        failure = reply.maybe(_Errors)
        errors = failure.errors if failure else []
        if reply.status == 200 and not errors:
            return msgspec.convert(reply.as_a(_Reply).data, shape)
        self._devices = []  # so the next fetch signs in anew
        codes = {error.extensions.error_code for error in errors if error.extensions}
        if reply.status == 429 or _RATE_LIMITED in codes:
            client.retry_after_s = max(client.retry_after_s, _HALF_HOUR_S)
        reason = without_secret(errors[0].message, self._session) if errors else ""
        if codes.intersection(_NOT_SIGNED_IN):
            raise FeedError(f"refuses access ({reason}). Check the token and the account")
        raise reply.refusal(reason)


def _half_hour_s(time_s: float) -> int:
    return int(time_s // _HALF_HOUR_S) * _HALF_HOUR_S


def _at_night_rate(start_s: int, rates: list[Span]) -> Span | None:
    """The half hour at the lowest rate within 12 hours of it. None if no rate is published for those."""
    near = [rate for from_s, to_s, rate in rates if from_s < start_s + DAY_S / 2 and to_s > start_s - DAY_S / 2]
    return (start_s, start_s + _HALF_HOUR_S, min(near)) if near else None
