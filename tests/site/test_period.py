"""Only the commands that a site may send shorten its control period."""

import pytest

from edgectl.site.consistency import warnings
from tests.homes import BATTERY, CAR, HEATER, ROOF, make_site

PROFILE = """
title = "Mine"
protocol = "modbus"
options.quick = false
points.w = { holding = 1 }
generator.power_kw = "w"
generator.command = [{ does = ["limit", "release"], renew_seconds = 2, write.w = "kw" }]
load.on = "w"
load.power_kw = "w"
load.phase_count = "w"
load.command = [
  { does = ["current"], renew_seconds = 20, write.w = "amps" },
  { does = ["switch"], renew_seconds = 1, write.w = "on" },
  { does = ["phases"], renew_seconds = 3, write.w = "phases" },
]
battery.power_kw = "w"
battery.soc = "w"
battery.command = [
  { does = ["hold"], when = "quick", renew_seconds = 4, write.w = 0 },
  { does = ["hold", "release"], renew_seconds = 25, write.w = 0 },
  { does = ["hold"], renew_seconds = 1, write.w = 0 },
  { does = ["charge"], when = "w > 1", renew_seconds = 5, write.w = "kw" },
  { does = ["discharge"], uncertain = "it is new", renew_seconds = 6, write.w = "kw" },
]
"""


@pytest.mark.parametrize(
    ("table", "asset", "keys", "period_s"),
    [
        ("pv", ROOF, {}, 60),
        ("pv", ROOF | {"curtailable": True}, {}, 4),
        ("battery", BATTERY | {"can": []}, {}, 60),
        ("battery", BATTERY | {"can": ["hold"]}, {}, 50),
        ("battery", BATTERY | {"can": ["hold"]}, {"options": {"quick": True}}, 8),
        ("battery", BATTERY | {"can": ["hold", "charge"]}, {}, 10),
        ("battery", BATTERY | {"can": ["hold", "discharge"]}, {}, 50),
        ("battery", BATTERY | {"can": ["hold", "discharge"]}, {"allow_uncertain": True}, 12),
        ("load", CAR, {}, 40),
        ("load", CAR | {"power_kw": 11, "phase_count": [1, 3]}, {}, 6),
    ],
)
def test_the_period_is_shortened_only_by_what_is_sent_and_check_says_so(tmp_path, table, asset, keys, period_s):
    (tmp_path / "mine.toml").write_text(PROFILE)
    device = {"profile": str(tmp_path / "mine.toml"), "url": "tcp://device.invalid"} | keys
    site = make_site(control={"period_seconds": 60}, **{table: [asset | {"device": device}]})
    assert site.as_wired().control.period_seconds == period_s
    said = f"the control period is {period_s} s, not 60 s, as the commands to {asset['name']} must be renewed in time"
    assert [one for one in warnings(site) if "control period" in one] == ([said] if period_s < 60 else [])


def test_an_sma_that_is_only_a_meter_and_pv_leaves_the_period_alone():
    sma = {"device": {"profile": "sma", "url": "tcp://device.invalid", "allow_uncertain": True}}
    site = make_site(control={"period_seconds": 60}, grid=sma, pv=[ROOF | sma], load=[HEATER])
    assert site.as_wired().control.period_seconds == 60
