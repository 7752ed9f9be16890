"""An HTTP server that keeps what it is sent."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit

SECRET = "s3cret-t0pic"


class Receiver:
    def __init__(self):
        self.requests, self.status, self.may_answer = [], 200, threading.Event()
        self.may_answer.set()
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body, url = self.rfile.read(int(self.headers.get("Content-Length", 0))), urlsplit(self.path)
                seen = {"path": url.path, "query": dict(parse_qsl(url.query)), "headers": self.headers}
                receiver.requests.append(SimpleNamespace(**seen, body=body.decode(), status=receiver.status))
                receiver.may_answer.wait(120)
                self.send_response(receiver.status)
                self.send_header("Location", "/elsewhere")
                self.end_headers()

            do_GET = do_POST

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.may_answer.set()
        self._server.shutdown()
        self._server.server_close()

    def taken(self, target):
        return [one for one in self.requests if one.path == f"/{target}/{SECRET}" and one.status == 200]

    def keys(self, folder, *targets):
        """A `[notify]` table that leads here."""
        for target in targets:
            (folder / target).write_text(f"{self.url}/{target}/{SECRET}\n")
        return {f"{target}_url_file": str(folder / target) for target in targets}
