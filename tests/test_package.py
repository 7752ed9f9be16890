"""The wheel, away from the checkout and with none of the extras."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
from importlib.metadata import distribution, requires
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from edgectl.base.errors import RunError
from hil.bench import Bench
from tests.homes import EXAMPLES, HEATER, make_replay, make_site

ROOT = EXAMPLES.parent


def needed(name):
    """The distributions that a plain install brings."""
    wanted = [
        one for one in map(Requirement, requires(name) or ()) if not one.marker or one.marker.evaluate({"extra": ""})
    ]
    return {found for one in wanted for found in (one.name, *needed(one.name))}


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A bare environment. Its libraries are links to ours, so that nothing is downloaded."""
    folder = tmp_path_factory.mktemp("package")
    source, home = folder / "source", folder / "environment"
    for name in ("edgectl", "firmware_sim", "hil", "docs", "examples", "systemd"):
        shutil.copytree(ROOT / name, source / name, symlinks=True, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    build = "from setuptools.build_meta import build_wheel; build_wheel('..')"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    shutil.rmtree(source)
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", home], check=True)
    pip = [
        sys.executable,
        "-m",
        "pip",
        "--python",
        home / "bin/python",
        "install",
        "--no-deps",
        "--no-index",
        "--no-compile",
    ]
    subprocess.run([*pip, *folder.glob("*.whl")], check=True, capture_output=True)
    libraries = Path(sysconfig.get_path("purelib", vars={"base": home}))
    for one in map(distribution, needed("edgectl")):
        for top in {file.parts[0] for file in one.files} - {"..", "__pycache__"}:
            if not (libraries / top).exists():
                (libraries / top).symlink_to(one.locate_file(top))

    def edgectl(*words):
        environment = {"PATH": str(home / "bin"), "HOME": str(folder)}
        return subprocess.run(
            [home / "bin/edgectl", *words], cwd=folder, env=environment, capture_output=True, text=True
        )

    return edgectl, folder, libraries


def test_a_plain_install_has_all_its_files_names_missing_extras_and_runs_the_demo(installed):
    edgectl, folder, libraries = installed
    assert edgectl("examples").returncode == 0
    for name in ("examples", "systemd"):
        ours = {path.relative_to(ROOT) for path in (ROOT / name).rglob("*") if path.suffix != ".sh"}
        assert {path.relative_to(folder) for path in (folder / name).rglob("*")} == ours
    for path in (ROOT / "edgectl").rglob("*.*"):
        assert path.suffix == ".pyc" or (libraries / path.relative_to(ROOT)).exists()
    assert (libraries / "edgectl/shipped/docs/owner/troubleshooting.md").exists()
    assert "exists already" in edgectl("examples").stderr
    assert edgectl("check", "examples/hardware.toml").returncode == 0

    lacking = edgectl("feeder", "flow", "examples/feeder33.csv", "--kv", "12.66")
    assert lacking.returncode == 2
    assert f"{folder}/environment/bin/python -m pip install 'edgectl[feeder]'" in lacking.stderr

    demo = edgectl("demo", "--broker", "none", "--period-seconds", "60", "--json")
    assert demo.returncode == 0, demo.stderr
    answer = json.loads(demo.stdout)
    assert (answer["broker"], answer["missed_deadlines"], answer["limit_violations"]) == ("none", 0, 0)
    assert answer["relay_switches"] >= 6 and answer["cost"] < answer["rule_cost"]
    assert "edgectl[sim]" in demo.stderr


def test_help_groups_the_commands_and_loads_no_library():
    code = "import sys; from edgectl.cli.main import main\ntry: main(['--help'])\nfinally: print(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, env=os.environ | {"COLUMNS": "99"}
    )
    assert done.returncode == 0 and "Decide what to buy:\n  size storage" in done.stdout
    assert not {"numpy", "highspy", "msgspec", "aiohttp", "asyncio"} & set(done.stdout.split())


def test_with_no_broker_installed_the_bench_goes_without_and_names_what_needs_one(monkeypatch):
    monkeypatch.setattr("hil.broker.find_mosquitto", lambda: None)
    monkeypatch.setitem(sys.modules, "amqtt", None)
    site = make_site(tariff={"buy": 0.3}, load=[HEATER | {"kind": "flexible"}])
    with pytest.raises(RunError, match=r"'heater' needs an MQTT broker.*edgectl\[sim\]"), Bench(make_replay(site), 60):
        pass
