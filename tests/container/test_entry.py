"""The entry script with the real daemon, on simulated devices."""

import json
import os
import re
import signal
import subprocess
import sys

import pytest

from edgectl.interfaces.web.credentials import is_code
from hil.broker import find_mosquitto, free_port
from tests.container import supervisor
from tests.container.rig import ROOT, Container
from tests.devices.counterparts import battery_bench
from tests.homes import Listener, wait_for

SITE = 'site.timezone = "UTC"\ntariff.buy = 0.3\ngrid.device = { profile = "mqtt", topic = "meter" }\n'

pytestmark = pytest.mark.usefixtures("unshare")


@pytest.fixture
def bench():
    """Its battery is below its reserve, so it is charged at once, and has no timer that would end that."""
    with battery_bench("goodwe", {"initial_soc": 0.2, "reserve_soc": 0.9}, planner={"scenarios": 1}) as bench:
        yield bench


def is_forced(bench):
    bench.run_until(bench.now_s + 0.02)
    return bench.ask_simulator(report=True)["forced"]["battery"]


def test_with_no_site_it_opens_the_set_up_and_logs_the_code(tmp_path):
    with Container(tmp_path) as container:
        container.wait_until_up()
        assert json.loads(container.ask("/api/status")[1])["page"]["needs_setup"]
        assert is_code(container.state_dir, re.search(r"code is (\S+)", container.log)[1])
        assert container.stop() == 0 and not (tmp_path / "edgectl-healthy").exists()


def test_the_battery_is_released_after_a_crash_and_at_a_stop(tmp_path, bench):
    with Container(tmp_path, site_file=bench.site_file) as container:
        container.wait_until_up()  # though the site file has no [web]
        wait_for(lambda: is_forced(bench))
        os.kill(container.daemon_pid, signal.SIGKILL)
        wait_for(lambda: "starts again" in container.log)
        assert re.search(r"battery +in its own mode", container.log)
        wait_for(lambda: container.is_healthy and is_forced(bench))
        assert container.stop() == 0
        bench.run_until(bench.now_s + 10)
        assert not is_forced(bench) and "one-time code" in container.log


@pytest.mark.slow
def test_a_daemon_that_hangs_is_unhealthy_killed_and_started_again(tmp_path, bench):
    with Container(tmp_path, site_file=bench.site_file) as container:
        wait_for(lambda: container.is_healthy and is_forced(bench))
        os.kill(container.daemon_pid, signal.SIGSTOP)
        wait_for(lambda: not container.is_healthy, seconds=400)
        wait_for(lambda: "starts again" in container.log)
        assert "does not answer" in container.log and re.search(r"battery +in its own mode", container.log)
        container.wait_until_up()


@pytest.mark.parametrize(
    ("site", "variables", "told"),
    [
        ("site.timezone = 5", {}, "site.timezone"),
        pytest.param(None, {"EDGECTL_WEB_LISTEN": "8080"}, "is not a host and a port", marks=pytest.mark.slow),
        (None, {"STATE_DIRECTORY": "/proc/state"}, "Mount a volume"),
    ],
)
def test_bad_input_ends_the_container_with_its_cause(tmp_path, site, variables, told):
    if site:
        (tmp_path / "site.toml").write_text(site)
    with Container(tmp_path, site_file=tmp_path / "site.toml", **variables) as container:
        assert container.process.wait(300) == 2
        assert told in container.log and "Traceback" not in container.log


def test_arguments_are_a_command_that_runs_on_the_volume(tmp_path):
    with Container(tmp_path, "password", "--json") as container:
        assert container.process.wait(300) == 0
        assert is_code(container.state_dir, json.loads(container.log)["code"])


def test_the_add_on_logs_in_to_home_assistants_broker_by_itself(tmp_path, program, mosquitto):
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", tmp_path / "users", "addons", "x"], check=True)
    port = free_port()
    (tmp_path / "conf").write_text(f"user root\nlistener {port} 127.0.0.1\npassword_file users\n")
    tables = f'mqtt = {{ url = "mqtt://127.0.0.1:{port}", remote_config = true }}\nweb.listen = "127.0.0.1:1"'
    (tmp_path / "site.toml").write_text(SITE + tables)
    service = {"host": "127.0.0.1", "port": port, "ssl": False, "username": "addons", "password": "x"}
    with subprocess.Popen([find_mosquitto(), "-c", "conf"], cwd=tmp_path, stderr=subprocess.PIPE, text=True) as broker:
        try:
            assert any("running" in line for line in broker.stderr)
            with (
                supervisor.running(service) as home_assistant,
                Listener(port, "addons") as listener,
                Container(tmp_path, site_file=tmp_path / "site.toml", **home_assistant.variables) as container,
            ):
                container.wait_until_up()
                wait_for(lambda: listener.payloads("edgectl/home/state"))
                assert supervisor.TOKEN not in container.log and "one-time code" not in container.log
        finally:
            broker.kill()


@pytest.mark.slow
@pytest.mark.skipif(os.geteuid() != 0, reason="needs root")
def test_root_takes_over_the_volume_joins_the_groups_of_the_ports_and_leaves(tmp_path):
    (tmp_path / "state/secrets").mkdir(parents=True)
    for name, group, mode in (("ttyUSB0", 18, 0o660), ("ttyUSB1", 7, 0o640), ("state/secrets/token", 0, 0o600)):
        (tmp_path / name).touch()
        os.chown(tmp_path / name, 0, group)
        os.chmod(tmp_path / name, mode)
    (tmp_path / "state/link").symlink_to(tmp_path / "ttyUSB1")
    script = f"import entry, os; entry.DEVICES = ['{tmp_path}/tty*']; entry.leave_root('{tmp_path}/state');"
    script += "print(os.getresuid(), os.getresgid(), os.getgroups())"
    shown = subprocess.check_output([sys.executable, "-B", "-c", script], cwd=ROOT / "container", text=True)
    assert shown == "(10001, 10001, 10001) (10001, 10001, 10001) [18]\n"
    assert [(tmp_path / name).stat().st_uid for name in ("state", "state/secrets/token", "ttyUSB1")] == [
        10001,
        10001,
        0,
    ]
