"""Try each battery's modes, each relay and each wallbox, judge them by the meter, and record what worked."""

import argparse
import asyncio
import contextlib
import logging
import signal
from pathlib import Path

import msgspec

from edgectl.base.errors import InputError, RunError
from edgectl.base.terminal import escaped
from edgectl.cli.output import add_output, format_table, show
from edgectl.cli.site_in_force import add_site_or_stored, read_in_force
from edgectl.cli.state_dir import find_state_dir
from edgectl.daemon.commission import DAEMON_RUNS, SETTLE_S, Result, commission
from edgectl.daemon.last_good import has_copy
from edgectl.daemon.time.clock import RealClock
from edgectl.interfaces.status_socket import ask
from edgectl.site.commissioned import FILE_NAME, read_record
from edgectl.site.schema import Site

_SETTLE_RANGE_S = (1, 300)

log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    add_site_or_stored(parser)
    parser.add_argument(
        "--only", action="append", metavar="NAME", help="try only this battery or load; may be repeated"
    )
    parser.add_argument(
        "--settle-seconds",
        type=float,
        default=SETTLE_S,
        metavar="S",
        help=f"how long a device and the meter get to follow a command (default: {SETTLE_S})",
    )
    add_output(parser, report=False)


def run(arguments: argparse.Namespace) -> None:
    if not _SETTLE_RANGE_S[0] <= arguments.settle_seconds <= _SETTLE_RANGE_S[1]:
        raise InputError("--settle-seconds is out of range. Give {} to {}.".format(*_SETTLE_RANGE_S))
    site, state_dir = read_in_force(arguments, wired=True)
    if arguments.site:
        _refuse_beside_a_daemon(arguments.site)
    log.setLevel(logging.INFO)
    result = asyncio.run(_until_a_signal(site, state_dir, arguments))
    can = {one.name: one.can for one in read_record(state_dir)[0].applied_to(site).as_wired().battery}
    failed = list(dict.fromkeys(one.asset for one in result.findings if one.verdict == "failed"))
    answer = {
        "ok": not (failed or result.not_released or result.was_stopped),
        "trials": msgspec.to_builtins(result.findings),
        "can": can,
        "not_released": result.not_released,
        "stopped": result.was_stopped,
        "record": str(state_dir / FILE_NAME),
    }
    rows = [[one.asset, one.trial, one.verdict, one.reason] for one in result.findings]
    lines = [f"The daemon may use of {name}: {', '.join(modes) or 'only its readings'}." for name, modes in can.items()]
    lines.append(f"Recorded in {state_dir / FILE_NAME}.")
    show(arguments, answer, format_table(rows, "<<<<") if rows else "", "\n".join(map(escaped, lines)))
    if result.not_released:
        faults = "; ".join(f"{name} ({fault})" for name, fault in result.not_released.items())
        raise RunError(f"not handed back: {faults}. Check them, and run `edgectl release`.")
    if result.was_stopped:
        raise RunError("stopped before the end. All devices are handed back.")
    if failed:
        raise RunError(f"a trial failed for {', '.join(failed)}.")


def _refuse_beside_a_daemon(site_file: Path) -> None:
    """The lock on the state folder does not show a daemon that runs this site from its usual, other folder."""
    usual = find_state_dir(argparse.Namespace(state_dir=None), lambda folder: has_copy(site_file, folder))
    status = None
    if has_copy(site_file, usual):
        with contextlib.suppress(RunError):
            status = ask(usual)
    if status is not None:
        raise RunError(f"{usual}: {DAEMON_RUNS}")


async def _until_a_signal(site: Site, state_dir: Path, arguments: argparse.Namespace) -> Result:
    """A signal only asks it to stop, so a second one cannot cut the release short."""
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    return await commission(
        site,
        state_dir,
        RealClock(),
        stop,
        only=arguments.only,
        settle_s=arguments.settle_seconds,
        begins=lambda asset, trial: log.info("%s: trying %s", asset, trial),
        found=lambda one: log.info("%s: %s %s", one.asset, one.trial, one.verdict),
    )
