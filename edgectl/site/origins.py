"""Says where each difference between the site file and the configuration in force comes from."""

import json
from typing import Any

from edgectl.site.changes import Change, differences
from edgectl.site.revisions import BY_FILE, BY_MQTT, Revisions

_LONGEST_VALUE = 40


def origins(revisions: Revisions) -> list[dict[str, Any]]:
    """`revision` is None if the one that made the change is no longer kept. With no site file there are none."""
    layers = revisions.layers
    found = []
    for change in differences(layers.file, layers.document) if layers.file else ():
        is_remote = any(one.place == change.place for one in revisions.changes)
        makers = [one for one in revisions.kept if one.by != BY_FILE and any(_touches(x, change) for x in one.made)]
        by = makers[-1].by if makers else BY_MQTT if is_remote else "page or command line"
        number = makers[-1].number if makers else None
        found.append(
            {"path": change.path, "value": change.value, "in_file": change.replaced, "by": by, "revision": number}
        )
    return found


def _touches(made: Change, change: Change) -> bool:
    return made.place[:2] == change.place[:2] and (made.key == change.key or not made.key or not change.key)


def short(value: Any) -> str:
    """A value for one cell of a table."""
    text = "not set" if value is None else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= _LONGEST_VALUE else f"{text[: _LONGEST_VALUE - 3]}..."
