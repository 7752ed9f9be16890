"""The state of reading one file: the user's hints, what was detected, and its error messages."""

import shlex
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal
from zoneinfo import ZoneInfo

from numpy.typing import NDArray

from edgectl.base.clock import Ints
from edgectl.base.errors import InputError
from edgectl.base.text import printable
from edgectl.series.questions import Ambiguous, Choice, Hints, Question
from edgectl.series.series import Floats

LIMIT_MB = 512
MAX_ROWS = 12_000_000  # ten years of minutes, with import and export in rows of their own
MAX_STEPS = 6_000_000
MAX_CELLS = 100_000_000
MAX_DEPTH = 32  # of XML and JSON
FIRST_S, LAST_S = 31_536_000, 7_258_118_400  # 1971 to 2199

# A mean over its row, the energy of its row, a running total of energy, or a state that holds until the next row.
Kind = Literal["mean", "energy", "total", "state"]


@dataclass(frozen=True)
class Column:
    name: str
    origin: str  # its header or register
    unit: str  # as in the file; the values are in kW, kWh, or the major currency unit per kWh
    kind: Kind
    values: Floats


@dataclass(frozen=True)
class Block:
    """Rows that share their times, in any order. Every format is read into blocks."""

    times_s: Ints
    lines: NDArray[Any]
    columns: list[Column]
    lengths_s: Ints | None = None  # where the file states them
    at_end: bool = False
    scenario: str = ""
    probability: float | None = None

    def take(self, rows: Any) -> "Block":
        columns = [replace(column, values=column.values[rows]) for column in self.columns]
        lengths_s = None if self.lengths_s is None else self.lengths_s[rows]
        return replace(self, times_s=self.times_s[rows], lines=self.lines[rows], columns=columns, lengths_s=lengths_s)


@dataclass
class Source:
    path: Path
    zone: ZoneInfo
    lone_step_s: int
    own_columns: Collection[str] | None = ()  # None keeps every column that is named like a load's
    hints: Hints = field(default_factory=Hints)
    format: str = "CSV"
    line_word: str = "line"
    first_line: int = 1  # the line of the table that the user counts as the first
    clock: str = "UTC offsets in the file"
    shown_clock: str = ""  # what its clock changes show: "wall", "standard", "perhaps standard" or "none"
    known_clock: str = ""  # "wall" or "standard", from other files of the same download
    duplicates: int = 0
    selected: bool = False
    is_clean: bool = False  # it has edgectl's own column names, so no vendor's habits are allowed for
    can_ask: bool = False  # someone is there to answer
    notes: dict[str, bool] = field(default_factory=dict)  # each with whether every command should warn of it

    def note(self, text: str, *, warn: bool = False) -> None:
        self.notes[printable(text)] = warn

    def error(self, message: str, line: int = 0) -> InputError:
        place = f", {self.line_word} {line - self.first_line + 1}" if line else ""
        return InputError(f"{self.path}{place}: {printable(message)}")

    def ask(
        self, cause: str, flag: str, choices: Iterable[str | Choice], line: int = 0, also: Choice = ()
    ) -> Ambiguous:
        """The error for an ambiguous file, with the `edgectl data` command that resolves the question.

        `also` are further values of the flag, for the questions that would follow.
        """
        first, *others = every = [(choice,) if isinstance(choice, str) else choice for choice in choices]
        flags = self.hints.with_answer(flag, first + also).flags()
        words = ["edgectl", "data", str(self.path), "--timezone", str(self.zone), *flags]
        rest = f" (or {flag} {_some([f' {flag} '.join(map(shlex.quote, one)) for one in others])})" if others else ""
        error = Ambiguous(
            *self.error(f"{cause}. Settle it with `{shlex.join(words)} --out clean.csv`{rest}.", line).args
        )
        error.question = Question(self.path, printable(cause), flag, every)
        return error

    def refuse_flags(self, kind: str, *flags: str) -> None:
        if given := [flag for flag in flags if flag in self.hints.flags()]:
            raise self.error(f"{given[0]} is for tables, and {kind} leaves no doubt of it. Drop the flag.")

    def choose(self, what: str, names: Iterable[str], default: str = "") -> str:
        """Picks one of several meters, customers or price areas: by --select, else `default`, else it asks."""
        known = list(dict.fromkeys(names))
        for name in known:
            spelt = printable(name).casefold()
            if self.hints.select and self.hints.select.casefold() in (spelt, spelt[:80], *spelt.split("|")):
                self.selected = True
                return name
        if len(known) == 1:
            return known[0]
        if default in known and default:
            self.note(f"of {len(known)} {what}, {default!r} is read; --select picks another")
            return default
        raise self.ask(f"it holds {len(known)} {what}", "--select", [name[:80] for name in known])


def _some(names: list[str]) -> str:
    return ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")
