"""The catalogues of the page's texts."""

import re
from collections import Counter

import pytest

from edgectl.interfaces.web.files import STATIC
from tests.web.texts import PLACEHOLDER, TEXTS, catalogue, untranslated

PARTS = sorted({file.name.partition(".")[0] for file in TEXTS.glob("*.json") if ".said." not in file.name})


def placeholders(text):
    return set(re.findall(PLACEHOLDER, text))


@pytest.mark.parametrize("part", PARTS)
def test_both_languages_have_the_same_keys_and_placeholders(part):
    english, german = (catalogue(TEXTS / f"{part}.{language}.json") for language in ("en", "de"))
    assert {key: placeholders(text) for key, text in german.items()} == {
        key: placeholders(text) for key, text in english.items()
    }
    assert all([*english.values(), *german.values()])


def test_a_translated_sentence_keeps_its_placeholders():
    pairs = [pair for file in TEXTS.glob("*.said.*.json") for pair in catalogue(file).items()]
    assert pairs and [english for english, german in pairs if placeholders(english) != placeholders(german)] == []


def test_each_key_that_a_script_names_is_in_one_catalogue():
    keys = Counter(key for part in PARTS for key in catalogue(TEXTS / f"{part}.en.json"))
    named = {key for file in STATIC.rglob("*.js") for key in re.findall(r'\bt\(\s*"([^"]+)"', file.read_text())}
    assert [key for key in named if key not in keys and f"{key}.other" not in keys] == []
    assert [key for key, count in keys.items() if count > 1] == []


def test_a_sentence_with_no_translation_is_found():
    known, unknown = "That is not the token.", "The moon is in the way."
    assert untranslated([known, unknown, f"{known} {known}", f"{known} {unknown}"]) == [f"{known} {unknown}", unknown]
