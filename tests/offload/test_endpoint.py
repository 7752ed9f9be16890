"""`edgectl serve` as a process, and `edgectl plan --offload` against it."""

import asyncio
import json
import os
import signal
import subprocess

import pytest
from pytest import approx

from edgectl.cli.main import main
from edgectl.offload.client import Client, EndpointFailed
from edgectl.site.offload import Offload
from tests.homes import wait_for
from tests.offload.rig import FROZEN, OTHER_TOKEN, TOKEN, Served, answer_of, is_running

SITE = '[site]\ntimezone = "UTC"\nslot_minutes = 60\n[[battery]]\nname = "cellar"\ncapacity_kwh = 10\n'
SITE += "charge_kw = 5\ndischarge_kw = 5\ninitial_soc = 0.1\n"
SERIES = "time,load_kw,buy,sell\n2026-04-15 00:00,1,0.1,0\n2026-04-15 01:00,2,0.5,0\n2026-04-15 02:00,1,0.4,0\n"


@pytest.fixture
def plan(tmp_path, capsys, monkeypatch):
    """Runs the command, and returns its status with the JSON or else the error."""
    (tmp_path / "site.toml").write_text(SITE)
    (tmp_path / "series.csv").write_text(SERIES)
    monkeypatch.setenv("EDGECTL_TOKEN", TOKEN)

    def run(*flags):
        status = main(["plan", str(tmp_path / "site.toml"), "--series", str(tmp_path / "series.csv"), "--json", *flags])
        out, error = capsys.readouterr()
        return status, error if status else json.loads(out)

    return run


def requests_in_hand(endpoint):
    return json.loads(endpoint.ask(None, None, "GET", "/healthz")[1])["requests"]


@pytest.mark.parametrize(
    ("body", "authorization", "status", "words"),
    [
        (FROZEN, f"Bearer {TOKEN}", 200, "battery_kw"),
        (FROZEN, f"bearer {OTHER_TOKEN}", 200, "battery_kw"),
        (FROZEN, None, 401, "token"),
        (FROZEN, "Bearer ", 401, "token"),
        (FROZEN, f"Bearer {TOKEN[:-1]}", 401, "token"),
        (FROZEN, "Bearer t\xf6ken", 401, "token"),
        (FROZEN, f"Basic {TOKEN}", 401, "token"),
        (b"", f"Bearer {TOKEN}", 400, "malformed"),
        (b'{"version": 1}', f"Bearer {TOKEN}", 400, "slot_s"),
        (b" " * 200_000, f"Bearer {TOKEN}", 413, "104,858 bytes"),
        ([b" " * 50_000] * 4, f"Bearer {TOKEN}", 413, "104,858 bytes"),  # in chunks, with no length given
    ],
    ids=lambda value: str(value) if isinstance(value, int | str) else "",
)
def test_each_request_gets_its_status_and_cause(endpoint, body, authorization, status, words):
    found, answer, _ = endpoint.ask(body, authorization)
    assert (found, words in str(json.loads(answer))) == (status, True), answer


def test_a_malformed_header_is_not_quoted_in_the_log(endpoint):
    assert endpoint.ask(b"", f"Bearer {TOKEN}\x01")[0] in (400, 401)
    assert TOKEN not in endpoint.log


def test_plan_gives_the_same_schedule_from_the_endpoint(endpoint, plan):
    (_, here), (_, there) = plan(), plan("--offload", endpoint.url)
    assert (here["solved_by"], there["solved_by"], there["cost"]) == ("local", "remote", approx(here["cost"]))
    assert there["slots"] == here["slots"] and there["slots"][0]["battery_kw"]["cellar"] > 3


def test_plan_falls_back_and_says_so_unless_told_not_to(endpoint, plan, monkeypatch, caplog):
    monkeypatch.setenv("EDGECTL_TOKEN", "a-wrong-token")
    assert plan("--offload", endpoint.url)[1]["solved_by"] == "local" and "HTTP 401" in caplog.text
    status, error = plan("--offload", endpoint.url, "--no-fallback")
    assert (status, "Give both ends the same token" in error) == (1, True)


