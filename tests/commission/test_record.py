"""What the record allows, and the commands that write and use it."""

import asyncio
import json
import signal
import sys

import pytest

from edgectl.cli import commission as command
from edgectl.cli.main import main
from edgectl.daemon import assembly, start
from edgectl.daemon.release import release
from edgectl.site.commissioned import FILE_NAME, Finding, Record, read_record
from edgectl.site.patch import patched
from edgectl.site.reader import read_site
from tests.commission.home import unproven
from tests.homes import BATTERY

WORKS = {"hold": "passed", "charge": "passed", "release": "passed"}
# It waits for every answer, so that a busy machine does not look like a silent device.
PATIENT_EDGECTL = """
from edgectl.cli.main import main
from edgectl.daemon.time.clock import RealClock
RealClock.is_real = False
raise SystemExit(main())
"""


def write_site(folder, profile="mine.toml", more='url = "tcp://battery.invalid"'):
    keys = "\n".join(f"{key} = {json.dumps(value)}" for key, value in BATTERY.items())
    (folder / "site.toml").write_text(
        '[site]\ntimezone = "UTC"\n[tariff]\nbuy = 0.3\n'
        '[grid]\ndevice = { profile = "sunspec", url = "tcp://meter.invalid" }\n'
        f'[[battery]]\n{keys}\nmin_run_kw = 0.5\ndevice = {{ profile = "{profile}", {more} }}\n'
    )
    return read_site(folder / "site.toml", wired=True)


def record_of(site, verdicts):
    record = Record()
    for trial, verdict in verdicts.items():
        record.add(site, Finding("battery", trial, verdict, "so it was"))
    return record


def can(record, site):
    """By way of a document, as after a remote change."""
    return set(patched(record.applied_to(site), []).as_wired().battery[0].can)


@pytest.mark.parametrize(
    ("profile", "verdicts", "modes"),
    [
        ("mine.toml", WORKS, {"hold", "charge"}),
        ("mine.toml", WORKS | {"hold": "unclear"}, set()),
        ("mine.toml", WORKS | {"release": "failed"}, set()),
        ("sunspec", {"charge": "failed"}, {"hold", "discharge", "follow"}),
        ("sunspec", {"hold": "failed"}, set()),
    ],
)
def test_a_battery_gains_what_passed_and_loses_what_failed(tmp_path, profile, verdicts, modes):
    unproven(tmp_path, "sunspec")
    site = write_site(tmp_path, profile)
    assert can(record_of(site, verdicts), site) == modes


def test_allow_uncertain_wins_over_the_record(tmp_path):
    site = write_site(tmp_path, unproven(tmp_path, "sunspec"), 'url = "tcp://battery.invalid", allow_uncertain = true')
    record = record_of(site, {"charge": "failed"})
    assert len(can(record, site)) == 4 and "failed its charge trial" in next(record.warnings(site))


def test_a_record_counts_only_for_its_device_and_profile(tmp_path):
    record = record_of(write_site(tmp_path, unproven(tmp_path, "sunspec")), WORKS)
    text = (tmp_path / "mine.toml").read_text()
    (tmp_path / "reworded.toml").write_text(text.replace("nobody has tried it", "one source"))
    (tmp_path / "changed.toml").write_text(text.replace('= "revert_s"', '= "2 * revert_s"'))
    assert can(record, write_site(tmp_path, "reworded.toml", 'url = "tcp://battery.invalid", timeout_seconds = 9'))
    for other in (
        write_site(tmp_path, "changed.toml"),
        write_site(tmp_path, more='url = "tcp://other.invalid"'),
        write_site(tmp_path, more='url = "tcp://battery.invalid", unit = 7'),
    ):
        assert not can(record, other) and "another device or profile" in next(record.warnings(other))


def test_check_shows_the_record_and_survives_a_damaged_one(tmp_path, capsys):
    def check():
        assert main(["check", str(tmp_path / "site.toml"), "--state-dir", str(tmp_path), "--json"]) == 0
        return capsys.readouterr().out

    record_of(write_site(tmp_path, unproven(tmp_path, "sunspec")), WORKS).save(tmp_path)
    shown = check()
    assert "can be held, charge from the grid" in shown and "passed in commissioning: hold, charge" in shown
    assert "not told to follow or discharge" in shown
    for content in (b"\xff{", b"[]", b'{"version": 1, "assets": 3}', b'{"version": 2}'):
        (tmp_path / FILE_NAME).write_bytes(content)
        shown = check()
        assert "is only read" in shown and "commissioning does not count" in shown


@pytest.mark.parametrize(("fault", "status"), [(None, 0), ("deaf", 1)])
def test_the_command_reports_and_only_a_failure_is_one(make_home, monkeypatch, capsys, fault, status):
    home = make_home(soc=0.99, keys={"battery": {"can": ["hold", "charge"]}})
    if fault:
        home.faults.begin("battery", fault, None, None)
    monkeypatch.setattr(command, "RealClock", lambda: home)
    monkeypatch.setattr(command.asyncio, "run", home.run)  # the simulator is on that loop
    assert main(["commission", str(home.site_file), "--state-dir", str(home.state_dir), "--json"]) == status
    answer = json.loads(capsys.readouterr().out)
    assert [one["verdict"] for one in answer["trials"][:2]] == ["unclear", "failed" if fault else "passed"]
    assert (answer["ok"], answer["can"]) == (not fault, {"battery": [] if fault else ["hold"]})


def signalled_while_forced(home, number):
    """Runs the command as a process, and signals it when its first order reaches the battery."""

    async def run():
        words = ["commission", home.site_file, "--state-dir", home.state_dir, "--settle-seconds", "1"]
        process = await asyncio.create_subprocess_exec(sys.executable, "-c", PATIENT_EDGECTL, *words)
        obey = home.battery.command

        def signal_once(mode):
            obey(mode)
            if home.battery.forced and home.battery.command is signal_once:
                home.battery.command = obey
                process.send_signal(number)

        home.battery.command = signal_once
        return await process.wait()

    return home.run(run())


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_releases_the_battery(make_home, capfd, number):
    home = make_home(hybrid="huawei")
    assert signalled_while_forced(home, number) == 1
    assert "All devices are handed back" in capfd.readouterr().err and not home.battery.forced


class Started(Exception):
    pass


def site_of_daemon(home, monkeypatch):
    def daemon(site, *_, **__):
        raise Started(site)

    monkeypatch.setattr(assembly, "Daemon", daemon)
    monkeypatch.setattr(start.heap, "keep_small", lambda: None)
    with pytest.raises(Started) as started:
        home.run(start.serve(home.site_file, home.state_dir, dry_run=False))
    return started.value.args[0]


def test_after_a_kill_the_daemon_releases_a_battery_that_it_may_only_read(make_home, monkeypatch):
    home = make_home(hybrid="huawei")
    assert signalled_while_forced(home, signal.SIGKILL) == -signal.SIGKILL and home.battery.forced
    assert site_of_daemon(home, monkeypatch).as_wired().battery[0].can == ()
    assert not home.battery.forced and not read_record(home.state_dir)[0].unreleased


def test_the_daemon_and_release_go_by_the_record(make_home, monkeypatch):
    home = make_home()
    assert home.run(release(home.site, home.state_dir))[0] == {}
    home.state_dir.mkdir(exist_ok=True)
    record_of(home.site, WORKS).save(home.state_dir)
    assert site_of_daemon(home, monkeypatch).as_wired().battery[0].can == ("hold", "charge")
    assert home.run(release(home.site, home.state_dir))[0] == {"battery": None}
