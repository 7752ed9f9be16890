"""The MQTT devices, through Mosquitto."""

import json

import pytest
from pytest import approx

from tests.firmware_sim.rig import BATTERY, HEATER, ROOF

SWITCHES = {
    "tasmota": ("cmnd/t/POWER", "ON", "stat/t/POWER", "ON"),
    "shelly-gen1": ("shellies/t/relay/0/command", "on", "shellies/t/relay/0", "on"),
    "shelly-gen2": ("t/command/switch:0", "on", "t/status/switch:0", '"output": true'),
    "zigbee2mqtt": ("t/set", {"state": "ON"}, "t", '"state": "ON"'),
}


@pytest.fixture
def connect(simulate, mosquitto):
    def start(model=None, relay=0, **house):
        loads = [HEATER | {"model": model, "topic": "t", "relay": relay}] if model else []
        rig = simulate(broker_port=mosquitto.port, load=loads, **house)
        return rig, rig.listener(mosquitto)

    return start


def on_after(rig, *steps_s):
    return [rig.run(seconds)["on"]["heater"] for seconds in steps_s]


@pytest.mark.parametrize("model", SWITCHES)
def test_a_relay_through_each_fault_and_a_reboot(connect, model):
    rig, broker = connect(model)
    command, payload, state, on = SWITCHES[model]
    for kind in ("timeout", "garbage", "ignore", "deaf"):
        rig.order(fault="heater", kind=kind)
        answer = broker.send(command, payload)
        assert (on in answer.get(state, "")) == (kind == "deaf") and on_after(rig, 1) == [False]
        assert kind != "timeout" or list(answer) == [command]
    rig.order(fault="heater", kind=None)
    assert on_after(rig, 1) == [True]
    broker.heard()
    rig.order(reboot="heater")
    heard = broker.heard()
    changes = [payloads for topic, payloads in heard.items() if topic.endswith(("LWT", "online", "availability"))]
    assert [len(set(payloads)) for payloads in changes] == [2] and changes[0][1:] in broker.retained.values()
    assert on not in heard[state][-1] and on in broker.send(command, payload)[state]


def test_tasmota_pulse_time_is_stored_and_restarts_with_each_on(connect):
    rig, broker = connect("tasmota", relay=2)
    assert json.loads(broker.send("cmnd/t/PulseTime2", "160")["stat/t/RESULT"])["PulseTime2"]["Set"] == 160
    rig.order(reboot="heater")
    for _ in range(2):
        assert broker.send("cmnd/t/POWER2", "ON")["stat/t/RESULT"] == '{"POWER2": "ON"}'
        assert on_after(rig, 59) == [True]
    assert (on_after(rig, 2), broker.heard()["stat/t/POWER2"]) == ([False], ["OFF"])
    assert rig.report()["stored_writes"]["heater"] == 1


def test_shelly_gen1_reports_every_30_s_and_when_asked(connect):
    rig, broker = connect("shelly-gen1", meter={"model": "shelly-gen1", "topic": "em"}, load_shares=[1, 0, 0])
    assert broker.send("shellies/t/command", "update")["shellies/t/relay/0/power"] == "0.0"
    on_after(rig, *[10] * 6)
    heard = broker.heard()
    assert (heard["shellies/t/relay/0"], heard["shellies/em/emeter/0/power"]) == (["off"] * 2, ["1000.0"] * 6)


def test_shelly_gen2_toggles_back_in_both_directions(connect):
    rig, broker = connect("shelly-gen2", meter={"model": "shelly-gen2", "topic": "em"})

    def switch(**params):
        call = {"id": 7, "src": "me", "method": "Switch.Set", "params": {"id": 0} | params}
        return json.loads(broker.send("t/rpc", call)["me/rpc"])

    assert (switch(on=True, toggle_after=60)["result"], on_after(rig, 59, 2)) == ({"was_on": False}, [True, False])
    assert (switch(on=False, toggle_after=60)["id"], on_after(rig, 59, 2)) == (7, [False, True])
    switch(on=True, toggle_after=60)
    assert (switch(on=True)["result"], on_after(rig, 100)) == ({"was_on": True}, [True])
    assert "error" in switch(id=3, on=True)
    assert json.loads(broker.send("em/command", "status_update")["em/status/em:0"])["total_act_power"] == 4000


def test_zigbee_on_time(connect):
    rig, broker = connect("zigbee2mqtt")
    broker.send("t/set", {"state": "ON", "on_time": 30})
    assert json.loads(broker.send("t/get", {"state": ""})["t"])["power"] == 3000
    assert on_after(rig, 29, 2) == [True, False]


def test_generic_commands_expire(connect):
    rig, broker = connect(
        "mqtt", meter={"topic": "m"}, generator=[ROOF | {"topic": "g"}], battery=[BATTERY | {"topic": "b"}]
    )
    for topic, command in (("t", {"level": 1, "safe_level": 0.1}), ("g", {"limit_kw": 2}), ("b", {"power_kw": 3})):
        broker.send(f"{topic}/set", command | {"expires_seconds": 90})
        broker.send(f"{topic}/set", "[1")
    assert (rig.run(60)["power_kw"], broker.heard()["m"]) == (approx({"roof": 2, "battery": 3}), ["5.0"])
    assert (rig.battery_after(90), rig.report()["level"]) == ((1.2, False), {"heater": 0.1})
    broker.send("t/set", {"level": 1, "expires_seconds": 5})
    rig.order(payloads={"m": "x", "g": None})
    assert rig.run(60)["level"] == {"heater": 1}
    heard = broker.heard()
    assert heard["m"] == ["x"] and "g" not in heard


def test_the_dimming_signal_is_retained_across_a_broker_restart(connect, mosquitto):
    rig, broker = connect(dimming={"topic": "dim", "limit_kw": 4.2})
    assert broker.retained["dim"] == ["0"]
    rig.order(dim=True)
    assert broker.heard()["dim"] == ["1"]
    mosquitto.stop()
    mosquitto.start()
    rig.run(1)
    assert rig.listener(mosquitto).retained["dim"] == ["1"]
