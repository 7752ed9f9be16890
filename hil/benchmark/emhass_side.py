"""EMHASS's planner behind a pipe. It runs in an environment that has EMHASS, and opens no connection.

The first line of JSON holds its settings. Each later line holds a horizon, and is answered with a plan.
"""

import asyncio
import json
import logging
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import emhass
import pandas
from emhass import optimization, utils

_NO_HOST = {"hass_url": "http://127.0.0.1:9/", "long_lived_token": "none"}


async def _planner(settings: dict[str, Any], slots: int, folder: Path) -> Any:
    log, root = logging.getLogger("emhass"), Path(emhass.__file__).parent
    log.setLevel(logging.ERROR)
    defaults, names = root / "data/config_defaults.json", root / "data/associations.csv"
    paths = {"root_path": root, "data_path": folder, "defaults_path": defaults, "associations_path": names}
    place = _NO_HOST | {"time_zone": "UTC", "Latitude": 0, "Longitude": 0, "Altitude": 0}
    given = await utils.build_params(paths, place, await utils.build_config(paths, log, defaults) | settings, log)
    parts = utils.get_yaml_parse(json.dumps(given, default=str), log)
    return optimization.Optimization(*parts, "buy", "sell", "profit", paths, log, num_timesteps=slots)


def main() -> None:
    settings, planner = json.loads(input()), None
    with tempfile.TemporaryDirectory() as folder:
        for line in sys.stdin:
            asked = json.loads(line)
            slots, step = len(asked["series"]["buy"]), f"{settings['optimization_time_step']}min"
            planner = planner or asyncio.run(_planner(settings, slots, Path(folder)))
            table = pandas.DataFrame(
                asked["series"], pandas.date_range("2024-01-01", periods=slots, freq=step, tz="UTC")
            )
            began_s = time.process_time()
            plan = planner.perform_naive_mpc_optim(
                table[["buy", "sell"]], table.pv_w, table.load_w, slots, **asked["goals"]
            )
            answer = {"seconds": time.process_time() - began_s, "cost": -plan.cost_profit.sum()}
            answer |= {"battery_kw": -plan.P_batt.iloc[0] / 1e3, "grid_kw": plan.P_grid.iloc[0] / 1e3}
            print(json.dumps(answer), flush=True)


if __name__ == "__main__":
    main()
