"""Measure the figures of docs/benchmark.md. Each part prints a table."""

import argparse
import os
import sys
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command line does, before numpy loads

from edgectl.cli.output import print_table
from edgectl.errors import InputError, RunError
from hil.benchmark import card, community, feeder, feeder_scale, footprint, growth, month, offload, savings, speed

_PARTS = {
    part.__name__.rpartition(".")[2]: part.measure
    for part in (speed, growth, savings, month, footprint, card, offload, feeder, feeder_scale, community)
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m hil.benchmark", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(_PARTS)} (default: speed, growth)")
    parser.add_argument("--material", type=Path, required=True, help="the folder with data/, cases/ and bench/")
    parser.add_argument("--emhass", type=Path, help="the Python of an environment that has EMHASS")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - _PARTS.keys():
        parser.error(f"there is no part {unknown.pop()!r}")
    try:
        for part in arguments.parts or ("speed", "growth"):
            rows = _PARTS[part](arguments)
            print_table(rows, "<" + ">" * (len(rows[0]) - 1))
            print(flush=True)
    except (InputError, RunError) as error:
        print(f"benchmark: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
