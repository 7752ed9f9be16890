"""The page's routes for the settings, on the real daemon."""

import json
import socket

import pytest

from edgectl.site.reader import read_site
from hil.broker import free_port
from tests.benches import status
from tests.settings.served import served
from tests.web.texts import untranslated


@pytest.fixture(scope="module")
def running():
    with served() as home:
        yield home


@pytest.fixture
def guest(running):
    running.cookie = ""
    return running


@pytest.fixture
def owner(guest):
    guest.sign_in()
    return guest


@pytest.mark.parametrize(
    "change",
    [
        lambda document: document["grid"].update(import_limit_kw=99),
        lambda document: document["battery"][0].update(charge_kw=9),
        lambda document: document["control"].update(dry_run=True),
        lambda document: document["planner"].update(scenarios=50),
        lambda document: document["load"].pop(),
        lambda document: document["web"].update(token_file={"secret": "a-token-of-my-own-choice"}),
    ],
)
def test_limits_and_wiring_need_the_owner(guest, change):
    before = guest.document
    code, body = guest.save(change)
    assert (code, body["needs_owner"], guest.document) == (403, True, before)
    assert not list(guest.state_dir.glob("secrets/*"))


def test_a_price_needs_no_sign_in_but_undoing_a_limit_and_the_export_do(owner):
    limited = owner.set("grid", export_limit_kw=4)[1]["revision"]
    owner.cookie = ""
    code, body = owner.set("tariff", sell=0.07)
    assert (code, status(owner.bench)["revision"]) == (200, limited + 1)
    assert owner.call("settings/undo", {"revision": body["revision"]})[0] == 200
    assert [owner.call("settings/undo", {"revision": limited})[0], owner.call("settings/site.toml")[0]] == [403, 403]


def test_a_stale_editor_is_refused(owner):
    state = owner.call("settings")[1]
    owner.set("planner", gap=0.02)
    code, body = owner.call("settings/save", {"revision": state["revision"], "document": state["document"]})
    assert (code, owner.document["planner"]["gap"], untranslated([body["error"]])) == (409, 0.02, [])


@pytest.mark.parametrize(
    ("change", "key"),
    [
        (lambda document: document.pop("web"), "web"),
        (lambda document: document["web"].update(listen="127.0.0.2:8080"), "web.listen"),
        (lambda document: document["web"].update(token_file={"secret": "short"}), "web.token_file"),
        (lambda document: document["load"][1].update(name="dishwasher"), "load[1].name"),
        (lambda document: document["tariff"].update(series="/etc/hostname"), "tariff.series"),
    ],
)
def test_a_refusal_names_its_key_and_changes_nothing(owner, change, key):
    before = owner.document
    code, body = owner.save(change)
    assert (code, body["key"], owner.document) == (400, key, before)
    assert untranslated([body["message"]]) == []


@pytest.mark.parametrize(
    "document",
    [{}, {"site": 1}, {"load": [1]}, {"web": {"token_file": {"secret": 1}}}, json.loads('{"a":' * 99 + "1" + "}" * 99)],
)
def test_nonsense_is_refused_with_a_reason(owner, document):
    code, body = owner.call("settings/save", {"revision": owner.call("settings")[1]["revision"], "document": document})
    assert code == 400 and body["key"]


def test_a_taken_port_is_refused(owner):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        code, body = owner.set("web", listen=f"127.0.0.1:{taken.getsockname()[1]}")
    assert (code, body["key"], untranslated([body["message"]])) == (400, "web.listen", [])


def test_a_secret_is_in_no_answer_or_log_and_the_export_reads_back(owner, tmp_path):
    token = "hush-hush-hush-hush-hush"
    answers = [owner.set("web", token_file={"secret": token})]
    owner.run_a_minute()
    owner.cookie = ""
    assert owner.call("settings")[0] == 401
    bearer = {"Authorization": f"Bearer {token}"}
    answers += [owner.call(path, **bearer) for path in ("status", "settings", "settings/history", "settings/site.toml")]
    assert [code for code, _ in answers] == [200] * 5
    assert "hush" not in json.dumps(answers) + owner.bench.daemon_log()
    (tmp_path / "site.toml").write_text(answers[-1][1])
    assert read_site(tmp_path / "site.toml").web.token_file == answers[2][1]["document"]["web"]["token_file"]
    assert owner.call("settings/undo", {"revision": answers[0][1]["revision"]}, **bearer)[0] == 200
    owner.run_a_minute()


def test_the_page_moves_to_a_new_port(owner):
    old, new = owner.port, free_port()
    assert owner.set("web", listen=f"127.0.0.1:{new}")[1]["moved"]["listen"] == f"127.0.0.1:{new}"
    owner.run_a_minute()
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", old)).close()
    owner.port = new
    assert owner.document["web"]["listen"] == f"127.0.0.1:{new}"
