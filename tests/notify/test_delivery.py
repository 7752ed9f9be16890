"""The test message, bad addresses, the real ntfy, and a daemon that loses its devices."""

import json
import subprocess
import urllib.request

import pytest
import tomli_w
from msgspec.structs import replace

from edgectl.cli.main import main
from edgectl.site.notify import Notify
from edgectl.site.reader import to_document
from hil.broker import free_port
from tests.benches import bench_for, run_to, small_home, start_at, status
from tests.homes import Listener, make_site, wait_for
from tests.notify.receiver import SECRET, Receiver


@pytest.fixture
def receiver():
    with Receiver() as receiver:
        yield receiver


@pytest.fixture
def notify(tmp_path, capsys):
    def run(keys, **identity):
        document = to_document(make_site(notify=keys))
        document["site"] |= identity
        (tmp_path / "site.toml").write_text(tomli_w.dumps(document))
        code = main(["notify", str(tmp_path / "site.toml"), "--state-dir", str(tmp_path), "--json"])
        out, err = capsys.readouterr()
        assert SECRET not in out + err
        return code, json.loads(out) if out else err

    return run


def test_the_test_reaches_every_address_and_only_ntfy_gets_the_token(tmp_path, receiver, notify):
    (tmp_path / "token").write_text("tk_abc\n")
    keys = receiver.keys(tmp_path, "ntfy", "webhook", "heartbeat") | {"ntfy_token_file": "token"}
    assert notify(keys, name="Müller & Co") == (0, {"sent": ["ntfy", "webhook", "heartbeat"], "failed": {}})
    (ntfy,), (webhook,), (heartbeat,) = map(receiver.taken, ("ntfy", "webhook", "heartbeat"))
    assert ntfy.query["title"] == json.loads(webhook.body)["title"] == "Müller & Co: This is a test"
    assert [one.headers["Authorization"] for one in (ntfy, webhook, heartbeat)] == ["Bearer tk_abc", None, None]


def test_an_address_that_cannot_be_reached_is_named_but_not_quoted(tmp_path, receiver, notify):
    (tmp_path / "closed").write_text(f"http://127.0.0.1:{free_port()}/{SECRET}")
    code, answer = notify(receiver.keys(tmp_path, "ntfy") | {"webhook_url_file": "closed"})
    assert (code, answer["sent"]) == (1, ["ntfy"]) and "cannot be reached" in answer["failed"]["webhook"]


@pytest.mark.parametrize(
    ("address", "cause"),
    [
        (SECRET, "not an address"),
        (f"file:///{SECRET}", "not an address"),
        (f"http://127.0.0.1:99999/{SECRET}", "not an address"),
        (f"http://127.0.0.1:1/{SECRET}\nhttp://127.0.0.1:1/b", "not an address"),
        ("", "not an address"),
        ("http://127.0.0.1:1/", "no topic"),
    ],
)
def test_a_bad_address_is_refused_with_its_key(tmp_path, notify, address, cause):
    (tmp_path / "url").write_text(address)
    code, message = notify({"ntfy_url_file": "url"})
    assert code == 2 and "notify.ntfy_url_file" in message and cause in message


def test_with_nothing_set_up_it_says_so(notify):
    assert "no notification is set up" in notify({})[1]


@pytest.mark.slow
def test_the_real_ntfy_takes_the_message_only_with_the_token(tmp_path, program, notify):
    url = f"http://127.0.0.1:{free_port()}"
    config = {"listen-http": url.removeprefix("http://"), "auth-file": str(tmp_path / "users.db")}
    (tmp_path / "server.yml").write_text(json.dumps(config | {"auth-default-access": "read-only"}))
    ntfy, flags = program("ntfy"), ["--config", str(tmp_path / "server.yml")]
    with subprocess.Popen([ntfy, "serve", *flags]) as server:
        try:
            wait_for(lambda: _answers(f"{url}/v1/health"))
            add = [ntfy, "user", *flags, "add", "--role=admin", "owner"]
            subprocess.run(add, env={"NTFY_PASSWORD": "a password"}, check=True)
            made = subprocess.run([ntfy, "token", *flags, "add", "owner"], capture_output=True, text=True, check=True)
            token = next(word for word in (made.stdout + made.stderr).split() if word.startswith("tk_"))
            (tmp_path / "url").write_text(f"{url}/{SECRET}/")
            (tmp_path / "token").write_text(token)
            assert notify({"ntfy_url_file": "url"})[1]["failed"] == {"ntfy": "it answers HTTP 403. Check the token"}
            assert notify({"ntfy_url_file": "url", "ntfy_token_file": "token"}, name="Höhe 7", language="de")[0] == 0
            (message,) = map(json.loads, wait_for(lambda: _answers(f"{url}/{SECRET}/json?poll=1")).splitlines())
        finally:
            server.kill()
    assert (message["title"], message["tags"]) == ("Höhe 7: Dies ist ein Test", ["white_check_mark"])
    assert message["message"] == "Benachrichtigungen von edgectl erreichen Sie hier."


def _answers(url):
    try:
        with urllib.request.urlopen(url, timeout=60) as response:
            return response.read()
    except OSError:
        return None


@pytest.mark.slow
def test_a_daemon_that_loses_its_devices_tells_the_owner_once_and_stops_its_heartbeat(tmp_path, receiver):
    keys = Notify(**receiver.keys(tmp_path, "ntfy", "heartbeat"), heartbeat_minutes=1)

    def edit(site):
        return replace(site, notify=keys, mqtt=replace(site.mqtt, remote_config=True))

    with bench_for(small_home(pv=[], load=[]), timeout_s=0.3, edit_site=edit) as bench:
        start_at(bench, "01:00")
        run_to(bench, "01:02")
        for name in ("grid", "battery"):
            bench.ask_simulator(fault=name, kind="timeout")
        run_to(bench, "01:06")
        beats = len(receiver.taken("heartbeat"))
        run_to(bench, "01:10")
        assert [one.query["title"] for one in receiver.taken("ntfy")] == ["home: Fault: grid, and 1 more"]
        bench.stop_daemon()
        bench.start_daemon()
        run_to(bench, "01:16")
        assert len(receiver.taken("ntfy")) == 1 and len(receiver.taken("heartbeat")) == beats > 0
        assert SECRET not in bench.daemon_log() + json.dumps(status(bench))
        with Listener(bench.broker.port) as listener:
            listener.client.publish("edgectl/home/notify/test", "{}")
            assert wait_for(lambda: receiver.taken("ntfy")[1:])[0].query["title"] == "home: This is a test"
