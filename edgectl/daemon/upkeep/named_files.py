"""Gives each file that a backup's settings name a place on this machine."""

import copy
import os
import re
import secrets
from pathlib import Path

from edgectl.daemon.upkeep.archive import Manifest, read_small
from edgectl.site import entered_secrets
from edgectl.site.changes import Document
from edgectl.site.reader import file_keys


def place_files(
    manifest: Manifest, unpacked: Path, state_dir: Path, in_force: Document, *, may_name_files: bool
) -> tuple[Document, list[str]]:
    """The backup's settings with this machine's paths, and the paths of the series that are now copies.

    A file stays in use if it is still there. The others become copies among the secrets, where
    `entered_secrets.remove_unneeded` finds them. Without `may_name_files`, only files that are in use already stay.
    """
    document, folder = copy.deepcopy(manifest.settings), entered_secrets.folder_in(state_dir)
    used = list(file_keys(in_force))
    copies, frozen, copied = dict[str, str](), list[str](), []
    for table, key in file_keys(document):
        path = table[key]
        content = (unpacked / manifest.files[path]).read_bytes() if path in manifest.files else None
        is_entered = Path(path).name.startswith(entered_secrets.ENTERED)
        is_used = any(other.get(key) == path for other, _ in used)
        is_open = is_used or (may_name_files and os.path.isabs(path) and not is_entered)
        # A secret that was renewed since is sent only to the address that gets it now.
        is_current = key == "series" or (table, key) in used or (content is None and may_name_files)
        if not (is_open and ((is_current and os.path.exists(path)) or content == read_small(Path(path)))):
            copied.append((table, key, content))
    for table, key, content in copied:
        if (path := table[key]) not in copies:
            suffix = re.search(r"(\.(toml|csv|json|xlsx|gz))*$", path[-12:], re.IGNORECASE)
            target = folder / f"{entered_secrets.ENTERED}{secrets.token_hex(8)}{suffix[0] if suffix else ''}"
            entered_secrets.write_secret(target, content or b"")
            copies[path] = str(target)
            frozen += [path] if key == "series" else []
        table[key] = copies[path]
    if not may_name_files:
        _check_addresses(document, in_force)
    return document, frozen


def _check_addresses(document: Document, in_force: Document) -> None:
    """Raises BadKey for a device that is a file, or for a secret of the environment that would go elsewhere."""
    bare = copy.deepcopy(document)
    used = list(file_keys(in_force))
    for table, key in [one for one in file_keys(bare) if one not in used]:
        table[key] = {"secret": ""}
    entered_secrets.check_files(bare, in_force)
