"""Serves the review page to this machine's browser, and to nobody else.

Every address begins with a secret token. A request is also refused if it names another host, which stops DNS
rebinding, or if it comes from another site's page.
"""

import json
import os
import re
import secrets
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib import resources
from pathlib import Path
from socketserver import TCPServer
from typing import Any
from urllib.parse import parse_qsl, urlsplit

from avpack.core import files, log
from avpack.core.errors import AvpackError, explain, own_fault
from avpack.core.findings import Code
from avpack.reviewing.actions import Actions
from avpack.reviewing.views import EventView

_HOST = "127.0.0.1"
_KINDS = {".html": "text/html", ".js": "text/javascript", ".css": "text/css"}
_PAGE = {file.name: file for file in resources.files(__package__).joinpath("page").iterdir()}
_PAGE |= {
    "": _PAGE["index.html"],
    "search.js": resources.files("avpack.report").joinpath("templates", "search.js"),
}
_MEDIA = {
    ".mp4": "video/mp4",
    ".m4v": "video/mp4",
    ".mov": "video/mp4",
    ".mp3": "audio/mpeg",
    ".m4a": "audio/mp4",
}
_LARGEST_REQUEST = 1 << 16
_BLOCK = 1 << 20
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; form-action 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


class ReviewServer(ThreadingHTTPServer):
    """The review page's server. It listens from the moment it is made."""

    request_queue_size = 64  # a browser opens six connections at once, and the usual five would refuse one

    def __init__(self, port: int, view: EventView, actions: Actions) -> None:
        try:
            super().__init__((_HOST, port), _Handler)
        except OSError as error:
            raise AvpackError(
                f"Port {port} cannot be used ({error.strerror}). Choose another with --port."
            ) from None
        self.view = view
        self.actions = actions
        self.token = secrets.token_urlsafe(24)

    @property
    def url(self) -> str:
        """The page's address, with its token."""
        return f"http://{_HOST}:{self.server_port}/{self.token}/"

    def server_bind(self) -> None:
        """Bind the socket without the base class's look-up of this machine's name, which hangs with no network."""
        TCPServer.server_bind(self)
        self.server_name, self.server_port = _HOST, self.server_address[1]


