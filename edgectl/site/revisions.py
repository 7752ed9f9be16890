"""One list of revisions for page, command line and MQTT. Each is stored whole or not at all."""

import contextlib
import hashlib
import logging
import time
from collections.abc import Callable
from pathlib import Path
from typing import Literal

import msgspec
from msgspec.structs import replace

from edgectl.base.errors import InputError
from edgectl.planner.size import TooLarge
from edgectl.site import patch, settings_file
from edgectl.site.changes import Change, Document, differences, still_standing
from edgectl.site.layers import DRY_RUN, Layers, owned, with_dry_run
from edgectl.site.reader import BadKey
from edgectl.site.schema import Site
from edgectl.site.settings_file import FORMAT_VERSION, Fallback, Revision, Stored, Trial

KEPT_REVISIONS = 50
BY_MQTT, BY_FILE, BY_DAEMON = "mqtt", "site file", "daemon"
NO_SITE = "no site is set up yet. Open the page, or name a site file."
_KEPT_IDS = 100

Use = Literal["start", "edit", "read"]  # only a start of the daemon counts against a revision; reading writes nothing

log = logging.getLogger(__name__)


class Revisions:
    def __init__(
        self,
        file: Site | None,
        state_dir: Path,
        check: Callable[[Site, Site], None] | None = None,
        *,
        use: Use = "start",
        site_file: str = "",
        now_s: Callable[[], float] = time.time,
    ) -> None:
        """`check` gets the site before and after a change, and may refuse it with TooLarge."""
        self._check, self._state_dir, self._now_s = check, state_dir, now_s
        self.narrowed: Callable[[Site], Site] = lambda site: site  # to what the daemon can run of it
        self._file = patch.plain(file) if file else {}
        self.has_file = bool(file)
        digest = hashlib.sha256(msgspec.json.encode(self._file)).hexdigest()
        stored, self.fault = settings_file.load(state_dir, keeps_damaged=use != "read")
        self._stored = stored or Stored(FORMAT_VERSION, digest, [Revision(0, [], BY_FILE)], {})
        self._stored.site_file = site_file
        self._lay_over_file(digest, is_told=use == "start")
        if use == "start" and (trial := self._stored.trial):
            if trial.is_second:
                self.go_back("the daemon ended twice before it was solved")
            trial.is_second = True  # the first end may have been a power cut
        if use != "read":
            self._save_if_possible()

    @property
    def number(self) -> int:
        return self._stored.revisions[-1].number

    @property
    def kept(self) -> list[Revision]:
        return self._stored.revisions

    @property
    def changes(self) -> list[Change]:
        """The remote changes in force."""
        return self.layers.remote_in_force

    @property
    def has_site(self) -> bool:
        return self.layers.site is not None

    @property
    def written(self) -> Site:
        """The site in force, as its layers say it."""
        if not self.layers.site:
            raise InputError(NO_SITE)
        return self.layers.site

    @property
    def site(self) -> Site:
        """The site in force, without what the daemon cannot run of it."""
        return self.narrowed(self.written)

    def mentions(self, text: str) -> bool:
        """True if the configuration in force, or one that can come back, holds this text."""
        return text.encode() in msgspec.json.encode(self._stored)

    def made_by(self, message_id: str) -> int | None:
        return self._stored.ids.get(message_id)

    def apply(self, message_id: str, merge_patch: object) -> None:
        assert self.layers.base
        changes = {one.place: one for one in (*self.changes, *patch.changes_in(merge_patch, self.layers.base))}
        self._commit_remote(message_id, [change for change in changes.values() if change.value != change.replaced])

    def roll_back(self, message_id: str, to: int | str) -> None:
        """To a revision's number, to "previous" or to "file", as a new revision. Only remote keys go back."""
        if to == "file":
            self._commit_remote(message_id, [])
            return
        number, kept = self.number - 1 if to == "previous" else int(to), {one.number: one for one in self.kept}
        if number not in kept:
            raise InputError(f'that revision is not kept. There are {min(kept)} to {max(kept)}, and "file".')
        later = [one for one in self.kept if one.number > number and one.by != BY_FILE]
        owners = {change.place for one in later if one.by != BY_MQTT for change in one.made}
        edits = [change for one in later for change in one.made if change.place in owners]
        self._commit_remote(message_id, self.layers.remote_as_in(kept[number].changes, edits))

    def _commit_remote(self, message_id: str, changes: list[Change]) -> None:
        layers, trial = self.layers.with_remote(changes), self._stored.trial
        stored = self._after(layers, BY_MQTT)
        stored.ids = dict([*stored.ids.items(), (message_id, self.number + 1)][-_KEPT_IDS:])
        if changes:  # the way back to the file is always open
            self.check(layers)
        if trial and trial.last_solved.own != stored.own:
            stored.trial = Trial(trial.last_solved, owners=trial.owners or self._as_fallback())
        else:
            stored.trial = Trial(trial.last_solved if trial else self._as_fallback()) if changes else None
        self._commit(stored, layers)

    def check(self, layers: Layers) -> None:
        """Raises BadKey for a change that a load refuses, or that makes the plan too large. It may run in a thread."""
        assert layers.site
        before = self.layers.site
        if before:
            patch.check_loads(before, layers.site)
        try:
            if self._check:
                self._check(before or layers.site, layers.site)
        except TooLarge as error:
            raise BadKey("planner", str(error).rstrip(".")) from None

    def commit(self, layers: Layers, by: str, note: str = "") -> None:
        """Stores the owner's change. A first site is not on trial, as there is nothing to go back to."""
        stored, trial = replace(self._after(layers, by, note), own=layers.own), self._stored.trial
        if self.has_site:
            stored.trial = Trial(trial.last_solved if trial else self._as_fallback())
        self._commit(stored, layers)

    def _commit(self, stored: Stored, layers: Layers) -> None:
        try:
            settings_file.save(stored, self._state_dir)
        except OSError as error:
            raise InputError(f"it cannot be stored ({error.strerror}), so nothing was changed.") from None
        self._stored, self.layers = stored, layers
        if stored.own == layers.own:
            self.fault = ""

    def _as_fallback(self) -> Fallback:
        return Fallback(self.number, self.layers.remote, self._stored.own)

    def solved(self) -> None:
        """The revision in force has given a plan, so it is the one to go back to."""
        if self._stored.trial:
            self._stored.trial = None
            self._save_if_possible()

    def not_tried(self) -> None:
        """No plan could be tried, for a reason that is not the revision's. This run then does not count against it."""
        if (trial := self._stored.trial) and trial.is_second:
            trial.is_second = False
            self._save_if_possible()

    def failed(self, cause: str) -> bool:
        """The revision in force gave no plan. True if it never has, and the last one that did is now in force."""
        return self.go_back(f"it could not be solved: {cause.rstrip('.')}")

    def fallback(self) -> Layers | None:
        """What `go_back` would put in force. It never ends a dry run."""
        if not (trial := self._stored.trial):
            return None
        target = trial.owners or trial.last_solved
        is_dry = self.has_site and self.written.control.dry_run
        return self._laid(with_dry_run(self._file, target.own) if is_dry else target.own, target.changes)[0]

    def go_back(self, why: str) -> bool:
        """Undoes the revision that is on trial. False if none is."""
        if not (trial := self._stored.trial) or not (layers := self.fallback()):
            return False
        self.put_back(layers, (trial.owners or trial.last_solved).number, why)
        self._stored.trial = Trial(trial.last_solved) if trial.owners else None
        self._save_if_possible()
        return True

    def put_back(self, layers: Layers, number: int, why: str) -> None:
        """Puts an earlier revision's layers in force, whether or not that can be stored."""
        self.fault = f"revision {self.number} is undone, and the settings of revision {number} apply, as {why}"
        self._stored, self.layers = replace(self._after(layers, BY_DAEMON, self.fault), own=layers.own), layers
        self._save_if_possible()

    def _after(self, layers: Layers, by: str, note: str = "") -> Stored:
        document, before = layers.document, self._stored.in_force
        made = differences(document if before is None else before, document)
        revision = Revision(self.number + 1, layers.remote, by, int(self._now_s()), made, note)
        return replace(self._stored, revisions=[*self.kept, revision][-KEPT_REVISIONS:], in_force=document)

    def _save_if_possible(self) -> None:
        with contextlib.suppress(OSError):  # a full disk is reported by the store
            settings_file.save(self._stored, self._state_dir)

    def _laid(self, own: list[Change], remote: list[Change]) -> tuple[Layers, str]:
        """The layers of those changes that still stand, and why one is left out, if it is."""
        own = still_standing(own, self._file)
        try:
            layers = owned(self._file, own)
        except BadKey as error:
            if not self._file:
                return Layers({}, own, [], None, None), f"the stored settings cannot be used: {error}"
            layers = owned(self._file, [one for one in own if one.place == DRY_RUN and one.value])
            return layers, f"the changes of the page do not fit the site file, which wins until they do: {error}"
        try:
            return layers.with_remote(still_standing(remote, layers.document)), ""
        except BadKey as error:
            return layers, f"revision {self.number} does not fit the site file, which wins: {error}"

    def _lay_over_file(self, digest: str, *, is_told: bool) -> None:
        stored, remote = self._stored, self.kept[-1].changes
        self.layers, fault = self._laid(stored.own, remote)
        self.fault, own = fault or self.fault, still_standing(stored.own, self._file)
        if is_told and not fault:
            for change in (*stored.own, *remote):
                if change not in (*own, *self.layers.remote):
                    log.warning("%s was edited in the site file, which wins", change.path)
        document: Document = self.layers.document
        self.is_file_edited = digest != stored.file_digest  # since the daemon last started
        if self.is_file_edited or remote != self.layers.remote or stored.in_force not in (None, document):
            stored = self._after(self.layers, BY_FILE)
        self._stored = replace(stored, file_digest=digest, own=own, in_force=document)
