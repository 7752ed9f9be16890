"""A real Dask cluster on the loopback interface, and jobs for it. Workers import this module, so it is light."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]
_LOCAL = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")  # HTTP is served regardless


class DaskCluster:
    """Its processes run in a folder of their own, where a client's relative paths lead nowhere."""

    def __init__(self, folder):
        self._folder, self._file, self._processes = folder, folder / "scheduler.json", []
        self.scheduler = self._start("scheduler", "--port", "0")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self._processes:
            process.kill()
            process.wait()

    def _start(self, *words, python=(), path=(ROOT,)):
        command = [sys.executable, *python, "-m", "dask", *words, *_LOCAL, "--scheduler-file", self._file]
        environment = os.environ | {
            "PYTHONPATH": os.pathsep.join(map(str, path)),
            "OPENBLAS_NUM_THREADS": "1",
            "DASK_TEMPORARY_DIRECTORY": str(self._folder),
            "DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "1",
        }
        with (self._folder / f"{len(self._processes)}.log").open("w") as log:
            self._processes.append(subprocess.Popen(command, cwd=self._folder, env=environment, stdout=log, stderr=log))
        return self._processes[-1]

    def add_worker(self, **options):
        return self._start("worker", "--nthreads", "1", "--no-nanny", "--memory-limit", "0", **options)

    def wait(self, workers):
        """The address, once just so many workers have joined."""
        from distributed import Client

        from tests.homes import wait_for

        address = wait_for(self._address)
        with Client(address, set_as_default=False) as client:
            wait_for(lambda: len(client.nthreads()) == workers)
        return address

    def _address(self):
        assert self.scheduler.poll() is None, (self._folder / "0.log").read_text()
        try:
            return json.loads(self._file.read_text())["address"]
        except (FileNotFoundError, ValueError):
            return None


def call(job):
    function, *arguments = job
    return function(*arguments)


def fail(error):
    raise error


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def die_once(mark):
    if not mark.exists():
        mark.touch()
        die()
    return "survived"


def meet(folder, count):
    """Returns only when `count` processes are in it at once."""
    (folder / str(os.getpid())).touch()
    deadline = time.monotonic() + 120
    while len(list(folder.iterdir())) < count and time.monotonic() < deadline:
        time.sleep(0.01)
    return os.getpid()
