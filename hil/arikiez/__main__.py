"""Write the study of Arikiez et al. into a new folder, for `edgectl community trade`."""

import argparse
from pathlib import Path

from edgectl.cli.flags import whole
from hil.arikiez.files import write_study
from hil.arikiez.stand_ins import TARIFFS
from hil.arikiez.tables import OWNED


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m hil.arikiez", description=__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("--demand", choices=list(OWNED), default="high", help="(default: high)")
    parser.add_argument("--tariff", choices=list(TARIFFS), default="dynamic1", help="(default: dynamic1)")
    parser.add_argument("--houses", type=whole(1, 100), default=20, metavar="N", help="(default: 20)")
    arguments = parser.parse_args()
    try:
        if arguments.folder.exists() and any(arguments.folder.iterdir()):
            parser.error(f"{arguments.folder} is not empty; name a new folder")
        print(write_study(arguments.folder, arguments.demand, arguments.tariff, arguments.houses))
    except OSError as error:
        parser.error(f"cannot write to {arguments.folder} ({error.strerror}); choose another place")


if __name__ == "__main__":
    main()
