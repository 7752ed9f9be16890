"""From an address to a running daemon, as an owner goes."""

import json
import signal

import pytest
from pytest import approx

from edgectl.cli.main import main
from edgectl.site.reader import read_site
from hil.broker import free_port
from tests.benches import bench_for, device, run_to, small_home, start_at
from tests.homes import EXAMPLES, HEATER, edgectl


@pytest.fixture
def run(capsys):
    def run(*words):
        return main(list(map(str, words))), *capsys.readouterr()

    return run


def test_probe_names_and_reads_and_writes_nothing(run):
    loads = [HEATER | device("waveshare", "rtu:///bus")]
    with bench_for(small_home(load=loads), pv_kw=0.4, load_kw=3) as bench:
        run_to(bench, "00:01")

        def probe(name, *flags):
            place = bench.ports[name]
            url = f"tcp://127.0.0.1:{place}" if isinstance(place, int) else f"rtu://{place}"
            return run("probe", url, *flags)

        meter, roof, battery = (
            json.loads(probe(name, "--unit", unit, "--json")[1])
            for name, unit in (("grid", 200), ("roof", 1), ("battery", 1))
        )
        assert (meter["manufacturer"], meter["models"]) == ("firmware_sim", [1, 203])
        assert meter["readings"]["grid_kw"] == approx(2.6, abs=0.05)
        assert (roof["readings"]["ac_kw"], battery["readings"]["soc"]) == approx((0.4, 0.1), abs=0.01)
        assert 'device = { profile = "waveshare"' in probe("heater")[1]
        status, _, told = probe("grid", "--unit", 7)
        assert status == 1 and "unit 7" in told
        assert bench.record().extras["modbus_writes"] == 0


@pytest.mark.parametrize(
    ("words", "status", "told"),
    [
        (["192.168.1.20"], 2, "tcp://host.local:502"),
        (["tcp://127.0.0.0/24"], 2, "not an address"),
        (["rtu:///dev/none?baud=fast"], 2, "baud rate"),
        (["rtu:///dev/none", "--unit", "300"], 2, "0 to 255"),
        (["rtu:///dev/none", "--profile", "sungro"], 2, "Did you mean sungrow?"),
        (["rtu:///dev/none"], 1, "there is no /dev/none"),
        (["serial:///dev/none"], 1, "there is no /dev/none"),
    ],
)
def test_probe_says_what_is_wrong(run, words, status, told):
    found = run("probe", *words)
    assert found[0] == status and told in found[2]


def test_init_from_flags_writes_a_site_that_is_ready_and_overwrites_nothing(run, tmp_path):
    flags = [
        "--name",
        'a "b"',
        "--timezone",
        "Europe/Vienna",
        "--buy",
        0.3,
        "--rate",
        "22:00-06:00",
        0.18,
        "--fuse-a",
        25,
    ]
    flags += ["--inverter", "huawei", "tcp://inverter.local", "unit=0", "--pv-kw", 8, "--battery-kwh", 10]
    flags += ["--load", "boiler", 3, 6, "22:00-06:00", "tasmota", "boiler"]
    status, _, told = run("init", tmp_path / "site.toml", *flags)
    assert status == 2 and "mqtt" in told and not (tmp_path / "site.toml").exists()
    status, shown, _ = run("init", tmp_path / "site.toml", *flags, "--mqtt", "mqtt://broker.local")
    assert status == 0 and "ready for the daemon" in shown and "no timer that ends a hold" in shown
    site = read_site(tmp_path / "site.toml", wired=True)
    assert (site.site.name, site.grid.device.unit, site.battery[0].charge_kw) == ('a "b"', 0, 5)
    assert "exists already" in run("init", tmp_path / "site.toml", *flags)[2]


def test_init_asks_again_after_a_wrong_answer(tmp_path):
    answers = [
        "Vienna",
        "Europe/Vienna",
        "30 ct",
        "0,3",
        "",
        "0.06",
        "25",
        "",
        "sungro tcp://a.local",
        "sungrow tcp://a.local",
    ]
    answers += ["8", "10", "", "1", "dsmr serial:///dev/ttyUSB0", "boiler 3 6 22:00-06:00 shelly-gen2 boiler", "", ""]
    done = edgectl("init", cwd=tmp_path, input="\n".join(answers) + "\n")
    assert done.returncode == 0 and "Did you mean sungrow" in done.stderr
    site = read_site(tmp_path / "site.toml", wired=True)
    assert (site.tariff.buy, site.grid.device.profile, site.battery[0].on_phases) == (0.3, "dsmr", (1,))
    unattended = edgectl("init", "other.toml", cwd=tmp_path, input="")
    assert unattended.returncode == 2 and "--meter" in unattended.stderr


def test_status_shows_the_daemon_and_release_cleans_up_after_it(run):
    with bench_for(small_home()) as bench:
        place = ("--state-dir", bench.folder / "state")
        start_at(bench, "01:00")
        run_to(bench, "01:40")
        shown = " ".join(run("status", *place)[1].split())
        assert (
            "following its plan" in shown
            and "+2.00 kW charging: 0.1/kWh now against 0.4/kWh" in shown
            and "No faults" in shown
        )
        bench.stop_daemon(signal.SIGKILL)
        assert "no daemon is running" in run("status", *place)[2]
        bench.site_file.write_text("")
        status, shown, _ = run("release", bench.site_file, *place)
        assert status == 0 and "dishwasher left to finish its run" in " ".join(shown.split())
        extras = run_to(bench, "01:41").extras
    assert (extras["forced"], extras["on"]) == ({"battery": False}, {"dishwasher": True, "heater": False})


def test_release_names_what_it_could_not_reach(run, tmp_path):
    (tmp_path / "site.toml").write_text((EXAMPLES / "home.toml").read_text().replace(":1502", f":{free_port()}#"))
    status, shown, _ = run("release", tmp_path / "site.toml", "--state-dir", tmp_path / "none", "--json")
    assert status == 1 and json.loads(shown)["failed"].keys() == {"battery", "water_heater", "dishwasher"}
    assert not (tmp_path / "none").exists()
