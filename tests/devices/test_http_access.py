"""Passwords, tokens and certificates of HTTP devices."""

import asyncio
import base64
import hashlib
import re
import ssl
import subprocess

import pytest
from aiohttp import web

from edgectl.base.errors import InputError, RunError
from edgectl.cli.main import main
from edgectl.devices.probe import probe
from edgectl.site.device import Device
from tests.devices.http_server import generic, plant_of, server

SECRET = "s3cret&/+word"
AGGREGATES = {name: {"instant_power": 1500} for name in ("site", "solar", "battery")}


@pytest.fixture
def secret_file(tmp_path):
    (tmp_path / "secret").write_text(SECRET + "\n")
    return str(tmp_path / "secret")


def has_digest(request):
    given = dict(re.findall(r'(\w+)="?([^",]*)', request.headers.get("Authorization", "")))

    def sha(*parts):
        return hashlib.sha256(":".join(parts).encode()).hexdigest()

    middle = [given.get(key, "") for key in ("nonce", "nc", "cnonce", "qop")]
    return given.get("response") == sha(sha("admin", "shelly", SECRET), *middle, sha("GET", request.path_qs))


BASIC = "Basic " + base64.b64encode(f"me:{SECRET}".encode()).decode()
DOORS = {
    "shelly-gen1-http": ("password_file", lambda request: request.headers.get("Authorization") == BASIC),
    "shelly-gen2-http": ("password_file", has_digest),
    "tasmota-http": ("password_file", lambda x: (x.query["user"], x.query["password"]) == ("admin", SECRET)),
    "sonnen": ("token_file", lambda request: request.headers.get("Auth-Token") == SECRET),
    "homewizard-v2": ("token_file", lambda request: request.headers.get("Authorization") == f"Bearer {SECRET}"),
}


@pytest.mark.parametrize("profile", DOORS)
def test_a_secret_is_sent_as_the_device_wants_it_and_reaches_no_fault_or_log(profile, tmp_path, secret_file, caplog):
    key, is_let_in = DOORS[profile]
    (tmp_path / "wrong").write_text("wrong-s3cret")
    reading = {"emeters": [{"power": 500}], "em:0": {"total_act_power": 500}, "GridFeedIn_W": -500, "power_w": 500}
    reading |= {"StatusSNS": {"SML": {"Power_curr": 500}}}
    challenge = {"WWW-Authenticate": 'Digest qop="auth", realm="shelly", nonce="60dc59c6", algorithm=SHA-256'}

    async def answer(request):
        if is_let_in(request):
            return web.json_response(reading)
        return web.Response(status=401, text=f"{request.url} {request.headers}", headers=challenge)

    async def scenario():
        async with server(answer) as (url, _):
            meter = {"profile": profile, "url": url} | ({"username": "me"} if "gen1" in profile else {})
            with plant_of(meter | {key: secret_file}) as plant:
                assert [(await plant.read(now_s, None)).meter.power_kw for now_s in (0, 2)] == [0.5, 0.5]
            with plant_of(meter | {key: str(tmp_path / "wrong")}) as plant:
                assert (await plant.read(0, None)).meter is None
                assert plant.faults["grid"].endswith(f"HTTP 401. Check {key}")
                assert "s3cret" not in plant.faults["grid"] + caplog.text

    caplog.set_level("DEBUG")
    asyncio.run(scenario())


def test_a_powerwall_is_logged_in_to_once_and_again_only_after_a_pause(secret_file):
    gateway = {"cookie": "one", "is_busy": False}

    async def answer(request):
        if gateway["is_busy"]:
            return web.Response(status=429)
        if request.path == "/api/login/Basic":
            assert await request.json() == {"username": "customer", "password": SECRET, "email": ""}
            return web.json_response({}, headers={"Set-Cookie": f"AuthCookie={gateway['cookie']}; Path=/"})
        return web.json_response(AGGREGATES, status=200 if request.cookies["AuthCookie"] == gateway["cookie"] else 401)

    async def scenario():
        async with server(answer) as (url, seen):
            with plant_of({"profile": "powerwall", "url": url, "password_file": secret_file}) as plant:

                async def after(*times_s):
                    """Whether it is read, the logins, and all requests."""
                    seen.clear()
                    for now_s in times_s:
                        await plant.read(now_s, None)
                    return not plant.faults, sum(method == "POST" for method, *_ in seen), len(seen)

                assert await after(0, 2, 400) == (True, 1, 4)
                gateway["cookie"] = "two"
                assert await after(402) == (True, 1, 3)
                gateway["cookie"] = "three"
                assert await after(404, 406, 700) == (False, 0, 1)
                assert await after(702) == (True, 1, 2)
                gateway["is_busy"] = True
                assert await after(704, 706, 1000) == (False, 0, 1)
                gateway["is_busy"] = False
                assert await after(1005) == (True, 0, 1)

    asyncio.run(scenario())


def test_a_certificate_must_be_trusted_or_pinned_unless_the_profile_knows_it_as_self_signed(tmp_path, program):
    words = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=device -out cert -keyout key"
    subprocess.run([program("openssl"), *words.split()], cwd=tmp_path, check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(tmp_path / "cert", tmp_path / "key")
    fingerprint = hashlib.sha256(ssl.PEM_cert_to_DER_cert((tmp_path / "cert").read_text())).digest().hex(":")

    async def scenario():
        async with server({"/": 1.5, "/api/meters/aggregates": AGGREGATES}, tls) as (url, seen):
            for meter, fault in (
                (generic(url), "is not trusted"),
                (generic(url, fingerprint=fingerprint), ""),
                ({"profile": "powerwall", "url": url}, ""),
                ({"profile": "powerwall", "url": url, "fingerprint": "0" * 64}, "does not have the given fingerprint"),
            ):
                seen.clear()
                with plant_of(meter) as plant:
                    found = (await plant.read(0, None)).meter
                assert (fault in plant.faults["grid"] and not seen) if fault else found.power_kw == 1.5

    asyncio.run(scenario())


def test_probe_takes_a_token_and_names_a_refusal(secret_file, capsys):
    async def answer(request):
        is_let_in = request.headers.get("Auth-Token") == SECRET
        return web.json_response({"GridFeedIn_W": 250}, status=200 if is_let_in else 401)

    async def scenario():
        async with server(answer) as (url, _):
            for guess, told in ((True, "no built-in profile reads it"), (False, "HTTP 401. Check token_file")):
                with pytest.raises(RunError, match=told):
                    await probe(Device(profile="sonnen", url=url, timeout_seconds=120), guess=guess)
            assert await asyncio.to_thread(main, ["probe", url, "--token-file", secret_file]) == 2
            assert (
                await asyncio.to_thread(main, ["probe", url, "--profile", "sonnen", "--token-file", secret_file]) == 0
            )

    asyncio.run(scenario())
    out, err = capsys.readouterr()
    assert "Add --profile" in err and "-0.25" in out and f'token_file = "{secret_file}"' in out and SECRET not in out


@pytest.mark.parametrize("key", ["token_file", "password_file"])
def test_a_secret_of_two_lines_is_refused_at_the_start(tmp_path, key):
    (tmp_path / "secret").write_text("one\ntwo")
    with pytest.raises(InputError, match="on one line"):
        plant_of(generic("http://device.invalid", **{key: str(tmp_path / "secret")}))
