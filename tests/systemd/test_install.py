"""The installer's decisions, with a stand-in for edgectl too."""

import os
import stat

import pytest

from tests.systemd.machine import SYSTEMD, Machine


@pytest.fixture
def machine(tmp_path):
    return Machine(tmp_path)


@pytest.fixture
def running(machine):
    assert machine.install().returncode == 0
    machine.site.write_text("good")
    machine.has("active")
    return machine


def test_a_first_installation_starts_the_service(machine):
    done = machine.install()
    assert done.returncode == 0, done.stderr
    assert machine.calls("systemctl") == [
        "is-active --quiet edgectl",
        "daemon-reload",
        "enable --quiet edgectl",
        "start edgectl",
    ]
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
    assert running.calls("systemctl")[1:] == [
        "stop edgectl",
        "daemon-reload",
        "enable --quiet edgectl",
        "start edgectl",
    ]
    assert (running.site.read_text(), state.read_text(), running.calls("useradd")) == ("good", "state", [])
    assert "--append --groups gpio edgectl" in running.calls("usermod")
    assert running.current() not in old and running.releases() == {running.current(), *old}
    assert (running.prefix / "previous/state/edgectl.db").read_text() == "state"


def test_the_same_source_again_does_not_push_out_the_previous_release(running):
    first = running.current()
    assert [running.install().returncode for _ in range(2)] == [0, 0]
    assert running.releases() == {running.current(), first}


def test_a_rollback_needs_a_previous_release_and_a_second_one_goes_forward(running):
    assert "no previous release" in running.roll_back().stderr
    first, _, second = running.current(), running.install(), running.current()
    assert (running.roll_back().returncode, running.current()) == (0, first)
    assert (running.roll_back().returncode, running.current()) == (0, second)
    running.site.write_text("bad")
    assert "cannot run this home" in running.roll_back().stderr and "stop edgectl" not in running.calls("systemctl")


@pytest.mark.parametrize("fault", ["no-pip", "no-run", "refused site file"])
def test_a_failed_upgrade_leaves_the_running_version(running, fault):
    running.has(fault)
    running.site.write_text("bad" if fault == "refused site file" else "good")
    old = running.releases()
    assert running.install().returncode == 1
    assert old == running.releases() == {running.current()}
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
    assert "start edgectl" not in machine.calls("systemctl")


def test_a_release_that_does_not_start_gives_way_to_the_one_that_ran(running):
    running.has("no-start")
    old, done = running.current(), running.install()
    assert (done.returncode, "previous one is running again" in done.stderr) == (1, True)
    assert (running.releases(), running.current(), running.calls("systemctl")[-1]) == ({old}, old, "start edgectl")


def test_a_server_with_no_home_gets_no_set_up_page_at_an_upgrade_either(machine):
    assert machine.run(SYSTEMD / "install.sh", "--no-home").returncode == 0
    assert "start edgectl" not in machine.calls("systemctl")
    (machine.root / "etc/systemd/system/edgectl-serve.service").touch()
    assert machine.install().returncode == 0
    assert machine.calls("systemctl")[-1] == "try-restart edgectl-serve"


def test_an_operators_server_gets_the_power_flow_at_each_upgrade(machine):
    assert machine.run(SYSTEMD / "install.sh", "--no-home").returncode == 0
    (machine.root / "etc/systemd/system/edgectl-feeder.service").touch()
    assert machine.install().returncode == 0
    assert "start edgectl" not in machine.calls("systemctl")
    assert machine.calls("python")[-1].endswith("[gpio,feeder]")


def test_it_replaces_an_environment_made_by_hand(machine):
    (machine.prefix / "bin").mkdir(parents=True)
    (machine.prefix / "bin/edgectl").write_text("old")
    assert machine.install().returncode == 0
    assert (machine.prefix / "bin/edgectl").read_text() != "old"
