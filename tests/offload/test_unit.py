"""The endpoint's unit, as systemd itself judges it."""

import argparse
import re
import sys
from pathlib import Path

from edgectl.cli import serve
from tests.systemd.test_unit import analyze

UNIT = Path(__file__).parents[2] / "systemd/edgectl-serve.service"


def test_systemd_accepts_it(tmp_path, program):
    (tmp_path / UNIT.name).write_text(UNIT.read_text().replace("/opt/edgectl/bin", str(Path(sys.executable).parent)))
    done = analyze(program, "verify", tmp_path / UNIT.name)
    assert (done.returncode, UNIT.name in done.stderr) == (0, False), done.stderr


def test_its_exposure_is_2_5_or_lower(program):
    done = analyze(program, "security", "--offline=true", UNIT)
    assert float(re.search(rf"Overall exposure level for {UNIT.name}: ([\d.]+)", done.stdout)[1]) <= 2.5


def test_its_command_serves_tls_from_the_credentials_that_it_loads():
    serve.configure(parser := argparse.ArgumentParser())
    flags = parser.parse_args(re.search("ExecStart=.* serve (.*)", UNIT.read_text())[1].split())
    loaded = {f"%d/{name}" for name in re.findall("LoadCredential=(.*):", UNIT.read_text())}
    assert {flags.token_file, flags.cert_file, flags.key_file} == loaded
