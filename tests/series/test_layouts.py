"""Downloads in many layouts, the questions that ambiguous ones raise, and several files as one home."""

import os
import pty
import random
import shlex
import subprocess
import sys
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np
import pytest
from pytest import approx

from edgectl.base.errors import InputError
from edgectl.cli.main import main
from edgectl.series.joining import is_one_home, joined, read_joined
from edgectl.series.questions import Ambiguous, Hints, asking
from edgectl.series.reader import only_series, read_series
from edgectl.series.source import Source
from tests.series.layouts import LAYOUTS, Home, written
from tests.series.samples import VIENNA

AUTUMN, SPRING = (2026, 10, 24), (2026, 3, 28)
UNKNOWN = Home().table("Date,Import (kWh),Zwerk (kWh)", "{a:%F %R},{i},{e}")


@pytest.fixture
def sources(tmp_path):
    def sources(*texts, **hints):
        for n, text in enumerate(texts):
            (tmp_path / f"{n}.csv").write_text(text)
        return [Source(tmp_path / f"{n}.csv", VIENNA, 900, (), Hints(**hints)) for n in range(len(texts))]

    return sources


@pytest.fixture
def read(sources):
    return lambda *texts, **hints: only_series(joined(read_joined(sources(*texts, **hints))))


def assert_holds(series, powers_kw, first=(2026, 6, 16)):
    assert series.columns.keys() == powers_kw.keys()
    assert series.start_s == datetime(*first, tzinfo=VIENNA).timestamp()
    for name, values in powers_kw.items():
        assert series.columns[name] == approx(values, abs=1e-3), name


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_layout_gives_the_homes_flows(read, name):
    for seed in range(2):
        text, powers_kw = written(name, seed=seed)
        assert_holds(read(text), powers_kw)


@pytest.mark.parametrize("first", [SPRING, AUTUMN])
@pytest.mark.parametrize("name", ["Spain", "numbered quarters", "Texas", "blocks with headers", "Slovenia", "Norway"])
def test_a_layout_holds_through_a_clock_change(read, name, first):
    text, powers_kw = written(name, days=3, first=first)
    assert_holds(read(text), powers_kw, first)


def test_whatever_its_header_a_column_of_energy_is_read_or_asked_about(read):
    chance, outcomes = random.Random(4), set()
    for seed in range(40):
        home, flow = Home(seed, chance.choice([15, 60])), chance.choice("ep")
        word = chance.choice(["".join(chance.choices("bcdfgklmnorstu", k=7)), "Rücklauf", "Отдача", "売電", "Surplus"])
        unit, cell = chance.choice([(" (kWh)", ""), (" [Wh]", "w"), (" kW", "k"), ("", "")])
        columns = [("Date", "{a:%F %R}"), ("Import (kWh)", "{i}"), (word + unit, f"{{{flow}{cell}}}"), ("Volt", "230")]
        chance.shuffle(columns)
        try:
            series = read(home.table(*(";".join(part) for part in zip(*columns, strict=True))))
        except Ambiguous as error:
            outcomes.add("asked")
            assert word in str(error) and " kWh as import_kw" in str(error)
            assert approx(home.kwh["i"].sum()) in [total.amount for total in error.question.totals]
        else:
            outcomes.add("read")
            assert series.columns["export_kw"] == approx(home.kwh[flow] / home.hours, abs=1e-3)
    assert outcomes == {"asked", "read"}


def test_the_proposed_command_settles_every_unknown_column(read, tmp_path, monkeypatch):
    home = Home()
    with pytest.raises(Ambiguous) as refusal:
        read(home.table("Date,Zwerk 2 (kWh),Zwerk 1 (kWh)", "{a:%F %R},{e},{i}"))
    monkeypatch.chdir(tmp_path)
    assert main(shlex.split(str(refusal.value).split("`")[1])[1:]) == 0
    assert_holds(read_series(tmp_path / "clean.csv", VIENNA, 900), home.kw("ie"))


def test_an_unknown_column_is_left_out_only_when_told(read):
    with pytest.raises(Ambiguous, match="Zwerk"):
        read(UNKNOWN, columns=(("import_kw", "Import"),))
    assert_holds(read(UNKNOWN, columns=(("ignore", "Zwerk"),)), Home().kw("i"))


def test_rows_of_an_unknown_register_are_asked_about(read):
    text = Home().table("Date,Fluss,Value (kWh)", "{a:%F %R},Zwerk,{e}\n{a:%F %R},Import,{i}")
    for content in (text, text.replace("Import", "Werk")):
        with pytest.raises(Ambiguous, match="--column export_kw=Zwerk"):
            read(content)


def test_a_register_with_one_row_has_the_files_step(read):
    text = Home().table("Date,Register,Value (kWh)", "{a:%F %R},Import day,{i}")
    assert_holds(read(text.replace("Import day", "Import night", 1)), Home().kw("i"))


@pytest.mark.parametrize(("typed", "code"), [("9\n1\n", 0), ("\n", 2)])
def test_at_a_terminal_the_question_is_asked(tmp_path, typed, code):
    (tmp_path / "file").write_text(UNKNOWN)
    ours, theirs = pty.openpty()
    os.write(ours, typed.encode())
    words = [sys.executable, "-m", "edgectl", "data", tmp_path / "file", "--timezone", "Europe/Vienna"]
    done = subprocess.run(words, stdin=theirs, stderr=theirs, stdout=subprocess.PIPE, text=True, check=False)
    os.write(theirs, b"END")
    shown, export = b"", f"{Home().kwh['e'].sum():.2f}"
    while not shown.endswith(b"END"):
        shown += os.read(ours, 4096)
    os.close(ours)
    os.close(theirs)
    assert done.returncode == code and f"{export} kWh".encode() in shown and b"1  --column export_kw=Zwerk" in shown
    assert (f"export_kw  {export}" in done.stdout) == (code == 0)


