"""Small random communities, and their optimum by one literal MILP that shares nothing with the planner."""

from collections import defaultdict
from dataclasses import dataclass

import highspy
import numpy as np
import tomli_w

SLOTS = 8


@dataclass
class Home:
    load_kw: np.ndarray
    pv_kw: np.ndarray
    buy: np.ndarray
    sell: float
    program: tuple  # kW, hours
    relay: tuple  # kW, hours
    battery_kw: float
    count: int
    priorities: tuple = (0, 0)  # of the program and the relay
    curtails: bool = False


def random_homes(seed):
    random, homes = np.random.default_rng(seed), []
    buy = random.uniform(0.1, 0.4, SLOTS).round(2)
    for _ in range(random.integers(2, 5)):
        homes.append(
            Home(
                random.uniform(0.1, 1, SLOTS).round(2),
                random.uniform(-2, 2, SLOTS).clip(0).round(2),
                buy + random.choice([0, 0.05]),
                0.05,
                (round(random.uniform(1, 2), 1), int(random.integers(1, 4))),
                (round(random.uniform(1, 3), 1), int(random.integers(1, 4))),
                float(random.choice([0, 1, 2])),
                int(random.choice([1, 1, 2])),
            )
        )
    used_kwh = sum(h.count * (sum(h.load_kw - h.pv_kw) + np.prod(h.program) + np.prod(h.relay)) for h in homes)
    return homes, round(used_kwh / SLOTS * random.uniform(1.15, 1.8), 1)


def write_community(folder, homes, limit_kw, export_kw=None):
    members = []
    for number, home in enumerate(homes):
        (program_kw, program_hours), (relay_kw, relay_hours) = home.program, home.relay
        site = {
            "site": {"timezone": "UTC", "slot_minutes": 60},
            "pv": [{"name": "roof", "peak_kw": 2, "curtailable": home.curtails}],
            "load": [
                {"name": "washer", "kind": "program", "phases": [{"kw": program_kw, "minutes": 60 * program_hours}]},
                {"name": "boiler", "kind": "switched", "power_kw": relay_kw, "energy_kwh": relay_kw * relay_hours},
            ],
        }
        for load, priority in zip(site["load"], home.priorities, strict=True):
            load.update(window=f"00:00-{SLOTS}:00", priority=priority)
        if kw := home.battery_kw:
            sizes = {"capacity_kwh": 2 * kw, "charge_kw": kw, "discharge_kw": kw}
            site["battery"] = [{"name": "battery", **sizes, "min_soc": 0, "final_soc": 0.5}]
        (folder / f"{number}.toml").write_text(tomli_w.dumps(site))
        rows = [f"2026-01-05T0{t}:00,{home.load_kw[t]},{home.pv_kw[t]},{home.buy[t]},{home.sell}" for t in range(SLOTS)]
        (folder / f"{number}.csv").write_text("\n".join(["time,load_kw,pv_kw,buy,sell", *rows]))
        members.append({"name": f"home {number}", "site": f"{number}.toml", "series": f"{number}.csv"})
        members[-1]["count"] = home.count
    path = folder / "community.toml"
    limits = {"import_limit_kw": float(limit_kw)} | ({} if export_kw is None else {"export_limit_kw": float(export_kw)})
    path.write_text(tomli_w.dumps({"community": limits, "member": members}))
    return path


class Monolith:
    """Every home, slot by slot. In an island no task need be done, and the must-run load may be shed."""

    def __init__(self, homes, *, island=False):
        self.h = h = highspy.Highs()
        h.silent()
        h.setOptionValue("threads", 1)
        h.setOptionValue("mip_rel_gap", 1e-7)
        self.bills, self.total, self.served = 0, [0] * SLOTS, defaultdict(int)
        for home in [one for one in homes for _ in range(one.count)]:
            (program_kw, program_hours), (relay_kw, relay_hours) = home.program, home.relay
            starts = [h.addBinary() for _ in range(SLOTS - program_hours + 1)]
            on = [h.addBinary() for _ in range(SLOTS)]
            h.addConstr((not island) <= sum(starts) <= 1)
            h.addConstr((not island) * relay_hours <= sum(on) <= relay_hours)
            self.served[home.priorities[0]] += program_kw * program_hours * sum(starts)
            self.served[home.priorities[1]] += relay_kw * sum(on)
            stored = home.battery_kw
            for t in range(SLOTS):
                charge, discharge = h.addVariable(0, home.battery_kw), h.addVariable(0, home.battery_kw)
                if home.battery_kw:
                    charges = h.addBinary()
                    h.addConstr(charge <= home.battery_kw * charges)
                    h.addConstr(discharge <= home.battery_kw * (1 - charges))
                bought, sold = h.addVariable(0), h.addVariable(0)
                spilled = h.addVariable(0, float(home.pv_kw[t]) * (island or home.curtails))
                must_run = h.addVariable(float(home.load_kw[t]) * (not island), float(home.load_kw[t]))
                stored = stored + 0.95 * charge - discharge * (1 / 0.95)
                h.addConstr(0 <= stored <= 2 * home.battery_kw)
                running = sum(start for first, start in enumerate(starts) if first <= t < first + program_hours)
                used = must_run + program_kw * running + relay_kw * on[t] + charge - discharge + spilled
                h.addConstr(bought - sold - used == -float(home.pv_kw[t]))
                self.bills += float(home.buy[t]) * bought - home.sell * sold
                self.total[t] += bought - sold
                self.served[None] += must_run
            if not island:
                h.addConstr(stored >= home.battery_kw)

    def least(self, objective):
        """None if there is no plan."""
        self.h.minimize(objective)
        return self.h.getObjectiveValue() if self.h.getModelStatus() == highspy.HighsModelStatus.kOptimal else None


def optimum(homes, limit_kw, export_kw=1e3, gap=1e-7):
    """None if the limits cannot be kept."""
    model = Monolith(homes)
    model.h.setOptionValue("mip_rel_gap", gap)
    for power in model.total:
        model.h.addConstr(-export_kw <= power <= limit_kw)
    return model.least(model.bills)


def least_limit_kw(homes, sign=1):
    """On import, or with a sign of -1 on export."""
    model = Monolith(homes)
    peak = model.h.addVariable(0)
    for power in model.total:
        model.h.addConstr(sign * power <= peak)
    return model.least(peak)


def island_optimum(homes):
    """The kWh that each priority is served, with None for the must-run load."""
    model, served_kwh = Monolith(homes, island=True), {}
    for power in model.total:
        model.h.addConstr(power == 0)
    for rank in [None, *sorted(model.served.keys() - {None}, reverse=True)]:
        served_kwh[rank] = -model.least(-1 * model.served[rank])
        model.h.addConstr(model.served[rank] >= served_kwh[rank] - 1e-5)
    return served_kwh
