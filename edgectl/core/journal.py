"""What happened beyond the history's means: each slot's outcome, each decision, and who asked for what."""

from collections import deque
from collections.abc import Callable, Iterable
from typing import Any, Literal, get_args

Kind = Literal["outcomes", "decisions", "events"]
KINDS: tuple[Kind, ...] = get_args(Kind)
Entry = tuple[float, dict[str, Any]]  # its time, and its content

_MOST_UNSAVED = 1000  # of each kind, while the disk takes no writes
_LONGEST_TEXT = 200
_MOST_DETAILS = 12


class Journal:
    """Holds new entries until the store takes them. `stored` reads those that it has taken."""

    def __init__(self, stored: Callable[[Kind, float, float, int], Iterable[Entry]] = lambda *_: ()) -> None:
        self._stored = stored
        self.unsaved: dict[Kind, deque[Entry]] = {kind: deque(maxlen=_MOST_UNSAVED) for kind in KINDS}

    def add(self, kind: Kind, time_s: float, content: dict[str, Any]) -> None:
        self.unsaved[kind].append((time_s, content))

    def add_event(self, time_s: float, door: str, action: str, subject: str = "", **details: object) -> None:
        """Notes that someone has asked for something. Long texts are cut, and no secret may be passed."""
        given = [(key, value) for key, value in details.items() if value is not None][:_MOST_DETAILS]
        kept = {key: value if isinstance(value, int | float) else str(value)[:_LONGEST_TEXT] for key, value in given}
        self.add("events", time_s, {"door": door, "action": action, "subject": subject, "details": kept})

    def forget_unsaved(self) -> int:
        """The store has taken them. Returns their number."""
        count = sum(map(len, self.unsaved.values()))
        for entries in self.unsaved.values():
            entries.clear()
        return count

    def read(self, kind: Kind, start_s: float, end_s: float, most: int = 10_000) -> list[Entry]:
        """The last `most` entries from `start_s` to before `end_s`, oldest first."""
        unsaved = (entry for entry in self.unsaved[kind] if start_s <= entry[0] < end_s)
        return sorted((*self._stored(kind, start_s, end_s, most), *unsaved), key=lambda entry: entry[0])[-most:]
