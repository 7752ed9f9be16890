"""Where the daemon keeps its state."""

import argparse
import contextlib
import os
from collections.abc import Callable
from pathlib import Path

OF_THE_SERVICE = Path("/var/lib/edgectl")


def add_state_dir(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--state-dir",
        type=Path,
        metavar="DIR",
        help="where progress and history are kept (default: the service's, or ~/.local/state/edgectl)",
    )


def own_state_dir(arguments: argparse.Namespace) -> Path:
    given: Path | None = arguments.state_dir
    if given:
        return given
    if from_systemd := os.environ.get("STATE_DIRECTORY"):
        return Path(from_systemd.split(":")[0])
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "edgectl"


def find_state_dir(arguments: argparse.Namespace, is_it: Callable[[Path], bool]) -> Path:
    """The user's own folder if --state-dir names it or `is_it` accepts it; else the service's, if that exists."""
    own = own_state_dir(arguments)
    return own if arguments.state_dir or is_it(own) or not OF_THE_SERVICE.exists() else OF_THE_SERVICE


def give_to_caller(file: Path) -> None:
    """The service's folder needs sudo, and the user must still be able to copy the private file made from it."""
    with contextlib.suppress(KeyError, ValueError, OSError):
        os.chown(file, int(os.environ["SUDO_UID"]), int(os.environ["SUDO_GID"]), follow_symlinks=False)
