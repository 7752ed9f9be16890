"""Stands in for systemctl. It runs the commands of the installed unit, with their paths under $DESTDIR."""

import os
import re
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

ROOT, FAKE = Path(os.environ["DESTDIR"]), Path(os.environ["FAKE"])
PID, STATE = FAKE / "pid", ROOT / "var/lib/edgectl"
ENVIRONMENT = os.environ | {"STATE_DIRECTORY": str(STATE)}


def command(key):
    words = re.search(f"^{key}=(.*)", (ROOT / "etc/systemd/system/edgectl.service").read_text(), re.M)[1].split()
    return [f"{ROOT}{word}" if word.startswith("/") else word for word in words]


def is_active():
    try:
        return Path(f"/proc/{PID.read_text()}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def start():
    """The set-up is served on loopback, and not to the network of the machine that runs the tests."""
    STATE.mkdir(0o750, parents=True, exist_ok=True)
    listen = [] if (ROOT / "etc/edgectl/site.toml").exists() else ["--listen", f"127.0.0.1:{os.environ['PORT']}"]
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as notices, (FAKE / "journal").open("a") as log:
        notices.bind("")
        notices.settimeout(0.1)
        told = ENVIRONMENT | {"NOTIFY_SOCKET": "@" + notices.getsockname()[1:].decode()}
        daemon = subprocess.Popen([*command("ExecStart"), *listen], env=told, cwd="/", stdout=log, stderr=log)
        PID.write_text(str(daemon.pid))
        while daemon.poll() is None:
            try:
                if notices.recv(100) == b"READY=1":
                    return True
            except TimeoutError:
                pass
    return False


def stop():
    if is_active():
        os.kill(int(PID.read_text()), signal.SIGTERM)
        while is_active():
            time.sleep(0.05)
        subprocess.run(command("ExecStopPost"), env=ENVIRONMENT, cwd="/", capture_output=True)
    PID.unlink(missing_ok=True)
    return True


JOBS = {"is-active": is_active, "start": start, "stop": stop, "restart": lambda: stop() and start()}
sys.exit(not JOBS.get(sys.argv[1], lambda: True)())
