"""The forms of tariffs.toml and parts.toml, as they are in one country on one day."""

from datetime import date
from functools import cache
from pathlib import Path

import msgspec

from edgectl.base.errors import InputError
from edgectl.base.toml import parse_toml
from edgectl.setup.forms import Form, Question, Table


@cache
def data(name: str) -> Table:
    return parse_toml((Path(__file__).parent / f"{name}.toml").read_text(encoding="utf-8"))


class Catalogue:
    def __init__(self, country: str, currency: str, today: date) -> None:
        self._currency, self._today = currency, today
        self._country, self._local = country, data("countries")["country"].get(country, {})
        self.tariffs = self._forms(data("tariffs"))
        self.parts = self._forms(data("parts"))

    def form(self, name: str) -> Form:
        forms = self.tariffs | self.parts
        if name not in forms:
            raise InputError(f"there is no form {name[:40]!r} for this country. Choose one of {', '.join(forms)}.")
        return forms[name]

    @property
    def cent(self) -> str:
        """The name of the currency's hundredth, if bills give prices in it."""
        return str(data("countries")["cent"].get(self._currency, ""))

    def _forms(self, file: Table) -> dict[str, Form]:
        forms = {}
        for name, form in file["form"].items():
            # A service's prices are not converted, so its tariff needs the country's own currency.
            is_local = self._country in form.get("countries", ()) and self._currency == self._local["currency"]
            if is_local or "countries" not in form:
                questions = [self._question(key, file["question"][key]) for key in form["asks"]]
                fixed = {one.key: next(iter(one.choices)) for one in questions if len(one.choices) == 1}
                asked = [one for one in questions if one.key not in fixed]
                facts = fixed | {"currency": self._currency}
                forms[name] = Form(name=name, questions=asked, gives=form["gives"], facts=facts)
        return forms

    def _question(self, key: str, general: Table) -> Question:
        keys = {"key": key} | general | self._local.get("question", {}).get(key, {})
        if keys.get("until", self._today) < self._today:
            keys = {name: value for name, value in keys.items() if name not in ("default", "as_of")}
        if keys.get("type") == "percent":
            keys = {"unit": "%", "high": 100, "per_unit": 100} | keys
        elif keys.get("type") == "price" and self.cent:
            keys = {"unit": f"{self.cent}/kWh", "low": -1000, "high": 2000, "per_unit": 100} | keys
        elif keys.get("type") == "price":
            keys |= {"unit": f"{self._currency}/kWh", "low": 0, "high": 10000}
        keys["unit"] = keys.get("unit", "").replace("currency", self._currency)
        return msgspec.convert(keys, Question)
