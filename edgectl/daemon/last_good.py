"""Keeps a copy of the site file that was last solved, so that a damaged one does not leave the home uncontrolled."""

import contextlib
import json
import os
from pathlib import Path

import tomli_w

from edgectl.base.errors import InputError
from edgectl.base.files import keep_by_content, write_whole
from edgectl.control.workload import check_site_size
from edgectl.site.reader import file_keys, read_site, to_document
from edgectl.site.schema import Site

FILE_NAME = "site.good.toml"
_HEADING = "# The last good content of "


def _heading(path: Path) -> bytes:
    return f"{_HEADING}{json.dumps(os.path.abspath(path))}\n".encode()


def original(state_dir: Path) -> Path | None:
    """The site file of which the folder has a copy."""
    with contextlib.suppress(OSError, ValueError, TypeError), (state_dir / FILE_NAME).open(encoding="utf-8") as file:
        return Path(json.loads(file.readline().removeprefix(_HEADING)))
    return None


def has_copy(path: Path, state_dir: Path) -> bool:
    with contextlib.suppress(OSError), (state_dir / FILE_NAME).open("rb") as file:
        return file.readline() == _heading(path)
    return False


def read_or_fall_back(path: Path, state_dir: Path) -> tuple[Site, str | None]:
    """The site, and why the copy had to stand in, if it did."""
    try:
        site = read_site(path, wired=True)
        check_site_size(site)
        return site, None
    except InputError as error:
        if has_copy(path, state_dir):
            with contextlib.suppress(InputError):
                site = read_site(state_dir / FILE_NAME, wired=True)
                return site, f"{error} Until it is mended, its last good content applies: {state_dir / FILE_NAME}"
        raise


def keep(site: Site, path: Path, state_dir: Path) -> None:
    """With the owner's own profiles, which may be damaged too."""
    document = to_document(site)
    with contextlib.suppress(OSError):  # a full disk is reported by the store
        for table, key in file_keys(document):
            if key == "profile":
                table[key] = str(keep_by_content(Path(table[key]), state_dir, "profile").absolute())
        write_whole(state_dir / FILE_NAME, _heading(path) + tomli_w.dumps(document).encode())


def keep_damaged(path: Path, state_dir: Path) -> None:
    with contextlib.suppress(OSError):
        keep_by_content(path, state_dir, "site.damaged")
