import pytest

from edgectl.site.address import broker_address, offered_login


@pytest.mark.parametrize(
    ("url", "login"),
    [
        ("mqtt://core-mosquitto", ("addons", "x")),
        ("mqtt://core-mosquitto:1883", ("addons", "x")),
        ("mqtt://core-mosquitto:1884", None),
        ("mqtt://other.invalid:1883", None),
    ],
)
def test_the_login_of_home_assistants_broker_goes_to_no_other(monkeypatch, url, login):
    for name, value in {"URL": "mqtt://core-mosquitto:1883", "USERNAME": "addons", "PASSWORD": "x"}.items():
        monkeypatch.setenv(f"EDGECTL_BROKER_{name}", value)
    assert offered_login(broker_address(url)) == login
