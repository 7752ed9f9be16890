"""The upload for `savings` and `seed` in Chromium, against the real daemon."""

import json

import pytest
from playwright.sync_api import expect

from tests.series.layouts import Home
from tests.upkeep.folders import folder_with, silent_home
from tests.web.browser import check_view
from tests.web.test_upkeep import daemon, press, sign_in, status_of

POST = """(body) => fetch("api/downloads/seed", { method: "POST", body,
    headers: { "Content-Type": "application/octet-stream" } }).then((reply) => reply.json())"""


@pytest.fixture
def state(tmp_path):
    with silent_home() as site:
        yield folder_with(tmp_path / "home", site)


@pytest.fixture
def files(tmp_path):
    home = Home(days=2)
    (tmp_path / "bezug.csv").write_text(home.table("Datum;Bezug (kWh)", "{a:%FT%R%z};{i}"))
    (tmp_path / "<b>zwerk.csv").write_text(home.table("Datum;Zwerk (kWh);Status", "{a:%FT%R%z};{e};ok"))
    return [tmp_path / "bezug.csv", tmp_path / "<b>zwerk.csv"]


def test_the_owner_seeds_from_two_files_and_answers_a_question(page, state, files, tmp_path):
    with daemon(state) as url:
        for job in ("seed", "savings"):
            assert status_of(f"{url}api/downloads/{job}", b"{}\n", "application/octet-stream") == 403
        page.goto(f"{url}#upkeep")
        press(page, "Upload a download", "link")
        page.get_by_label("Meter files").set_input_files(files)
        press(page, "Teach the forecast")
        sign_in(page)
        expect(page.locator("#upload .notice")).to_have_text(
            "<b>zwerk.csv: It does not say what 'Zwerk (kWh)' measures."
        )
        expect(page.locator("#upload tbody")).to_contain_text(f"{Home().kwh['e'].sum():.1f} kWh")
        check_view(page)
        page.screenshot(path=tmp_path / "question.png", full_page=True)
        page.get_by_label("Export: “Zwerk (kWh)”").check()
        press(page, "Go on")
        expect(page.locator("#upload .good")).to_contain_text("days to the history")

        page.get_by_label("Meter files").set_input_files(files[:1])
        press(page, "Teach the forecast")
        expect(page.locator("#upload .good")).to_contain_text("has those days already")
        for size, words in ((2**30, "30 MB in all"), (99, "did not arrive whole"), (3, "a.csv: found no header")):
            head = json.dumps({"meter": [{"name": "a.csv", "size": size}]})
            assert words in page.evaluate(POST, f"{head}\nabc")["error"]
        assert not list(state.glob("passing-*"))


@pytest.mark.slow
@pytest.mark.parametrize("size", ["phone", "desktop"])
def test_the_saving_is_worked_out_in_german(new_page, size, state, files, tmp_path):
    page = new_page(size, locale="de-DE", color_scheme="dark" if size == "phone" else "light")
    with daemon(state) as url:
        page.goto(f"{url}#files")
        page.get_by_label("Zählerdateien").set_input_files(files)
        press(page, "Ersparnis berechnen")
        sign_in(page)
        expect(page.locator("#upload .notice")).to_contain_text("Es steht nicht da")
        check_view(page)
        page.screenshot(path=tmp_path / "question.png", full_page=True)
        page.get_by_label("Einspeisung: „Zwerk (kWh)“").check()
        press(page, "Weiter")
        expect(page.locator("#study")).to_contain_text("Fertige Monate: 0 von 1")
        page.reload()
        expect(page.locator("#study table")).to_contain_text("Mit edgectl", timeout=500_000)
        expect(page.locator("#study")).to_contain_text("Simuliert, mit idealen Geräten")
        check_view(page)
        page.screenshot(path=tmp_path / "bills.png", full_page=True)
