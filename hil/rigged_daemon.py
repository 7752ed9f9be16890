"""Runs the unmodified daemon on a HiGHS that fails while the file named first exists."""

import sys
from pathlib import Path
from typing import Any

from edgectl.cli.main import main


def _rig(switch: Path) -> None:
    import highspy

    run = highspy.Highs.run

    def run_or_fail(solver: Any) -> Any:
        if not switch.exists():
            return run(solver)
        if switch.read_text() == "crash":
            raise MemoryError
        return highspy.HighsStatus.kError

    highspy.Highs.run = run_or_fail  # type: ignore[method-assign, assignment]


if __name__ == "__main__":
    _rig(Path(sys.argv[1]))
    sys.exit(main(sys.argv[2:]))
