"""Home Assistant's energy settings as answers to the set-up's forms."""

from msgspec import to_builtins

from edgectl.base.secrets import read_secret
from edgectl.devices.transports.home_assistant.layout import Layout, read_layout
from edgectl.setup.catalogue import Catalogue
from edgectl.setup.forms import Table


async def answers_from(link: Table, catalogue: Catalogue) -> Table:
    """`link` is the site's table `home_assistant`. A size that could only be guessed is left for the owner."""
    layout = await read_layout(link.get("url", ""), read_secret(link.get("token_file", ""), "").strip())
    tables, offered = layout.tables, to_builtins(layout.candidates)
    parts = [_part("meter", tables["grid"], {})] if "grid" in tables else []
    parts += [_part("pv", roof, {}) for roof in tables.get("pv", ())]
    for index, battery in enumerate(tables.get("battery", ())):
        is_known = f"battery[{index}].capacity_kwh" not in layout.guessed
        parts.append(_part("battery", battery, {"capacity_kwh": f"{battery['capacity_kwh']:g}"} if is_known else {}))
    site = tables.get("site", {})
    return {
        "parts": parts,
        "tariff": _tariff(layout, catalogue),
        "position": {key: site[key] for key in ("latitude", "longitude")} if "longitude" in site else None,
        "entities": {
            "entity": offered["power"] + offered["switch"],
            "soc": offered["soc"],
            "buy_entity": offered["price"],
        },
    }


def _part(form: str, table: Table, answers: dict[str, str]) -> Table:
    """`device` has the answers to the device's own form."""
    device, name = table.get("device", {}), table.get("name", "")
    where = {"entity": device.get("entity"), "soc": device.get("soc", {}).get("entity")}
    return {
        "form": form,
        "name": "" if name == form else name,  # with none, the page has one in its language
        "answers": answers,
        "device": {key: text for key, text in where.items() if text},
        "inverted": device.get("invert", form == "battery"),
    }


def _tariff(layout: Layout, catalogue: Catalogue) -> Table | None:
    tariff, per_unit = layout.tables.get("tariff", {}), 100 if catalogue.cent else 1
    sure = [side for side in ("buy", "sell") if f"tariff.{side}" not in layout.guessed]
    answers = {side: f"{per_unit * tariff[side]:g}" for side in sure if isinstance(tariff.get(side), int | float)}
    if "buy" in sure and (entity := tariff.get("feed", {}).get("buy_entity")):
        return {"form": "price_sensor", "answers": answers | {"buy_entity": entity}}
    return {"form": "flat", "answers": answers} if "buy" in answers else None
