"""The container's first process. It does for the daemon what systemd/edgectl.service does on a Pi.

With arguments it runs that command in place of the daemon. It stays in memory, so it imports nothing of edgectl.
"""

import contextlib
import glob
import json
import os
import signal
import socket
import stat
import subprocess
import sys
import time
from pathlib import Path
from typing import NoReturn

USER_ID = 10001
START_S, WATCHDOG_S, STOP_S, RESTART_S = 300, 120, 60, 5  # as in the service
BAD_INPUT = 2  # the exit status that a restart cannot cure

EDGECTL = [sys.executable, "-m", "edgectl"]
DEVICES = ("/dev/ttyUSB*", "/dev/ttyACM*", "/dev/ttyAMA*", "/dev/ttyS*", "/dev/gpiochip*")
HEALTH_FILE = Path(os.environ.get("TMPDIR", "/tmp")) / "edgectl-healthy"


def say(text: str) -> None:
    print(f"container: {text}", file=sys.stderr, flush=True)


def device_groups(patterns: tuple[str, ...]) -> list[int]:
    """The groups that may read and write these devices. Their numbers are the host's, so the image cannot know them."""
    found, both = [os.stat(path) for pattern in patterns for path in glob.glob(pattern)], stat.S_IRGRP | stat.S_IWGRP
    return sorted({device.st_gid for device in found if device.st_mode & both == both})


def leave_root(state_dir: Path) -> None:
    """A new volume is root's, and so are a restored backup and the files that `docker exec` has made."""
    for folder, _, files in os.walk(state_dir):
        for path in (folder, *(os.path.join(folder, name) for name in files)):
            os.chown(path, USER_ID, USER_ID, follow_symlinks=False)
    os.setgroups(device_groups(DEVICES))
    os.setgid(USER_ID)
    os.setuid(USER_ID)


def broker_variables(supervisor_url: str, token: str) -> dict[str, str]:
    """Where Home Assistant's broker is, and its login. Empty if there is none."""
    import http.client  # only an add-on pays for it

    request = http.client.HTTPConnection(supervisor_url.removeprefix("http://"), timeout=10)
    try:
        request.request("GET", "/services/mqtt", headers={"Authorization": f"Bearer {token}"})
        service = json.loads(request.getresponse().read(65536))["data"]
        url = f"{'mqtts' if service.get('ssl') else 'mqtt'}://{service['host']}:{service['port']:d}"
        login = {"EDGECTL_BROKER_USERNAME": service.get("username"), "EDGECTL_BROKER_PASSWORD": service.get("password")}
    except (OSError, http.client.HTTPException, ValueError, LookupError, TypeError, AttributeError):
        say("Home Assistant names no MQTT broker. If you add one, restart edgectl.")
        return {}
    finally:
        request.close()
    say(f'Home Assistant\'s MQTT broker is "{url}". With that as mqtt.url, edgectl needs no user name or password.')
    return {"EDGECTL_BROKER_URL": url} | {name: str(value) for name, value in login.items() if value}


class Service:
    """Runs the daemon until it is told to stop, and hands the devices back after every end of it."""

    def __init__(self, site_file: str, listen: str) -> None:
        self._site, self._listen = ["--if-present", site_file], listen
        self._stop_by_s: float | None = None
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(number, self._ask_to_stop)

    def _ask_to_stop(self, *_: object) -> None:
        self._stop_by_s = self._stop_by_s or time.monotonic() + STOP_S

    def run(self) -> int:
        while not self._stop_by_s:
            status = self._run_daemon()
            is_released = self._release()
            if status == BAD_INPUT:
                return status
            if self._stop_by_s:
                return 0 if is_released else 1
            say(f"the daemon ended with status {status}, and starts again in {RESTART_S} s.")
            time.sleep(RESTART_S)
        return 0

    def _run_daemon(self) -> int:
        HEALTH_FILE.unlink(missing_ok=True)
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as notices:
            notices.bind("")  # a free name in the abstract namespace
            notices.settimeout(0.5)
            environment = os.environ | {"NOTIFY_SOCKET": "@" + notices.getsockname()[1:].decode()}
            command = [*EDGECTL, "run", *self._site, "--listen", self._listen]
            daemon = subprocess.Popen(command, stdin=subprocess.DEVNULL, env=environment, process_group=0)
            try:
                self._watch(daemon, notices)
            finally:
                status = _end(daemon)
                HEALTH_FILE.unlink(missing_ok=True)
        return status

    def _watch(self, daemon: subprocess.Popen[bytes], notices: socket.socket) -> None:
        """Returns once the daemon has ended, hangs, or has had its time to stop."""
        due_s, is_told = time.monotonic() + START_S, False
        while daemon.poll() is None:
            if self._stop_by_s and not is_told:
                daemon.terminate()
                is_told = True
            with contextlib.suppress(TimeoutError):
                if notices.recv(4096) in (b"READY=1", b"WATCHDOG=1"):
                    due_s = time.monotonic() + WATCHDOG_S
                    _show_health()
            if time.monotonic() > (self._stop_by_s or due_s):
                say("the daemon does not answer, and is killed.")
                return

    def _release(self) -> bool:
        release = subprocess.Popen([*EDGECTL, "release", *self._site], stdin=subprocess.DEVNULL, process_group=0)
        with contextlib.suppress(subprocess.TimeoutExpired):
            release.wait(STOP_S)
        return _end(release) == 0


def _show_health() -> None:
    if not HEALTH_FILE.exists():
        with contextlib.suppress(OSError):  # a full or read-only disk must not end control
            HEALTH_FILE.touch()


def _end(process: subprocess.Popen[bytes]) -> int:
    """Kills what is left of it and its children, which fall to the first process to reap. Returns its exit status."""
    with contextlib.suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    status = process.wait()
    with contextlib.suppress(ChildProcessError):
        while True:
            os.waitpid(-process.pid, 0)
    return status


def main(arguments: list[str]) -> NoReturn:
    os.umask(0o077)
    state_dir = Path(os.environ["STATE_DIRECTORY"])
    try:
        state_dir.mkdir(parents=True, exist_ok=True)
        if os.geteuid() == 0:
            leave_root(state_dir)
    except OSError as error:
        say(f"{state_dir} cannot hold the state ({error}). Mount a volume that can be written.")
        sys.exit(BAD_INPUT)
    if arguments:
        os.execv(sys.executable, [*EDGECTL, *arguments])
    service = Service(os.environ["EDGECTL_SITE"], os.environ["EDGECTL_WEB_LISTEN"])
    if supervisor_url := os.environ.get("EDGECTL_SUPERVISOR_URL"):
        os.environ.update(broker_variables(supervisor_url, os.environ.get("SUPERVISOR_TOKEN", "")))
    sys.exit(service.run())


if __name__ == "__main__":
    main(sys.argv[1:])
