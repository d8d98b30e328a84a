"""Requests to another system's server. No redirect is followed, and no password reaches a message or the log."""

import base64
import html
import http.client
import os
import re
import time
import urllib.error
import urllib.request
from collections.abc import Mapping
from dataclasses import dataclass, field
from urllib.parse import quote, urlsplit

from avpack.core import activity, log, xml
from avpack.core.errors import AvpackError
from avpack.core.findings import Code
from avpack.core.version import __version__
from avpack.core.xml import Element

_LARGEST_REPLY = 32_000_000
_QUOTED_CHARACTERS = 200


class NotReceivedError(AvpackError):
    """The server did not get a request, or turned it down, so sending it again repeats nothing."""

    def __init__(self, message: str) -> None:
        super().__init__(message, Code.SEND_FAILED)


@dataclass(frozen=True)
class Reply:
    """What a server answered, with any status."""

    status: int
    location: str
    body: bytes

    @property
    def is_refusal(self) -> bool:
        """Whether the request was surely not carried out. A gateway's error leaves that open."""
        return 300 <= self.status < 500 or self.status in (501, 503)

    def document(self, name: str) -> Element | None:
        """The body, if it is XML whose root has this name in any namespace."""
        try:
            root = xml.parse(self.body.strip(), "the reply")
        except AvpackError:
            return None
        return root if xml.local_name(root) == name else None


@dataclass(frozen=True)
class Server:
    """One server, by the name that messages give it."""

    name: str
    seconds: float
    user: str = ""
    password: str = field(default="", repr=False)

    def request(
        self, method: str, url: str, headers: Mapping[str, str] | None = None, body: bytes | None = None
    ) -> Reply:
        """Raises NotReceivedError if it could not be sent, and AvpackError if no whole reply came."""
        activity.begin(f"Asking {self.name}")
        sent = {"User-Agent": f"avpack/{__version__}", **(headers or {})}
        if self.password:
            sent["Authorization"] = f"Basic {self._token()}"
        # Only these handlers: the usual ones would follow a redirect, and open files as well.
        opener = urllib.request.OpenerDirector()
        for handler in (urllib.request.ProxyHandler, urllib.request.HTTPHandler, urllib.request.HTTPSHandler):
            opener.add_handler(handler())
        request = urllib.request.Request(_escaped(url), body, sent, method=method)
        try:
            with opener.open(request, timeout=self.seconds) as response:
                reply = Reply(response.status, response.getheader("Location", ""), self._read(response))
        except urllib.error.URLError as error:
            cause = getattr(error.reason, "strerror", None) or error.reason
            raise NotReceivedError(
                f"{self.name} could not be reached at {url} ({cause}). "
                "Check the address and the network, then run the same command again."
            ) from None
        except TimeoutError:
            message = (
                f"{self.name} did not answer within {self.seconds:g} s at {url}. "
                "Run the same command again later, or raise handoff.seconds in a rules file."
            )
            raise AvpackError(message, Code.SEND_FAILED) from None
        except (OSError, http.client.HTTPException) as error:
            message = (
                f"{self.name} gave no whole reply at {url} ({type(error).__name__}). "
                "Check the address and the network, then run the same command again."
            )
            raise AvpackError(message, Code.SEND_FAILED) from None
        log.write(f"{method} {url}: {reply.status}")
        return reply

    def told(self, reply: Reply) -> str:
        """A reply for a message: its status, and the start of what it says."""
        error = reply.document("error")
        if 300 <= reply.status < 400:
            text = f"go to {reply.location}"
        elif error is not None and xml.text_of(error, "{*}summary"):
            text = xml.text_of(error, "{*}summary")
        else:
            text = html.unescape(re.sub(r"<[^<>]*>", " ", reply.body[:8192].decode(errors="replace")))
        words = " ".join(self.without_secrets(text).split())[:_QUOTED_CHARACTERS]
        return f'HTTP {reply.status}, "{words}"' if words else f"HTTP {reply.status}"

    def without_secrets(self, text: str) -> str:
        """A server's words, which on an error page can repeat the request."""
        if self.password:
            for secret in (self._token(), self.password, quote(self.password, errors="replace")):
                text = text.replace(secret, "***")
        return text

    def _token(self) -> str:
        return base64.b64encode(os.fsencode(f"{self.user}:{self.password}")).decode()

    def _read(self, response: http.client.HTTPResponse) -> bytes:
        """The socket's own limit is for one read, which a trickle never reaches."""
        deadline = time.monotonic() + self.seconds
        body = bytearray()
        while piece := response.read1(1 << 16):
            body += piece
            activity.advance()
            if time.monotonic() > deadline:
                raise TimeoutError
            if len(body) > _LARGEST_REPLY:
                raise http.client.HTTPException
        if response.length:
            raise http.client.IncompleteRead(b"")
        return bytes(body)


def is_web_address(url: str) -> bool:
    """Whether it is http or https, with a host and port that can be."""
    try:
        parts = urlsplit(url)
        (parts.hostname or "").encode("idna")
        has_host = bool(parts.hostname) and parts.port != 0 and not re.search(r"[^!-~]|%", parts.netloc)
    except ValueError:
        return False
    return parts.scheme in ("http", "https") and has_host and url.isprintable()


def checked_address(url: str, option: str) -> str:
    """An address that a user gave, in one spelling. It is never repeated, in case it holds a password."""
    url = url.strip()
    if "@" in url:
        raise AvpackError(
            f"{option} holds a user name or password, which would reach the log. "
            "Leave them out: `avpack send --help` names their environment variables."
        )
    if not is_web_address(url) or "?" in url or "#" in url:
        raise AvpackError(
            f"{option} is not a plain web address. Write it as https://archive.example.org/path, with no ? or #."
        )
    parts = urlsplit(url)
    host = parts.netloc.lower().removesuffix(":443" if parts.scheme == "https" else ":80")
    return _escaped(f"{parts.scheme}://{host}{parts.path.rstrip('/')}")


def _escaped(url: str) -> str:
    return quote(url, safe="%/:?=&@+,;!$'()*[]")
