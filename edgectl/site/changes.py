"""Differences between two documents of a site: finds them, and applies them."""

import copy
from collections.abc import Iterable, Iterator
from typing import Any

import msgspec

from edgectl.site.reader import file_keys
from edgectl.site.schema import ASSET_TABLES, SiteFile

Document = dict[str, Any]  # a site in JSON's types

NAMED_TABLES = (*ASSET_TABLES, "inverter")
OPTIONAL_TABLES = [field.name for field in msgspec.structs.fields(SiteFile) if field.default is None]


class Change(msgspec.Struct, frozen=True):
    table: str
    asset: str  # empty in a table that stands alone
    key: str  # empty if the whole asset or table is added or removed
    value: Any  # None: its default, or removed
    replaced: Any  # what stood there before

    @property
    def place(self) -> tuple[str, str, str]:
        return self.table, self.asset, self.key

    @property
    def path(self) -> str:
        return ".".join(filter(None, self.place))

    def reversed(self) -> "Change":
        return Change(*self.place, self.replaced, self.value)


def table_in(document: Document, table: str, asset: str) -> Document | None:
    """None if there is no such asset, or the table is turned off."""
    if table in NAMED_TABLES:
        return next((entry for entry in document.get(table, ()) if entry["name"] == asset), None)
    found: Document | None = document.get(table, None if table in OPTIONAL_TABLES else {})
    return found


def value_at(document: Document, table: str, asset: str, key: str) -> Any:
    found = table_in(document, table, asset)
    return (found or {}).get(key) if key else found


def differences(before: Document, after: Document) -> list[Change]:
    """Key by key. An inner table, such as a device, is one value. The order of assets does not count."""
    changes = []
    for table, asset in dict.fromkeys((*_tables(before), *_tables(after))):
        old, new = table_in(before, table, asset), table_in(after, table, asset)
        if old is None or new is None or old.get("kind") != new.get("kind"):
            changes.append(Change(table, asset, "", new, old))
        else:
            keys = [key for key in old | new if old.get(key) != new.get(key)]
            changes += [Change(table, asset, key, new.get(key), old.get(key)) for key in keys]
    return changes


def _tables(document: Document) -> Iterator[tuple[str, str]]:
    for table, body in document.items():
        if table in NAMED_TABLES:
            yield from ((table, entry["name"]) for entry in body)
        elif isinstance(body, dict):
            yield table, ""


def still_standing(changes: Iterable[Change], document: Document) -> list[Change]:
    """The changes whose places hold what they replaced. The others have been edited since."""
    return [
        change
        for change in changes
        if (not change.key or table_in(document, change.table, change.asset) is not None)
        and _comparable(value_at(document, *change.place)) == _comparable(change.replaced)
    ]


def _comparable(value: Any) -> Any:
    """The last good copy of a site file has the owner's profiles under other names."""
    value = copy.deepcopy(value)
    for table, key in file_keys(value):
        if key == "profile":
            table[key] = ""
    return value


def applied(document: Document, changes: Iterable[Change]) -> Document:
    """A copy with the changes made. It is not validated."""
    document = copy.deepcopy(document)
    for change in changes:
        value, table = copy.deepcopy(change.value), table_in(document, change.table, change.asset)
        if change.key:
            assert table is not None
            if change.table not in NAMED_TABLES:
                document[change.table] = table
            _set(table, change.key, value)
        elif change.table in NAMED_TABLES:
            entries = document.setdefault(change.table, [])
            index = len(entries) if table is None else entries.index(table)
            entries[index : index + 1] = [] if value is None else [value]
        else:
            _set(document, change.table, value)
    return document


def _set(table: Document, key: str, value: Any) -> None:
    if value is None:
        table.pop(key, None)
    else:
        table[key] = value
