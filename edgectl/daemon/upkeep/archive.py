"""The backup file: a ZIP archive of the settings in force, the files that they name, and the database.

- `edgectl-backup.json`: `version`, `release`, `made_s`, and the `settings` with the page's and remote changes.
- `files/`: each file that the settings name. One that is too large or cannot be read is left out with a warning.
- `edgectl.db`, as at its last save, and `site.toml` if there is a hand-written one.
- The record of commissioning, and what the operator, a community and pushed prices have said.

It holds no page password, secret of the environment, earlier revision or feed cache.
"""

import contextlib
import os
import sqlite3
import time
import zipfile
import zlib
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any

import msgspec

from edgectl.base.errors import InputError, RunError
from edgectl.base.files import replacing
from edgectl.daemon import in_force
from edgectl.daemon.store import FILE_NAME, database, snapshot
from edgectl.interfaces.upkeep import MOST_BACKUP_MB
from edgectl.site import commissioned
from edgectl.site.reader import file_keys

FORMAT_VERSION = 1
MANIFEST, SITE_FILE = "edgectl-backup.json", "site.toml"
# What others have told the daemon, and would not tell it again. Caches and the page's password stay with the machine.
SIDE_FILES = (commissioned.FILE_NAME, "dno.json", "community.json", "feeds/pushed.json")

_MOST_FILE_MB, _MOST_MEMBERS = 16, 1000
_MOST_DIRECTORY_BYTES = 2**18
_UNREADABLE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, RuntimeError, msgspec.DecodeError)


class _Versioned(msgspec.Struct):
    version: int


class Manifest(_Versioned):
    release: str
    made_s: Annotated[int, msgspec.Meta(ge=0, le=2**33)]
    settings: dict[str, Any]  # in force, as a document
    site_file: str  # where the hand-written one was, if there was one
    files: dict[str, str]  # the member that holds each file which the settings name, by its path
    left_out: list[str] = []  # the paths of those that could not be read

    @property
    def summary(self) -> dict[str, Any]:
        name = self.settings["site"].get("name", "home")
        return {"site": name, "made_s": self.made_s, "release": self.release, "left_out": self.left_out}


def write_backup(state_dir: Path, target: Path) -> Manifest:
    """Takes no lock, so it works beside a daemon. Only its owner can read the file, as it holds the secrets."""
    found = in_force.read(None, state_dir)
    if not found.revisions.has_site:
        raise InputError(f"{state_dir} has no site, so there is nothing to back up. Name the daemon's --state-dir.")
    document = found.revisions.layers.document
    manifest = Manifest(FORMAT_VERSION, version("edgectl"), int(time.time()), document, str(found.path or ""), {})
    try:
        with private_draft(target) as draft, zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive:
            for number, path in enumerate(dict.fromkeys(table[key] for table, key in file_keys(document))):
                if _add(archive, f"files/{number}", Path(path)):
                    manifest.files[path] = f"files/{number}"
                else:
                    manifest.left_out.append(path)
            if found.path:
                _add(archive, SITE_FILE, found.path)
            for name in SIDE_FILES:
                _add(archive, name, state_dir / name)
            archive.writestr(FILE_NAME, _sound_pages(state_dir))
            archive.writestr(MANIFEST, msgspec.json.format(msgspec.json.encode(manifest)))
            _check_size(archive, f"{state_dir} cannot be backed up, as it")
    except OSError as error:
        raise InputError(f"{target}: cannot write it ({error.strerror}). Choose another place.") from None
    return manifest


@contextlib.contextmanager
def private_draft(target: Path) -> Iterator[Path]:
    """As `replacing`, for a file that only its owner may read."""
    with replacing(target, f".{target.name[:100]}.{os.getpid()}.new") as draft:
        draft.touch(0o600, exist_ok=False)
        yield draft


def read_small(path: Path) -> bytes | None:
    """None if it cannot be read, is no plain file, or is too large for a backup."""
    with contextlib.suppress(OSError, ValueError):
        if path.is_file() and path.stat().st_size <= _MOST_FILE_MB * 2**20:
            return path.read_bytes()
    return None


def _add(archive: zipfile.ZipFile, name: str, path: Path) -> bool:
    if (content := read_small(path)) is not None:
        archive.writestr(name, content)
    return content is not None


