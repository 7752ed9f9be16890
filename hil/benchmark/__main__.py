"""Measure the figures of docs/developer/benchmark.md. Each part prints a table."""

import argparse
import importlib
import os
import sys
import tempfile
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command line does, before numpy loads

from edgectl.base.errors import InputError, RunError
from edgectl.cli.output import print_table
from hil.benchmark.material import Material

_PARTS = (
    *("speed", "growth", "savings", "bills", "month", "healthy", "footprint", "card", "offload", "feeder"),
    *("feeder_scale", "community", "trade", "share", "size_loads", "size_storage", "size_invest", "reading"),
    *("thesis_storage", "thesis_invest"),
)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m hil.benchmark", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(_PARTS)} (default: speed, growth)")
    parser.add_argument("--material", type=Path, required=True, help="the folder with data/, cases/ and bench/")
    parser.add_argument("--emhass", type=Path, help="the Python of an environment that has EMHASS")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(_PARTS):
        parser.error(f"there is no part {unknown.pop()!r}")
    try:
        for part in arguments.parts or ("speed", "growth"):
            with tempfile.TemporaryDirectory(prefix="edgectl-") as folder:
                material = Material(arguments.material, Path(folder), arguments.emhass)
                print_table(importlib.import_module(f"hil.benchmark.{part}").measure(material))
            print(flush=True)
    except (InputError, RunError) as error:
        print(f"benchmark: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
