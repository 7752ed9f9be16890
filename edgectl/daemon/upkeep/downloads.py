"""Reads uploaded files for `seed` and `savings`. All of it happens in forks, so control keeps its loop and memory.

The studies are imported only there, and what they make passes through the daemon as bytes.
"""

import asyncio
import logging
import os
import pickle
from collections.abc import Awaitable, Callable
from dataclasses import asdict
from functools import partial
from logging.handlers import BufferingHandler
from typing import Any

from edgectl.base.clock import DAY_S
from edgectl.base.errors import InputError, RunError
from edgectl.base.isolated import isolated
from edgectl.interfaces.downloads import Upload
from edgectl.interfaces.settings import Settings
from edgectl.series.questions import Ambiguous, Choice, Question, asking
from edgectl.series.series import Series
from edgectl.site.schema import Site

_READING_S, _MONTH_S, _MOST_MB = 300, 3600, 200
_MOST_NOTES, _MOST_CHOICES = 20, 40

Reply = dict[str, Any]


class RunningDownloads:
    def __init__(
        self, settings: Settings, now_s: Callable[[], float], take_history: Callable[[Series], Awaitable[int]]
    ) -> None:
        """`take_history` stores the slots that the history lacks, and gives their number."""
        self._settings, self._now_s, self._take_history = settings, now_s, take_history
        self._reading = asyncio.Lock()
        self._replaying: asyncio.Task[None] | None = None
        self._savings: Reply = {}

    async def seed(self, upload: Upload) -> Reply:
        site = self._site()
        reply = await self._read(upload, partial(_seed, site, upload, self._now_s()))
        if "question" not in reply:
            reply["days"] = await self._take_history(reply.pop("series")) * site.slot_s / DAY_S
        return reply

    async def start_savings(self, upload: Upload, *, has_battery: bool) -> Reply:
        site = self._site()
        if site.tariff.feed and not site.tariff.series and not upload.prices:
            raise InputError("your tariff's feed has no past prices. Add a price file for the same days.")
        reply = await self._read(upload, partial(_months, site, upload, has_battery))
        if "question" in reply:
            return reply
        self._savings = {"months": len(reply["months"]), "done": 0, "notes": reply["notes"]}
        self._replaying = asyncio.create_task(self._replay(reply["study"], reply["months"]))
        return self._savings

    def savings(self) -> Reply:
        return self._savings

    async def stop_savings(self) -> None:
        if self._replaying and not self._replaying.done():
            self._replaying.cancel()
            await asyncio.wait([self._replaying])
            self._savings = {}

    def _site(self) -> Site:
        if not self._settings.revisions.has_site:
            raise InputError("finish the set-up first.")
        return self._settings.revisions.site

    async def _read(self, upload: Upload, work: Callable[[], Reply]) -> Reply:
        if self._reading.locked() or (self._replaying and not self._replaying.done()):
            raise InputError("other files are being worked on. Try again when that has ended.")
        async with self._reading:
            return await isolated("reading the files", partial(_answered, upload, work), _READING_S, _MOST_MB)

    async def _replay(self, study: bytes, months: list[bytes]) -> None:
        results: list[bytes] = []
        try:
            for month in months:
                results.append(await isolated("the replay", partial(_replayed, month), _MONTH_S, _MOST_MB))
                self._savings["done"] = len(results)
            summary = partial(_summary, study, months, results)
            self._savings["answer"] = await isolated("the replay", summary, _READING_S, _MOST_MB)
        except (InputError, RunError, OSError) as error:
            self._savings["error"] = str(error)


def _give_way() -> BufferingHandler:
    """Lowers this fork's priority, and keeps its warnings out of the daemon's log."""
    os.nice(10)
    logging.getLogger().handlers = [kept := BufferingHandler(10**6)]
    kept.setLevel(logging.WARNING)
    return kept


def _answered(upload: Upload, work: Callable[[], Reply]) -> Reply:
    """The work's reply with its warnings, or the first question that the upload does not answer."""
    warnings, answers = _give_way(), iter(upload.answers)

    def ask(question: Question) -> Choice | None:
        at = next(answers, -1)
        return question.choices[at] if 0 <= at < len(question.choices) else None

    def named(text: str) -> str:
        for path, name in upload.names.items():
            text = text.replace(str(path), name).replace(path.name, name)
        return text

    try:
        with asking(ask):
            reply = work()
    except Ambiguous as error:
        question = error.question
        totals = [asdict(total) | {"header": named(total.header)} for total in question.totals]
        asked = {"file": upload.names[question.path], "cause": named(question.cause), "flag": question.flag}
        return {"question": asked | {"choices": question.choices[:_MOST_CHOICES], "totals": totals}}
    except InputError as error:
        raise InputError(named(str(error))) from None
    notes = dict.fromkeys(named(record.getMessage()) for record in warnings.buffer)
    return reply | {"notes": list(notes)[:_MOST_NOTES]}


def _seed(site: Site, upload: Upload, now_s: float) -> Reply:
    from edgectl.control.seed import seed_from_files

    seed = seed_from_files(site, upload.meter, now_s)
    return {"series": seed.series, "weeks_moved": seed.weeks_moved}


def _months(site: Site, upload: Upload, has_battery: bool) -> Reply:
    from edgectl.studies.savings_home import for_savings, months_of

    notes: list[str] = []
    site = for_savings(site, upload.prices, notes)
    has_battery = has_battery and bool(site.battery)
    site, stretches = months_of(site, upload.meter, notes, has_battery=has_battery)
    return {"study": pickle.dumps((site, notes, has_battery)), "months": [pickle.dumps(one) for one in stretches]}


def _replayed(month: bytes) -> bytes:
    from edgectl.studies.savings import replayed

    _give_way()
    return pickle.dumps(replayed(pickle.loads(month)))


def _summary(study: bytes, months: list[bytes], results: list[bytes]) -> Reply:
    from edgectl.studies.savings import summarise

    site, notes, has_battery = pickle.loads(study)
    answer = summarise(site, list(map(pickle.loads, months)), list(map(pickle.loads, results)), notes)
    return answer | {"has_battery": has_battery}