class _Handler(BaseHTTPRequestHandler):
    server: ReviewServer

    def do_GET(self) -> None:
        self._answer(self._get)

    def do_POST(self) -> None:
        self._answer(self._post)

    def log_message(self, format: str, *args: Any) -> None:
        log.write(f"review: {format % args}".replace(self.server.token, "TOKEN"))

    def _answer(self, respond: Callable[[str, dict[str, str]], None]) -> None:
        with suppress(ConnectionError):  # a player drops its connection at every seek
            address = urlsplit(self.path)
            token, slash, route = address.path.lstrip("/").partition("/")
            if not (
                slash
                and secrets.compare_digest(token.encode(), self.server.token.encode())
                and self._is_from_here()
            ):
                self._fail(HTTPStatus.FORBIDDEN, "Open the address that `avpack review` printed.")
                return
            try:
                respond(route, dict(parse_qsl(address.query)))
            except AvpackError as error:
                is_absent = error.finding.code is Code.MISSING_AIP
                self._fail(HTTPStatus.NOT_FOUND if is_absent else HTTPStatus.BAD_REQUEST, str(error))
            except ConnectionError:
                raise
            except OSError as error:
                self._fail(HTTPStatus.INTERNAL_SERVER_ERROR, explain(error, "a file").message)
            except Exception as error:
                self._fail(HTTPStatus.INTERNAL_SERVER_ERROR, own_fault(error, "the review page").message)

    def _is_from_here(self) -> bool:
        host = self.headers.get("Host", "")
        is_own_host = host in (f"{name}:{self.server.server_port}" for name in (_HOST, "localhost"))
        is_own_page = self.headers.get("Sec-Fetch-Site", "none") in ("none", "same-origin")
        return (
            is_own_host and is_own_page and self.headers.get("Origin", f"http://{host}") == f"http://{host}"
        )

    def _get(self, route: str, asked: dict[str, str]) -> None:
        view, name, master = self.server.view, asked.get("item", ""), asked.get("master", "")
        if route in _PAGE:
            kind = _KINDS.get(Path(_PAGE[route].name).suffix, "text/plain")
            self._send(_PAGE[route].read_bytes(), f"{kind}; charset=utf-8")
        elif route == "event":
            self._send_json(view.queue())
        elif route == "state":
            self._send_json(view.state() | {"jobs": self.server.actions.jobs.to_json()})
        elif route == "item":
            self._send_json(view.item(name))
        elif route == "description":
            self._send_json(view.description(name))
        elif route == "frame":
            self._send(view.master_frame(name, master, asked.get("at", "")), "image/jpeg")
        elif route == "copy":
            self._send_media(view.access_copy(name, master))
        else:
            self._fail(HTTPStatus.NOT_FOUND, "There is no such page.")

    def _post(self, route: str, _: dict[str, str]) -> None:
        length = self.headers.get("Content-Length", "")
        if (
            self.headers.get_content_type() != "application/json"
            or not length.isdecimal()
            or int(length) > _LARGEST_REQUEST
        ):
            raise AvpackError("That is not a request from the review page.")
        try:
            asked = json.loads(self.rfile.read(int(length)))
        except ValueError:
            asked = None
        if not isinstance(asked, dict) or not all(isinstance(value, str) for value in asked.values()):
            raise AvpackError("That is not a request from the review page.")
        self._send_json(self.server.actions.act(route, asked))

    def _send_media(self, path: Path) -> None:
        status = path.stat()
        size = status.st_size
        first, last, headers = 0, size - 1, {"Accept-Ranges": "bytes"}
        wanted = re.fullmatch(r"bytes=(\d{1,18})?-(\d{1,18})?", self.headers.get("Range", ""))
        if wanted and wanted[1]:
            first, last = int(wanted[1]), min(int(wanted[2] or last), last)
        elif wanted and wanted[2]:
            first = max(size - int(wanted[2]), 0)
        if first > last:
            self._begin(
                HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE,
                "text/plain",
                0,
                {"Content-Range": f"bytes */{size}"},
            )
            return
        if wanted:
            headers["Content-Range"] = f"bytes {first}-{last}/{size}"
        kind = _MEDIA.get(path.suffix.lower(), "application/octet-stream")
        self._begin(HTTPStatus.PARTIAL_CONTENT if wanted else HTTPStatus.OK, kind, last + 1 - first, headers)
        for start in range(first, last + 1, _BLOCK):
            self.wfile.write(_block_of(path, status, start, min(_BLOCK, last + 1 - start)))

    def _fail(self, status: HTTPStatus, message: str) -> None:
        self._send_json({"error": message}, status)

    def _send_json(self, content: object, status: HTTPStatus = HTTPStatus.OK) -> None:
        self._send(json.dumps(content).encode(), "application/json", status)

    def _send(self, content: bytes, kind: str, status: HTTPStatus = HTTPStatus.OK) -> None:
        self._begin(status, kind, len(content), {})
        self.wfile.write(content)

    def _begin(self, status: HTTPStatus, kind: str, length: int, more: dict[str, str]) -> None:
        self.send_response(status)
        for name, value in (_HEADERS | {"Content-Type": kind, "Content-Length": str(length)} | more).items():
            self.send_header(name, value)
        self.end_headers()


def _block_of(path: Path, before: os.stat_result, start: int, length: int) -> bytes:
    """Read part of a file, and close it. A paused player stops reading, and Windows cannot erase an open file."""
    with suppress(OSError), path.open("rb") as file:
        if files.stamp(os.fstat(file.fileno())) == files.stamp(before):
            file.seek(start)
            return file.read(length)
    raise ConnectionAbortedError  # it has been moved, erased or replaced
