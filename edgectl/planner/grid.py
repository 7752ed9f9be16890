"""The grid connection: the power balance (Yao 1), the bill and voltage cost (Yao 4), limits and export rules."""

from collections.abc import Hashable
from functools import partial

import numpy as np

from edgectl.base.clock import Ints
from edgectl.planner.cuts import add_one_way, add_overdraw
from edgectl.planner.flow import Flow
from edgectl.planner.model import INF, Exclusion, Model, Values, alike_at_first
from edgectl.planner.problem import PeakCharge, Steering
from edgectl.planner.separation import burning_cuts
from edgectl.planner.weights import Weights
from edgectl.series.series import Floats


class Grid:
    """import - export - curtailed - loads - batteries = fixed load - generation."""

    def __init__(self, model: Model, weights: Weights) -> None:
        problem = model.problem
        self._model, self._weights = model, weights
        fixed_kw = problem.must_run_kw + sum(problem.adjusted_kw.values())
        self.net_kw: Floats = fixed_kw + sum(a.running_kw for a in problem.appliances) - problem.generation_kw
        self._generated_kw = problem.generation_kw + np.maximum(-problem.must_run_kw, 0)  # with any unmetered PV
        self._share = alike_at_first(
            self.net_kw, problem.generation_kw, problem.curtailable_kw, problem.buy, problem.sell, problem.voltage_price
        )
        self._share &= alike_at_first(problem.most_import_kw, problem.most_export_kw)
        self._share &= all(alike_at_first(one.generation_kw, one.curtailable_kw) for one in problem.inverters)
        self._balance = self._rows("balance", self.net_kw, self.net_kw)
        self._circuits = []
        for index, circuit in enumerate(problem.circuits):
            running_kw = sum(circuit.shares.get(one.name, 0) * one.running_kw for one in problem.appliances)
            left_kw = np.maximum(circuit.limit_kw - running_kw, 0)
            self._circuits.append((circuit, self._rows(("circuit", index), -INF, left_kw)))
        self.curtailed: Ints | None = None
        self.named_draws: list[tuple[str, Flow]] = []  # each with its load
        self._draws: list[Flow] = []
        self._whole: list[Flow] = []
        self._supplies: list[Flow] = []
        self._tempted: list[tuple[Flow, Flow]] = []

    def _columns(self, name: Hashable, lower: Values, upper: Values) -> Ints:
        return self._model.columns.per_slot(name, lower, upper, self._model.horizon, share=self._share)

    def _rows(self, name: Hashable, lower: Values, upper: Values) -> Ints:
        return self._model.rows.per_slot(name, lower, upper, self._model.horizon, share=self._share)

    def draw(self, flow: Flow, load: str = "") -> None:
        flow.put(self._model, self._balance, -1)
        for circuit, rows in self._circuits:
            if share := circuit.shares.get(load):
                flow.put(self._model, rows, share)
        self._draws.append(flow)
        self.named_draws.append((load, flow))

    def note_whole(self, flow: Flow) -> None:
        """Records a load, or its least power, that is either fully on or off."""
        self._whole.append(flow)

    def note_tempted(self, charge: Flow, discharge: Flow) -> None:
        """Records a battery that would gain by doing both at once."""
        self._tempted.append((charge, discharge))

    def supply(self, discharge: Flow) -> None:
        discharge.put(self._model, self._balance, 1)
        self._supplies.append(discharge)

    def close(self) -> tuple[Ints, Ints]:
        """Add the exchange with the grid, once all assets are in. Returns the columns of import and export."""
        model, problem, weights = self._model, self._model.problem, self._weights
        hours = problem.hours
        most_import = np.maximum(self.net_kw + problem.curtailable_kw + sum(flow.most_kw for flow in self._draws), 0)
        most_export = np.maximum(sum(flow.most_kw for flow in self._supplies) - self.net_kw, 0)
        if problem.export != "any":
            most_export = np.minimum(most_export, self._generated_kw if problem.export == "pv" else -self.net_kw)
        # A limit gives way only to what cannot be controlled, so that a plan always exists.
        import_cap = np.maximum(problem.most_import_kw, self.net_kw + problem.clipped_kw)
        export_cap = np.maximum(problem.most_export_kw, -self.net_kw - problem.curtailable_kw)
        most_import, most_export = np.minimum(most_import, import_cap), np.clip(most_export, 0, export_cap)

        imported, exported = self._columns("import", 0, most_import), self._columns("export", 0, most_export)
        model.put(self._balance, imported, 1)
        model.put(self._balance, exported, -1)
        model.payments += [(imported, problem.buy * hours), (exported, -problem.sell * hours)]
        model.penalties += [(imported, weights.late), (exported, weights.late)]
        for name, flow, most, limit in (
            ("import", imported, most_import, problem.most_import_kw),
            ("export", exported, most_export, problem.most_export_kw),
        ):
            if (most > limit).any():
                model.penalties.append((self._above(f"{name} limit", flow, most, limit), weights.limit * hours))
        if problem.voltage_price.any():
            most = np.where(problem.voltage_price > 0, most_export, 0)
            above = self._above("voltage", exported, most, problem.export_threshold_kw)
            model.payments.append((above, problem.voltage_price * hours))
        if problem.curtailable_kw.any():
            self._add_curtailment(exported)
        discharges = [flow.columns for flow in self._supplies]
        add_overdraw(model, self._rows, -self.net_kw, self._whole, [imported, *discharges])
        sinks = self._draws + ([] if self.curtailed is None else [Flow(self.curtailed, 1, problem.curtailable_kw)])
        model.separators += [partial(burning_cuts, -self.net_kw, sinks, exported, *flows) for flows in self._tempted]
        if problem.export == "surplus":
            model.exclusions += [Exclusion(discharge, exported, most_export > 0) for discharge in discharges]
        # Where feed-in pays more than retail the cost is not convex: one binary a slot, in place of Yao's two.
        tempting = problem.sells_dearer & (most_import > 1e-6) & (most_export > 1e-6)
        if tempting.any():
            model.exclusions.append(Exclusion(imported, exported, tempting))
            ways = ((imported, most_import), (exported, most_export))
            add_one_way(
                model, self._columns, self._rows, tempting, self.net_kw + problem.curtailable_kw, self._draws, ways
            )
        for index, peak in enumerate(problem.peaks):
            self._add_peak_charge(("peak", index), peak, imported)
        for index, tier in enumerate(problem.tiers):
            from edgectl.planner.tiers import add_tier

            add_tier(model, index, tier, *((exported, most_export) if tier.on_export else (imported, most_import)))
        if problem.steering:
            self._add_steering(problem.steering, imported, exported)
        return imported, exported

    def _add_steering(self, steering: Steering, imported: Ints, exported: Ints) -> None:
        model, hours = self._model, self._model.problem.hours
        model.estimates += [(imported, steering.price * hours), (exported, -steering.price * hours)]
        if np.isfinite(steering.cap_kw).any():
            above, rows = self._columns("cap", 0, INF), self._rows("cap", -INF, steering.cap_kw)
            for columns, factor in ((imported, 1), (exported, -1), (above, -1)):
                model.put(rows, columns, factor)
            model.penalties.append((above, (self._weights.limit / 2 if steering.firm else self._weights.cap) * hours))

    def _above(self, name: str, flow: Ints, most_kw: Floats, level_kw: Values) -> Ints:
        """Columns for max(flow - level, 0), where `most_kw` says that this can be above zero."""
        possible = most_kw > level_kw
        above = self._columns(name, 0, np.where(possible, INF, 0))
        rows = self._rows(name, -INF, np.where(possible, level_kw, INF))
        self._model.put(rows, flow, 1.0 * possible)
        self._model.put(rows, above, -1)
        return above

    def _add_curtailment(self, exported: Ints) -> None:
        model, problem = self._model, self._model.problem
        self.curtailed = self._columns("curtailed", 0, problem.curtailable_kw)
        model.put(self._balance, self.curtailed, -1)
        model.penalties.append((self.curtailed, self._weights.late + self._weights.tie * problem.hours))
        if problem.export == "pv":  # Yao 17g
            rows = self._rows("export rule", -INF, self._generated_kw)
            model.put(rows, exported, 1)
            model.put(rows, self.curtailed, 1)

    def _add_peak_charge(self, name: Hashable, peak: PeakCharge, imported: Ints) -> None:
        model = self._model
        rise = model.columns.per_scenario(name, 0, INF, len(peak.paid_kw))
        model.payments.append((rise, peak.price_per_kw))
        model.steep.append((rise, peak.price_per_kw))
        last_slots = np.flatnonzero(np.diff(peak.interval, append=-1))
        paid_kw = peak.paid_kw[peak.month[last_slots]]
        paid_kw[0] -= peak.spent_kw
        rows = model.rows.per_scenario(name, -INF, paid_kw, len(last_slots))
        counted = slice(None) if peak.counted is None else peak.counted
        model.put(rows[:, peak.interval[counted]], imported[:, counted], 1 / peak.interval_slots)
        model.put(rows, rise[:, peak.month[last_slots]], -1)
