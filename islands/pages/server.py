"""Serves a run's live page on loopback. It has two addresses, and neither names a file."""

import contextlib
import gzip
import json
import re
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from socketserver import TCPServer
from typing import Any
from urllib.parse import parse_qsl

from af_input.errors import InputError
from islands.pages.watching import Watched

LOOPBACK = "127.0.0.1"
# A page of another site can make its own name lead here, but its requests still carry that name.
# Any port will do, since a tunnel's near end may have another.
_OWN_NAME = re.compile(r"(localhost|127\.0\.0\.1|\[::1\])(:\d+)?", re.IGNORECASE)
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class _Handler(BaseHTTPRequestHandler):
    server: "Server"
    timeout = 60

    def _send(self, body: bytes, kind: str, zipped: bool = False) -> None:
        self.send_response(HTTPStatus.OK)
        headers = _HEADERS | {"Content-Type": f"{kind}; charset=utf-8"}
        headers |= {"Content-Length": str(len(body))}
        for name, value in (headers | ({"Content-Encoding": "gzip"} if zipped else {})).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def do_GET(self) -> None:
        (path, _, query), hosts = self.path.partition("?"), self.headers.get_all("Host") or []
        if len(hosts) != 1 or not _OWN_NAME.fullmatch(hosts[0]):
            self.send_error(HTTPStatus.FORBIDDEN, "Open this page as localhost or 127.0.0.1")
        elif path == "/":
            zipped = "gzip" in self.headers.get("Accept-Encoding", "")
            self._send(self.server.zipped_page if zipped else self.server.page, "text/html", zipped)
        elif path == "/news":
            news = self.server.watched.news(dict(parse_qsl(query)))
            self._send(json.dumps(news).encode(), "application/json")
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def handle(self) -> None:
        with contextlib.suppress(ConnectionError):  # the tab was closed
            super().handle()

    def log_message(self, format: str, *args: Any) -> None:
        """A request every second would bury the warnings."""


class Server(ThreadingHTTPServer):
    """Port 0 takes any that is free."""

    def __init__(self, folder: Path, port: int) -> None:
        self.watched = Watched(folder)
        self.page = self.watched.page().encode()
        self.zipped_page = gzip.compress(self.page, compresslevel=1)
        try:
            super().__init__((LOOPBACK, port), _Handler)
        except OSError as error:
            raise InputError(f"--port {port}: {error.strerror}; choose another") from None

    def server_bind(self) -> None:
        TCPServer.server_bind(self)  # HTTPServer's own would look up this machine's name

    @property
    def address(self) -> str:
        """What to open in a browser."""
        return f"http://{LOOPBACK}:{self.server_address[1]}/"
