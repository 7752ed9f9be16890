"""Remote changes to a site: checks which keys they touch, and applies them on top of the owner's settings."""

import difflib
from collections.abc import Iterator
from typing import Any

import msgspec

from edgectl.site.changes import Change, Document, applied, differences, table_in, value_at
from edgectl.site.fields import REMOTE, Table, declared_keys
from edgectl.site.reader import BadKey, to_document, to_site
from edgectl.site.schema import ASSET_TABLES, Site

MAX_ENTRIES = 48
_MOST_GROWTH = 4  # of the planning problem, so that no patch can exhaust the memory
_PRIVATE = ("username", "series")


def plain(site: Site) -> Document:
    """The site in JSON's types."""
    return dict(msgspec.json.decode(msgspec.json.encode(to_document(site))))


def without_secrets(value: Any) -> Any:
    if isinstance(value, list):
        return [without_secrets(inner) for inner in value]
    if not isinstance(value, dict):
        return value
    return {key: without_secrets(x) for key, x in value.items() if key not in _PRIVATE and not key.endswith("_file")}


def remote_keys(file: Site, table: str, asset: str = "") -> list[str]:
    """The keys that a table, or one asset in it, declares as remote. A table that is turned off has none."""
    found = getattr(file, table) if table in file.__struct_fields__ else None
    if table in ASSET_TABLES:
        found = next(one for one in getattr(file, table) if one.name == asset)
    keys = declared_keys(type(found)) if isinstance(found, Table) else {}
    return [name for name, key in keys.items() if key.changed_by == REMOTE]


def is_remote(site: Site, change: Change) -> bool:
    """True if it is to a key that this site has, and that may be changed remotely."""
    if change.table in ASSET_TABLES and all(one.name != change.asset for one in getattr(site, change.table)):
        return False
    return change.key in remote_keys(site, change.table, change.asset)


def is_within_reach(before: Site, after: Site) -> bool:
    """True if a remote change could lead from the one to the other."""
    changes = differences(plain(before), plain(after))
    if not all(is_remote(before, change) for change in changes):
        return False
    try:
        patched(before, changes)
    except BadKey:
        return False
    return True


def changes_in(patch: object, file: Site) -> list[Change]:
    """`patch` is a merge patch in which assets are keyed by name."""
    document, changes = plain(file), []
    for table, asset, key, value in _leaves(patch, document):
        path = ".".join(filter(None, (table, asset, key)))
        if key not in (allowed := remote_keys(file, table, asset)):
            near = difflib.get_close_matches(key, allowed, 1, 0.85)
            cure = f"Did you mean {near[0]}?" if near else "Change it in the settings or in the site file"
            raise BadKey(path, f"it is not a key that can be changed remotely. {cure}")
        if isinstance(value, list) and len(value) > MAX_ENTRIES:
            raise BadKey(path, f"it has more than {MAX_ENTRIES} entries. Send fewer")
        changes.append(Change(table, asset, key, value, value_at(document, table, asset, key)))
    return changes


def paths_in(patch: object) -> list[str]:
    """The dotted path of each value in a merge patch."""
    if not isinstance(patch, dict):
        return []
    return [path for key, x in patch.items() for path in [f"{key}.{inner}" for inner in paths_in(x)] or [key]]


def _leaves(patch: object, document: Document) -> Iterator[tuple[str, str, str, Any]]:
    for table, body in _entries("patch", patch):
        for asset, keys in _entries(table, body) if table in ASSET_TABLES else [("", body)]:
            if table in ASSET_TABLES and table_in(document, table, asset) is None:
                names = ", ".join(entry["name"] for entry in document.get(table, ())) or "none"
                raise BadKey(
                    f"{table}.{asset}", f"there is no such asset, and only the file can add one. It has {names}"
                )
            yield from ((table, asset, key, x) for key, x in _entries(f"{table}.{asset}".rstrip("."), keys))


def _entries(path: str, table: object) -> list[tuple[str, Any]]:
    if not isinstance(table, dict) or not table:
        raise BadKey(path, 'it must be an object with the keys to change, like {"load": {"dryer": {"priority": 1}}}')
    return list(table.items())


def patched(file: Site, changes: list[Change]) -> Site:
    """The site with the changes applied, validated as a whole."""
    document = applied(plain(file), changes)
    try:
        site = to_site(document, wired=True)
    except BadKey as error:
        raise by_name(error, document) from None
    if site.horizon_slots * site.planner.scenarios > _MOST_GROWTH * file.horizon_slots * max(file.planner.scenarios, 4):
        raise BadKey(
            "planner", f"this is over {_MOST_GROWTH} times the work of the file's settings. Edit the site file"
        )
    for before, after in zip(file.load, site.load, strict=True):
        if fault := after.remote_fault(before):
            raise BadKey(f"load.{after.name}", f"{fault}. Change it in the settings or in the site file")
    return site


def check_loads(before: Site, after: Site) -> None:
    """Raises BadKey for a new change that a load refuses."""
    known = {(load.name, load.kind): load for load in before.load}
    for new in after.load:
        if (old := known.get((new.name, new.kind))) and (fault := new.change_fault(old)):
            raise BadKey(f"load.{new.name}", fault)


def by_name(error: BadKey, document: Document) -> BadKey:
    """The same error with the asset's name in place of its index, which a sender does not know."""
    table, bracket, rest = error.key.partition("[")
    index, _, rest = rest.partition("]")
    if not bracket or table not in ASSET_TABLES:
        return error
    entries = document.get(table, ())
    if int(index) >= len(entries) or not isinstance(entry := entries[int(index)], dict) or "name" not in entry:
        return error
    return BadKey(f"{table}.{entry['name']}{rest}", error.message)
