"""`edgectl schema`, judged by the jsonschema package."""

import json
import re
import subprocess
import sys
import tomllib

import pytest
from jsonschema import Draft202012Validator

from edgectl.cli.main import main
from edgectl.site.json_schema import site_schema
from edgectl.site.reader import BadKey, to_site
from tests.homes import BATTERY, EXAMPLES, HEATER
from tests.manual_tables import DOCS

SCHEMA = site_schema()
TABLES = {"": SCHEMA, **SCHEMA["$defs"]}
KEYS = {(table, name): key for table, body in TABLES.items() for name, key in body["properties"].items()}
_IS_SITE = r"(?m)^\[site\]\n(.+\n)*timezone"  # the others describe studies, communities and simulated houses
SITE_FILES = [path for path in sorted(EXAMPLES.rglob("*.toml")) if re.search(_IS_SITE, path.read_text())]
HOME = {"site": {"timezone": "UTC"}, "battery": [BATTERY], "load": [HEATER]}


def options(key):
    """Each form that a key's value, or an entry of it, may take."""
    inner = key.get("anyOf") or ([key["items"]] if "items" in key else [])
    return [form for one in inner for form in options(one)] or [key]


def tables_in(key):
    return [form["$ref"].removeprefix("#/$defs/") for form in options(key) if "$ref" in form]


def is_remote(key):
    return "remote" in key["x-changed-by"]


def test_the_command_prints_a_valid_schema(capsys):
    assert main(["schema"]) == 0
    assert json.loads(capsys.readouterr().out, parse_constant=pytest.fail) == SCHEMA
    Draft202012Validator.check_schema(SCHEMA)


@pytest.mark.parametrize("path", SITE_FILES, ids=lambda path: str(path.relative_to(EXAMPLES)))
def test_an_example_is_valid(path):
    Draft202012Validator(SCHEMA).validate(json.loads(json.dumps(tomllib.loads(path.read_text()), default=str)))


@pytest.mark.parametrize(
    "mistake",
    [
        {"site": {}},
        {"site": {"timezone": "UTC", "slot_minutes": 7}},
        {"gird": {}},
        {"grid": {"fuse_a": "25 A"}},
        {"grid": {"device": {"profile": "sunspec", "url": "tcp://inverter.invalid", "unit": 999}}},
        {"battery": BATTERY},
        {"battery": [BATTERY | {"charge_kw": 5000}]},
        {"battery": [BATTERY | {"min_soc": 10}]},
        {"battery": [BATTERY | {"capacity_kwh": 0}]},
        {"load": [HEATER | {"kind": "boiler"}]},
        {"load": [{key: value for key, value in HEATER.items() if key != "kind"}]},
        {"load": [HEATER | {"target_soc": 0.8}]},
        {"load": [HEATER | {"window": "10pm to 6am"}]},
        {"load": [HEATER | {"days": ["monday"]}]},
        {"load": [HEATER | {"once": [{"start": "today", "by": "tomorrow"}]}]},
        {"tariff": {"buy": [{"window": "00:00-24:00"}]}},
        {"tariff": {"feed": {"provider": "awatar"}}},
    ],
)
def test_schema_and_reader_both_refuse_a_mistake(mistake):
    validator = Draft202012Validator(SCHEMA)
    assert validator.is_valid(HOME) and to_site(HOME, wired=False)
    assert not validator.is_valid(HOME | mistake)
    with pytest.raises(BadKey):
        to_site(HOME | mistake, wired=False)


def test_every_key_has_a_label_help_and_who_may_change_it():
    assert not [place for place, key in KEYS.items() if not (key["title"] and key["description"].endswith("."))]
    assert {tuple(key["x-changed-by"]) for key in KEYS.values()} == {("file",), ("file", "remote")}


def test_every_quantity_has_its_unit():
    units = {name: key.get("x-unit") for (_, name), key in KEYS.items()}
    numbers = [(name, key) for (_, name), key in KEYS.items() if any(x.get("type") == "number" for x in options(key))]
    assert {name for name, key in numbers if "x-unit" not in key} == {
        "cop",
        "cooling_cop",
        "market",
        "scale",
        "value",  # in its entity's unit
    }  # plain factors
    expected = {"loss_kw_per_k": "kW/K", "wear_per_kwh": "currency/kWh", "peak_price_per_kw": "currency/kW"}
    expected |= {"buy": "currency/kWh", "final_soc": "fraction", "kw": "kW", "slot_minutes": "min", "runs": None}
    assert {name: units[name] for name in expected} == expected


def test_every_default_is_a_valid_value():
    for key in KEYS.values():
        if "default" in key:
            Draft202012Validator(key | {"$defs": SCHEMA["$defs"]}).validate(key["default"])


def test_a_key_of_an_inner_table_is_remote_exactly_if_the_key_that_holds_it_is():
    """A patch replaces a key of a top-level table whole."""
    for (table, name), key in KEYS.items():
        for inner in tables_in(key) if table else ():
            assert set(map(is_remote, TABLES[inner]["properties"].values())) == {is_remote(key)}, (table, name)


ADDED_KEYS = """
from typing import Annotated
from edgectl.site.fields import REMOTE, Key, Power
from edgectl.site.load import Load
from edgectl.site.part import Part

class Pump(Load, frozen=True, kw_only=True, tag="pump"):
    power_kw: Annotated[Power, Key("Power", "Of its motor.", REMOTE)] = 2

class Quiet(Part, frozen=True, kw_only=True):
    "A limit for the night."
    limit_kw: Annotated[Power, Key("Limit", "On all loads.")]
"""
REGISTER = """
import sys
from edgectl import assets, policies
from edgectl.cli.main import main

assets.__path__.append(sys.argv[1])
policies.__path__.append(sys.argv[1])
assets.LOAD_KINDS += ("quiet.keys:Pump",)
policies.POLICIES["quiet"] = "quiet"
main(["schema"])
"""


def test_a_kind_and_a_policy_that_are_added_to_the_registries_are_in_the_schema(tmp_path):
    (tmp_path / "quiet").mkdir()
    (tmp_path / "quiet" / "keys.py").write_text(ADDED_KEYS)
    schema = json.loads(subprocess.check_output([sys.executable, "-c", REGISTER, tmp_path]))
    validator = Draft202012Validator(schema)
    validator.validate(HOME | {"load": [{"name": "well", "kind": "pump"}], "quiet": {"limit_kw": 3}})
    assert not validator.is_valid(HOME | {"quiet": {}})
    assert schema["properties"]["quiet"]["description"] == "A limit for the night."
    key = schema["$defs"]["assets.quiet.keys.Pump"]["properties"]["power_kw"]
    assert (key["title"], key["x-unit"], key["default"], is_remote(key)) == ("Power", "kW", 2, True)


def test_the_reference_page_names_every_key():
    named = set(re.findall(r"\w+", " ".join(re.findall(r"`(.+?)`", (DOCS / "owner/site-file.md").read_text()))))
    assert {name for _, name in KEYS} <= named
