"""The over-the-wire bench: a broker, the simulator and the daemon as three processes, in lockstep.

The bench owns the time. It lets the house run only while the daemon waits, and the other way round.
"""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
from pathlib import Path
from types import TracebackType
from typing import Any, Self, TextIO

import numpy as np

from edgectl.daemon.store import Store
from edgectl.errors import RunError
from hil import wiring
from hil.broker import Broker
from hil.memory import rss_mb
from hil.record import Record
from hil.replay import Replay

_PATIENCE_S = 900


class Bench:
    def __init__(self, replay: Replay, period_s: float, broker: str | None = None) -> None:
        self.replay, self.period_s, self._broker_kind = replay, period_s, broker
        self.now_s = float(replay.period.start_s)
        self.peak_rss_mb = 0.0
        self.daemon: subprocess.Popen[bytes] | None = None
        self._clock: TextIO | None = None
        self._wanted_s = 0.0
        self._price_rows = 0
        self._cleanup = contextlib.ExitStack()

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as stack:
            self.folder = folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="edgectl-")))
            self.broker = Broker(folder, self._broker_kind)
            stack.callback(self.broker.stop)
            self.broker.start()
            house = wiring.write_house(folder, self.replay, self.broker.port, self.period_s)
            command = [sys.executable, "-m", "firmware_sim", str(house), "--stepped"]
            self._simulator = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
            stack.enter_context(self._simulator)
            stack.callback(self._simulator.kill)
            self.ports: dict[str, int] = self._simulator_answer()
            self.site_file = wiring.write_site(folder, self.replay, self.broker.port, self.ports, self.period_s)
            self._seed_history()
            self._listener = stack.enter_context(socket.socket(socket.AF_UNIX))
            self._listener.bind(str(folder / "clock"))
            self._listener.listen()
            self._listener.settimeout(0.2)
            stack.callback(self.stop_daemon, signal.SIGKILL)
            self._advance_to(self.now_s)
            self._cleanup = stack.pop_all()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._cleanup.close()

    def _seed_history(self) -> None:
        past, store = self.replay.past, Store(self.folder / "state")
        rows = [
            (time_s, {name: float(values[row]) for name, values in past.columns.items() if not np.isnan(values[row])})
            for row, time_s in enumerate(past.times_s.tolist())
        ]
        store.save(rows, past.step_s)
        store.close()

    def ask_simulator(self, **order: object) -> Any:
        assert self._simulator.stdin
        with contextlib.suppress(BrokenPipeError):
            print(json.dumps(order), file=self._simulator.stdin, flush=True)
        return self._simulator_answer()

    def _simulator_answer(self) -> Any:
        assert self._simulator.stdout
        if line := self._simulator.stdout.readline():
            return json.loads(line)
        raise RunError("the simulator stopped; see its message above.")

    def daemon_log(self) -> str:
        return (self.folder / "daemon.log").read_text(errors="replace")

    def start_daemon(self, *flags: str) -> None:
        command = [
            sys.executable,
            "-m",
            "edgectl",
            "run",
            str(self.site_file),
            "--state-dir",
            str(self.folder / "state"),
        ]
        environment = {name: value for name, value in os.environ.items() if name != "NOTIFY_SOCKET"}
        with (self.folder / "daemon.log").open("ab") as log:
            command += ["--bench-clock", str(self.folder / "clock"), *flags]
            self.daemon = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=environment)
        while self.daemon.poll() is None and not self._clock:
            with contextlib.suppress(TimeoutError), self._listener.accept()[0] as connection:
                connection.settimeout(_PATIENCE_S)
                self._clock = connection.makefile("rw")
        self._await_daemon()

    def _await_daemon(self) -> None:
        line = ""
        with contextlib.suppress(OSError):
            line = self._clock.readline() if self._clock else ""
        if not line:
            self.stop_daemon(signal.SIGTERM)
            raise RunError(f"the daemon stopped. Its log ends:\n{self.daemon_log()[-1500:]}")
        self._wanted_s = float(line)

    def stop_daemon(self, number: int = signal.SIGTERM) -> int | None:
        """Returns its exit status."""
        daemon, self.daemon = self.daemon, None
        if not daemon:
            return None
        self.peak_rss_mb = max(self.peak_rss_mb, rss_mb(daemon.pid, peak=True))
        daemon.send_signal(number)
        try:
            return daemon.wait(_PATIENCE_S)
        finally:
            daemon.kill()
            if self._clock:
                with contextlib.suppress(OSError):
                    self._clock.close()
                self._clock = None

    def run_until(self, time_s: float) -> None:
        """The daemon does all that falls due before this time."""
        while self._clock and self._wanted_s < time_s:
            self._advance_to(max(self._wanted_s, self.now_s))
            with contextlib.suppress(OSError):
                print(repr(self.now_s), file=self._clock, flush=True)
            self._await_daemon()
        self._advance_to(time_s)

    def _advance_to(self, time_s: float) -> None:
        self.ask_simulator(advance_to=time_s)
        self.now_s = time_s
        prices = self.replay.prices_known(time_s)
        if prices and prices.rows != self._price_rows:
            self._price_rows = prices.rows
            wiring.write_series(self.folder / "prices.csv", prices, self.replay.site)

    def record(self) -> Record:
        """As the simulator counted it."""
        report = self.ask_simulator(report=True)
        log = {group: {name: np.array(x) for name, x in named.items()} for group, named in report.pop("log").items()}
        return Record(
            report.pop("cost"),
            report.pop("missed_deadlines"),
            report.pop("discomfort_kh"),
            log["grid_kw"]["grid"],
            log.get("load_kw", {}),
            log.get("battery_kw", {}),
            log.get("soc", {}),
            log.get("temperature_c", {}),
            report,
        )
