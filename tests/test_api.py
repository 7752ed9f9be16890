import json
import re
from datetime import datetime

import pytest

from edgectl import api
from tests.homes import EXAMPLES, edgectl

HOME, DAY = EXAMPLES / "home.toml", EXAMPLES / "synthetic_day.csv"


def test_a_plan_from_columns_or_a_file_is_the_commands():
    printed = json.loads(edgectl("plan", HOME, "--series", DAY, "--json").stdout)
    for series in (str(DAY), api.read_series(DAY, "Europe/Vienna")):
        assert api.plan(HOME, series) | {"solve_seconds": 0} == printed | {"solve_seconds": 0}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"time": [datetime(2026, 1, 1)]}, "datetimes with a time zone"),
        ({"load_w": [1]}, "unknown column 'load_w'"),
        ({"load_kw": [1]}, "load_kw must hold a number"),
        ({"pv_kw": ["sunny"] * 48}, "pv_kw must hold a number"),
        ({"pv_kw": [float("nan")] * 48}, "pv_kw has no value"),
    ],
)
def test_bad_columns_are_named(change, cause):
    with pytest.raises(api.InputError, match=cause):
        api.plan(HOME, api.read_series(DAY, "Europe/Vienna") | change)


def test_the_manuals_example_runs(monkeypatch, capsys):
    monkeypatch.chdir(EXAMPLES.parent)
    (code,) = re.findall(r"```python\n(.*?)```", (EXAMPLES.parent / "docs/developer/python.md").read_text(), re.DOTALL)
    exec(code, {})
    sunny, dull = map(float, capsys.readouterr().out.split())
    assert sunny < dull
