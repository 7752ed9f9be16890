"""`edgectl init` takes the layout from a stand-in for Home Assistant."""

import asyncio
import contextlib
import sys
import threading
from datetime import date

from edgectl.cli.interview import asking
from edgectl.cli.main import main
from edgectl.setup.catalogue import Catalogue
from edgectl.site.reader import read_site
from tests.home_assistant.server import TOKEN
from tests.home_assistant.test_layout import BATTERY, GRID, a_home


class Owner:
    """Answers by the words of the last question, and takes the default otherwise."""

    def __init__(self, capsys, answers):
        self._capsys, self._answers, self.seen, self._turns = capsys, answers, "", 0

    def isatty(self):
        return True

    def readline(self):
        shown, self._turns = self._capsys.readouterr().err, self._turns + 1
        self.seen += shown
        assert self._turns < 40, self.seen
        return next((answer for words, answer in self._answers.items() if words in shown.splitlines()[-1]), "") + "\n"


@contextlib.contextmanager
def served(loop, home):
    """The command runs its own loops in the main thread, so the stand-in's gets another."""
    (thread := threading.Thread(target=loop.run_forever)).start()
    try:
        yield
    finally:
        asyncio.run_coroutine_threadsafe(home.__aexit__(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()


def test_the_meter_and_the_battery_come_from_the_energy_settings(tmp_path, monkeypatch, capsys):
    home = a_home()
    battery = {"stat_rate": "sensor.hybrid_battery_power", "stat_soc": "sensor.hybrid_battery_level", "capacity": 7.7}
    home.preferences = {"energy_sources": [GRID, BATTERY | battery]}
    monkeypatch.setattr(asking, "getpass", lambda *_: TOKEN)
    monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path / "state"))
    monkeypatch.setattr("edgectl.cli.state_dir.OF_THE_SERVICE", tmp_path / "none")
    runner = asyncio.Runner()
    runner.run(home.__aenter__())
    answers = {"Search": "no", "Take them": "yes", "Address of Home": home.url, "Test the battery": "yes"}
    flat = list(Catalogue("DE", "EUR", date(2026, 1, 1)).tariffs).index("flat") + 1
    answers |= {"Main fuse": "35", "Power in kW": "3", "Your tariff": str(flat), "Price of a kWh": "30"}
    monkeypatch.setattr(sys, "stdin", owner := Owner(capsys, answers))
    with runner, served(runner.get_loop(), home):
        assert main(["init", str(tmp_path / "site.toml"), "--timezone", "Europe/Berlin"]) == 0
    site, shown = read_site(tmp_path / "site.toml", wired=True), capsys.readouterr()
    assert (site.grid.device.entity, site.battery[0].capacity_kwh) == ("sensor.p1_power", 7.7)
    assert site.battery[0].device.invert and "40% full" in owner.seen
    assert "battery" in shown.out + shown.err and "Recorded in" in shown.out, shown
