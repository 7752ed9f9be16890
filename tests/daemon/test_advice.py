"""Every fault says what to do next, and the first line of the status is true."""

import ast
from pathlib import Path
from types import SimpleNamespace
from typing import get_args

import pytest
from msgspec.structs import replace

import edgectl
from edgectl.base import manual
from edgectl.cli.main import main
from edgectl.control.controller import Controller
from edgectl.control.forecaster import KnownFeeds
from edgectl.core.snapshot import BatteryReading, LoadReading, MeterReading, Snapshot
from edgectl.core.state import WHOLE_SITE, Override, State
from edgectl.daemon.present import Present
from edgectl.forecast.history import History
from edgectl.interfaces.advice import ENDINGS, FIXED, HEADINGS, UNKNOWN, advice, kind_of
from edgectl.interfaces.condition import Condition, condition
from edgectl.interfaces.owner_texts import catalogue
from tests.benches import NIGHT_HEATER, bench_for, run_to, small_home, start_at, status
from tests.homes import at, make_series

SITE = small_home(load=[NIGHT_HEATER])
NOW = at(SITE, "01:00")
METER = {"meter": MeterReading(1, NOW)}
BATTERY, HEATER = {"batteries": {"battery": BatteryReading(0, 0.5)}}, {"loads": {"heater": LoadReading(False)}}


def names_in_the_source():
    """The name of each fault that a `faults` method gives. What is filled in at run time is an x."""
    for path in Path(edgectl.__file__).parent.rglob("*.py"):
        if "faults(self)" not in (source := path.read_text()):
            continue
        for method in ast.walk(ast.parse(source)):
            if isinstance(method, ast.FunctionDef) and method.name.lstrip("_") == "faults" and not method.args.args[1:]:
                for node in ast.walk(method):
                    yield from filter(None, map(_as_name, _keys_of(node)))


def _keys_of(node):
    if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "name":
        return [node.value]
    return node.keys if isinstance(node, ast.Dict) else node.elts[:1] if isinstance(node, ast.Tuple) else []


def _as_name(node):
    if isinstance(node, ast.JoinedStr):
        return "".join(part.value if isinstance(part, ast.Constant) else "x" for part in node.values)
    return node.value if isinstance(node, ast.Constant) else None


def test_no_fault_in_the_source_is_without_its_own_advice():
    names = set(names_in_the_source())
    assert {"planner", "prices", "feed cache", "outage", "x's phases", "x hot cycle", "voltage"} <= names
    assert [name for name in names if kind_of(SITE, name, "", is_of_link=False) == UNKNOWN] == []
    assert kind_of(SITE, "a new one", "", is_of_link=False) == UNKNOWN


@pytest.mark.parametrize("language", ["en", "de"])
def test_each_kind_and_each_condition_has_its_text(language):
    of_devices = [
        f"{role}_{how}" for role in ("meter", "battery", "generator", "load", "sensor") for how in ("silent", "wrong")
    ]
    kinds = {*FIXED.values(), *ENDINGS.values(), *of_devices, "refuses", UNKNOWN}
    wanted = {f"advice.{kind}" for kind in kinds} | {f"condition.{word}" for word in get_args(Condition)}
    assert {key for key in catalogue(language) if key.startswith(("advice.", "condition."))} == wanted


def test_each_kind_of_fault_leads_to_a_heading_of_the_troubleshooting_page():
    assert {f"advice.{kind}" for kind in HEADINGS} == {key for key in catalogue("en") if key.startswith("advice.")}
    lines = (manual.FOLDER / "owner/troubleshooting.md").read_text().splitlines()
    assert not {f"## {heading}" for heading in HEADINGS.values()} - set(lines)


def test_a_silent_device_gets_other_advice_than_one_that_disobeys():
    links = {"grid": "no answer", "roof": "no answer", "heater": "cannot be commanded: refused"}
    faults = links | {
        "battery": "it does not follow",
        "planner": "there are no prices for today",
        "store": "cannot save",
    }
    kinds = [one["kind"] for one in advice(SITE, faults, links).values()]
    assert kinds == ["meter_silent", "generator_silent", "refuses", "battery_wrong", "prices", "disk"]


def test_advice_is_in_the_sites_language_and_a_name_stays_text():
    site = small_home(load=[NIGHT_HEATER | {"name": "{0} Öl"}])
    site = replace(site, site=replace(site.site, language="de"))
    faults = {"{0} Öl": "no answer"}
    assert "Wallbox von {0} Öl Strom hat" in advice(site, faults, faults)["{0} Öl"]["text"]


@pytest.mark.parametrize(
    ("readings", "failed", "situation", "expected"),
    [
        (METER | BATTERY | HEATER, [], "", "starting"),
        (METER | BATTERY | HEATER, ["roof"], "", "starting"),  # it may sleep at night
        ({}, ["grid", "roof", "battery", "heater"], "dry run", "no_device"),
        (BATTERY | HEATER, ["grid"], "paused", "no_meter"),
        (METER | HEATER, ["battery"], "", "device_missing"),
        (METER | BATTERY | HEATER, [], "paused", "paused"),
        (METER | BATTERY | HEATER, [], "dry run", "dry_run"),
        (METER | BATTERY | HEATER | {"has_clock": False}, [], "", "no_clock"),
        (BATTERY | HEATER, ["grid"], "outage", "outage"),
    ],
)
def test_the_condition_names_what_matters_most(readings, failed, situation, expected):
    state = State(overrides={WHOLE_SITE: Override("pause", NOW, NOW + 60)} if situation == "paused" else {})
    history = History(SITE.slot_s, NOW, make_series(SITE, load_kw=[1]))
    controller = Controller(SITE, history, state, KnownFeeds())
    state.outage.active = situation == "outage"
    controller.observe(Snapshot(NOW, **readings))
    assert condition(controller, failed, failed, dry_run=situation == "dry run") == expected


def test_with_all_devices_cut_off_status_says_so_first_and_then_what_to_do(capsys):
    with bench_for(small_home(pv=[], load=[]), timeout_s=0.5) as bench:
        start_at(bench, "01:00")
        run_to(bench, "01:02")
        for name in ("grid", "battery"):
            bench.ask_simulator(fault=name, kind="timeout")
        run_to(bench, "01:08")
        assert main(["status", "--state-dir", str(bench.folder / "state")]) == 0
        shown, told = capsys.readouterr().out, status(bench)
    assert shown.splitlines()[0].endswith(": not controlling: no device answers")
    assert (told["mode"], told["condition"], told["advice"].keys()) == ("plan", "no_device", told["faults"].keys())
    assert "  What to do: Check that the grid meter has power" in shown
    assert f"  More: {manual.FOLDER.resolve()}/owner/troubleshooting.md#the-meter-is-silent-or-wrong\n" in shown


@pytest.mark.parametrize(
    ("seconds", "is_paused", "expected"), [(59, False, "plan"), (61, False, "stalled"), (61, True, "interrupted")]
)
def test_a_loop_that_does_not_run_is_not_said_to_follow_its_plan(seconds, is_paused, expected):
    present = Present(None)
    present.actions = SimpleNamespace(
        site=SITE, seconds_since_cycle=lambda: seconds, status=lambda: {"condition": "plan"}
    )
    present.is_paused = is_paused
    assert present.status() == {"condition": expected}
