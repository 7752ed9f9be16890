import re

import pytest

from edgectl.base.errors import InputError
from edgectl.profiles.formula import Absent, FormulaError, evaluate, fill
from edgectl.profiles.reader import read_profile
from edgectl.site.reader import read_site
from tests.homes import EXAMPLES

METER = 'title = "Mine"\nprotocol = "modbus"\npoints.watts = { input = 12 }\nmeter.power_kw = "watts / 1000"\n'


def test_the_manuals_example_is_a_profile_that_a_site_file_can_name(tmp_path):
    manual = (EXAMPLES.parent / "docs/developer/profiles.md").read_text()
    (tmp_path / "mine.toml").write_text(re.search(r"```toml\n(.*?)```", manual, re.DOTALL)[1], encoding="utf-16")
    (tmp_path / "site.toml").write_text((EXAMPLES / "home.toml").read_text().replace('"sunspec"', '"mine.toml"'))
    assert read_site(tmp_path / "site.toml", wired=True).battery[0].device.actions("battery") >= {"hold", "release"}


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ("watts / 1000", "wats / 1000", "meter.power_kw: wats is not a point"),
        ("watts / 1000", "watts /", "is not a formula"),
        ("watts / 1000", "watts.real", "may use only"),
        ("watts / 1000", "open('x')", "may use only"),
        ("watts / 1000", "9 ** 9 ** 9", "may use only"),
        ("watts / 1000", "1+" * 200 + "1", "at most 300"),
        ("input = 12", "input = 12, holding = 1", "points.watts: in a modbus profile"),
        ("input = 12", "input = 70000", "<= 65535"),
        ("input = 12", "inptu = 12", "unknown field `inptu`"),
        ('meter.power_kw = "watts / 1000"', "", "reads nothing"),
        ('title = "Mine"', 'title = "Mine"\nversion = 2', "Upgrade"),
        ('title = "Mine"', 'extends = "sunspek"', "Did you mean sunspec"),
        ("meter.", 'generator.command = [{ does = ["limit"], write.watts = 1 }]\ngenerator.', "can be written"),
    ],
)
def test_a_mistake_in_a_profile_is_named(tmp_path, old, new, told):
    (tmp_path / "mine.toml").write_text(METER.replace(old, new))
    with pytest.raises(InputError, match=re.escape(told)):
        read_profile(str(tmp_path / "mine.toml"))


def test_formulas_fall_back_only_past_points_that_the_device_lacks():
    def lookup(name):
        if name == "missing":
            raise Absent(name)
        return {"zero": 0, "watts": 1500.0, "topic": "${watts}"}[name]

    assert evaluate(("missing", "watts / 1000"), lookup) == 1.5
    assert fill("${topic}/${watts > 0}/${watts}", lookup) == "${watts}/true/1500"
    with pytest.raises(FormulaError, match="division"):
        evaluate(("watts / zero", "1"), lookup)


def test_keys_of_another_transport_that_the_first_release_ignored_are_still_ignored(tmp_path):
    (tmp_path / "mine.toml").write_text(METER.replace("input = 12", 'input = 12, key = "a"') + "mqtt.presence = []")
    assert read_profile(str(tmp_path / "mine.toml")).points["watts"].input == 12
