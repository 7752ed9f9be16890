"""Every key of the site file has its words in German."""

from edgectl.interfaces.web.files import STATIC
from edgectl.site.json_schema import site_schema
from tests.web.texts import catalogue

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