def test_plan_refuses_plain_http_off_loopback(plan, monkeypatch):
    monkeypatch.delenv("EDGECTL_TOKEN")  # so that not even a broken guard could connect
    status, error = plan("--offload", "http://solver.invalid")
    assert (status, "--allow-plain-http" in error) == (2, True)


@pytest.mark.parametrize(
    ("flags", "token", "status", "words"),
    [
        ([], "", 2, "Set EDGECTL_TOKEN"),
        (["--listen", "solver.invalid:1"], "", 2, "--allow-plain-http"),
        (["--listen", "solver.invalid:1", "--allow-plain-http"], "", 2, "Set EDGECTL_TOKEN"),
        (["--listen", "8443"], TOKEN, 2, "Write it like"),
        (["--key-file", __file__], TOKEN, 2, "Add --cert-file"),
        (["--cert-file", __file__], TOKEN, 2, "not a certificate"),
    ],
)
def test_it_refuses_to_start_unsafely(capsys, monkeypatch, flags, token, status, words):
    monkeypatch.setenv("EDGECTL_TOKEN", token)
    assert (main(["serve", *flags]), words in capsys.readouterr().err) == (status, True)


def test_tls_with_tokens_from_files(tmp_path, program, plan, problem):
    cert, key, tokens = (str(tmp_path / name) for name in ("cert.pem", "key.pem", "tokens"))
    words = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=solver -addext"
    command = [program("openssl"), *words.split(), "subjectAltName=IP:127.0.0.1", "-out", cert, "-keyout", key]
    subprocess.run(command, capture_output=True, check=True)
    (tmp_path / "tokens").write_text("# the first home\nfrom-a-file-0123456789\n\nanother-0123456789\n")
    with Served(tmp_path, "--cert-file", cert, "--key-file", key, "--token-file", tokens) as served:
        trusting = ("--offload", served.url, "--no-fallback", "--ca-file", cert)
        assert plan(*trusting, "--token-file", tokens)[1]["solved_by"] == "remote"
        assert "HTTP 401" in plan(*trusting)[1]  # the file's tokens replace the environment's
        for url, ca_file in ((served.url, ""), (served.url.replace("127.0.0.1", "localhost"), cert)):
            with pytest.raises(EndpointFailed, match="has a certificate that fails the check"):
                asyncio.run(Client(Offload(url=url, ca_file=ca_file), TOKEN).solve(problem))
        assert "0123456789" not in served.log


def test_overload_a_workers_death_and_sigterm_lose_no_admitted_request(tmp_path):
    with Served(tmp_path, "--queue", "1", "--time-limit-seconds", "600") as served:
        os.kill(first := served.worker(), signal.SIGSTOP)
        try:
            solving = served.send()
            wait_for(lambda: requests_in_hand(served) == 1)
            impatient = served.send()
            wait_for(lambda: requests_in_hand(served) == 2)
            status, _, headers = served.ask()
            assert (status, int(headers["Retry-After"]) >= 1) == (429, True)
            impatient.close()
            wait_for(lambda: requests_in_hand(served) == 1)
            waiting = served.send()
            wait_for(lambda: requests_in_hand(served) == 2)
            served.process.terminate()
        finally:
            os.kill(first, signal.SIGKILL)
        assert [answer_of(connection)[0] for connection in (solving, waiting)] == [200, 200]
        assert served.process.wait(120) == 0
        assert "a worker died" in served.log and "Traceback" not in served.log


def test_a_solve_past_the_limit_is_killed_and_no_worker_outlives_the_endpoint(tmp_path):
    with Served(tmp_path, "--time-limit-seconds", "0.1") as served:
        os.kill(stuck := served.worker(), signal.SIGSTOP)
        status, cause, _ = served.ask()
        assert (status, b"limit of 0.1 s" in cause, is_running(stuck)) == (504, True, False)
        assert served.ask(b"{}")[0] == 400  # from its successor
        successor = served.worker()
    wait_for(lambda: not is_running(successor))
