"""The upkeep view in Chromium, against the real daemon in real time."""

import contextlib
import json
import signal
import subprocess
import sys
import urllib.error
import urllib.request

import pytest
from playwright.sync_api import expect

from edgectl.interfaces.web import credentials
from hil.broker import free_port
from tests.notify.receiver import SECRET, Receiver
from tests.settings.served import PASSWORD
from tests.upkeep.folders import folder_with, members, settings, silent_home
from tests.web.browser import check_view


@contextlib.contextmanager
def daemon(state_dir):
    """Gives the address of its page."""
    state_dir.mkdir(exist_ok=True)
    password = credentials.Password("salt", 1, credentials._stretched(PASSWORD, "salt", 1))
    credentials.save(state_dir, credentials.Credentials(password=password))
    listen = f"127.0.0.1:{free_port()}"
    process = subprocess.Popen([sys.executable, "-m", "edgectl", "run", "--state-dir", state_dir, "--listen", listen])
    try:
        while status_of(f"http://{listen}/healthz") != 200:
            with contextlib.suppress(subprocess.TimeoutExpired):
                pytest.fail(f"the daemon ended with {process.wait(0.1)}")
        yield f"http://{listen}/"
    finally:
        process.send_signal(signal.SIGTERM)
        process.wait(120)


def status_of(url, body=None, content_type="application/json"):
    try:
        with urllib.request.urlopen(urllib.request.Request(url, body, {"Content-Type": content_type})) as response:
            return response.status
    except urllib.error.HTTPError as error:
        error.close()
        return error.code
    except OSError:
        return None


@pytest.fixture
def state(tmp_path):
    with silent_home() as site:
        yield folder_with(tmp_path / "home", site)


def press(page, name, role="button"):
    """Reaches it with Tab."""
    target = page.get_by_role(role, name=name, exact=True)
    expect(target).to_be_visible()
    for _ in range(80):
        if target.evaluate("node => node === document.activeElement"):
            return page.keyboard.press("Enter")
        page.keyboard.press("Tab")
    raise AssertionError(f"Tab does not reach {name}")


def sign_in(page):
    expect(page.locator("dialog input[type=password]")).to_be_focused()
    page.keyboard.type(f"{PASSWORD}\n")


def restore(page, file, label="Restore this backup"):
    page.locator("#restore input").set_input_files(file)
    press(page, label)


def test_upkeep_is_the_owners(state):
    with daemon(state) as url:
        found = [status_of(f"{url}api/upkeep/{name}", b"{}") for name in ("backup", "bundle", "undo", "notify")]
        assert [*found, status_of(f"{url}api/upkeep/restore", b"PK", "application/octet-stream")] == [403] * 5


@pytest.mark.parametrize("size", ["phone", pytest.param("desktop", marks=pytest.mark.slow)])
def test_the_owner_backs_up_restores_and_tries_a_notification(new_page, size, state, tmp_path):
    page, backup = new_page(size), tmp_path / "backup.zip"
    with daemon(state) as url, Receiver() as receiver:
        page.goto(url)
        press(page, "Upkeep", "link")
        with page.expect_download() as started:
            press(page, "Download a backup")
            sign_in(page)
        started.value.save_as(backup)
        assert started.value.suggested_filename.startswith("edgectl-backup-") and "edgectl.db" in members(backup)
        check_view(page)

        press(page, "Set the addresses", "link")
        page.get_by_label("ntfy address").fill(f"{receiver.url}/ntfy/{SECRET}")
        page.get_by_label("Webhook address").fill(f"{receiver.url}/webhook/{SECRET}")
        page.keyboard.press("Enter")
        page.wait_for_url("**/#settings")
        press(page, "Upkeep", "link")
        press(page, "Send a test")
        expect(page.locator("#notifications .result")).to_have_text("ntfy: sentWebhook: sent")
        assert len(receiver.taken("ntfy")) == len(receiver.taken("webhook")) == 1
        with page.expect_download() as started:
            press(page, "Download the report")
        report = started.value.path().read_text()
        assert json.loads(report)["settings"]["in_force"]["notify"]["ntfy_url_file"] == "***" and SECRET not in report

        restore(page, state.parent / "site.toml")
        expect(page.locator("#restore .bad")).to_contain_text("not a backup of edgectl. Nothing was changed")
        restore(page, backup)
        expect(page.locator("#restore .good")).to_contain_text("The backup of lakeside")
        expect(page.locator("#notifications")).to_contain_text("No address is set yet")
        check_view(page)
        page.once("dialog", lambda question: question.accept())
        press(page, "Undo the last restore")
        receiver.status = 401
        press(page, "Send a test")
        expect(page.locator("#notifications .bad").first).to_contain_text("HTTP 401")
        assert SECRET not in page.content()


@pytest.mark.slow
def test_a_blank_machine_is_restored_from_the_set_up_in_german(new_page, state, tmp_path):
    page, backup = new_page(locale="de-DE", color_scheme="dark"), tmp_path / "backup.zip"
    subprocess.run([sys.executable, "-m", "edgectl", "backup", backup, "--state-dir", state], check=True)
    (tmp_path / "half.zip").write_bytes(backup.read_bytes()[:500])
    with daemon(tmp_path / "blank") as url:
        page.goto(url)
        sign_in(page)
        press(page, "Stattdessen eine Sicherung wiederherstellen", "link")
        restore(page, tmp_path / "half.zip", "Diese Sicherung wiederherstellen")
        expect(page.locator("#restore .bad")).to_contain_text("Sicherung ist beschädigt")
        check_view(page)
        restore(page, backup, "Diese Sicherung wiederherstellen")
        expect(page.locator("#restore .good")).to_contain_text("Die Sicherung von lakeside")
        expect(page.get_by_role("button", name="Sicherung herunterladen")).to_be_visible()
        check_view(page)
        assert settings(tmp_path / "blank")["grid"] == settings(state)["grid"]
