"""A secret is planted in every key and place that can hold one, and none may reach the bundle."""

import contextlib
import json
import stat
from urllib.parse import quote

import pytest
import tomli_w

from edgectl.daemon import in_force
from edgectl.daemon.store import Store
from edgectl.daemon.upkeep.bundle import bundle
from edgectl.daemon.upkeep.redaction import OPEN_KEYS, Redaction
from edgectl.interfaces.web import credentials
from edgectl.site.json_schema import site_schema
from edgectl.site.reader import file_keys
from tests.upkeep.folders import DAY_S, HOME, folder_with

MARK = "zqx"  # it is in every secret, and in nothing else
PLACE = {"latitude": 48.20849, "longitude": -16.37208}
VARIABLES = (
    "TOKEN",
    "WEB_TOKEN",
    "MQTT_PASSWORD",
    "PRICE_TOKEN",
    "WEATHER_TOKEN",
    "BROKER_PASSWORD",
    "BROKER_USERNAME",
)


def files(*keys):
    return {key: f"{key}.txt" for key in keys}


def planted_home():
    on_mqtt = {"profile": "mqtt", "topic": f"{MARK}/topic", "command_topic": f"{MARK}/set"}
    on_mqtt |= {"command_payload": '{"key": "zqx-payload", "kw": {value}}'}
    login = {"username": "zqx-user", **files("password_file")}
    meter = {"profile": "shelly-gen1-http", "url": "http://zqx.dyndns.example", **login}
    return HOME | {
        "site": HOME["site"] | PLACE,
        "grid": {"device": meter},
        "tariff": {"feed": {"provider": "tibber", "home": "zqx-home-id", "token_file": "prices.txt"}},
        "weather": {"feed": {"provider": "open-meteo", "url": "https://w.example/zqx-in-the-path"}},
        "load": [{"name": "rod", "kind": "flexible", "power_kw": 2, "energy_kwh": 2, "device": on_mqtt}],
        "mqtt": {"url": "mqtts://192.168.1.5", **login, **files("ca_file", "cert_file", "key_file")},
        "web": {"hosts": ["zqx.example.org"], "token_file": "web.txt"},
        "offload": {"url": "https://zqx-solver.example", "token_file": "offload.txt", **files("ca_file")},
        "home_assistant": {"url": "https://zqx123.ui.nabu.casa", "token_file": "ha.txt"},
        "notify": files("ntfy_url_file", "ntfy_token_file", "webhook_url_file", "heartbeat_url_file"),
    }


def text_keys():
    schema = site_schema()
    tables = [table.get("properties", {}) for table in schema["$defs"].values()]
    return {key for table in tables for key, kind in table.items() if '"string"' in json.dumps(kind)}


@pytest.fixture
def planted(tmp_path, monkeypatch):
    """The state folder, and texts that quote every secret, as a careless fault or log line would."""
    home = planted_home()
    state, secrets = folder_with(tmp_path, home), ["48.20849", "16.37208", "zqx-user", "zqx-home-id", "zqx/topic"]
    for table, key in file_keys(home):
        secret = f"https://ntfy.example/zqx-{key}?auth=zqx-query" if "_url_" in key else f"zqx {table[key]}/+&"
        (tmp_path / table[key]).write_text(f"{secret}\n")
        secrets += [secret, quote(secret, safe="")]
    for name in (*(f"EDGECTL_{name}" for name in VARIABLES), "SUPERVISOR_TOKEN"):
        monkeypatch.setenv(name, f"zqx-{name[::-1]}")
        secrets.append(f"zqx-{name[::-1]}")
    second = home | {"site": home["site"] | {"latitude": 47.07123}, "tariff": home["tariff"] | {"sell": 0.07}}
    second["mqtt"] = home["mqtt"] | {"username": "zqx-second"}
    third = {key: table for key, table in home.items() if key != "web"} | {
        "site": home["site"] | {"latitude": 46.62472}
    }
    for edited in (second, third):
        (tmp_path / "site.toml").write_text(tomli_w.dumps(edited))
        in_force.read(tmp_path / "site.toml", state, "start")
    (state / "secrets").mkdir()
    (state / "secrets/entered-1").write_text("zqx-entered-earlier")
    credentials.save(state, credentials.Credentials(password=credentials.Password("zqx-salt", 1, "zqx-digest")))
    (state / "feeds").mkdir()
    (state / "feeds/prices.json").write_text("zqx-cached")
    secrets += ["zqx-entered-earlier", "zqx-second", "47.07123", "46.62472", "zqx123.ui.nabu.casa", "zqx-ntfy_url_file"]
    secrets += ["mqtt://zqx:zqx@10.0.0.1:1883", "http://10.0.0.2/cm?password=zqx", credentials.new_code(state)]
    said = [f"it failed with {secret}, sadly" for secret in secrets]
    with contextlib.closing(Store(state)) as store:
        store.journal.add("decisions", DAY_S, {"faults": {"grid": " ".join(said)}})
        store.state.records["note"] = said
        store.save([], 900)
    return state, said, secrets[-1]


def leaks(content, code):
    return [one for one in (MARK, "20849", "37208", "07123", "62472", code) if one.lower() in content.decode().lower()]


def test_no_secret_reaches_the_bundle_and_the_rest_does(planted):
    state, said, code = planted
    content = bundle(state, {"faults": {"grid": said}, "condition": "plan"}, said)
    assert leaks(content, code) == []
    found = json.loads(content)
    shown = found["settings"]["in_force"]
    assert (shown["site"]["latitude"], shown["site"]["longitude"]) == (47, -16)
    assert (shown["mqtt"]["url"], shown["grid"]["device"]["profile"]) == ("mqtts://192.168.1.5", "shelly-gen1-http")
    assert found["settings"]["revisions"][1]["changes"]["tariff.sell"][1] == 0.07
    assert len(found["stored"]["history"]) == 96 and found["stored"]["decisions"] and found["machine"]["python"]
    assert len(found["log"]) == len(said) and found["log"][0] == "it failed with ***, sadly"


def test_the_planted_home_has_every_key_that_names_a_secret():
    assert {key for _, key in file_keys(planted_home())} == {key for key in text_keys() if key.endswith("_file")}


def test_every_text_is_masked_unless_its_key_is_listed():
    keys = text_keys()
    assert {"username", "account", "path", "command_path", "fingerprint", "rooftops", "url"} < keys - OPEN_KEYS
    masked = Redaction().settings({"table": [dict.fromkeys(keys, MARK)]})["table"][0]
    assert {key for key, value in masked.items() if MARK in value} == keys & OPEN_KEYS


@pytest.mark.parametrize("line", ['url = "mqtt://me:zqx@host"', 'url = "zqx-pasted"', 'password = "zqx"', "url = zqx"])
def test_a_site_file_that_cannot_be_read_is_told_without_its_values(tmp_path, edgectl, line):
    state = folder_with(tmp_path)
    (tmp_path / "site.toml").write_text(f"{(tmp_path / 'site.toml').read_text()}\n[mqtt]\n{line}\n")
    (state / "edgectl.db").write_bytes(b"damaged")
    edgectl(state, "bundle", file := tmp_path / "bundle.json")
    found = json.loads(file.read_text())
    assert "site.toml" in found["settings"]["error"] and "damaged" in found["stored"]["error"]
    assert MARK not in file.read_text() and stat.S_IMODE(file.stat().st_mode) == 0o600
    assert "there already" in edgectl(state, "bundle", file, code=2)
