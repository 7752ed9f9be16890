"""Finds a home's devices at a terminal, shows their readings, and asks what each is."""

import asyncio
import contextlib
import tempfile
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from edgectl.base.errors import InputError, RunError
from edgectl.cli.interview.asking import ask, choose, confirm, fill_in, say, text
from edgectl.setup.brands import ROLE_OF, brands, device_form, device_table, link_of, to_device
from edgectl.setup.compose import Filled, Place, compose
from edgectl.setup.forms import Table
from edgectl.setup.hints import hints
from edgectl.setup.job import Job
from edgectl.site import entered_secrets
from edgectl.site.reader import BadKey, to_site

_SOURCES = ["meter", "pv", "battery"]
_LOADS = ["car", "hot_water", "heat_pump", "appliance"]
_READING_S = 25


@contextlib.contextmanager
def with_secrets(document: Table) -> Iterator[Table]:
    with (
        tempfile.TemporaryDirectory() as folder,
        entered_secrets.stored(document, Path(folder), lambda _: False) as ready,
    ):
        yield ready


class Home:
    """The parts that have been answered so far."""

    def __init__(self, place: Place, grid: Filled) -> None:
        self.place, self.parts, self.catalogue = place, [grid], place.catalogue()
        self._found: list[Table] = []
        self._brands = brands()

    def has(self, form: str) -> bool:
        return any(part.form == form for part in self.parts)

    def add(self, *parts: Filled) -> bool:
        """False, with the reason said, if they do not fit the rest."""
        try:
            with with_secrets(compose(self.place, [*self.parts, *parts])) as document:
                to_site(document, wired=False)
        except (BadKey, InputError) as error:
            say(f"  {error}")
            return False
        self.parts += parts
        return True

    def need_link(self, form: str) -> None:
        while form and not self.has(form):
            self.add(Filled(form=form, answers=fill_in(self.catalogue.form(form))))

    def ask_sources(self) -> None:
        say("", text("devices.intro"))
        if confirm(f"{text('devices.search')}? {text('devices.search_detail')}", "no"):
            state = asyncio.run(_until_done("search", in_use=[]))
            self._found = state.get("found", [])
            say(state.get("fault") or f"Searched {', '.join(state['networks'] + state['serial_ports']) or 'nothing'}.")
        if confirm(f"{text('home_assistant.title')}? {text('home_assistant.detail')}", "no"):
            self._take_layout()
        while self._ask_device(_SOURCES, may_skip=self.has("meter")):
            pass

    def _take_layout(self) -> None:
        from edgectl.setup.layout import answers_from

        self.need_link("home_assistant")
        try:
            with with_secrets(compose(self.place, self.parts)) as document:
                parts = asyncio.run(answers_from(document["home_assistant"], self.catalogue))["parts"]
        except (InputError, RunError) as error:
            say(f"  {error}")
            self.parts = [part for part in self.parts if part.form != "home_assistant"]
            return
        if not parts:
            say(text("home_assistant.nothing"))
        for part in parts:
            title = text(f"part.{part['form']}")
            if confirm(f"{title}: use {part['device'].get('entity') or part['name'] or 'it'}?"):
                device = {"profile": "home-assistant", "answers": part["device"], "inverted": part["inverted"]}
                self._try_device(device | {"given": part["answers"]}, [part["form"]])

    def ask_loads(self) -> None:
        kinds = {form: f"{text(f'part.{form}')}: {text(f'loads.{form}').lower()}" for form in _LOADS}
        say("", text("loads.title"))
        while form := choose("Add one", kinds, ""):
            say(text(f"about.{form}"))
            self._ask_device([form], may_skip=True)

    def _ask_device(self, forms: list[str], *, may_skip: bool) -> bool:
        """False if the owner has no further one."""
        found = [one for one in self._found if set(forms) & set(one["parts"])]
        fitting = {one["profile"]: one for one in self._brands if set(forms) & set(one["parts"])}

        def chosen(typed: str) -> Table:
            if typed.isdecimal() and 1 <= int(typed) <= len(found):
                return found[int(typed) - 1]
            if typed not in fitting:
                raise InputError(f"type the number of one that was found, or one of {', '.join(fitting)}.")
            return fitting[typed]

        say(
            *(
                f"  {n:2}  {one['product'] or one['title']} at {one['answers']['address']}"
                for n, one in enumerate(found, 1)
            )
        )
        if not (device := ask("Device, by its number or its profile (? lists them)", chosen, "" if may_skip else None)):
            return False
        self._try_device(device, [form for form in forms if form in device["parts"]])
        return True

    def _try_device(self, device: Table, forms: list[str]) -> None:
        try:
            self._add_device(device, forms)
        except (InputError, RunError) as error:
            say(f"  {error}")

    def _add_device(self, device: Table, forms: list[str]) -> None:
        profile = device["profile"]
        if advice := next(one["setup"] for one in self._brands if one["profile"] == profile):
            say(f"{text('device.prepare')} {advice}")
        self.need_link(link_of(profile))
        form = device_form(profile, forms)
        table = device_table(profile, device.get("answers", {}) | fill_in(form, skip=tuple(device.get("answers", ()))))
        table |= {"invert": True} if device.get("inverted") else {}
        readings = self._show_readings(table, forms)
        if not readings and not confirm("Add it anyway?", "no"):
            return
        parts = []
        for name in forms:
            is_there = ROLE_OF[name] in readings or not readings
            is_free = name != "meter" or not self.has("meter")
            if is_there and is_free and (len(forms) == 1 or confirm(f"Use it as: {text(f'part.{name}')}?")):
                parts.append(
                    self._ask_part(name, table, device.get("given"), has_reading=bool(readings), has_pv="pv" in forms)
                )
        if self.add(*parts) and device in self._found and forms[0] in _SOURCES:
            self._found.remove(device)

    def _ask_part(self, form: str, table: Table, given: Table | None, *, has_reading: bool, has_pv: bool) -> Filled:
        if form in _SOURCES and has_reading and confirm(f"{text('device.invert')}?", "no"):
            table = table | {"invert": not table.get("invert")}
        count = sum(part.form == form for part in self.parts)
        name = text(f"name.{form}").lower() + (f" {count + 1}" if count else "")
        skip: tuple[str, ...] = ("on_phases",) if self.parts[0].answers["phase_count"] == "1" else ()
        skip += () if has_pv else ("inverter_kw",)
        return Filled(form=form, name=name, device=table, answers=fill_in(self.catalogue.form(form), given, skip))

    def _show_readings(self, table: Table, forms: list[str]) -> Table:
        links = {name: x for name, x in compose(self.place, self.parts).items() if name in Job.LINKS}
        with with_secrets({"device": table, "roles": {ROLE_OF[form]: False for form in forms}} | links) as order:
            to_device(order["device"])
            state = asyncio.run(_until_done("watch", **order))
        readings: Table = state.get("readings", {})
        for form in (form for form in forms if ROLE_OF[form] in readings):
            say(f"  {text(f'part.{form}')}: {_in_words(form, readings[ROLE_OF[form]])}")
        hour = datetime.now(ZoneInfo(self.place.timezone)).hour
        say(*(f"  {text(f'hint.{hint}')}" for _, hint in hints(readings, {}, hour)))
        if not readings:
            say(f"  No readings: {state.get('fault') or 'it does not answer'}.")
        return readings


def _in_words(form: str, reading: Table) -> str:
    if form in _LOADS:
        return text("reading.on" if reading["on"] else "reading.off")
    if form == "pv":
        return text("reading.pv", power=f"{reading['kw']:z.2f} kW")
    way = "in" if reading["kw"] >= 0 else "out"
    return text(f"reading.{form}_{way}", power=f"{abs(reading['kw']):.2f} kW", soc=f"{reading.get('soc', 0):.0%}")


async def _until_done(kind: Job.Kind, **order: object) -> Table:
    """A search runs to its end. Readings are waited for until there are some, or the device is not there."""
    job = Job(kind, **order)
    try:
        async with asyncio.timeout(None if kind == "search" else _READING_S):
            while not any(job.state.get(key) for key in ("done", "readings", "is_absent")):
                await asyncio.sleep(0.1)
    except TimeoutError:
        pass
    finally:
        await job.stop()
    return job.state