def _sound_pages(state_dir: Path) -> bytearray:
    """Damage is better found now than on the day on which the backup is needed."""
    try:
        pages = snapshot.pages_of(state_dir)
        with contextlib.closing(snapshot.in_memory(pages)) as db:
            database.check_content(db, state_dir / FILE_NAME)
    except (sqlite3.Error, UnicodeError) as error:
        cure = "Restart the daemon, which recovers what is left"
        raise RunError(f"{state_dir / FILE_NAME} is damaged ({error}). {cure}.") from None
    return pages


def is_backup(path: Path) -> bool:
    with contextlib.suppress(OSError, *_UNREADABLE), zipfile.ZipFile(path) as archive:
        return MANIFEST in archive.namelist()
    return False


def unpack(file: Path, folder: Path) -> Manifest:
    """Checks a backup and writes its parts into `folder`, under names of our own. Raises InputError.

    The manifest's `files` then have each file's place in `folder`.
    """
    try:
        _check_outside(file)
        with zipfile.ZipFile(file) as archive:
            if MANIFEST not in archive.namelist():
                raise InputError("that is not a backup of edgectl.")
            _check_size(archive, "the backup")
            manifest = _read_manifest(archive.read(MANIFEST))
            members = {name: name for name in SIDE_FILES if name in archive.namelist()} | {FILE_NAME: FILE_NAME}
            for number, (path, member) in enumerate(manifest.files.items()):
                manifest.files[path] = f"files/{number}"
                members[manifest.files[path]] = member
            if len(set(members.values())) < len(members):
                raise ValueError("a member is named twice")
            for name, member in members.items():
                _extract(archive, member, folder / name)
        _check_database(folder / FILE_NAME)
    except (*_UNREADABLE, sqlite3.Error):
        raise InputError("the backup is damaged. Copy it again, or use an earlier one.") from None
    except OSError as error:
        raise InputError(f"the backup cannot be unpacked ({error.strerror}).") from None
    return manifest


def _check_outside(file: Path) -> None:
    """`zipfile` reads the whole list of members at once, so its length is checked first."""
    if (size := file.stat().st_size) > MOST_BACKUP_MB * 2**20:
        raise InputError(f"the backup is larger than {MOST_BACKUP_MB} MB.")
    with file.open("rb") as stream:
        if stream.read(4) != b"PK\3\4":
            raise InputError("that is not a backup of edgectl.")
        stream.seek(max(size - 22, 0))
        end = stream.read()
    if end.startswith(b"PK\5\6") and int.from_bytes(end[12:16], "little") > _MOST_DIRECTORY_BYTES:
        raise InputError("that is not a backup of edgectl.")


def _check_size(archive: zipfile.ZipFile, subject: str) -> None:
    """A member is never unpacked beyond the size that it states."""
    members = archive.infolist()
    largest = max((one.file_size for one in members if one.filename != FILE_NAME), default=0)
    total = sum(one.file_size for one in members)
    if len(members) > _MOST_MEMBERS or largest > _MOST_FILE_MB * 2**20 or total > MOST_BACKUP_MB * 2**20:
        raise InputError(f"{subject} holds more than {MOST_BACKUP_MB} MB, or a file of more than {_MOST_FILE_MB} MB.")


def _read_manifest(content: bytes) -> Manifest:
    if (found := msgspec.json.decode(content, type=_Versioned).version) > FORMAT_VERSION:
        raise InputError(f"a newer edgectl made the backup (format {found}). Upgrade edgectl.")
    return msgspec.json.decode(content, type=Manifest)


def _extract(archive: zipfile.ZipFile, member: str, target: Path) -> None:
    if archive.getinfo(member).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("it is packed in another way")
    target.parent.mkdir(0o700, exist_ok=True)
    target.touch(0o600)
    with archive.open(member) as source, target.open("wb") as file:
        while block := source.read(2**18):
            file.write(block)
        file.flush()
        os.fsync(file.fileno())


def _check_database(path: Path) -> None:
    database.check_header(path)
    with contextlib.closing(sqlite3.connect(path)) as db:
        if db.execute("SELECT 1 FROM sqlite_master WHERE type NOT IN ('table', 'index')").fetchone():
            raise ValueError("it holds code")
        database.prepare(db, Path("the backup's database"))
