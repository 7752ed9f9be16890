"""The question that an ambiguous file raises, and the answers to it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from pathlib import Path

from edgectl.base.errors import InputError

Choice = tuple[str, ...]  # the values of a flag, which is given once for each

_TOTALS_SAID = 12


@dataclass(frozen=True)
class Hints:
    """The flags of `edgectl data`. What is left empty is detected from the file."""

    date_order: str = ""
    decimal: str = ""
    stamps: str = ""
    clock: str = ""
    unit: str = ""
    running_total: str = ""
    select: str = ""
    columns: tuple[tuple[str, str], ...] = ()  # a quantity, and the header or register that holds it

    def flags(self) -> list[str]:
        given = {key: value for key, value in vars(self).items() if value and key != "columns"}
        words = [word for key, value in given.items() for word in (f"--{key.replace('_', '-')}", value)]
        return words + [word for pair in self.columns for word in ("--column", "=".join(pair))]

    def with_answer(self, flag: str, choice: Choice) -> "Hints":
        if flag == "--column":
            return replace(self, columns=(*self.columns, *(value.partition("=")[::2] for value in choice)))
        return replace(self, **{flag[2:].replace("-", "_"): choice[0]})  # type: ignore[arg-type]


@dataclass(frozen=True)
class Total:
    """One of a file's columns, as it is shown beside a question."""

    header: str
    amount: float | None
    unit: str  # kWh; else "sum" or "mean" of the bare numbers
    quantity: str  # what it is taken for so far


@dataclass
class Question:
    path: Path
    cause: str
    flag: str
    choices: list[Choice]
    totals: list[Total] = field(default_factory=list)
    span_s: tuple[int, int] | None = None  # of the file's rows, if they were read that far


def total_rows(question: Question) -> list[list[str]]:
    rows = [["column", "total", "read as"]]
    for total in question.totals:
        amount = "" if total.amount is None else f"{total.amount:.2f}"
        amount = f"{amount} kWh" if total.unit == "kWh" else amount and f"{total.unit} {amount}"
        rows.append([total.header, amount, total.quantity])
    return rows


class Ambiguous(InputError):
    """A file can be read in several ways. The message has the command that settles it."""

    question: Question


def with_totals(error: Ambiguous, totals: list[Total]) -> Ambiguous:
    """Adds the totals to the question, and to the message."""
    error.question.totals = totals
    said = [
        f"{header!r} {amount}".strip() + (f" as {quantity}" if quantity else "")
        for header, amount, quantity in total_rows(error.question)[1 : 1 + _TOTALS_SAID]
    ]
    more = f" and {len(totals) - len(said)} more" if len(totals) > len(said) else ""
    error.args = (f"{error} The columns and their totals: {'; '.join(said)}{more}.",) if said else error.args
    return error


@dataclass
class Answers:
    """Keeps each file's answers, as a command may read a file more than once."""

    ask: Callable[[Question], Choice | None]  # None leaves the question open
    hints: dict[Path, Hints] = field(default_factory=dict)
    _given: list[tuple[Question, Choice]] = field(default_factory=list)

    def settle(self, question: Question, hints: Hints) -> Hints | None:
        if (choice := self._as_before(question) or self.ask(question)) is None:
            return None
        self._given.append((question, choice))
        self.hints[question.path] = hints.with_answer(question.flag, choice)
        return self.hints[question.path]

    def _as_before(self, question: Question) -> Choice | None:
        """The answer that other months of the same download got. A file of the same days may hold the other flow."""
        alike = [pair for pair in self._given if (pair[0].cause, pair[0].choices) == (question.cause, question.choices)]
        if not question.span_s or len({choice for _, choice in alike}) != 1:
            return None
        first_s, last_s = question.span_s
        is_apart = all(one.span_s and (one.span_s[1] <= first_s or last_s <= one.span_s[0]) for one, _ in alike)
        return alike[0][1] if is_apart else None


answers_in_force: ContextVar[Answers | None] = ContextVar("answers", default=None)


@contextmanager
def asking(ask: Callable[[Question], Choice | None]) -> Iterator[None]:
    """Within it, an ambiguous file is put to `ask`, and is then read again."""
    token = answers_in_force.set(Answers(ask))
    try:
        yield
    finally:
        answers_in_force.reset(token)
