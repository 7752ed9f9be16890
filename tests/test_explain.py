"""`edgectl explain`, which has what the manual's tables leave out."""

import re

import pytest

from edgectl.cli.main import main
from edgectl.profiles.reader import built_in
from edgectl.site import reference


@pytest.fixture
def explain(capsys):
    def explained(*name):
        assert main(["explain", *name]) == 0
        return " ".join(capsys.readouterr().out.split())

    return explained


def test_a_key_has_its_default_its_bounds_and_its_own_notes(explain):
    text = explain("battery.min_soc")
    assert "(default 0.1; from 0 up to 1)" in text and "goes no lower" in text and "subsidy" not in text
    assert "may be changed remotely" in explain("reserve_soc")


@pytest.mark.parametrize("name", ["[[battery]]", "load.ev", "ev", "load", "load.priority", "pv.device.url", "version"])
def test_a_name_may_be_written_as_in_the_file(name, explain):
    assert name.strip("[]").rpartition(".")[2] in explain(name)


def test_a_kind_has_the_notes_of_the_tables_that_it_builds_on(explain):
    assert "follows the surplus" in explain("ev") and "follows the surplus" not in explain("program")


def test_a_profile_says_what_it_rests_on_and_what_no_timer_ends(explain):
    text = explain("victron")
    assert "unit = 100" in text and "a document, field use; not verified on hardware" in text
    assert "No timer ends these if the computer dies: hold, charge, discharge." in text and "restart the GX" in text
    assert "No timer" not in explain("solis")


def test_all_that_is_listed_can_be_explained(explain):
    listed = explain().replace(",", "").split()
    assert {*built_in(), "load.thermal.hot_cycle"} < set(listed)
    assert all(explain(name) for name in listed if name not in ("Tables", "Profiles"))


def test_a_note_names_only_keys_that_its_table_has():
    commands = {"check", "savings"}
    for path, table in reference.tables().items():
        assert set(re.findall(r"`(\w+)`", table.get("description", ""))) - commands <= set(table["properties"]), path


@pytest.mark.parametrize(("name", "told"), [("sungorw", "Did you mean sungrow?"), ("none.toml", "none.toml")])
def test_an_unknown_name_is_refused(name, told, capsys):
    assert main(["explain", name]) == 2 and told in capsys.readouterr().err
