"""A form: questions to the owner, and the part of a site file that the answers fill in."""

import math
from collections.abc import Mapping
from datetime import date
from typing import Any, Literal

from msgspec import Struct

from edgectl.base.errors import InputError
from edgectl.profiles.formula import Absent, evaluate
from edgectl.site.starter import number
from edgectl.site.window import Window

Answers = Mapping[str, str]  # by the question's key, as they were typed
Table = dict[str, Any]

_LONGEST_TEXT = 4096  # a token
_PROBLEMS = {
    "missing": "this needs an answer.",
    "number": "this is not a number. Write it like 7.5, with no unit.",
    "whole": "this must be a whole number.",
    "range": "give a number from {low:g} to {high:g}.",
    "choice": "choose one of the list.",
    "window": "write two times like 22:00-06:00.",
    "text": "this is too long, or holds a control character.",
}


class Question(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, omit_defaults=True):
    key: str
    label: str = ""  # of its texts, if that is not the key
    type: Literal["number", "whole", "price", "percent", "choice", "yes_no", "window", "text", "secret"] = "number"
    unit: str = ""
    low: float = 0
    high: float = 0
    choices: dict[str, str] = {}  # each with its proper name, or with none if the texts have one
    default: str = ""
    as_of: date | None = None  # the day on which the default was right
    until: date | None = None  # after it, the default is no longer offered
    optional: bool = False
    rare: bool = False  # the page folds it away, and the terminal does not ask it
    per_unit: float = 1  # how many of what is typed make one of the site file's unit

    def value(self, text: str) -> Any:
        """The answer in the site file's unit. None if it is left open."""
        text = text if self.type == "secret" else text.strip()
        if not text:
            if self.optional:
                return None
            raise WrongAnswer(self, "missing")
        if len(text) > _LONGEST_TEXT or not text.isprintable():
            raise WrongAnswer(self, "text")
        match self.type:
            case "text":
                return text
            case "secret":
                return {"secret": text}
            case "choice" | "yes_no":
                if text not in (self.choices or ("yes", "no")):
                    raise WrongAnswer(self, "choice")
                return text if self.choices else text == "yes"
            case "window":
                try:
                    return str(Window(text))
                except ValueError:
                    raise WrongAnswer(self, "window") from None
        return self._number(text)

    def _number(self, text: str) -> float:
        try:
            # No price has thousands, so 8,125 is a decimal.
            value = number(text.replace(",", ".") if self.type == "price" else text)
        except InputError:
            raise WrongAnswer(self, "number") from None
        if not (math.isfinite(value) and self.low <= value <= self.high):
            raise WrongAnswer(self, "range")
        if self.type != "whole":
            return round(value / self.per_unit, 9)
        if not value.is_integer():
            raise WrongAnswer(self, "whole")
        return int(value)


class WrongAnswer(InputError):
    def __init__(self, question: Question, problem: str) -> None:
        self.question, self.problem = question, problem
        self.advice = _PROBLEMS[problem].format(low=question.low, high=question.high)
        super().__init__(f"{question.key}: {self.advice}")


class Form(Struct, frozen=True, kw_only=True):
    name: str
    questions: list[Question]
    gives: Table = {}  # a text that begins with = is a formula of the answers
    facts: Table = {}  # what the formulas know without asking

    def values(self, answers: Answers) -> Table:
        """A question that is not answered at all has its default."""
        return self.facts | {one.key: one.value(answers.get(one.key, one.default)) for one in self.questions}

    def filled(self, answers: Answers, **more: Any) -> Table:
        """A key whose formula needs an open answer is left out, and so is the whole rule in a list of rules."""
        values = self.values(answers) | more

        def lookup(name: str) -> Any:
            if values.get(name) is None:
                raise Absent
            return values[name]

        def fill(template: Any) -> Any:
            if isinstance(template, dict):
                return {key: value for key, inner in template.items() if (value := fill(inner)) is not None}
            if isinstance(template, list):
                entries = [(inner, fill(inner)) for inner in template]
                return [new for old, new in entries if not isinstance(old, dict) or len(new) == len(old)] or None
            if not (isinstance(template, str) and template.startswith("=")):
                return template
            try:
                value = evaluate(template[1:], lookup)
            except Absent:
                return None
            return round(value, 6) if isinstance(value, float) else value

        table: Table = fill(self.gives)
        return table
