"""The home as a member of a community: it answers the coordinator, and puts the allowance in force."""

import asyncio
import logging
import math
from dataclasses import replace

import msgspec

from edgectl.base.clock import slot_start_s
from edgectl.base.errors import InputError, RunError
from edgectl.base.files import write_whole
from edgectl.base.topics import topic
from edgectl.core.home import Home
from edgectl.core.policy import Host
from edgectl.planner.problem import Problem
from edgectl.policies.community import wire
from edgectl.policies.community.holding import Allowance, Holding, Lent
from edgectl.policies.community.keys import Community

FILE_NAME = "community.json"
_SILENT_S = 180
_MOST_BIDS, _MOST_SAVES = 30, 4  # in a slot: no coordinator may keep the processor busy or wear the card out

log = logging.getLogger(__name__)


class Membership:
    def __init__(self, home: Home, host: Host) -> None:
        site, mqtt = home.site, host.mqtt
        self._home, self._host, self._mqtt = home, host, mqtt
        self.keys, self._path = site.table(Community), host.state_dir / FILE_NAME
        self._start_s = self._saves = self._quotes = 0
        self._wrong = self._unsaved = ""
        self._holding = Holding(self.keys.fallback_kw, site.slot_s, self._read(), self._save)
        self._bidding: asyncio.Task[None] | None = None
        self._problem: Problem | None = None
        self._offered_kw: dict[str, list[float]] = {}
        self._unanswered: wire.Poll | wire.Grant | None = None
        self._decided_with = self.allowance
        self._steady_s, self._heard_s, self._began_s = 0.0, -math.inf, math.inf
        if mqtt:
            mqtt.subscribe(topic(site.site.name, wire.TO_MEMBER), self._on_call)

    @property
    def allowance(self) -> Allowance:
        return self._holding.allowance

    @property
    def hears_coordinator(self) -> bool:
        return self._steady_s - self._heard_s < _SILENT_S

    @property
    def fault(self) -> str:
        if self._wrong or self._unsaved or self.hears_coordinator or self._steady_s - self._began_s <= _SILENT_S:
            return self._wrong or self._unsaved
        share = f"the home keeps to {self.keys.fallback_kw:g} kW once its allowance has run out"
        return f"the coordinator is not heard; {share}"

    def before_deciding(self) -> None:
        self._steady_s = self._host.steady_s()
        self._began_s = min(self._began_s, self._steady_s)
        self._decided_with = self._holding.allowance

    def after_writing(self) -> None:
        """Allowance is given up only once the devices have been told to draw less."""
        if self._unanswered and self._decided_with is self._holding.allowance:
            call, self._unanswered = self._unanswered, None
            self._send(self._holding.standing(call))

    def stop(self) -> None:
        self._mqtt = None
        if self._bidding:
            self._bidding.cancel()

    def _send(self, answer: wire.Answer) -> None:
        if self._mqtt:
            self._mqtt.publish(topic(self._home.site.site.name, wire.FROM_MEMBER), wire.encode(answer))

    def _refuse(self, call: wire.Call, reason: str) -> None:
        self._send(wire.Refusal(version=1, id=call.id, reason=wire.printable(reason)))

    def _slot_start_s(self) -> int:
        site = self._home.site
        return slot_start_s(self._host.now_s(), site.slot_s, site.zone)

    def _on_call(self, payload: bytes, retained: bool) -> None:
        if retained or not self._mqtt:
            return
        try:
            call = wire.read_call(payload)
        except InputError as error:
            self._wrong = str(error)
            return
        if (start_s := self._slot_start_s()) != self._start_s:
            self._start_s, self._saves, self._quotes, self._problem, self._offered_kw = start_s, 0, 0, None, {}
        self._wrong = self._mismatch(call)
        if self._wrong:
            self._refuse(call, self._wrong)
            return
        self._heard_s = self._steady_s
        if isinstance(call, wire.Quote):
            self._on_quote(call)
        elif self._unanswered or (
            isinstance(call, wire.Grant) and self._holding.take(call, start_s, self._offered_kw.get(call.offer, ()))
        ):
            self._unanswered = call
        else:
            self._send(self._holding.standing(call))

    def _mismatch(self, call: wire.Call) -> str:
        slot_s, off_s = self._home.site.slot_s, call.start_s - self._start_s
        if call.community != self.keys.name:
            names = f"the coordinator is of {call.community!r}, the home of {self.keys.name!r}"
            return wire.printable(f"{names}. Correct community.name")
        if call.slot_s != slot_s:
            return f"the community has slots of {call.slot_s // 60} minutes. Set site.slot_minutes to that"
        if abs(off_s) > slot_s or off_s % slot_s:
            return "the coordinator's time is not the home's. Check both clocks and time zones"
        return ""

    def _on_quote(self, quote: wire.Quote) -> None:
        self._quotes += 1
        for is_so, reason in (
            (self._host.dry_run, "it is in a dry run"),
            (self._home.state.outage.active, "its grid is down"),
            (self._home.beliefs.must_run_kw is None, "its meter is silent"),
            (quote.start_s != self._start_s, "it is in another slot"),
            (self._quotes > _MOST_BIDS, "it has made enough offers in this slot"),
            (self._bidding and not self._bidding.done(), "it is still working on an offer"),
        ):
            if is_so:
                self._refuse(quote, reason)
                return
        self._bidding = asyncio.create_task(self._bid(quote))

    async def _bid(self, quote: wire.Quote) -> None:
        offered_kw = self._offered_kw
        try:
            problem = self._problem or self._posed()
            if problem.start_s != quote.start_s:
                raise RunError("it has not read its devices in this slot")
            self._problem = problem
            bid = await _bid_for(problem, quote, self.keys.fallback_kw)
        except Exception as error:  # whatever it was, the house must go on
            if not isinstance(error, RunError | InputError):
                log.exception("an offer failed")
            self._refuse(quote, "it has no plan to offer")  # the cause might name its appliances
            return
        offered_kw[quote.id] = bid.import_kw
        self._send(bid)

    def _posed(self) -> Problem:
        """The home must not lend what it is using already, whatever the forecast says."""
        problem = self._host.problem()
        must_run_kw = problem.must_run_kw.copy()
        must_run_kw[:, 0] = must_run_kw[:, 0].clip(self._home.beliefs.must_run_kw or 0)
        return replace(problem, must_run_kw=must_run_kw)

    def _read(self) -> Lent:
        try:
            return {at_s: max(kw, 0) for at_s, kw in msgspec.json.decode(self._path.read_bytes(), type=Lent).items()}
        except FileNotFoundError:
            return {}
        except (OSError, ValueError, msgspec.DecodeError) as error:
            log.warning("%s cannot be read (%s), so the whole share counts as lent for now", self._path, error)
            slot_s, start_s = self._home.site.slot_s, self._slot_start_s()
            lent = {start_s + slot * slot_s: 0.0 for slot in range(wire.lease_slots(slot_s))}
            self._save(lent)
            return lent

    def _save(self, lent: Lent) -> bool:
        self._saves += 1
        if self._saves > _MOST_SAVES:
            return False
        try:
            write_whole(self._path, msgspec.json.encode(lent))
            self._unsaved = ""
        except OSError as error:
            self._unsaved = f"cannot save {FILE_NAME} ({error.strerror}), so the home lends no more of its share"
        return not self._unsaved


async def _bid_for(problem: Problem, quote: wire.Quote, fallback_kw: float) -> wire.Bid:
    from edgectl.policies.community.bidding import guarded_bid  # a home that offloads has no solver until now

    return await guarded_bid(problem, quote, fallback_kw)
