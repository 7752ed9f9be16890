"""The unit, as systemd itself judges it."""

import re
import subprocess
import sys
from pathlib import Path

UNIT = Path(__file__).parents[2] / "systemd/edgectl.service"


def values(key):
    return " ".join(re.findall(rf"^{key}=(.*)$", UNIT.read_text(), re.MULTILINE)).split()


def analyze(program, *words):
    return subprocess.run([program("systemd-analyze"), *words], capture_output=True, text=True, check=False)


def test_systemd_accepts_it(tmp_path, program):
    (tmp_path / UNIT.name).write_text(UNIT.read_text().replace("/opt/edgectl/bin", str(Path(sys.executable).parent)))
    done = analyze(program, "verify", tmp_path / UNIT.name)
    assert (done.returncode, UNIT.name in done.stderr) == (0, False), done.stderr


def test_its_exposure_is_2_5_or_lower(program):
    done = analyze(program, "security", "--offline=true", UNIT)
    assert float(re.search(r"Overall exposure level for edgectl.service: ([\d.]+)", done.stdout)[1]) <= 2.5


def test_it_is_watched_released_and_restarted_for_ever():
    assert (values("Type"), values("Restart"), values("StartLimitIntervalSec")) == (["notify"], ["always"], ["0"])
    assert not values("RestartPreventExitStatus")
    assert 60 < int(*values("WatchdogSec")) < 180  # between the longest period and the devices' own timers
    assert values("ExecStopPost") == ["/opt/edgectl/bin/edgectl", "release", "--if-present", "/etc/edgectl/site.toml"]


def test_it_waits_for_nothing_that_a_home_may_lack():
    assert not {"network-online.target", "time-sync.target"} & {*values("After"), *values("Wants")}
    assert not values("Requires") and not values("SupplementaryGroups")


def test_the_sandbox_lets_serial_ports_and_gpio_through():
    assert {f"char-{name}" for name in ("ttyUSB", "ttyACM", "ttyAMA", "ttyS", "gpiochip")} <= {*values("DeviceAllow")}
    assert not values("PrivateDevices")
