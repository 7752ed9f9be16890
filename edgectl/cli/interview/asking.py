"""Questions at a terminal, in the words of the page's English texts."""

import json
import sys
from collections.abc import Callable
from functools import cache
from getpass import getpass
from importlib.resources import files
from typing import TypeVar

import msgspec

from edgectl.base.errors import InputError, RunError
from edgectl.base.terminal import escaped
from edgectl.setup.forms import Form, Question, WrongAnswer

Answer = TypeVar("Answer")


@cache
def _texts() -> dict[str, str]:
    texts: dict[str, str] = json.loads((files("edgectl.interfaces.web.static") / "texts/setup.en.json").read_bytes())
    return texts


def text(key: str, **values: object) -> str:
    """Empty if there is no such text."""
    return _texts().get(f"setup.{key}", "").format(**values)


def say(*lines: str) -> None:
    for line in lines:
        print(escaped(line), file=sys.stderr)


def ask(question: str, parse: Callable[[str], Answer], default: str | None = None) -> Answer | None:
    """Asks again after a wrong answer. A default of "" lets it be skipped."""
    hint = {None: "", "": " [none]"}.get(default, f" [{default}]")
    while True:
        print(f"{question}{hint}: ", end="", file=sys.stderr, flush=True)
        if not (line := sys.stdin.readline()):
            raise InputError("the answers ended early. Without a terminal, give --buy, and --meter or --inverter.")
        if not (typed := line.strip() or default):
            if default == "":
                return None
            continue
        try:
            return parse(typed)
        except WrongAnswer as error:
            say(f"  {error.advice}")
        except (InputError, RunError, ValueError, msgspec.ValidationError) as error:
            say(f"  {str(error).replace('`', '')}")


def choose(question: str, choices: dict[str, str], default: str | None = None) -> str:
    """The key of the choice whose number is typed. Empty if it is skipped."""
    keys = list(choices)

    def chosen(typed: str) -> str:
        if not (typed.isdecimal() and 1 <= int(typed) <= len(keys)):
            raise InputError(f"type a number from 1 to {len(keys)}.")
        return keys[int(typed) - 1]

    say(*(f"  {number:2}  {name}" for number, name in enumerate(choices.values(), 1)))
    return ask(question, chosen, str(keys.index(default) + 1) if default else default) or ""


def confirm(question: str, default: str = "yes") -> bool:
    def yes_or_no(typed: str) -> bool:
        if typed.lower() not in ("y", "yes", "n", "no"):
            raise InputError("answer yes or no.")
        return typed.lower().startswith("y")

    return bool(ask(question, yes_or_no, default))


def fill_in(form: Form, given: dict[str, str] | None = None, skip: tuple[str, ...] = ()) -> dict[str, str]:
    """Asks all but the rare questions. Answers that are `given` are the defaults."""
    given = given or {}
    asked = [one for one in form.questions if not one.rare and one.key not in skip]
    return given | {one.key: answer(one, given.get(one.key, one.default)) for one in asked}


def answer(question: Question, default: str) -> str:
    label = question.label or question.key
    notes = [text(f"help.{label}")]
    if question.as_of:
        notes.append(text("as_of", date=question.as_of))
    if note := " ".join(filter(None, notes)):
        say(f"({note})")
    wording = text(f"ask.{label}") + (f" in {question.unit}" if question.unit else "")
    if question.type == "choice":
        names = {key: name or text(f"choice.{label}.{key}") for key, name in question.choices.items()}
        return choose(wording, names, default or None)

    def checked(typed: str) -> str:
        question.value(typed)
        return typed

    if question.type == "secret":
        while not (secret := getpass(f"{wording} (not shown): ", sys.stderr)) and not question.optional:
            pass
        return secret
    wording += ", like 22:00-06:00" if question.type == "window" and not default else ""
    return ask(wording, checked, default or ("" if question.optional else None)) or ""
