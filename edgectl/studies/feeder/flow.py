"""The power flow: Newton-Raphson on power-grid-model, balanced or for each phase, for many cases at once."""

import functools
import threading
from dataclasses import dataclass
from typing import Any

import numpy as np

from edgectl.base.errors import InputError
from edgectl.base.extras import import_extra
from edgectl.series.series import Floats
from edgectl.studies.feeder.network import Feeder, Lines, name_some

_STIFF_SOURCE_VA = 1e30  # the default short-circuit power would let the slack's voltage sag
_MAX_ITERATIONS = 30
_LOADS = {True: "sym_load", False: "asym_load"}  # by whether the feeder is balanced
_LOCK = threading.Lock()  # a model is shared, and a Dask worker may have several threads


@dataclass(frozen=True, eq=False)
class Flow:
    phase_voltage_pu: Floats  # (cases, buses, phases); a balanced flow has one phase
    angle_rad: Floats  # (cases, buses), of the first phase
    losses_kw: Floats  # (cases,)

    @functools.cached_property
    def voltage_pu(self) -> Floats:
        """(cases, buses): of the highest phase."""
        return np.asarray(self.phase_voltage_pu.max(axis=2))


class NoConvergence(InputError):
    """The power flow has no solution. `case` is the index of the first case that failed."""

    def __init__(self, message: str, case: int = 0) -> None:
        super().__init__(message)
        self.case = case


def power_flow(feeder: Feeder, load_kw: Floats, load_kvar: Floats | None = None) -> Flow:
    """Loads are (cases, buses), positive on import, and keep their power at any voltage.

    An unbalanced feeder also takes (cases, buses, 3). Else a bus's load is shared among the phases as its homes are.
    """
    load_kw, buses, is_balanced = np.atleast_2d(load_kw), len(feeder.buses), feeder.one_phase_homes is None
    load_w = np.ascontiguousarray(1e3 * load_kw, float)
    load_var = np.zeros_like(load_w) if load_kvar is None else np.full(load_w.shape, 1e3 * load_kvar, float)
    # power-grid-model would take NaN for "as before".
    if load_w.shape[1] != buses or not np.isfinite(load_w + load_var).all():
        raise ValueError("a power flow needs a finite load for each case and bus")
    if not is_balanced and load_w.ndim == 2:
        load_w, load_var = (each[:, :, None] * feeder.phase_shares for each in (load_w, load_var))
    with _LOCK:
        model = _model(feeder.lines, buses, feeder.kv, feeder.slack_pu, is_balanced)
        result = model.calculate_power_flow(
            symmetric=is_balanced,
            update_data={_LOADS[is_balanced]: {"p_specified": load_w, "q_specified": load_var}},
            calculation_method="newton_raphson",
            max_iterations=_MAX_ITERATIONS,
            output_component_types={"node": ["u_pu", "u_angle"]},
            continue_on_batch_error=True,
        )
        error = model.batch_error
    voltage_pu, angle_rad = (np.atleast_3d(result["node"][name]) for name in ("u_pu", "u_angle"))
    failed = np.asarray(~(voltage_pu > 0).all(axis=(1, 2)))
    if error is not None:
        failed[error.failed_scenarios] = True
    if failed.any():
        raise _no_convergence(feeder, np.atleast_3d(load_kw).sum(axis=2), int(failed.argmax()))
    return Flow(voltage_pu, angle_rad[:, :, 0], _losses_kw(feeder, voltage_pu * np.exp(1j * angle_rad)))


def admittances_kw(feeder: Feeder) -> Floats:
    """Each line's complex admittance, in kVA for each pu squared."""
    return 1e3 * feeder.kv**2 / (feeder.lines.r_ohm + 1j * feeder.lines.x_ohm)


def _losses_kw(feeder: Feeder, phasors_pu: Floats) -> Floats:
    drop_pu = phasors_pu[:, feeder.lines.start] - phasors_pu[:, feeder.lines.end]
    conductance_kw = admittances_kw(feeder).real
    losses_kw = (np.abs(drop_pu) ** 2).mean(axis=2) @ conductance_kw
    if drop_pu.shape[2] == 3 and (z0_ohm := feeder.lines.z0_ohm) is not None:
        # The zero-sequence part of the drop meets another conductance.
        losses_kw += np.abs(drop_pu.mean(axis=2)) ** 2 @ ((1e3 * feeder.kv**2 / z0_ohm).real - conductance_kw)
    return np.asarray(losses_kw)


def _no_convergence(feeder: Feeder, load_kw: Floats, case: int) -> NoConvergence:
    total_kw, heaviest = load_kw[case].sum(), feeder.buses[int(np.abs(load_kw[case]).argmax())]
    power = f"{abs(total_kw):,.0f} kW of {'export' if total_kw < 0 else 'load'} (most at bus {name_some([heaviest])})"
    cure = "Check --kv, and that powers are in kW and impedances in ohms."
    return NoConvergence(f"the power flow does not converge with {power} at {feeder.kv:g} kV. {cure}", case)


@functools.lru_cache(maxsize=8)
def _model(lines: Lines, buses: int, kv: float, slack_pu: float, is_balanced: bool) -> Any:
    pgm = import_extra("power_grid_model", "feeder", "A power flow")
    count, nodes = len(lines.start), np.arange(buses)
    ends = {"from_node": lines.start, "to_node": lines.end, "from_status": 1, "to_status": 1}
    parts: dict[str, tuple[int, dict[str, Any]]] = {
        "node": (buses, {"u_rated": 1e3 * kv}),
        "line": (count, ends | {"r1": lines.r_ohm, "x1": lines.x_ohm, "c1": 0, "tan1": 0}),
        _LOADS[is_balanced]: (buses, {"node": nodes, "status": 1, "type": pgm.LoadGenType.const_power}),
        "source": (1, {"node": 0, "status": 1, "u_ref": slack_pu, "sk": _STIFF_SOURCE_VA}),
    }
    parts[_LOADS[is_balanced]][1].update(p_specified=0, q_specified=0)
    if lines.z0_ohm is not None:
        parts["line"][1].update(r0=lines.z0_ohm.real, x0=lines.z0_ohm.imag, c0=0, tan0=0)
    data, first_id = {}, 0
    for kind, (size, fields) in parts.items():
        data[kind] = array = pgm.initialize_array("input", kind, size)
        array["id"] = first_id + np.arange(size)
        first_id += size
        for name, values in fields.items():
            array[name] = values
    return pgm.PowerGridModel(data)
