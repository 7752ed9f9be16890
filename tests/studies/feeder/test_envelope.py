"""The unbalanced flow and the envelope. The judge is a sweep of a radial feeder in volts and amps."""

import itertools
from pathlib import Path

import numpy as np
import pytest

from edgectl.studies.feeder.envelope import Envelope, Terms
from edgectl.studies.feeder.flow import power_flow
from edgectl.studies.feeder.network import read_feeder
from edgectl.studies.feeder.sensitivity import sensitivities, voltage_factors
from edgectl.studies.feeder.signal import export_threshold_kw

EXAMPLES = Path(__file__).parents[3] / "examples"


def random_street(folder, seed):
    """Cables and overhead lines, with one-phase and balanced homes."""
    random, rows = np.random.default_rng(seed), []
    for bus in range(1, 9):
        r_ohm, x_ohm = random.uniform([0.02, 0.003], 0.05)
        cells = [random.integers(max(0, bus - 3), bus), bus, r_ohm, x_ohm, *random.uniform(2, 4, 2) * [r_ohm, x_ohm]]
        rows.append(",".join(map(str, [*cells, *random.integers(0, 2, 4)])))
    header = "from_bus,to_bus,r_ohm,x_ohm,r0_ohm,x0_ohm,homes,homes_l1,homes_l2,homes_l3"
    (path := folder / "street.csv").write_text("\n".join([header, *rows]))
    return read_feeder(path, 0.4, 1.03)


def sweep(feeder, load_kw):
    """Each phase's voltage in pu, and the losses in kW. Loads are (cases, buses, 3)."""
    lines, nominal_v = feeder.lines, 1e3 * feeder.kv / 3**0.5
    volts = np.zeros(load_kw.shape) + feeder.slack_pu * nominal_v * np.exp(-2j * np.pi * np.arange(3) / 3)
    rows = list(zip(lines.start, lines.end, lines.r_ohm + 1j * lines.x_ohm, lines.z0_ohm, strict=True))
    for _ in range(20):
        amps = np.conj(1e3 * load_kw / volts)
        for start, end, *_ in reversed(rows):
            amps[:, start] += amps[:, end]
        for start, end, z1, z0 in rows:
            volts[:, end] = volts[:, start] - amps[:, end] @ (z1 * np.eye(3) + (z0 - z1) / 3)
    return np.abs(volts) / nominal_v, (volts[:, 0] * np.conj(amps[:, 0])).real.sum(1) / 1e3 - load_kw.sum((1, 2))


def mixes_kw(feeder, export_kw, import_kw=0):
    """Each set of phases exporting, and random sets of homes."""
    by_phase = np.array(list(itertools.product([0, 1], repeat=3)))[:, None] * np.ones((len(feeder.buses), 1))
    flipped = np.random.default_rng(0).random((50, *by_phase.shape)) < 0.1
    exports = np.vstack([by_phase, *np.abs(by_phase - flipped)])
    one_phase = feeder.one_phase_homes
    exporting = feeder.phase_homes - one_phase * (1 - exports)
    return import_kw * one_phase * (1 - exports) - export_kw[:, None] * exporting


@pytest.mark.parametrize("seed", range(4))
def test_the_unbalanced_flow_and_its_slopes_match_a_sweep(tmp_path, seed):
    feeder = random_street(tmp_path, seed)
    load_kw = np.random.default_rng(seed).uniform(-3, 3, (5, 9, 3))
    flow, (voltage_pu, losses_kw) = power_flow(feeder, load_kw), sweep(feeder, load_kw)
    assert flow.phase_voltage_pu == pytest.approx(voltage_pu, abs=1e-7)
    assert flow.losses_kw == pytest.approx(losses_kw, abs=1e-5)

    load_kw = -1.2 * export_threshold_kw(feeder, 1.05) * feeder.phase_homes[None]
    flow, before = power_flow(feeder, load_kw), sweep(feeder, load_kw)[0][0]
    slopes = (sweep(feeder, load_kw - 0.01 * np.eye(9)[:, :, None] * feeder.phase_shares)[0] - before) / 0.01
    factors, matrix = slopes[:, before > 1.05].sum(axis=1), slopes[:, np.arange(9), before.argmax(axis=1)].T
    assert voltage_factors(feeder, flow, 1.05)[0] == pytest.approx(factors, abs=0.1 * factors.max())
    assert sensitivities(feeder, flow)[0] == pytest.approx(matrix, abs=0.1 * matrix.max())


def test_the_european_feeders_threshold_is_pandapowers(data):
    feeder = read_feeder(data / "feeder/european_lv.csv", 0.416, 1.03, ["homes"])
    assert (feeder.homes.sum(), export_threshold_kw(feeder, 1.05)) == (55, pytest.approx(0.979, abs=1e-3))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("import_kw", [0, 0.5])
def test_no_mix_of_exporting_homes_passes_the_limit_and_one_nearly_does(tmp_path, seed, import_kw):
    feeder = random_street(tmp_path, seed)
    equal, most = (Envelope(feeder, 1.05, Terms(share, 0.1, import_kw=import_kw)) for share in ("equal", "most"))
    for envelope in (equal, most):
        assert 1.0495 < sweep(feeder, mixes_kw(feeder, envelope.limit_kw, import_kw))[0].max() <= 1.05 + 2e-5
        assert envelope.limit_kw[feeder.homes > 0].min() >= 0.1
    assert np.ptp(equal.limit_kw[feeder.homes > 0]) == 0
    assert most.limit_kw @ feeder.homes > equal.limit_kw @ feeder.homes


def test_no_other_limits_give_two_buses_more_export(tmp_path):
    (path := tmp_path / "feeder.csv").write_text("from_bus,to_bus,r_ohm,x_ohm,homes\na,b,0.1,0.03,4\nb,c,0.2,0.05,6")
    feeder = read_feeder(path, 0.4, 1.03)
    limit_kw = Envelope(feeder, 1.05, Terms("most", 0.2, 4)).limit_kw
    tried_kw = np.array([[0, *pair] for pair in itertools.product(np.linspace(0.2, 4, 77), repeat=2)])
    safe = power_flow(feeder, -tried_kw * feeder.homes).voltage_pu.max(axis=1) <= 1.05
    assert (tried_kw[safe] @ feeder.homes).max() <= limit_kw @ feeder.homes + 1e-3
    assert power_flow(feeder, -limit_kw * feeder.homes).voltage_pu.max() <= 1.05


@pytest.mark.parametrize("share", ["equal", "most"])
def test_limits_widen_only_as_far_as_the_forecast_allows(share):
    feeder = read_feeder(EXAMPLES / "feeder33.csv", 12.66, 1.03)
    envelope = Envelope(feeder, 1.05, Terms(share, max_kw=3))
    most_kw = np.array([np.zeros(33), np.full(33, 9), np.arange(33) % 2 * 9, np.full(33, 9)])
    other_kw = np.outer([0, 0, 0, 0.1], feeder.load_kw)
    night, noon, half, loaded = wide_kw = envelope.widened_kw(most_kw, other_kw)
    assert (night[1:] == 3).all() and noon == pytest.approx(envelope.limit_kw, abs=1e-4)
    assert min(half.sum(), loaded.sum()) > noon.sum() + 1
    highest_pu = power_flow(feeder, other_kw - np.minimum(wide_kw, most_kw) * feeder.homes).voltage_pu.max(axis=1)
    assert highest_pu.max() <= 1.05 and highest_pu[1:].min() > 1.0495
