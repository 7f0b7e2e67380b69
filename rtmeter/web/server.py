"""Serves the page, streams the monitor's pictures to it, and takes its controls."""

import hmac
import json
import os
import secrets
import socket
import socketserver
import threading
import time
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib.resources import files
from typing import Any
from urllib.parse import parse_qs, quote, urlsplit

from rtmeter.configuration import Config
from rtmeter.errors import RtmeterError
from rtmeter.live.control_queue import ControlQueue
from rtmeter.live.status import Status
from rtmeter.text import reason
from rtmeter.web.monitor import Monitor
from rtmeter.web.room import Room

_LOCAL_HOSTS = ("127.0.0.1", "localhost", "::1")
_EVERY_ADDRESS = ("0.0.0.0", "::")
_BACKLOG = 128
_MAX_BODY_BYTES = 256
_CLIENT_TIMEOUT_S = 5.0
# Small, so that a client that falls behind skips pictures and does not queue old ones.
_SEND_BUFFER_BYTES = 16_384
_POLL_S = 0.1
_FULL = b"Too many monitors are open: close one."
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'none'; script-src 'unsafe-inline'; "
    "style-src 'unsafe-inline'; img-src data:; connect-src 'self'; frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class WebOutput(Monitor):
    """A monitor with its server. ``url`` opens the page."""

    def __init__(
        self, host: str, port: int, status: Status, desk: ControlQueue, config: Config
    ) -> None:
        super().__init__(status, config)
        token = config.web.token or ("" if host in _LOCAL_HOSTS else secrets.token_urlsafe(12))
        try:
            self._server = _Server((host, port), self, desk, token, Room(config.web.request_s))
        except (OSError, TypeError) as error:  # TypeError: a name that cannot be encoded
            raise RtmeterError(
                f"cannot serve the page on {host}:{port} ({reason(error)}): "
                "give --web a free port, on an address of this machine"
            ) from None
        shown = socket.gethostname() if host in _EVERY_ADDRESS else host
        self.url = f"http://{f'[{shown}]' if ':' in shown else shown}:{self._server.port}/"
        self.url += f"?token={quote(token, safe='')}" if token else ""
        threading.Thread(target=self._server.serve_forever, args=(_POLL_S,), daemon=True).start()

    def close(self) -> None:
        super().close()
        self._server.shutdown()
        self._server.server_close()


def _page() -> bytes:
    folder = files(__package__)
    page = (folder / "page.html").read_bytes()
    for name in ("page.css", "setlist.js", "metergram.js", "controls.js", "page.js"):
        page = page.replace(f"/* {name} */".encode(), (folder / name).read_bytes())
    return page


class _Server(socketserver.ThreadingTCPServer):
    """Not an ``HTTPServer``, which looks up its own name and can wait long on a stage's network."""

    daemon_threads = True
    block_on_close = False
    allow_reuse_address = os.name != "nt"  # there it would let two programs share the port
    request_queue_size = _BACKLOG

    def __init__(
        self, address: tuple[str, int], monitor: Monitor, desk: ControlQueue, token: str, room: Room
    ) -> None:
        self.address_family = socket.AF_INET6 if ":" in address[0] else socket.AF_INET
        self.monitor, self.desk, self.token, self.page = monitor, desk, token, _page()
        self.room = room
        super().__init__(address, _Handler)
        self.port: int = self.socket.getsockname()[1]

    def process_request(self, request: Any, client_address: Any) -> None:
        self.room.enter(request, client_address[0], time.monotonic())
        super().process_request(request, client_address)

    def shutdown_request(self, request: Any) -> None:
        self.room.leave(request)
        super().shutdown_request(request)

    def service_actions(self) -> None:
        self.room.drop_overdue(time.monotonic())

    def handle_error(self, request: Any, client_address: Any) -> None:
        """A client that has gone, or talks nonsense, is not the performer's concern."""


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = _CLIENT_TIMEOUT_S
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        path = urlsplit(self.path).path
        if not self._is_admitted():
            self._answer(HTTPStatus.FORBIDDEN, b"Open the whole address that rtmeter printed.")
        elif not self.server.room.admit(self.connection, is_stream=path == "/pictures"):
            self._answer(HTTPStatus.SERVICE_UNAVAILABLE, _FULL)
        elif path == "/":
            self._answer(HTTPStatus.OK, self.server.page, "text/html")
        elif path == "/pictures":
            self.connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)
            self._begin(HTTPStatus.OK, "text/event-stream")
            for picture in self.server.monitor.pictures():
                self.wfile.write(b"data: " + picture + b"\n\n")
        else:
            self._answer(HTTPStatus.NOT_FOUND, b"There is no such page.")

    def do_POST(self) -> None:
        length = self.headers.get("Content-Length", "")
        is_short = length.isdecimal() and int(length) <= _MAX_BODY_BYTES
        body = self.rfile.read(int(length)) if is_short else b""
        if not (self._is_admitted() and self._is_from_our_page()):
            self._answer(HTTPStatus.FORBIDDEN, b"Only rtmeter's own page may send controls.")
        elif not self.server.room.admit(self.connection, is_stream=False):
            self._answer(HTTPStatus.SERVICE_UNAVAILABLE, _FULL)
        elif urlsplit(self.path).path != "/control":
            self._answer(HTTPStatus.NOT_FOUND, b"There is no such page.")
        elif refusal := self._obey(body):
            self._answer(HTTPStatus.BAD_REQUEST, refusal.encode(errors="replace"))
        else:
            self._answer(HTTPStatus.OK, b"")

    def log_message(self, format: str, *args: Any) -> None:
        """Standard error belongs to the show."""

    def _obey(self, body: bytes) -> str | None:
        desk = self.server.desk
        try:
            request = json.loads(body)
        except ValueError:
            request = None
        match request:
            case {"button": str(button)}:
                return desk.press(button)
            case {"control": str(name), "value": int(value) | float(value)}:
                return desk.submit(name, value)
        return desk.ignore("the page sent nonsense: load it again")

    def _is_admitted(self) -> bool:
        if self.server.token:
            given = parse_qs(urlsplit(self.path).query).get("token", [""])[0]
            return hmac.compare_digest(given.encode(), self.server.token.encode())
        # Another site can point its own name at this machine, but not change that name here.
        return urlsplit(f"//{self.headers.get('Host', '')}").hostname in _LOCAL_HOSTS

    def _is_from_our_page(self) -> bool:
        """A browser sends JSON to another origin only with its consent, which is never given."""
        origin = self.headers.get("Origin")
        return self.headers.get_content_type() == "application/json" and (
            origin is None or urlsplit(origin).netloc == self.headers.get("Host")
        )

    def _answer(self, status: HTTPStatus, body: bytes, kind: str = "text/plain") -> None:
        self._begin(status, kind)
        self.wfile.write(body)

    def _begin(self, status: HTTPStatus, kind: str) -> None:
        self.send_response(status)
        for name, value in {"Content-Type": f"{kind}; charset=utf-8", **_HEADERS}.items():
            self.send_header(name, value)
        self.end_headers()
