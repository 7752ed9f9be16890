"""What the owner can do with the configuration: read, check, save, undo and export it."""

import asyncio
import contextlib
import logging
from collections.abc import Awaitable, Callable, Iterator
from pathlib import Path
from typing import Any, Protocol, TypeVar

import msgspec
import tomli_w

from edgectl.base.errors import InputError
from edgectl.interfaces.upkeep import Upkeep
from edgectl.site import entered_secrets, patch
from edgectl.site.changes import Document, applied, differences, still_standing
from edgectl.site.consistency import warnings
from edgectl.site.layers import Layers
from edgectl.site.reader import BadKey, to_document, to_site
from edgectl.site.revisions import BY_DAEMON, Revisions
from edgectl.site.schema import Site

Guard = Callable[[Site], None]  # a door's own check, which raises BadKey
_Result = TypeVar("_Result")

log = logging.getLogger(__name__)


class Stale(InputError):
    """Another editor was first."""


class Host(Protocol):
    """Whoever runs the configuration: the daemon, or nobody."""

    @property
    def revisions(self) -> Revisions: ...

    @property
    def state_dir(self) -> Path: ...

    @property
    def forced(self) -> dict[str, Any]:
        """The values that flags of the daemon set, whatever the site says. By path."""

    @property
    def upkeep(self) -> Upkeep: ...

    def document(self) -> Document:
        """The configuration in force. With no site, it has the page's address."""

    async def try_out(self, site: Site) -> None:
        """Raises BadKey or InputError if the site could not start."""

    async def take_up(self, layers: Layers, commit: Callable[[], None]) -> None:
        """Calls `commit` and runs the new site, or raises with the old one still running."""

    async def paused(self, job: Callable[[], Awaitable[Any]], stop: asyncio.Event) -> Any: ...

    async def commission(self, stop: asyncio.Event, **options: Any) -> Any: ...


