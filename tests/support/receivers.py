"""Destinations on loopback: a webhook receiver, and stand-ins for Meta and TikTok.

The stand-ins refuse what the platforms' documentation says that they refuse.
"""

import json
import re
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from ipaddress import ip_address
from urllib.parse import parse_qs, urlsplit

TOKEN = "made-up/token+0123456789"
PIXEL = "1234567890"
_WEEK = 7 * 24 * 3600
_HASH = re.compile(r"[0-9a-f]{64}")
_MARKED_HASH = re.compile(r"[0-9a-f]{64}(\.[\w-]+)?")


@dataclass
class Received:
    path: str
    headers: dict
    body: bytes
    at: float

    @property
    def json(self):
        return json.loads(self.body)


class _Listener(ThreadingHTTPServer):
    request_queue_size = 128

    def handle_error(self, request, client_address):
        """Senders are killed, and hang up on long replies."""


class Receiver:
    """`answer` gives a status, a body and perhaps headers; or None, to hang up.

    A body is bytes, JSON data, or an iterator of the chunks of an endless one.
    """

    def __init__(self, tls=None):
        self.requests = []
        self.connections = 0
        self._server = _Listener(("127.0.0.1", 0), self._handler())
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.port = self._server.server_port
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.port}"
        threading.Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()

    def answer(self, request):
        return 200, b"thanks"

    @property
    def messages(self):
        return sorted((request.json for request in self.requests), key=lambda body: body["id"])

    def close(self):
        self._server.shutdown()
        self._server.server_close()

    def _handler(self):
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            protocol_version = "HTTP/1.1"
            disable_nagle_algorithm = True

            def setup(self):
                receiver.connections += 1
                super().setup()

            def do_POST(self):
                size = int(self.headers["Content-Length"])
                headers = {name.lower(): value for name, value in self.headers.items()}
                request = Received(self.path, headers, self.rfile.read(size), time.time())
                answer = None
                if len(request.body) == size:
                    receiver.requests.append(request)
                    answer = receiver.answer(request)
                if answer is None:
                    self.close_connection = True
                else:
                    self.reply(*answer)

            def reply(self, status, body, headers=None):
                body = json.dumps(body).encode() if isinstance(body, dict) else body
                whole = isinstance(body, bytes)
                self.send_response(status)
                length = {"Content-Length": len(body) if whole else 10**12}
                for name, value in (length | (headers or {})).items():
                    self.send_header(name, value)
                self.end_headers()
                with suppress(OSError):
                    for chunk in [body] if whole else body:
                        self.wfile.write(chunk)

            def log_message(self, *_):
                pass

        return Handler


class _Platform(Receiver):
    def __init__(self):
        super().__init__()
        self.accepted = []
        # Answers to give before behaving normally.
        self.faults = []
        # Ids of events to refuse, for reasons that a sender cannot foresee.
        self.disliked = set()

    def answer(self, request):
        if self.faults:
            return self.faults.pop(0)
        answer = self.refusal(request)
        if answer is None:
            self.accepted += request.json["data"]
        return answer or (200, self.success(request))


def _unhashed(user, names, shape=_HASH):
    return any(not shape.fullmatch(user[name]) for name in names if name in user)


class Meta(_Platform):
    def success(self, request):
        return {"events_received": len(request.json["data"]), "messages": [], "fbtrace_id": "x"}

    @staticmethod
    def error(code, message="Invalid parameter", status=400, **more):
        return status, {"error": {"message": message, "code": code, **more}}

    def refusal(self, request):
        url, events = urlsplit(request.path), request.json["data"]
        (token,) = parse_qs(url.query)["access_token"]
        if token != TOKEN:
            return self.error(190, f"Malformed access token {token}")
        if url.path != f"/v26.0/{PIXEL}/events":
            return self.error(100, error_subcode=33)
        if any(not 0 <= time.time() - event["event_time"] <= _WEEK for event in events):
            return self.error(100, error_subcode=2804003)
        if not 1 <= len(events) <= 1000 or not all(map(self.is_valid, events)):
            return self.error(100)
        return None

    def is_valid(self, event):
        user, source = event.get("user_data", {}), event.get("action_source")
        plain = ("client_ip_address", "client_user_agent", "fbp", "fbc")
        return (
            event.get("event_name")
            and source
            and event["event_id"] not in self.disliked
            and user.keys() - {"country", "st", "ct", "zp", "client_user_agent"}
            and not _unhashed(user, ("em", "ph", "country", "st", "ct", "zp"), _MARKED_HASH)
            and not any(_HASH.fullmatch(user.get(name, "")) for name in plain)
            and isinstance(user.get("fb_login_id", 0), int)
            and (
                event["event_name"] != "Purchase"
                or {"value", "currency"} <= event.get("custom_data", {}).keys()
            )
            and (
                source != "website" or ("event_source_url" in event and "client_user_agent" in user)
            )
            and (source != "app" or len(event.get("app_data", {}).get("extinfo", ())) == 16)
        )


class TikTok(_Platform):
    def success(self, request):
        return {"code": 0, "message": "OK", "request_id": "x", "data": {}}

    @staticmethod
    def error(code, message="No", status=400):
        return status, {"code": code, "message": message, "request_id": "x"}

    def refusal(self, request):
        body = request.json
        if request.path != "/open_api/v1.3/event/track/":
            return 404, b""
        if not request.headers.get("access-token"):
            return self.error(40104, status=401)
        if (request.headers["access-token"], body["event_source_id"]) != (TOKEN, PIXEL):
            return self.error(40001)
        if request.headers["content-type"] != "application/json" or len(body["data"]) > 1000:
            return self.error(40002)
        for place, event in enumerate(body["data"]):
            if not self.is_valid(event, body["event_source"]):
                return self.error(40002, f"Invalid value for data.{place}.event_id", status=200)
        return None

    def is_valid(self, event, source):
        user = event["user"]
        return (
            event.get("event")
            and 0 <= time.time() - event["event_time"] <= _WEEK
            and event["event_id"] not in self.disliked
            and not _unhashed(user, ("email", "phone", "external_id"))
            and ("ip" not in user or ip_address(user["ip"]).is_global)
            and (source != "web" or event.get("page", {}).get("url"))
            and (source != "app" or event.get("app", {}).get("app_id"))
        )
