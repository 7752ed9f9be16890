"""Finds the configuration of a state folder: its site file, if it has one, and the changes over that."""

import contextlib
import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from edgectl.base.errors import InputError
from edgectl.control.workload import check_change
from edgectl.daemon import last_good
from edgectl.site import settings_file
from edgectl.site.revisions import Revisions, Use
from edgectl.site.schema import Site


@dataclass(frozen=True)
class InForce:
    path: Path | None
    file: Site | None
    file_fault: str | None  # why the file's last good copy stands in
    revisions: Revisions

    @property
    def site(self) -> Site:
        return self.revisions.site


def site_file_of(state_dir: Path) -> Path | None:
    """The one with which the daemon last ran there."""
    stored = settings_file.load(state_dir, keeps_damaged=False)[0]
    if stored and stored.folder:  # the released format does not name it
        return Path(stored.site_file) if stored.site_file else None
    return last_good.original(state_dir)


def has_run_with(path: Path | None, state_dir: Path) -> bool:
    """True if the daemon has run there with this site file; with no file, if it has run there at all."""
    if not path:
        return any(os.path.exists(state_dir / name) for name in (*settings_file.FILE_NAMES, last_good.FILE_NAME))
    with contextlib.suppress(InputError):
        return last_good.has_copy(path, state_dir) or site_file_of(state_dir) == Path(os.path.abspath(path))
    return False


def if_present(path: Path | None, state_dir: Path) -> Path | None:
    """None for a file that is not there, and never was."""
    return path if path and (os.path.lexists(path) or last_good.has_copy(path, state_dir)) else None


def read(path: Path | None, state_dir: Path, use: Use = "read", now_s: Callable[[], float] = time.time) -> InForce:
    """With no `path`, the folder's own site file is used, if it has one."""
    path = path or if_present(site_file_of(state_dir), state_dir)
    file, fault = last_good.read_or_fall_back(path, state_dir) if path else (None, None)
    revisions = Revisions(
        file,
        state_dir,
        lambda before, after: check_change(before, after, now_s()),
        use=use,
        site_file=os.path.abspath(path) if path else "",
        now_s=now_s,
    )
    return InForce(path, file, fault, revisions)
