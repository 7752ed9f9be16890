"""The settings in Chromium, against the real daemon on the simulator."""

import pytest
from playwright.sync_api import expect

from edgectl.site.patch import plain
from edgectl.site.reader import read_site
from tests.benches import status
from tests.homes import EXAMPLES
from tests.settings.served import PASSWORD, served
from tests.web.browser import check_view


@pytest.fixture(scope="module")
def home():
    with served() as running:
        running.sign_in()
        yield running


def signed_in(page, home, path=""):
    name, _, value = home.cookie.partition("=")
    page.context.add_cookies([{"name": name, "value": value, "url": home.url}])
    page.goto(f"{home.url}#settings/{path}")
    return page


def field(page, label):
    return page.get_by_label(label, exact=True).locator("visible=true")


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def save(page):
    press(page, "Save")
    expect(page.get_by_role("status").filter(has_text="Saved")).to_be_visible()


def test_a_limit_is_changed_by_keyboard_after_a_sign_in_and_undone(any_page, home):
    page = any_page
    page.goto(f"{home.url}#settings")
    expect(page.get_by_text("edgectl is controlling your devices.")).to_be_visible()
    check_view(page)
    page.get_by_role("link", name="battery Battery").press("Enter")
    field(page, "Charging power").fill("1,5")
    field(page, "Backup reserve").fill("7")
    check_view(page)
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog").get_by_label("Password")).to_be_focused()
    page.keyboard.type(f"{PASSWORD}\n")
    expect(page.get_by_role("status").filter(has_text="Saved")).to_be_focused()
    assert [home.document["battery"][0][key] for key in ("charge_kw", "reserve_soc")] == [1.5, 0.07]
    home.run_a_minute()
    assert status(home.bench)["set_point_kw"]["battery"] == pytest.approx(1.5)

    page.get_by_role("link", name="Changes").click()
    newest = page.locator(".revisions li").first
    expect(newest).to_contain_text("battery › Charging power: 2 kW → 1.5 kW")  # noqa: RUF001
    expect(newest).to_contain_text("on the page")
    check_view(page)
    newest.get_by_role("button").press("Enter")
    expect(newest).to_contain_text("Undoes revision")
    assert home.document["battery"][0]["charge_kw"] == 2


def test_errors_are_shown_at_their_fields_in_german(new_page, home):
    page = signed_in(new_page(locale="de-DE", color_scheme="dark"), home, "battery/battery")
    field(page, "Notstromreserve").fill("150")
    press(page, "Speichern")
    expect(field(page, "Notstromreserve")).to_have_accessible_description(
        "% Geben Sie höchstens 100 ein. Sie bleibt für einen Stromausfall und wird sofort wieder aufgefüllt."
    )
    field(page, "Notstromreserve").fill("")
    field(page, "Adresse").fill("nonsense")
    press(page, "Speichern")
    expect(field(page, "Adresse")).to_have_attribute("aria-invalid", "true")
    expect(field(page, "Adresse")).to_be_focused()
    expect(page.locator(".error:not(:empty)")).to_contain_text("ist keine verwendbare Adresse")
    check_view(page)


def test_a_second_editor_loses_nothing(page, home):
    signed_in(page, home, "planner")
    field(page, "Horizon").fill("20")
    home.set("tariff", sell=0.04)
    save(page)
    assert (home.document["planner"]["horizon_hours"], home.document["tariff"]["sell"]) == (20, 0.04)
    page.get_by_role("link", name="Planner").click()
    field(page, "Horizon").fill("22")
    home.set("planner", horizon_hours=18)
    for _ in range(2):
        press(page, "Save")
        expect(page.get_by_text("Someone else has changed this")).to_be_visible()
    assert home.document["planner"]["horizon_hours"] == 18
    press(page, "Show their version")
    expect(field(page, "Horizon")).to_have_value("18")


def test_a_price_becomes_rules_with_a_window_and_days(page, home):
    home.set("tariff", sell=0.03)
    signed_in(page, home, "tariff")
    press(page, "Vary it by rules: Sell price")
    press(page, "Add: Sell price")
    rule = page.get_by_role("group", name="Sell price 2")
    field(rule, "Fixed price").fill("-0.01")
    field(rule, "From").fill("11:00")
    field(rule, "To").fill("00:00")
    rule.get_by_text("More settings").click()
    for day in ("Mon", "Tue", "Wed", "Thu", "Fri"):
        field(rule, day).uncheck()
    check_view(page)
    save(page)
    weekend = {"price": -0.01, "window": "11:00-24:00", "days": ["sat", "sun"]}
    assert home.document["tariff"]["sell"] == [{"price": 0.03}, weekend]


def test_a_load_with_a_password_is_added_and_removed(page, home):
    name = "<b>pool.1/é"
    signed_in(page, home)
    page.get_by_text("Add one with a form").click()
    page.get_by_role("link", name="Load that is on or off", exact=True).click()
    for label, text in {"Name": name, "Power": "1", "Energy": "1"}.items():
        field(page, label).fill(text)
    press(page, "Add: Device")
    choice = page.locator("option", has_text="shelly-gen2-http:").text_content()
    field(page, "Make and model").select_option(label=choice)
    field(page, "Address").fill(f"http://127.0.0.1:{home.port}")  # it answers, and is no relay
    field(page, "Password").fill("hush-hush")
    expect(field(page, "MQTT topic")).to_have_count(0)
    save(page)
    assert name in status(home.bench)["devices"]

    page.get_by_role("link", name=name).click()
    expect(field(page, "Password")).to_have_attribute("placeholder", "Stored. Type to replace it")
    assert "hush" not in page.content()
    field(page, "Address").fill(f"http://localhost:{home.port}")
    press(page, "Save")
    expect(page.locator("[data-key=password_file] .error")).to_contain_text("Enter it again")
    page.once("dialog", lambda dialog: dialog.accept())
    press(page, f"Remove “{name}”")
    expect(page.get_by_role("status").filter(has_text="Saved")).to_be_visible()
    assert name not in status(home.bench)["devices"]


def test_the_dry_run_is_switched_and_the_site_exported(page, home):
    signed_in(page, home)
    press(page, "Switch to a dry run")
    expect(page.get_by_text("This is a dry run: edgectl reads")).to_be_visible()
    assert status(home.bench)["dry_run"]
    with page.expect_download() as download:
        press(page, "Export as a site file")
    assert plain(read_site(download.value.path())) == home.document
    press(page, "Start controlling")
    expect(page.get_by_text("edgectl is controlling your devices.")).to_be_visible()
    assert not status(home.bench)["dry_run"]


UNTOUCHED = """async (document) => {
  const { buildForm } = await import("./static/settings/form.js");
  const { entrySchema, section } = await import("./static/settings/schema.js");
  const through = (table, schema, value) => buildForm(table, schema, value, "").value();
  const back = ([table, value]) => [
    table,
    Array.isArray(value)
      ? value.map((one) => through(table, entrySchema(section(table).items, one.kind), one))
      : table === "version" ? value : through(table, section(table), value),
  ];
  return Object.fromEntries(Object.entries(document).map(back));
}"""


def test_a_form_that_is_not_touched_gives_back_what_it_was_given(page, home):
    signed_in(page, home)
    expect(page.get_by_text("Your home")).to_be_visible()
    names = ("everything", "hardware", "home", "outage", "tight")
    households = (f"households/{name}" for name in ("australian", "british", "dutch", "german"))
    for file in (EXAMPLES / f"{name}.toml" for name in (*names, *households)):
        document = plain(read_site(file))
        assert page.evaluate(UNTOUCHED, document) == document, file
