"""The file is our own street, saved by pandapower 3.5.6, less its empty tables. The voltages are pandapower's."""

import json
from pathlib import Path

import numpy as np
import pytest

from edgectl.cli.main import main

STREET = Path(__file__).with_name("pandapower_street.json")
BALANCED_PU = {"station": 1.0092957, "mill": 1.0089685, "church": 1.0103736, "barn": 1.0127164, "school": 1.0118764}
PHASES_PU = {
    "station": [1.00679, 1.0095279, 1.0079903],
    "church": [0.9945585, 1.020045, 0.9974226],
    "school": [0.9924688, 1.0338994, 0.9808032],
}
BALANCED = {"asymmetric_load.in_service": False, "asymmetric_sgen.in_service": False}


@pytest.fixture
def command(tmp_path, capsys):
    """Each change sets a whole column."""

    def run(words, changes=None, code=0):
        net = json.loads(STREET.read_text())
        for place, value in (changes or {}).items():
            table, column = place.split(".")
            frame = json.loads(net["_object"][table]["_object"])
            for row in frame["data"]:
                row[frame["columns"].index(column)] = value
            net["_object"][table]["_object"] = json.dumps(frame)
        (path := tmp_path / "net.json").write_text(json.dumps(net))
        assert main(["feeder", *words.split(), str(path), "--json"]) == code
        out, error = capsys.readouterr()
        return error if code else json.loads(out)

    return run


def test_a_tapped_transformer_switches_and_parallel_lines_give_pandapowers_voltages(command):
    voltages = command("flow", BALANCED)["voltage_pu"]
    assert {bus: voltages[bus] for bus in BALANCED_PU} == pytest.approx(BALANCED_PU, abs=1e-6)


def test_one_phase_loads_give_pandapowers_voltages_on_each_phase(command):
    answer = command("flow", {"sgen.in_service": False})  # runpp_3ph leaves out an sgen that has no type
    found = np.array([answer["phase_voltage_pu"][bus] for bus in PHASES_PU])
    assert found == pytest.approx(np.array(list(PHASES_PU.values())), abs=1e-4)
    assert (answer["min_voltage_pu"], answer["max_voltage_pu"]) == (found.min(), found.max())


def test_each_load_is_a_home_and_the_tap_moves_the_threshold(command):
    answer = command("threshold")
    assert answer["homes"] == 4
    assert command("threshold", {"trafo.tap_pos": 0})["export_threshold_kw"] < answer["export_threshold_kw"] / 2
    assert command("threshold --slack-pu 1.03")["export_threshold_kw"] < 0.6 * answer["export_threshold_kw"]
    assert set(command("envelope")["export_limit_kw"]) == {"mill", "church", "school"}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"ext_grid.in_service": False}, "0 external grids"),
        ({"ext_grid.bus": 2}, "lines on both sides"),
        ({"trafo.in_service": False}, "no line leaves its bus"),
        ({"line.r0_ohm_per_km": None}, "line 0: r0_ohm_per_km has no value"),
        ({"line.length_km": "far"}, "length_km cannot be far"),
        ({"trafo.vkr_percent": 9}, "above vk_percent"),
        ({"trafo.vector_group": "Yyn"}, "vector group"),
        ({"trafo.tap_changer_type": "Ideal"}, "only a tap"),
        ({"asymmetric_load.type": "delta"}, "between two phases"),
        ({"line.from_bus": []}, "not a network from pandapower"),
    ],
)
def test_what_cannot_be_modelled_is_named(command, changes, cause):
    assert cause in command("flow", changes, 2)


def test_another_voltage_or_other_json_is_refused(command, tmp_path, capsys):
    assert "its buses have 0.4 kV" in command("flow --kv 20", code=2)
    for text in ("{}", "[1]", "from_bus", '{"_object": {}}'):
        (path := tmp_path / "other.json").write_text(text)
        assert main(["feeder", "flow", str(path)]) == 2
        assert "not a network from pandapower" in capsys.readouterr().err