def test_a_counter_that_stands_still_is_no_energy(read):
    assert not read(Home(minutes=15).table("Date,Import kWh", "{a:%F %R},17.406")).columns["import_kw"].any()
    with pytest.raises(Ambiguous, match="never changes"):
        read(Home().table("Date,Import kWh", "{a:%F %R},3.406"))


def test_a_merged_autumn_hour_is_split_and_moves_nothing(read):
    for seed in range(10):
        home = Home(seed, 15, 3, AUTUMN)
        merged = {}
        for time, kwh in zip(home.rows("{a:%F %R}"), home.kwh["l"], strict=True):
            merged[time] = merged.get(time, 0) + kwh
        series = read("Zeit;Verbrauch kWh\n" + "".join(f"{time};{kwh:.3f}\n" for time, kwh in merged.items()))
        expected = home.kwh["l"] * 4
        expected[104:112] = np.tile(expected[104:112].reshape(2, 4).mean(axis=0), 2)
        assert_holds(series, {"import_kw": expected}, AUTUMN)


def test_a_day_of_24_plain_hours_is_warned_of_and_the_flag_settles_it(sources, read):
    start = datetime(*AUTUMN)
    text = "Zeit;Bezug kWh\n" + "".join(f"{start + timedelta(hours=n)};0.{3 + n % 2}\n" for n in range(72))
    assert any("--clock wall" in note and warn for note, warn in read_joined(sources(text))[0].source.notes.items())
    assert read(text).start_s - 3600 == read(text, clock="wall").start_s == start.replace(tzinfo=VIENNA).timestamp()


def test_drifting_samples_keep_their_energy_and_a_silence_is_a_gap(read):
    for seed in range(5):
        chance = np.random.default_rng(seed)
        spacing_s, power_kw = chance.integers(298, 306, 300), chance.uniform(0, 3, 300).round(3)
        times_s = 1_781_560_800 + np.cumsum(spacing_s) - spacing_s + 7200 * (np.arange(300) > 150)
        series = read(
            "Uhrzeit;Netzbezug [kW]\n" + "".join(f"{s};{kw}\n" for s, kw in zip(times_s, power_kw, strict=True))
        )
        assert series.step_s == 300 and 23 <= series.gaps.sum() <= 26
        assert np.nansum(series.columns["import_kw"]) * 300 == approx(power_kw @ spacing_s, rel=0.01)


def test_whole_days_are_read_across_a_clock_change(read):
    series = read("Datum;Verbruik\n" + "".join(f"2026-03-{day};{day % 3 + 9}.5\n" for day in range(27, 32)))
    assert (series.step_s, series.columns["import_kw"].sum() * 24) == (86400, approx(51.5))


@pytest.mark.parametrize("header", ["time,import_kwh,export_kwh", "Datum,Bezug (kWh),Einspeisung (kWh)"])
def test_an_empty_export_column_means_no_export(read, header):
    assert_holds(read(Home().table(header, "{a:%F %R},{i},")), Home().kw("i") | {"export_kw": np.zeros(48)})


def test_however_a_download_is_cut_into_files_it_is_one_home(read, sources):
    chance = random.Random(2)
    for seed in range(8):
        home, texts = Home(seed, 60, 6, AUTUMN), []
        for header, cell in (("Bezug", "{i}"), ("Einspeisung", "{e}")):
            rows, cuts = home.rows("{a:%F %R};" + cell), [0, *sorted(chance.sample(range(40, 140, 20), 2)), 145]
            parts = [rows[first : end + chance.randrange(2)] for first, end in pairwise(cuts)]
            texts += ["\n".join([f"Zeit von;{header} (kWh)", *part]) for part in parts]
        chance.shuffle(texts)
        assert_holds(read(*texts), home.kw("ie"), AUTUMN)
        assert is_one_home(sources(*texts))
    assert not is_one_home(sources(*(Home(seed).table("time,load_kwh", "{a:%F %R},{l}") for seed in range(2))))


def test_files_of_phases_are_added_and_a_file_given_twice_is_not(read):
    one, two = (Home(n).table(f"Date,Import L{n} (kWh)", "{a:%F %R},{i}") for n in (1, 2))
    assert_holds(read(one, two, one), {"import_kw": Home(1).kwh["i"] + Home(2).kwh["i"]})


def test_two_files_that_differ_on_one_flow_are_asked_about(read):
    texts = [Home().table("Datum;Verbrauch (kWh)", "{a:%F %R};" + cell) for cell in ("{e}", "{i}")]
    with pytest.raises(InputError, match=r"0\.csv: it gives other values of import_kw"):
        read(*texts)
    with asking(lambda question: question.choices[0]):
        assert_holds(read(*texts), Home().kw("ie"))


def test_an_answer_holds_for_other_months_and_not_for_the_same_days(read):
    homes, asked = [Home(first=(2026, 6, day)) for day in (16, 18)], []
    texts = [home.table("Date,Value (kWh)", "{a:%F %R},{l}") for home in homes]
    with asking(lambda question: asked.append(question.path.name) or question.choices[len(asked) - 1]):
        series = read(*texts, homes[0].table("Date,Value (kWh)", "{a:%F %R},{i}"))
    assert asked == ["0.csv", "2.csv"] and series.columns["import_kw"] == approx(np.tile(homes[0].kwh["l"], 2))
