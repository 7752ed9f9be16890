"""A home network in a namespace of its own, so that a search meets no machine but the simulated ones.

It has its own /dev too, and so no real serial port. The names of services lead to a stand-in, or nowhere:
names are looked up in its own hosts file only, and so at no resolver or mDNS service outside.
"""

import contextlib
import os
import re
import shlex
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest
import tomli_w

from hil.broker import free_port

OWN, HOME_ASSISTANT = "192.168.77.2", "192.168.77.6"
SERVICES = ("api.energy-charts.info", "api.open-meteo.com", "geocoding-api.open-meteo.com")
_BUILD = """
set -e
mkdir dev && mount --rbind /dev dev && mount -t tmpfs none /dev
for name in null zero urandom; do touch /dev/$name && mount --bind dev/$name /dev/$name; done
mkdir -p /dev/pts /dev/shm /dev/serial/by-id
mount -t devpts -o newinstance,ptmxmode=666 none /dev/pts && ln -s pts/ptmx /dev/ptmx
mount --bind hosts /etc/hosts
echo "hosts: files" > nsswitch && mount --bind nsswitch /etc/nsswitch.conf
ip link add name lan0 type veth peer name lan1
for name in lo lan0 lan1; do ip link set dev $name up; done
ip address add {own}/{prefix} dev lan0
echo ready && exec cat
"""


def wait_for(condition, what):
    deadline_s = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline_s, f"waited in vain for {what}"
        time.sleep(0.05)
    return found


class Lan(contextlib.ExitStack):
    def __init__(self, folder, prefix=28):
        super().__init__()
        self.folder, self._prefix = Path(folder), prefix
        self.environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}

    def __enter__(self):
        super().__enter__()
        (self.folder / "hosts").write_text(
            f"127.0.0.1 localhost {' '.join(SERVICES)}\n{HOME_ASSISTANT} homeassistant.local\n"
        )
        script = _BUILD.format(own=OWN, prefix=self._prefix)
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._holder = self._outside("unshare", "-rnm", "sh", "-c", script, cwd=self.folder, **pipes)
        if self._holder.stdout.readline() != "ready\n":
            self.close()
            pytest.skip("needs user and network namespaces")
        assert os.readlink(f"/proc/{self._holder.pid}/ns/net") != os.readlink("/proc/self/ns/net")
        return self

    def _outside(self, *words, **options):
        process = self.enter_context(subprocess.Popen(list(map(str, words)), text=True, **options))
        self.callback(process.terminate)
        return process

    def _entering(self, words):
        return ["nsenter", "-t", str(self._holder.pid), "-U", "-n", "-m", "--preserve-credentials", *map(str, words)]

    def start(self, *words, **options):
        return self._outside(*self._entering(words), env=self.environment, **options)

    def run(self, *words, **options):
        done = subprocess.run(self._entering(words), env=self.environment, text=True, capture_output=True, **options)
        assert done.returncode == 0, done.stderr
        return done

    def _wait_for_port(self, address, port):
        listening = f"{socket.inet_aton(address)[::-1].hex().upper()}:{port:04X} 00000000:0000 0A"
        wait_for(lambda: listening in Path(f"/proc/{self._holder.pid}/net/tcp").read_text(), f"{address}:{port}")

    def host(self, address, port, target):
        """A machine of this network, whose port leads to a port on the namespace's loopback or to a socat address."""
        self.run("ip", "address", "replace", f"{address}/32", "dev", "lo")
        target = f"TCP:127.0.0.1:{target},nodelay" if isinstance(target, int) else target
        self.start(
            "socat", f"TCP4-LISTEN:{port},bind={address},fork,reuseaddr,nodelay", target, stderr=subprocess.DEVNULL
        )
        self._wait_for_port(address, port)

    def adapter(self, name, pty):
        self.run("ln", "-s", pty, f"/dev/serial/by-id/{name}")

    def simulate(self, house, *flags, load_kw=1.0, pv_kw=0.0):
        """Starts the simulator, in a house with a steady load and sun."""
        rows = [f"2026-01-0{day}T00:00Z,{load_kw},{pv_kw}" for day in (1, 2, 3)]
        (self.folder / "trace.csv").write_text("\n".join(["time,load_kw,pv_kw", *rows]) + "\n")
        (self.folder / "house.toml").write_text(tomli_w.dumps({"trace": "trace.csv"} | house))
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        return self.start(sys.executable, "-m", "firmware_sim", self.folder / "house.toml", *flags, **pipes)

    def _socket_path(self):
        """Short, as the path of a Unix socket must be."""
        return f"{self.enter_context(tempfile.TemporaryDirectory())}/socket"

    def lead_in(self, port):
        """A port on the test's loopback that leads to this one inside."""
        path, outer = self._socket_path(), free_port()
        quiet = {"stderr": subprocess.DEVNULL}
        self.start("socat", f"UNIX-LISTEN:{path},fork", f"TCP:127.0.0.1:{port},nodelay", **quiet)
        self._outside("socat", f"TCP4-LISTEN:{outer},bind=127.0.0.1,fork,reuseaddr,nodelay", f"UNIX:{path}", **quiet)
        self._wait_for_port("0.0.0.0", port)
        return outer

    def lead_out(self, url):
        """The socat address, inside, of a server that the test runs on its own loopback."""
        path = self._socket_path()
        port = re.search(r":(\d+)", url)[1]
        self._outside("socat", f"UNIX-LISTEN:{path},fork", f"TCP:127.0.0.1:{port}", stderr=subprocess.DEVNULL)
        wait_for(Path(path).exists, path)
        return f"UNIX:{path}"

    def serve_services(self, url):
        """Lets a stand-in answer for the services, with a certificate that only programs inside trust."""
        certificate, key = self.folder / "services.pem", self.folder / "services.key"
        names = ",".join(f"DNS:{name}" for name in SERVICES)
        request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=stand-in"
        self.run(*shlex.split(request), "-addext", f"subjectAltName={names}", "-out", certificate, "-keyout", key)
        self.environment["SSL_CERT_FILE"] = str(certificate)
        listen = f"OPENSSL-LISTEN:443,pf=ip4,bind=127.0.0.1,fork,reuseaddr,verify=0,cert={certificate},key={key}"
        self.start("socat", listen, self.lead_out(url), stderr=subprocess.DEVNULL)
        self._wait_for_port("127.0.0.1", 443)
