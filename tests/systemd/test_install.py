"""install.sh in a scratch root. Whatever would reach the machine or the network has a stand-in."""

import os
import stat
import subprocess
from pathlib import Path

import pytest

SYSTEMD = Path(__file__).parents[2] / "systemd"

# Each is logged to $FAKE/calls. Files in $FAKE are the machine's users, groups and faults.
STAND_INS = {
    "systemctl": 'case $1 in is-active) [ -e "$FAKE/active" ];; restart) [ ! -e "$FAKE/no-start" ];; esac',
    "useradd": 'touch "$FAKE/passwd-edgectl"',
    "usermod": "",
    "chgrp": "",
    "sync": "",
    "getent": '[ -e "$FAKE/$1-$2" ]',
    "runuser": 'shift 3; exec "$@"',
    "python3": '[ "$2" != venv ] || { mkdir "$3/bin"; cp "$FAKE/bin/python" "$3/bin"; }',
    "python": '[ ! -e "$FAKE/no-pip" ] && cp "$FAKE/bin/edgectl" "$(dirname "$0")"',
    "edgectl": '[ ! -e "$FAKE/no-run" ] && { [ "$1" != check ] || grep -q good "$2"; }',
}


class Machine:
    def __init__(self, folder):
        self.root, self.fake = folder / "scratch root", folder / "fake"
        self.site, self.prefix = self.root / "etc/edgectl/site.toml", self.root / "opt/edgectl"
        (self.fake / "bin").mkdir(parents=True)
        for name, body in STAND_INS.items():
            (self.fake / "bin" / name).write_text(f'#!/bin/sh\necho "{name} $*" >> "$FAKE/calls"\n{body}\n')
            (self.fake / "bin" / name).chmod(0o755)
        self.has("group-dialout")

    def has(self, fact):
        (self.fake / fact).touch()

    def install(self):
        (self.fake / "calls").write_text("")
        env = {"PATH": f"{self.fake}/bin:{os.defpath}", "DESTDIR": str(self.root), "FAKE": str(self.fake)}
        return subprocess.run([SYSTEMD / "install.sh"], env=env, capture_output=True, text=True, umask=0o077)

    def calls(self, name):
        lines = (self.fake / "calls").read_text().splitlines()
        return [line.removeprefix(f"{name} ") for line in lines if line.startswith(f"{name} ")]

    def releases(self):
        return list((self.prefix / "releases").iterdir())


@pytest.fixture
def machine(tmp_path):
    return Machine(tmp_path)


@pytest.fixture
def running(machine):
    assert machine.install().returncode == 0
    machine.site.write_text("good")
    machine.has("active")
    return machine


def test_a_first_installation_says_what_comes_next_and_starts_nothing(machine):
    done = machine.install()
    assert done.returncode == 0, done.stderr
    assert "sudo edgectl init /etc/edgectl/site.toml" in done.stdout
    assert "sudo systemctl enable --now edgectl" in done.stdout
    assert machine.calls("systemctl") == ["is-active --quiet edgectl", "daemon-reload"]
    assert (len(machine.calls("useradd")), machine.calls("usermod")) == (1, ["--append --groups dialout edgectl"])
    (pip,) = machine.calls("python")
    assert f"--only-binary=:all: -c {SYSTEMD.parent}/constraints.txt" in pip and pip.endswith("[gpio]")
    assert (machine.prefix / "bin/edgectl").is_file()
    assert os.readlink(machine.root / "usr/local/bin/edgectl") == "/opt/edgectl/bin/edgectl"
    unit = machine.root / "etc/systemd/system/edgectl.service"
    assert unit.read_text() == (SYSTEMD / unit.name).read_text()
    modes = [stat.S_IMODE(path.stat().st_mode) for path in (machine.site.parent, *machine.releases(), unit)]
    assert modes == [0o2750, 0o755, 0o644]


def test_an_upgrade_restarts_and_keeps_the_site_file_and_the_state(running):
    state = running.root / "var/lib/edgectl/edgectl.db"
    state.parent.mkdir(parents=True)
    state.write_text("state")
    running.has("group-gpio")
    old = running.releases()
    assert running.install().returncode == 0
    assert running.calls("systemctl") == ["daemon-reload", "enable --quiet edgectl", "restart edgectl"]
    assert (running.site.read_text(), state.read_text(), running.calls("useradd")) == ("good", "state", [])
    assert "--append --groups gpio edgectl" in running.calls("usermod")
    assert old != running.releases() == [(running.prefix / "bin").resolve().parent]


@pytest.mark.parametrize("fault", ["no-pip", "no-run", "refused site file"])
def test_a_failed_upgrade_leaves_the_running_version(running, fault):
    running.has(fault)
    running.site.write_text("bad" if fault == "refused site file" else "good")
    old = running.releases()
    assert running.install().returncode == 1
    assert old == running.releases() == [(running.prefix / "bin").resolve().parent]
    assert set(running.calls("systemctl")) <= {"is-active --quiet edgectl"}


def test_a_failed_first_installation_leaves_no_file_and_no_user(machine):
    machine.has("no-pip")
    assert "pip failed" in machine.install().stderr
    assert not [path for path in machine.root.rglob("*") if not path.is_dir()]
    assert not machine.calls("useradd")


def test_a_wrong_site_file_is_kept_and_not_started(machine):
    machine.site.parent.mkdir(parents=True)
    machine.site.write_text("bad")
    done = machine.install()
    assert (done.returncode, "Mend /etc/edgectl/site.toml" in done.stdout, machine.site.read_text()) == (0, True, "bad")
    assert "restart edgectl" not in machine.calls("systemctl")


def test_a_service_that_does_not_start_is_reported(running):
    running.has("no-start")
    done = running.install()
    assert (done.returncode, "journalctl" in done.stderr) == (1, True)
    assert (running.prefix / "bin/edgectl").is_file()


def test_it_replaces_an_environment_made_by_hand(machine):
    (machine.prefix / "bin").mkdir(parents=True)
    (machine.prefix / "bin/edgectl").write_text("old")
    assert machine.install().returncode == 0
    assert (machine.prefix / "bin/edgectl").read_text() != "old"
