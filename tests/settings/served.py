"""The real daemon with its page, on the simulator."""

import contextlib
import http.client
import json

from msgspec.structs import replace

from edgectl.interfaces.web import credentials
from edgectl.site.web import Web
from hil.broker import free_port
from tests.benches import bench_for, ideal, run_to, small_home, start_at

PASSWORD = "a long enough password"


class Served:
    def __init__(self, bench, port):
        self.bench, self.port, self.cookie = bench, port, ""
        self.state_dir = bench.folder / "state"

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}/"

    def call(self, path, message=None, **headers):
        """The status and the body, which is decoded if it is JSON."""
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)) as connection:
            headers |= {"Content-Type": "application/json", "Cookie": self.cookie}
            body = None if message is None else json.dumps(message)
            connection.request("POST" if body else "GET", f"/api/{path}", body, headers)
            response = connection.getresponse()
            self.cookie = response.headers.get("Set-Cookie", self.cookie).partition(";")[0]
            text = response.read().decode()
            return response.status, json.loads(text) if "json" in response.headers["Content-Type"] else text

    def sign_in(self):
        assert self.call("sign-in", {"password": PASSWORD})[0] == 200

    @property
    def document(self):
        return self.call("settings")[1]["document"]

    def save(self, change):
        state = self.call("settings")[1]
        change(state["document"])
        return self.call("settings/save", {"revision": state["revision"], "document": state["document"]})

    def set(self, table, **keys):
        return self.save(lambda document: document.setdefault(table, {}).update(keys))

    def run_a_minute(self):
        self.bench.run_until(self.bench.now_s + 61)


@contextlib.contextmanager
def served(site=None, *flags):
    """The page is on loopback, so it needs a sign-in only for what is the owner's."""
    port = free_port()
    web = Web(listen=f"127.0.0.1:{port}")
    with bench_for(site or small_home(), edit_house=ideal, edit_site=lambda site: replace(site, web=web)) as bench:
        password = credentials.Password("salt", 1, credentials._stretched(PASSWORD, "salt", 1))
        credentials.save(bench.folder / "state", credentials.Credentials(password=password))
        start_at(bench, "01:28", *flags)
        run_to(bench, "01:31")
        yield Served(bench, port)
