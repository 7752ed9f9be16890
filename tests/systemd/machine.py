"""A scratch root for install.sh. Whatever would reach the machine or the network has a stand-in."""

import os
import subprocess
from pathlib import Path

from hil.broker import free_port

SYSTEMD = Path(__file__).parents[2] / "systemd"

# Each is logged to $FAKE/calls. Files in $FAKE are the machine's users, groups and faults.
STAND_INS = {
    "systemctl": 'case $1 in is-active) [ -e "$FAKE/active" ];; start) ! rm "$FAKE/no-start" 2>&-;; esac',
    "useradd": 'touch "$FAKE/passwd-edgectl"',
    "usermod": "",
    "chgrp": "",
    "chown": "",
    "hostname": '[ "$1" = -s ] && echo pi || echo 192.168.1.7 fd00::7',
    "sync": "",
    "getent": '[ -e "$FAKE/$1-$2" ]',
    "runuser": 'shift 3; exec "$@"',
    "python3": '[ "$2" != venv ] || { mkdir "$3/bin"; cp "$FAKE/bin/python" "$3/bin"; }',
    "python": '[ "$1" = -c ] && exit; [ ! -e "$FAKE/no-pip" ] && cp "$FAKE/bin/edgectl" "$(dirname "$0")"',
    "edgectl": '[ ! -e "$FAKE/no-run" ] && { [ "$1" != check ] || grep -qs good -- "$2"; }',
}


class Machine:
    def __init__(self, folder, **stand_ins):
        self.root, self.fake = folder / "scratch root", folder / "fake"
        self.site, self.prefix = self.root / "etc/edgectl/site.toml", self.root / "opt/edgectl"
        self.state, self.port = self.root / "var/lib/edgectl", free_port()
        (self.fake / "bin").mkdir(parents=True)
        for name, body in (STAND_INS | stand_ins).items():
            (self.fake / "bin" / name).write_text(f'#!/bin/sh\necho "{name} $*" >> "$FAKE/calls"\n{body}\n')
            (self.fake / "bin" / name).chmod(0o755)
        self.has("group-dialout")

    def has(self, fact):
        (self.fake / fact).touch()

    def install(self, checkout=SYSTEMD.parent):
        return self.run(checkout / "systemd/install.sh")

    def roll_back(self):
        return self.run(self.prefix / "install.sh", "--rollback")

    def run(self, *command):
        (self.fake / "calls").write_text("")
        env = {"PATH": f"{self.fake}/bin:{os.defpath}", "DESTDIR": str(self.root), "FAKE": str(self.fake)}
        env["PORT"] = str(self.port)
        return subprocess.run(command, env=env, cwd="/", capture_output=True, text=True, umask=0o077)

    def calls(self, name):
        lines = (self.fake / "calls").read_text().splitlines()
        return [line.removeprefix(f"{name} ") for line in lines if line.startswith(f"{name} ")]

    def releases(self):
        return set((self.prefix / "releases").iterdir())

    def current(self):
        return (self.prefix / "bin").resolve().parent
