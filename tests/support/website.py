"""Loopback servers for browser tests: a site to track, and a gateway in front of the collector."""

import http.client
import json
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

LOSE_REPLY = "lose reply"
DOWN = "down"


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        reply = self.server.answer(self, body)
        if reply is None:
            return
        status, headers, content = reply
        # The page that asked may be gone.
        with suppress(ConnectionError):
            self.send_response_only(status)
            for name, value in headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(content)

    do_POST = do_OPTIONS = do_GET


class LoopbackServer(ThreadingHTTPServer):
    request_queue_size = 64

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def __exit__(self, *error):
        self.shutdown()
        self.server_close()


class Site(LoopbackServer):
    """Serves `html` at every path but those in `pages`, and refuses what goes to /refused."""

    def __init__(self):
        self.html = ""
        self.pages = {}
        self.headers = {}
        self.requested = []
        super().__init__()

    def answer(self, request, body):
        self.requested.append(request.path)
        html = self.pages.get(urlsplit(request.path).path, self.html)
        headers = {"Content-Type": "text/html; charset=utf-8", **self.headers}
        status = 422 if request.path == "/refused" else 200
        return status, headers, f"<!doctype html><title>Example</title>{html}".encode()


class Gateway(LoopbackServer):
    """A reverse proxy that serves the script as /t/site.js, records posts and can fail them.

    `fault` is DOWN, LOSE_REPLY, or a status to answer with.
    """

    def __init__(self, collector_url):
        self.collector = urlsplit(collector_url).netloc
        self.fault = None
        self.retry_after = None
        self.client_address = "127.0.0.1"
        self.methods = set()
        self.content_types = set()
        self.bodies = []
        super().__init__()

    @property
    def batches(self):
        return [json.loads(body) for body in self.bodies]

    def answer(self, request, body):
        self.methods.add(request.command)
        if request.command != "POST":
            return self._forward(request, body)
        fault = self.fault
        reply = self._forward(request, body) if fault in (None, LOSE_REPLY) else None
        self.content_types.add(request.headers["Content-Type"])
        self.bodies.append(body)
        if isinstance(fault, int):
            headers = {"Access-Control-Allow-Origin": "*", "Access-Control-Expose-Headers": "*"}
            return fault, {**headers, "Retry-After": self.retry_after or "0"}, b""
        return None if fault else reply

    def _forward(self, request, body):
        path = request.path.removeprefix("/t").replace("/site.js", "/collector.js")
        headers = {**request.headers, "X-Forwarded-For": self.client_address}
        connection = http.client.HTTPConnection(self.collector, timeout=30)
        try:
            connection.request(request.command, path, body, headers)
            response = connection.getresponse()
            kept = {
                name: value
                for name, value in response.getheaders()
                if name.lower() != "transfer-encoding"
            }
            return response.status, kept, response.read()
        finally:
            connection.close()
