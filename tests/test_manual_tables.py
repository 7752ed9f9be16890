"""The manual's generated lists are current, and the examples of its reference pages are valid."""

import shutil
import tomllib

import pytest

from edgectl.site.reader import to_site
from tests.manual_tables import DOCS, PARTS, renewed
from tests.recipes import blocks
from tests.released.test_released import FIRST


@pytest.mark.parametrize("page", PARTS)
def test_a_generated_list_is_current(page):
    assert (DOCS / page).read_text() == renewed(page), "run: make docs"


@pytest.mark.parametrize("page", ["owner/site-file.md", "owner/ocpp.md", "owner/remote.md", "operator/offload.md"])
def test_an_example_is_a_part_of_a_site_file(page):
    sites = [to_site({"site": {"timezone": "UTC"}} | tomllib.loads(text), wired=False) for text in blocks(page, "toml")]
    assert sites and to_site({"site": {"timezone": "UTC"}}, wired=False) not in sites


def test_the_example_reads_a_state_folder(tmp_path, capsys):
    (code,) = blocks("developer/database.md", "python")
    exec(code.replace("/var/lib/edgectl", str(shutil.copytree(FIRST / "state", tmp_path / "state"))), {})
    assert "'import_kwh': 14.03" in capsys.readouterr().out
