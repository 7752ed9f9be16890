"""Runs the entry script as an engine would: with the image's variables, as the first process of its own namespace."""

import contextlib
import os
import re
import signal
import subprocess
import sys
import urllib.error
import urllib.request
from pathlib import Path

import yaml

from hil.broker import free_port
from tests.homes import wait_for

ROOT = Path(__file__).parents[2]
DOCKERFILE = (ROOT / "Dockerfile").read_text().replace("\\\n", " ")
IMAGE_VARIABLES = dict(word.split("=") for word in re.search(r"^ENV (.*)", DOCKERFILE, re.MULTILINE)[1].split())
ADD_ON = yaml.safe_load((ROOT / "config.yaml").read_text())
AS_A_USER = ["unshare", "--map-user=10001", "--map-group=10001", "--pid", "--fork", "--kill-child", "--mount-proc"]


def children(pid):
    found = []
    for path in Path("/proc").glob("[0-9]*/stat"):
        with contextlib.suppress(OSError):
            if int(path.read_text().rpartition(")")[2].split()[1]) == pid:
                found.append(int(path.parent.name))
    return found


class Container:
    def __init__(self, folder, *arguments, site_file=None, **variables):
        self.port, self.state_dir, self._log = free_port(), folder / "data/state", folder / "container.log"
        self._health_file = folder / "edgectl-healthy"
        own = {
            "PATH": os.environ["PATH"],
            "STATE_DIRECTORY": str(self.state_dir),
            "EDGECTL_SITE": str(site_file or folder / "config/site.toml"),
            "EDGECTL_WEB_LISTEN": f"127.0.0.1:{self.port}",
        }
        assert own.keys() == IMAGE_VARIABLES.keys()
        environment = own | {"TMPDIR": str(folder), "PYTHONPATH": str(ROOT)} | variables
        command = [*AS_A_USER, sys.executable, ROOT / "container/entry.py", *arguments]
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(command, env=environment, stdout=log, stderr=log)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()

    @property
    def log(self):
        return self._log.read_text()

    @property
    def is_healthy(self):
        assert self.process.poll() is None, self.log
        return self._health_file.exists()

    @property
    def daemon_pid(self):
        (pid,) = children(*children(self.process.pid))
        return pid

    def ask(self, path, **headers):
        """The status and the text of the page's answer. The status is None while it does not listen."""
        request = urllib.request.Request(f"http://127.0.0.1:{self.port}{path}", headers=headers)
        try:
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=120) as answer:
                return answer.status, answer.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()
        except urllib.error.URLError:
            return None, ""

    def wait_until_up(self):
        wait_for(lambda: self.is_healthy and self.ask("/healthz")[0])

    def stop(self):
        """As `docker stop` does. Returns the exit status."""
        os.kill(*children(self.process.pid), signal.SIGTERM)
        return self.process.wait(300)
