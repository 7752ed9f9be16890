"""The grid connection: the power balance (Yao 1), the bill and voltage cost (Yao 4), limits and export rules."""

import numpy as np

from edgectl.planner.model import INF, Exclusion, Model
from edgectl.planner.problem import PeakCharge
from edgectl.planner.weights import Weights
from edgectl.series.clock import Ints
from edgectl.series.series import Floats


class Grid:
    """import - export - curtailed - loads - batteries = fixed load - generation. Assets add themselves to `balance`."""

    def __init__(self, model: Model, weights: Weights) -> None:
        problem = model.problem
        self._model, self._weights = model, weights
        fixed_kw = problem.must_run_kw + sum(problem.adjusted_kw.values())
        self.net_kw: Floats = fixed_kw + sum(a.running_kw for a in problem.appliances) - problem.generation_kw
        self._generated_kw = problem.generation_kw + np.maximum(-problem.must_run_kw, 0)  # with any unmetered PV
        self._shared = problem.shared_slots if self._same_in_shared_slots() else 0
        self.balance = self._rows("balance", self.net_kw, self.net_kw)
        self.curtailed: Ints | None = None
        self.most_drawn_kw = np.zeros(problem.slots)
        self._most_supplied_kw = np.zeros(problem.slots)
        self._discharges: list[Ints] = []
        self._surplus_kw = np.maximum(-self.net_kw, 0)
        self._overdraw: Ints | None = None

    def _same_in_shared_slots(self) -> bool:
        problem = self._model.problem
        data = (self.net_kw, problem.generation_kw, problem.curtailable_kw, problem.buy, problem.sell)
        shared = slice(problem.shared_slots)
        return problem.scenarios > 1 and all(
            (x[:, shared] == x[0, shared]).all() for x in (*data, problem.voltage_price)
        )

    def _columns(self, name: str, upper: float | Floats) -> Ints:
        return self._model.columns.per_slot(name, 0, upper, self._model.horizon, self._shared)

    def _rows(self, name: str, lower: float | Floats, upper: float | Floats) -> Ints:
        return self._model.rows.per_slot(name, lower, upper, self._model.horizon, self._shared)

    def draw(self, columns: Ints, kw: float, most: float | Floats, first_slot: int = 0) -> None:
        """A load of kw * columns, where the columns go up to `most`."""
        slots = slice(first_slot, first_slot + columns.shape[1])
        self._model.put(self.balance[:, slots], columns, -kw)
        self.most_drawn_kw[slots] += kw * most

    def draw_whole(self, columns: Ints, kw: Floats, slots: Ints) -> None:
        """Binaries that each draw `kw` in `slots`. Those two have a row for each column; `balance` is left to the caller.

        Relaxed, a relay would run for a fraction that just fits the surplus. This cut makes each fraction bring its
        share of what the whole would overdraw: import + discharge >= sum of max(kw - surplus, 0) * binary.
        """
        surplus_kw = self._surplus_kw[:, slots]
        overdraw_kw = np.maximum(kw - surplus_kw, 0) * (surplus_kw > 0)
        if overdraw_kw.any():
            if self._overdraw is None:
                self._overdraw = self._rows("overdraw", 0, INF)
            self._model.put(self._overdraw[:, slots], columns[:, :, None], -overdraw_kw)

    def supply(self, columns: Ints, most_kw: float | Floats) -> None:
        """A battery's discharge."""
        self._model.put(self.balance, columns, 1)
        self._most_supplied_kw += most_kw
        self._discharges.append(columns)

    def close(self) -> None:
        """Add the exchange with the grid, once all assets are in."""
        model, problem, weights = self._model, self._model.problem, self._weights
        hours = problem.hours
        most_import = np.maximum(self.net_kw + problem.curtailable_kw + self.most_drawn_kw, 0)
        most_export = np.maximum(self._most_supplied_kw - self.net_kw, 0)
        if problem.export != "any":
            most_export = np.minimum(most_export, self._generated_kw if problem.export == "pv" else -self.net_kw)
        # A limit gives way only to what cannot be controlled, so that a plan always exists.
        import_cap = np.maximum(problem.import_limit_kw, self.net_kw)
        export_cap = np.maximum(problem.export_limit_kw, -self.net_kw - problem.curtailable_kw)
        most_import, most_export = np.minimum(most_import, import_cap), np.clip(most_export, 0, export_cap)

        imported, exported = self._columns("import", most_import), self._columns("export", most_export)
        model.put(self.balance, imported, 1)
        model.put(self.balance, exported, -1)
        model.payments += [(imported, problem.buy * hours), (exported, -problem.sell * hours)]
        model.penalties += [(imported, weights.late), (exported, weights.late)]
        for name, flow, most, limit in (
            ("import", imported, most_import, problem.import_limit_kw),
            ("export", exported, most_export, problem.export_limit_kw),
        ):
            if (most > limit).any():
                model.penalties.append((self._above(f"{name} limit", flow, most, limit), weights.limit * hours))
        if self._overdraw is not None:
            for source in (imported, *self._discharges):
                model.put(self._overdraw, source, 1.0 * (self._surplus_kw > 0))
        if problem.voltage_price.any():
            most = np.where(problem.voltage_price > 0, most_export, 0)
            above = self._above("voltage", exported, most, problem.export_threshold_kw)
            model.payments.append((above, problem.voltage_price * hours))
        if problem.curtailable_kw.any():
            self._add_curtailment(exported)
        if problem.export == "surplus":
            model.exclusions += [Exclusion(discharge, exported, most_export > 0) for discharge in self._discharges]
        self._forbid_buying_to_sell(imported, most_import, exported, most_export)
        if problem.peak:
            self._add_peak_charge(problem.peak, imported)

    def _above(self, name: str, flow: Ints, most_kw: Floats, level_kw: float) -> Ints:
        """Columns for max(flow - level, 0), where `most_kw` says that this can be above zero."""
        possible = most_kw > level_kw
        above = self._columns(name, np.where(possible, INF, 0))
        rows = self._rows(name, -INF, np.where(possible, level_kw, INF))
        self._model.put(rows, flow, 1.0 * possible)
        self._model.put(rows, above, -1)
        return above

    def _add_curtailment(self, exported: Ints) -> None:
        model, problem = self._model, self._model.problem
        self.curtailed = self._columns("curtailed", problem.curtailable_kw)
        model.put(self.balance, self.curtailed, -1)
        model.penalties.append((self.curtailed, self._weights.late + self._weights.tie * problem.hours))
        if problem.export == "pv":  # Yao 17g
            rows = self._rows("export rule", -INF, self._generated_kw)
            model.put(rows, exported, 1)
            model.put(rows, self.curtailed, 1)

    def _forbid_buying_to_sell(self, imported: Ints, most_import: Floats, exported: Ints, most_export: Floats) -> None:
        """Where feed-in pays more than retail the cost is not convex: one binary a slot, in place of Yao's two."""
        model, problem = self._model, self._model.problem
        tempting = (problem.sell > problem.buy) & (most_import > 1e-6) & (most_export > 1e-6)
        if not tempting.any():
            return
        model.exclusions.append(Exclusion(imported, exported, tempting))
        # The convex hull of "import or export": the share of the slot spent importing is at least import / most.
        share = np.divide(1, most_import, out=np.zeros_like(most_import), where=tempting)
        rows = self._rows("one way", -INF, np.where(tempting, most_export, INF))
        model.put(rows, imported, share * most_export)
        model.put(rows, exported, 1.0 * tempting)
        surplus_kw = self._surplus_kw
        rows = self._rows("own surplus", -INF, np.where(tempting, surplus_kw, INF))
        model.put(rows, imported, share * surplus_kw)
        model.put(rows, exported, 1.0 * tempting)
        for discharge in self._discharges:
            model.put(rows, discharge, -1.0 * tempting)

    def _add_peak_charge(self, peak: PeakCharge, imported: Ints) -> None:
        model = self._model
        rise = model.columns.per_scenario("peak", 0, INF, len(peak.paid_kw))
        model.payments.append((rise, peak.price_per_kw))
        last_slots = np.flatnonzero(np.diff(peak.interval, append=-1))
        room_kw = peak.paid_kw[peak.month[last_slots]]
        room_kw[0] -= peak.spent_kw
        rows = model.rows.per_scenario("peak", -INF, room_kw, len(last_slots))
        model.put(rows[:, peak.interval], imported, 1 / peak.interval_slots)
        model.put(rows, rise[:, peak.month[last_slots]], -1)
