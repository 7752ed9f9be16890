"""The installer with real releases and their daemons. Stand-ins take the place of pip, systemd and the user tools."""

import contextlib
import json
import re
import shutil
import sqlite3
import subprocess
import sys
import sysconfig
import urllib.request
from pathlib import Path

import pytest
import tomli_w

from edgectl.daemon.store import read_state
from tests.systemd.machine import SYSTEMD, Machine
from tests.upkeep.folders import folder_with, history, silent_home

pytestmark = pytest.mark.slow

CHECKOUT, FIRST = SYSTEMD.parent, "8f820a1"
# As a release's Python, it "installs" the source by keeping a copy, and runs that on this environment's libraries.
PYTHON = f"""release=$(dirname "$(readlink -f "$0")")/..
[ "$2" = pip ] || PYTHONPATH="$release/lib:{sysconfig.get_path("purelib")}" exec {sys.executable} -S "$@"
cp -R "$release/source" "$release/lib"; cp "$FAKE/bin/edgectl" "$release/bin" """
REAL = {
    "systemctl": f'exec {sys.executable} {Path(__file__).with_name("service_manager.py")} "$@"',
    "python": PYTHON,
    "edgectl": 'exec "$(dirname "$0")/python" -m edgectl "$@"',
}


@pytest.fixture
def site():
    with silent_home() as document:
        yield document


@pytest.fixture
def machine(tmp_path):
    machine = Machine(tmp_path, **REAL)
    yield machine
    machine.run("systemctl", "stop")


def passes(done):
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def edgectl(machine, *words):
    return json.loads(
        passes(machine.run(machine.prefix / "bin/edgectl", *words, "--json", "--state-dir", machine.state))
    )


def post(machine, path, body, content_type="application/json", cookie=""):
    headers = {"Content-Type": content_type, "Cookie": cookie}
    request = urllib.request.Request(f"http://127.0.0.1:{machine.port}/api/{path}", body, headers)
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=120) as response:
        return response.headers.get("Set-Cookie", "").partition(";")[0]


def later_release(folder, **replaced):
    """This checkout, with a text replaced in each of some files."""
    for name in ("edgectl", "firmware_sim", "hil", "systemd"):
        shutil.copytree(CHECKOUT / name, folder / name)
    for name in ("pyproject.toml", "README.md", "constraints.txt"):
        shutil.copy(CHECKOUT / name, folder)
    for name, (old, new) in replaced.items():
        (path,) = folder.glob(f"edgectl/**/{name}.py")
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))
    return folder


def test_a_blank_machine_gets_its_home_by_the_page_and_outlives_a_migration(machine, site, tmp_path):
    told = passes(machine.install())
    assert f"http://pi.local:{machine.port}\n    http://192.168.1.7:{machine.port}\nOne-time code" in told
    code = re.search(r"One-time code: (\S+)", told)[1]
    cookie = post(machine, "password", json.dumps({"code": code, "password": "long enough, surely"}).encode())
    program, backup = machine.prefix / "bin/edgectl", tmp_path / "backup.zip"
    passes(machine.run(program, "backup", backup, "--state-dir", folder_with(tmp_path / "dead", site)))
    post(machine, "upkeep/restore", backup.read_bytes(), "application/octet-stream", cookie)
    assert edgectl(machine, "status")["sell"] == 0.06 and not machine.site.exists()

    raised = ("FORMAT_VERSION = 2", "FORMAT_VERSION = 3")
    told = passes(machine.install(later_release(tmp_path / "later", database=raised, settings_file=raised)))
    assert "--rollback" in told and "One-time code" not in told
    edgectl(machine, "settings", "set", "tariff.sell=0.01")
    told = passes(machine.roll_back())
    assert "cannot read the database" in told and "cannot use the stored settings" in told
    assert edgectl(machine, "settings", "history")["revisions"][0]["note"].startswith("restores the backup")
    assert not {"store", "remote configuration"} & edgectl(machine, "status")["faults"].keys()
    assert read_state(machine.state).totals["import_kwh"] == 12
    with contextlib.closing(sqlite3.connect(machine.prefix / "previous/state/edgectl.db")) as db:
        assert db.execute("PRAGMA user_version").fetchone() == (3,)

    good, broken = machine.current(), {"start": ("    heap.keep_small()", "    raise SystemExit(1)")}
    assert "previous one is running again" in machine.install(later_release(tmp_path / "broken", **broken)).stderr
    assert machine.current() == good and edgectl(machine, "status")["revision"] == 1


def test_an_installation_by_the_first_release_upgrades_and_goes_back(machine, site, tmp_path):
    packed = subprocess.run(["git", "-C", CHECKOUT, "archive", FIRST], capture_output=True)
    if packed.returncode:
        pytest.skip("needs the repository's history")
    (first := tmp_path / "first").mkdir()
    subprocess.run(["tar", "-xC", first], input=packed.stdout, check=True)
    machine.site.parent.mkdir(parents=True)
    machine.site.write_text(written := f"# Mine.\n{tomli_w.dumps(site)}")
    shutil.copytree(
        CHECKOUT / "tests/released" / FIRST / "state",
        machine.state,
        ignore=lambda *_: ["remote.json", "remote.backup.json"],
    )
    rows, totals = history(shutil.copytree(machine.state, tmp_path / "copy")), read_state(machine.state).totals
    passes(machine.install(first))
    assert "condition" not in edgectl(machine, "status")

    assert "installed and running" in passes(machine.install())
    edgectl(machine, "settings", "set", "tariff.sell=0.01")
    told = passes(machine.roll_back())
    assert "knows only the site file" in told and "cannot" not in told
    now = edgectl(machine, "status")
    assert "condition" not in now and "store" not in now["faults"]
    assert (machine.root / "etc/systemd/system/edgectl.service").read_text() == (
        first / "systemd/edgectl.service"
    ).read_text()

    passes(machine.roll_back())
    assert "sell = 0.01" in edgectl(machine, "settings", "export")["toml"]
    machine.run("systemctl", "stop")
    assert machine.site.read_text() == written and set(rows) <= set(history(machine.state))
    assert read_state(machine.state).totals["import_kwh"] == totals["import_kwh"]
