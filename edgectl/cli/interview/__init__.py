"""The guided set-up at a terminal. It has the page's questions, and writes a site file."""

import asyncio
import os
import secrets
import tempfile
import time
from pathlib import Path

from edgectl.base.errors import InputError, RunError
from edgectl.cli.interview.asking import ask, choose, confirm, fill_in, say, text
from edgectl.cli.interview.devices import Home, with_secrets
from edgectl.setup.compose import Filled, Place, compose
from edgectl.setup.forms import Table
from edgectl.setup.place import currencies, find_towns, zones
from edgectl.setup.preview import Previews
from edgectl.site.reader import to_site
from edgectl.site.schema import Identity


def interview(name: str, timezone: str, currency: str) -> Table:
    """The document of a site, with its secrets still in it. The arguments are the defaults."""
    place = _ask_place(timezone, currency)
    home = Home(place, Filled(form="grid", answers=fill_in(place.catalogue().form("grid"))))
    home.ask_sources()
    _ask_tariff(home)
    home.ask_loads()
    document = compose(place, home.parts)
    document["site"] = {"name": name} | document["site"]
    if confirm("Serve the dashboard to the home network?"):
        document["web"] = {"listen": "0.0.0.0:8080", "token_file": {"secret": secrets.token_hex(16)}}
    if confirm("Start in a dry run, which shows what it would do and save, and tells no device anything?"):
        document["control"] = {"dry_run": True}
    return document


def _ask_place(timezone: str, currency: str) -> Place:
    timezone = ask(text("ask.timezone"), lambda typed: Identity(timezone=typed).timezone, timezone or None) or ""
    guess = zones().get(timezone, (None,))[0]
    country = ask("Country, as two letters", lambda typed: Identity(timezone=timezone, country=typed).country, guess)
    country = str(country).upper()
    currency = ask(text("ask.currency"), lambda typed: typed[:8], currency or currencies().get(country)) or ""
    place = Place(country=country, timezone=timezone, currency=currency)

    def town(typed: str) -> Table:
        if not (towns := asyncio.run(find_towns(typed, place.country))):
            raise InputError(text("no_town"))
        if len(towns) == 1:
            return towns[0]
        return towns[int(choose("Which", {str(index): one["name"] for index, one in enumerate(towns)}, "0"))]

    say(f"({text('help.town')})")
    if found := ask(text("ask.town"), town, ""):
        place.latitude, place.longitude = found["latitude"], found["longitude"]
    return place


def _ask_tariff(home: Home) -> None:
    tariffs = home.catalogue.tariffs
    with tempfile.TemporaryDirectory() as folder:
        while True:
            say("", text("tariff.title"))
            form = choose(text("ask.tariff"), {name: text(f"tariff.{name}") for name in tariffs})
            say(text(f"about.{form}"))
            if form == "price_sensor":
                home.need_link("home_assistant")
            if home.add(Filled(form=form, answers=fill_in(tariffs[form]))):
                _show_prices(home, Path(folder))
                if confirm("Keep this tariff?"):
                    return
                home.parts.pop()


def _show_prices(home: Home, folder: Path) -> None:
    try:
        with with_secrets(compose(home.place, home.parts)) as document:
            prices = asyncio.run(Previews(folder).today(to_site(document, wired=False), time.time()))
    except (InputError, RunError) as error:
        say(f"  No preview: {error}")
        return
    buy, currency = prices["buy"], home.place.currency
    say(f"  Today a kWh costs {min(buy):.3f} to {max(buy):.3f} {currency}, and now {buy[prices['now']]:.3f}.")


def with_secret_files(document: Table, site_file: Path) -> tuple[Table, dict[Path, str]]:
    """The document with a file's name in place of each secret, and those files with their texts."""
    names: dict[str, str] = {}

    def named(value: object, table: str) -> object:
        if isinstance(value, list):
            return [named(inner, table) for inner in value]
        if not isinstance(value, dict):
            return value
        if set(value) != {"secret"}:
            return {key: named(inner, table) for key, inner in value.items()}
        return names.setdefault(value["secret"], f"{site_file.stem}-{table}-{len(names) + 1}.secret")

    tables = {table: named(value, table) for table, value in document.items()}
    return tables, {site_file.parent / name: secret for secret, name in names.items()}


def write_secret(path: Path, secret: str) -> None:
    """Under sudo, for the folder's group too, which is the service's."""
    is_root = os.geteuid() == 0
    with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o640 if is_root else 0o600), "w") as file:
        file.write(secret + "\n")
        if is_root:
            os.fchown(file.fileno(), 0, path.parent.stat().st_gid)
