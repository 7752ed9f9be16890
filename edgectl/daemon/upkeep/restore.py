"""Puts a backup in force. All of it is checked before anything is changed."""

import asyncio
import contextlib
import shutil
import sqlite3
import tempfile
import time
from collections.abc import Awaitable, Callable
from functools import partial
from pathlib import Path
from typing import Any

from edgectl.base.clock import stamp
from edgectl.base.errors import InputError, RunError
from edgectl.base.isolated import isolated
from edgectl.control.workload import check_site_size
from edgectl.core.state import Progress, State
from edgectl.daemon import handover, in_force
from edgectl.daemon.store import FILE_NAME, Store, read_state
from edgectl.daemon.try_out import try_out
from edgectl.daemon.upkeep import archive
from edgectl.daemon.upkeep.archive import Manifest
from edgectl.daemon.upkeep.named_files import place_files
from edgectl.interfaces.upkeep import BEFORE_RESTORE
from edgectl.site import commissioned, entered_secrets
from edgectl.site.changes import Document
from edgectl.site.reader import BadKey, read_site, to_site
from edgectl.site.schema import Site

MOST_S, MOST_MB = 600, 250  # of the process that packs or unpacks
_UNPACKED = "restoring-"

Pause = Callable[[Callable[[], Awaitable[None]]], Awaitable[None]]  # runs a job with the devices handed back


async def restore(
    file: Path, state_dir: Path, settings: Document, paused: Pause, *, by: str, may_name_files: bool
) -> dict[str, Any]:
    """`settings` are those in force. Raises InputError, and has then changed nothing."""
    for left in state_dir.glob(f"{_UNPACKED}*"):  # by a power cut
        shutil.rmtree(left, ignore_errors=True)
    secrets_before = {path.name for path in entered_secrets.folder_in(state_dir).glob("*")}
    try:
        with tempfile.TemporaryDirectory(prefix=_UNPACKED, dir=state_dir) as name:
            unpacked = Path(name)
            manifest = await isolated("the restore", partial(archive.unpack, file, unpacked), MOST_S, MOST_MB)
            site, frozen = await asyncio.to_thread(_site_of, manifest, unpacked, state_dir, settings, may_name_files)
            await _try_out(site, manifest, state_dir)
            site_file = _site_file(manifest, state_dir) if may_name_files else None
            await paused(partial(_put_in_force, site, site_file, manifest, unpacked, state_dir, by))
    except InputError as error:
        raise InputError(f"{error} Nothing was changed.") from None
    except BadKey as error:
        raise InputError(f"the backup's settings cannot be used here: {error} Nothing was changed.") from None
    except (OSError, sqlite3.Error) as error:
        raise InputError(f"it cannot be stored ({getattr(error, 'strerror', error)}). Nothing was changed.") from None
    finally:
        with contextlib.suppress(InputError):
            mentions = in_force.read(None, state_dir).revisions.mentions
            entered_secrets.remove_unneeded(state_dir, lambda name: name in secrets_before or mentions(name))
    return manifest.summary | {"copied_series": frozen}


def _site_of(
    manifest: Manifest, unpacked: Path, state_dir: Path, settings: Document, may_name_files: bool
) -> tuple[Site, list[str]]:
    """The page stays where it is, so that a restore shuts nobody out."""
    if "web" in settings:
        manifest.settings.pop("web", None)
    document, frozen = place_files(manifest, unpacked, state_dir, settings, may_name_files=may_name_files)
    document |= {"web": settings["web"]} if "web" in settings else {}
    try:
        site = to_site(document, wired=True)
    except BadKey as error:
        raise BadKey(error.key, f"{error.message}. If a newer edgectl made the backup, upgrade edgectl") from None
    check_site_size(site)
    return site, frozen


async def _try_out(site: Site, manifest: Manifest, state_dir: Path) -> None:
    """A service whose token is missing is only a fault, as at any start. A device needs its own."""
    try:
        await try_out(site, site, state_dir)
    except InputError as error:
        missing = [f"{path} was not in the backup." for path in manifest.left_out[:5]]
        raise InputError(" ".join([str(error), *missing])) from None


def _site_file(manifest: Manifest, state_dir: Path) -> Path | None:
    """A new folder takes the backup's site file as its own if that is still there, as its daemon will be given it."""
    if manifest.site_file and not in_force.has_run_with(None, state_dir):
        with contextlib.suppress(InputError):
            read_site(Path(manifest.site_file), wired=True)
            return Path(manifest.site_file)
    return None


async def _put_in_force(
    site: Site, site_file: Path | None, manifest: Manifest, unpacked: Path, state_dir: Path, by: str
) -> None:
    """The settings are a new revision over the site file. After them only renames follow, which need no space."""
    with contextlib.closing(Store(state_dir)) as store:
        revisions = in_force.read(site_file, state_dir, "edit").revisions
        before, layers = revisions.layers.site, revisions.layers.edited(site)
        state = read_state(unpacked)
        if before:
            _keep_the_present(state, store.state, before, site)
        _merged_record(unpacked, state_dir, site).save(unpacked)
        store.fit_successor(unpacked / FILE_NAME, state)
        if before and not site_file:
            keep = partial(archive.write_backup, state_dir, unpacked / BEFORE_RESTORE)
            await isolated("the backup before the restore", keep, MOST_S, MOST_MB)
        (state_dir / "feeds").mkdir(exist_ok=True)
        made = stamp(manifest.made_s, site.zone)[:16].replace("T", " ")
        revisions.commit(layers, by, f"restores the backup of {made}")
        missing = [name for name in archive.SIDE_FILES if not (state_dir / name).exists()]  # the others are newer
        try:
            for name in {BEFORE_RESTORE, commissioned.FILE_NAME, *missing}:
                if (unpacked / name).exists():
                    (unpacked / name).replace(state_dir / name)
            store.replace_with(unpacked / FILE_NAME, state)
        except OSError as error:
            raise RunError(f"the settings are restored, but not the history ({error.strerror}). Try again.") from None
        store.journal.add_event(time.time(), by, "settings", "", revision=revisions.number, changed="restore")
        with contextlib.suppress(sqlite3.Error, OSError):
            store.save([], site.slot_s)


def _merged_record(unpacked: Path, state_dir: Path, site: Site) -> commissioned.Record:
    """What commissioning has found since on the same device still holds."""
    record, present = commissioned.read_record(unpacked)[0], commissioned.read_record(state_dir)[0]
    record.assets |= {name: entry for name, entry in present.assets.items() if present.findings(site, name)}
    record.unreleased = sorted({*record.unreleased, *present.unreleased} & _names(site))
    return record


def _keep_the_present(state: State, present: State, before: Site, after: Site) -> None:
    """A restore cannot take back what has happened to the devices: a task that has run since must not run again."""
    handover.forget_other_devices(present, before, after)
    state.devices |= present.devices
    state.outage, state.taken = present.outage, present.taken
    state.peak = max(present.peak, state.peak, key=lambda peak: (peak.month, peak.highest_kw))
    for name in present.assets.keys() & _names(after):
        state.assets[name] = max(present.assets[name], state.of(name), key=_how_far)


def _names(site: Site) -> set[str]:
    return {asset.name for asset in site.assets.values()}


def _how_far(progress: Progress) -> tuple[int, float]:
    tasks = [(done.task.opens_s, done.delivered_kwh) for done in progress.earlier]
    return max([*tasks, (progress.task.opens_s if progress.task else 0, progress.delivered_kwh)])
