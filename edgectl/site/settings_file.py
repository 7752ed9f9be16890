"""The file in the state folder that holds the changes over the site file, and their revisions."""

import contextlib
from pathlib import Path

import msgspec

from edgectl.base.errors import InputError
from edgectl.base.files import keep_by_content, write_whole
from edgectl.site.changes import NAMED_TABLES, Change, Document

FORMAT_VERSION = 2
FILE_NAMES = ("settings.json", "settings.backup.json")
RELEASED_NAMES = ("remote.json", "remote.backup.json")  # format 1. They are left for a return to that release
SECRETS_FOLDER = "secrets"


class _Versioned(msgspec.Struct):
    version: int


class Revision(msgspec.Struct, omit_defaults=True):
    number: int
    changes: list[Change]  # all remote changes that stand in it
    by: str = "mqtt"
    time_s: int = 0  # 0 if it is not known
    made: list[Change] = []  # what it changed in the configuration in force
    note: str = ""


class Fallback(msgspec.Struct):
    number: int
    changes: list[Change]
    own: list[Change] = []


class Trial(msgspec.Struct):
    """It lasts from a change until that change has been solved."""

    last_solved: Fallback
    is_second: bool = False  # a start of the daemon has taken it up already
    owners: Fallback | None = None  # the owner's unsolved change, which a remote one must not take down with it


class Stored(_Versioned):
    file_digest: str
    revisions: list[Revision]
    ids: dict[str, int]  # the revision that each of the last messages made
    trial: Trial | None = None
    own: list[Change] = []
    in_force: Document | None = None  # to tell what an edit of the site file has changed
    site_file: str = ""
    folder: str = ""  # where it was written, as it names the secrets there


def save(stored: Stored, state_dir: Path) -> None:
    stored.version, stored.folder = FORMAT_VERSION, str(state_dir.resolve())
    content = msgspec.json.encode(stored)
    write_whole(state_dir / FILE_NAMES[0], content)
    with contextlib.suppress(OSError):
        write_whole(state_dir / FILE_NAMES[1], content)


def load(state_dir: Path, *, keeps_damaged: bool) -> tuple[Stored | None, str]:
    """What is stored, if anything, and what is wrong with its files."""
    for names, lost in ((FILE_NAMES, "The stored settings"), (RELEASED_NAMES, "Remote changes")):
        fault = ""
        for path in (state_dir / name for name in names):
            try:
                return _read(path), f"{fault} Its backup applies" if fault else ""
            except (FileNotFoundError, NotADirectoryError):
                continue
            except PermissionError:
                raise InputError(f"{path} is not open to this user. Try it with sudo, or check its owner.") from None
            except (OSError, ValueError, RecursionError, msgspec.DecodeError):
                fault = fault or f"{path} is damaged, and is kept beside it."
            if keeps_damaged:
                with contextlib.suppress(OSError):
                    keep_by_content(path, state_dir, f"{Path(names[0]).stem}.damaged")
        if fault:
            return None, f"{fault} {lost} are lost: only the site file applies"
    return None, ""


def _read(path: Path) -> Stored:
    content = path.read_bytes()
    if (version := msgspec.json.decode(content, type=_Versioned).version) > FORMAT_VERSION:
        raise InputError(f"{path}: a newer edgectl wrote it (format {version}). Upgrade edgectl.")
    stored = msgspec.json.decode(content, type=Stored)
    if not stored.revisions or not _has_whole_tables(stored):
        raise ValueError("it is not as it was written")
    if stored.folder in ("", here := str(path.parent.resolve())):
        return stored
    old, new = (msgspec.json.encode(f"{folder}/{SECRETS_FOLDER}/")[:-1] for folder in (stored.folder, here))
    return msgspec.json.decode(content.replace(old, new), type=Stored)


def _has_whole_tables(stored: Stored) -> bool:
    """Its values may be of any type, but each table must be one, and each asset must have its name."""
    trial = stored.trial
    fallbacks = [one for one in (trial.last_solved, trial.owners) if one] if trial else []
    changes = [*stored.own, *(change for one in fallbacks for change in (*one.own, *one.changes))]
    changes += [change for one in stored.revisions for change in (*one.changes, *one.made)]
    tables = [(x.table, value) for x in changes if not x.key for value in (x.value, x.replaced) if value is not None]
    for name, body in (stored.in_force or {}).items():
        if name != "version":
            tables += [(name, entry) for entry in (body if name in NAMED_TABLES and isinstance(body, list) else [body])]
            if name in NAMED_TABLES and not isinstance(body, list):
                return False
    if any(change.table == "version" or (change.key == "name" and change.asset) for change in changes):
        return False
    return all(
        isinstance(x, dict) and (name not in NAMED_TABLES or isinstance(x.get("name"), str)) for name, x in tables
    )
