"""A simulated home with Modbus and MQTT devices, replaying a trace."""

import argparse
import asyncio
import contextlib
import sys
import time
from pathlib import Path

from firmware_sim.config import BadInput, read_house
from firmware_sim.house import House
from firmware_sim.simulator import Simulator
from firmware_sim.trace import Trace


async def _simulate(path: Path, stepped: bool) -> None:
    spec = read_house(path)
    trace = Trace(spec.trace)
    simulator = Simulator(House(spec, trace, trace.start_s if stepped else time.time()))
    try:
        simulator.start()
        await (simulator.run_in_steps() if stepped else simulator.run_in_real_time())
    finally:
        simulator.stop()


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m firmware_sim", description=__doc__)
    parser.add_argument("house", type=Path, help="the house file (TOML)")
    parser.add_argument("--stepped", action="store_true", help="take time from standard input, as the bench does")
    arguments = parser.parse_args()
    try:
        with contextlib.suppress(KeyboardInterrupt):
            asyncio.run(_simulate(arguments.house, arguments.stepped))
    except BadInput as error:
        print(f"firmware_sim: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
