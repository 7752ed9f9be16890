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
from collections.abc import Callable, Collection
from pathlib import Path
from types import TracebackType
from typing import Any, Self, TextIO

import numpy as np
import tomli_w
from msgspec.structs import replace

from edgectl.base.errors import RunError
from edgectl.daemon.store import Store
from edgectl.site.offload import Offload
from edgectl.site.reader import to_document
from edgectl.site.schema import Site
from edgectl.studies.backtest.accounts import Record
from edgectl.studies.backtest.replay import Replay
from hil import wiring
from hil.broker import HOW_TO_GET_ONE, Broker
from hil.endpoint import Endpoint
from hil.house_file import house_of, with_zeros_for_tomorrow, write_series
from hil.memory import rss_mb
from hil.stand_ins import Places, stand_ins

_PATIENCE_S = 900


class Bench:
    def __init__(
        self,
        replay: Replay,
        period_s: float,
        broker: str | Broker | None = None,
        *,
        timeout_s: float | None = None,
        real: Collection[str] | None = None,
        edit_house: Callable[[dict[str, Any]], object] | None = None,
        edit_site: Callable[[Site], Site] = lambda site: site,
    ) -> None:
        """With a `timeout_s` for devices it is ready for faults. With `real` assets, even none, it is in real time."""
        self._edit_site = edit_site
        site = replay.site
        self.period_s = (
            replace(site, control=replace(site.control, period_seconds=period_s)).as_wired().control.period_seconds
        )
        self.replay, self._broker_kind, self._timeout_s, self._edit_house = replay, broker, timeout_s, edit_house
        self.real, self._is_live = wiring.own_devices(site, real or ()), real is not None
        self.clock_error_s = 0.0
        self.now_s = float(replay.period.start_s)
        self.peak_rss_mb = 0.0
        self.daemon: subprocess.Popen[bytes] | None = None
        self._clock: TextIO | None = None
        self._wanted_s = 0.0
        self._prices_written = (0, False)
        self.fills_prices_with_zeros = False
        self._cleanup = contextlib.ExitStack()

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as stack:
            self.folder = folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="edgectl-")))
            if isinstance(self._broker_kind, Broker):  # one that is running, and is shared
                self.broker = self._broker_kind
            else:
                self.broker = Broker(folder, self._broker_kind, outlives_ctrl_c=self._is_live)
                stack.callback(self.broker.stop)
                self.broker.start()
            self._stand_ins = stand_ins(self.replay.site, has_broker=bool(self.broker.port))
            if not self.broker.port and (needy := self._needs_broker()):
                raise RunError(f"{needy} needs an MQTT broker. To get one, {HOW_TO_GET_ONE}")
            house = house_of(folder, self.replay, self._stand_ins, self.real) | {
                "broker_port": self.broker.port,
                "control_period_s": self.period_s,
            }
            if self._edit_house:
                self._edit_house(house)
            (folder / "house.toml").write_text(tomli_w.dumps(house), encoding="utf-8")
            command = [sys.executable, "-m", "firmware_sim", str(folder / "house.toml"), "--stepped"]
            self._simulator = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
                process_group=0 if self._is_live else None,
            )
            stack.enter_context(self._simulator)
            stack.callback(self._simulator.kill)
            self.ports: Places = self._simulator_answer()
            self.endpoint = Endpoint(folder)
            stack.callback(self.endpoint.kill)
            if self.replay.site.offload:
                self.endpoint.start()
            self.site_file = folder / "site.toml"
            self._write_site()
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

    def _needs_broker(self) -> str | None:
        if self._timeout_s or self._is_live:
            return "a bench with faults or in real time"
        if self.replay.site.grid.operator and not self.replay.limits:
            return "grid.operator"
        sensed = [load.name for load in self.replay.site.load if load.sensor_keys]
        return next(
            map(repr, [*sensed, *(name for name, one in self._stand_ins.items() if one.device.transport.needs_broker)]),
            None,
        )

    def _write_site(self) -> None:
        timeout_s = self._timeout_s or (
            3 if self._is_live else _PATIENCE_S
        )  # a busy machine must not look like a fault
        simulated = {name: one for name, one in self._stand_ins.items() if name not in self.real}
        devices = {name: one.at(self.ports, self.period_s, timeout_s) for name, one in simulated.items()}
        site = wiring.wired_site(self.replay, devices, self.broker.port, self.period_s)
        if offload := self.replay.site.offload:
            url, token_file = f"http://127.0.0.1:{self.endpoint.port}", str(self.endpoint.token_file)
            own = Offload(url=url, token_file=token_file, fallback=offload.fallback, timeout_seconds=_PATIENCE_S)
            site = replace(site, offload=own)
        if not self._is_live:
            site = replace(site, planner=replace(site.planner, time_limit_seconds=_PATIENCE_S))
        self.site_file.write_text(tomli_w.dumps(to_document(self._edit_site(site))), encoding="utf-8")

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
        if self._is_live:
            self.daemon = self._edgectl("run", *flags)
            return
        self.daemon = self._edgectl("run", "--bench-clock", str(self.folder / "clock"), *flags)
        while self.daemon.poll() is None and not self._clock:
            with contextlib.suppress(TimeoutError), self._listener.accept()[0] as connection:
                connection.settimeout(_PATIENCE_S)
                self._clock = connection.makefile("rw")
        self._await_daemon()

    def release(self) -> int:
        """As systemd does after every stop. Returns the exit status."""
        return self._edgectl("release").wait(_PATIENCE_S)

    def _edgectl(self, verb: str, *flags: str) -> "subprocess.Popen[bytes]":
        module = ["hil.rigged_daemon", str(self.folder)] if self._timeout_s else ["edgectl"]
        command = [sys.executable, "-m", *module, verb, str(self.site_file), "--state-dir", str(self.folder / "state")]
        environment = {name: value for name, value in os.environ.items() if name != "NOTIFY_SOCKET"}
        environment.setdefault("OPENBLAS_NUM_THREADS", "1")
        with (self.folder / "daemon.log").open("ab") as log:
            return subprocess.Popen(
                [*command, *flags], stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=environment
            )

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
                print(repr(self.now_s), repr(self.clock_error_s), file=self._clock, flush=True)
            self._await_daemon()
        self._advance_to(max(time_s, self.now_s))

    def _advance_to(self, time_s: float) -> None:
        self.ask_simulator(advance_to=time_s)
        self.now_s = time_s
        prices = self.replay.prices_known(time_s)
        if prices and (prices.end_s, self.fills_prices_with_zeros) != self._prices_written:
            self._prices_written = prices.end_s, self.fills_prices_with_zeros
            if self.fills_prices_with_zeros:
                prices = with_zeros_for_tomorrow(prices, time_s, self.replay.site)
            write_series(self.folder / "prices.csv", prices, self.replay.site)

    def record(self) -> Record:
        """As the simulator counted it."""
        report = self.ask_simulator(report=True)
        if not self.broker.port:
            report["missed_slots"] = None  # it counts the plans that it hears on MQTT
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
