"""Every key of the site file has its words in German."""

from edgectl.interfaces.web.files import STATIC
from edgectl.profiles.reader import built_in, read_profile
from edgectl.site.consistency import warnings
from edgectl.site.json_schema import site_schema
from edgectl.site.reader import read_site
from tests.homes import BATTERY, EXAMPLES, ROOF, make_site
from tests.web.texts import catalogue, untranslated

TEXTS = STATIC / "texts"
SAME_IN_GERMAN = ("provider", "type")  # their choices are brands and codes


def keys():
    schema = site_schema()
    return [pair for table in (schema, *schema["$defs"].values()) for pair in table["properties"].items()]


def test_each_label_and_help_has_german():
    german = {english for file in TEXTS.glob("*.said.de.json") for english in catalogue(file)}
    words = {key[part] for _, key in keys() for part in ("title", "description") if key.get(part)}
    assert len(words) > 300 and sorted(words - german) == [], "add them to texts/keys.said.de.json"


def test_each_choice_has_words():
    choices = {
        f"settings.choice.{name}.{value}"
        for name, key in keys()
        for value in key.get("enum") or key.get("items", {}).get("enum") or [key.get("const")]
        if isinstance(value, str) and name not in (*SAME_IN_GERMAN, "days")
    }
    assert choices and sorted(choices - catalogue(TEXTS / "settings.en.json").keys()) == []


def test_the_warnings_on_common_homes_have_german():
    files = [trace.with_suffix(".toml") for trace in EXAMPLES.glob("households/*.csv")]
    found = [text for file in files for text in warnings(read_site(file))]
    for name in (name for name in built_in() if {"battery", "generator"} <= read_profile(name).roles.keys()):
        if read_profile(name).protocol == "modbus":
            hybrid = {"device": {"profile": name, "url": "tcp://inverter.invalid"}}
            tables = {"pv": [ROOF | hybrid | {"curtailable": True}], "battery": [BATTERY | hybrid]}
            found += warnings(make_site(grid={"export_limit_kw": 1}, **tables))
    assert len(set(found)) > 10 and untranslated(found) == [], "add them to texts/warnings.said.de.json"
