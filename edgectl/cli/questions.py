"""Puts the question of an ambiguous file to the user at a terminal."""

import sys
from contextlib import AbstractContextManager, nullcontext

from edgectl.cli.output import format_table
from edgectl.series.questions import Choice, Question, asking, total_rows

_MOST_CHOICES = 40


def asking_at_a_terminal() -> AbstractContextManager[None]:
    is_there = sys.stdin and sys.stderr and sys.stdin.isatty() and sys.stderr.isatty()
    return asking(_ask) if is_there else nullcontext()


def _ask(question: Question) -> Choice | None:
    """None if the user gives no answer."""
    choices = question.choices[:_MOST_CHOICES]
    rows = [[f"{at:>4}", " ".join(f"{question.flag} {one}" for one in choice)] for at, choice in enumerate(choices, 1)]
    tables = [format_table(total_rows(question), "<><")] if question.totals else []
    print(f"{question.path}: {question.cause}.", *tables, format_table(rows, "<<"), sep="\n\n", file=sys.stderr)
    while True:
        print(f"\nWhich is right? Type 1 to {len(choices)}, or nothing to stop: ", end="", file=sys.stderr, flush=True)
        if not (typed := sys.stdin.readline().strip()):
            return None
        if typed in map(str, range(1, len(choices) + 1)):
            return choices[int(typed) - 1]
