"""Starts the daemon, runs it until a signal comes, and takes it down."""

import asyncio
import signal
from pathlib import Path

from edgectl.daemon import heap, in_force, recent_log
from edgectl.daemon.assembly import end_trials
from edgectl.daemon.runner import Runner
from edgectl.daemon.time.bench_clock import BenchClock
from edgectl.daemon.time.clock import RealClock
from edgectl.interfaces.settings_socket import taking_commands
from edgectl.interfaces.status_socket import answering
from edgectl.site.commissioned import read_record

_CANCEL_AGAIN_S = 0.2


async def serve(
    path: Path | None, state_dir: Path, *, dry_run: bool, listen: str | None = None, bench_socket: Path | None = None
) -> None:
    """Runs until SIGTERM or SIGINT. `listen` takes the place of the site's web.listen."""
    heap.keep_small()
    recent_log.keep()
    site = in_force.read(path, state_dir).revisions.layers.site  # a bad site file is refused before anything is made
    if site and read_record(state_dir)[0].unreleased and not dry_run:
        await end_trials(site, state_dir)
    bench = BenchClock() if bench_socket else None
    runner = Runner(path, state_dir, bench or RealClock(), dry_run=dry_run, listen=listen)
    if bench and bench_socket:
        await bench.connect(bench_socket)
        bench.until_idle = runner.until_idle
    running = asyncio.create_task(runner.run())
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, _end, runner, running)
    try:
        commands = taking_commands(runner.present.settings, lambda: runner.present.through("command line"))
        async with answering(state_dir, runner.status), commands:
            await asyncio.wait([running])
        if not running.cancelled():
            running.result()
        runner.revisions.not_tried()  # it was told to stop
    finally:
        await runner.close()


def _end(runner: Runner, task: asyncio.Task[None]) -> None:
    """Until it ends: Python 3.11's wait_for swallows a cancellation that comes together with its result."""
    if not runner.end_job() and task.cancel():
        asyncio.get_running_loop().call_later(_CANCEL_AGAIN_S, _end, runner, task)