class Settings:
    def __init__(self, host: Host) -> None:
        self._host, self.state_dir = host, host.state_dir
        self._checking = asyncio.Lock()  # one at a time, so that editors cannot use up memory or processor
        self._unconfirmed: asyncio.Task[None] | None = None

    @property
    def revisions(self) -> Revisions:
        return self._host.revisions

    @property
    def number(self) -> int:
        return self.revisions.number

    @property
    def forced(self) -> dict[str, Any]:
        return self._host.forced

    @property
    def upkeep(self) -> Upkeep:
        return self._host.upkeep

    def document(self) -> Document:
        """The whole configuration in force. It names the files of secrets, and holds none."""
        return self._host.document()

    def history(self) -> list[dict[str, Any]]:
        """The kept revisions, newest first."""
        return [
            {
                "revision": one.number,
                "time_s": one.time_s or None,
                "by": one.by,
                "note": one.note,
                "changes": msgspec.to_builtins(one.made),
            }
            for one in reversed(self.revisions.kept)
            if one.number or self.revisions.has_file  # revision 0 is the file
        ]

    def warnings(self) -> list[str]:
        """What the site in force is allowed to say, and its owner probably does not mean."""
        return list(warnings(self.revisions.site)) if self.revisions.has_site else []

    def export(self) -> str:
        """A site file that reads back as the site in force."""
        return f"# Revision {self.number}, exported by edgectl.\n{tomli_w.dumps(to_document(self.revisions.written))}"

    @contextlib.contextmanager
    def drafted(self, part: Any) -> Iterator[Any]:
        """Any part of a document, guarded as in `save`, with its entered secrets in files that last for the block."""
        entered_secrets.check_files(part, self.document())
        with self._with_secrets(part) as ready:
            yield ready

    def _with_secrets(self, part: Any) -> contextlib.AbstractContextManager[Any]:
        return entered_secrets.stored(part, self.state_dir, lambda name: self.revisions.mentions(name))

    async def check(self, document: Document) -> Site:
        """The site that `save` would run, or its refusal. Nothing is stored."""
        async with self._checking:
            with self.drafted(document) as ready:
                site = (await self._checked(ready, None)).site
        assert site
        return site

    async def save(
        self, document: Document, *, revision: int, by: str, guard: Guard | None = None, may_name_files: bool = False
    ) -> int:
        """Puts a document in force that was read at `revision`, and returns the new number. Raises BadKey or Stale."""
        if not may_name_files:
            self._need_current(revision)
            entered_secrets.check_files(document, self.document())
        return await to_its_end(self._save(document, revision, by, "", guard))

    async def undo(self, number: int, *, by: str, guard: Guard | None = None, may_name_files: bool = False) -> int:
        """Takes back what one revision changed, as a new revision. Later changes to other keys stay."""
        kept, now = self.revisions.kept, self.document()
        if not (made := next((one.made for one in kept if one.number == number), None)):
            known = [str(one.number) for one in kept if one.made]
            raise InputError(f"revision {number} has nothing to undo. These have: {', '.join(known) or 'none'}.")
        back = [change.reversed() for change in made]
        for change in back:
            if not still_standing([change], now):
                raise InputError(f"{change.path} has been changed again since. Undo that change first.")
        document = applied(now, back)
        if not document.get("site"):
            raise InputError(f"revision {number} set the site up, so there is nothing to go back to.")
        if not may_name_files:
            entered_secrets.check_files(document, now, self._before(number))
        try:
            return await to_its_end(self._save(document, self.number, by, f"undoes revision {number}", guard))
        except BadKey as error:
            raise patch.by_name(error, document) from None

    def undo_unless_confirmed(self, number: int, seconds: float) -> None:
        """For a revision that moves the page, and may leave the owner outside."""

        async def wait_and_undo() -> None:
            await asyncio.sleep(seconds)
            try:
                await self.undo(number, by=BY_DAEMON, may_name_files=True)
                self.revisions.fault = f"revision {number} is undone, as nobody opened the page at its new address"
            except (InputError, BadKey) as error:
                log.warning("nobody opened the page at its new address, which cannot be undone: %s", error)

        self.confirm()
        self._unconfirmed = asyncio.create_task(wait_and_undo())

    def confirm(self) -> None:
        if self._unconfirmed:
            self._unconfirmed.cancel()

    def _before(self, number: int) -> Document:
        document = self.document()
        for one in reversed(self.revisions.kept):
            if one.number >= number:
                document = applied(document, still_standing([change.reversed() for change in one.made], document))
        return document

    async def paused(self, job: Callable[[], Awaitable[Any]], stop: asyncio.Event) -> Any:
        """Runs a job with the devices handed back and the store closed. `stop` is set when it should end early."""
        return await self._host.paused(job, stop)

    async def commission(self, stop: asyncio.Event, **options: Any) -> Any:
        """Pauses control for `daemon.commission.commission`, and gives its options and its `Result`."""
        return await self._host.commission(stop, **options)

    def _need_current(self, revision: int) -> None:
        if revision != self.number:
            raise Stale(f"the settings have been changed since revision {revision}. Read them again.")

    async def _save(self, document: Document, revision: int, by: str, note: str, guard: Guard | None) -> int:
        async with self._checking:
            self._need_current(revision)
            with self._with_secrets(document) as ready:
                layers = await self._checked(ready, guard)

                def commit() -> None:
                    self._need_current(revision)
                    self.revisions.commit(layers, by, note)

                if differences(self.revisions.layers.document, layers.document):
                    await self._host.take_up(layers, commit)
            return self.number

    async def _checked(self, document: Document, guard: Guard | None) -> Layers:
        revisions = self.revisions

        def validate() -> Layers:
            layers = revisions.layers.edited(to_site(document, wired=True))
            revisions.check(layers)
            return layers

        layers = await asyncio.to_thread(validate)
        assert layers.site
        if guard:
            guard(layers.site)
        await self._host.try_out(layers.site)
        return layers


async def to_its_end(work: Awaitable[_Result]) -> _Result:
    """A client that goes away must not leave a change half made."""
    task = asyncio.ensure_future(work)
    task.add_done_callback(lambda done: done.cancelled() or done.exception())
    return await asyncio.shield(task)
