"""Classifying a failed request, and explaining it in the server's own words where it gave any."""

import errno
import html
import json
import re
import socket
from collections.abc import Iterator
from enum import IntEnum, auto
from typing import Any, NamedTuple

import requests
from urllib3.exceptions import ConnectTimeoutError

from cityroute.sources.download.text import one_line

RATE_LIMIT_PAUSE_S = 30  # After a 429: the least that Overpass asks for.
LONGEST_RETRY_AFTER_S = 540  # Any longer leaves no time to try again within ten minutes.
GATEWAY_S = 55  # Overpass says at once if it is busy. A 504 this late is a gateway's own timeout.
QUOTE_LENGTH = 240  # Characters. Overpass's longest explanations fit.
PAGE_BYTES = 65_536  # How much of an error page is read for its explanation.

_ELSEWHERE = "set {variable} to another server"
_LATER = f"try again later, or {_ELSEWHERE}"
_OUT_OF_ROOM = re.compile("timed out|out of memory")
_NO_NETWORK = (errno.ENETUNREACH, errno.ENETDOWN, errno.EADDRNOTAVAIL)
_EXPLANATIONS = (  # Where Overpass, Nominatim and other web servers put an error's text.
    re.compile(r"<strong[^<>]*>Error</strong>:([^<]+)"),
    re.compile(r'"(?:message|error)"\s*:\s*"([^"]+)'),
    re.compile(r"<p>([^<]+)", re.IGNORECASE),
    re.compile(r"<(?:title|h1)>([^<]+)", re.IGNORECASE),
    re.compile(r"\A([^<{]+)\Z"),
)


class FailureKind(IntEnum):
    """The kinds of failure, in order of how far the request got."""

    OFFLINE = auto()  # Nothing leaves this machine.
    UNREACHABLE = auto()
    REFUSED = auto()  # Asking again will not help.
    BUSY = auto()  # Asking again may help.
    OVERDUE = auto()  # No answer in time. Asking for less may help.
    TOO_BIG = auto()  # The server says that it is too much at once.


class Failure(Exception):
    """One request failed. `problem` follows the server's name in a sentence."""

    def __init__(
        self, kind: FailureKind, problem: str, cure: str = _LATER, pause_s: float = 0
    ) -> None:
        super().__init__(problem)
        self.kind, self.problem, self.cure = kind, problem, cure
        self.pause_s = pause_s  # How long the server wants to be left alone.


class Reply(NamedTuple):
    """An HTTP response. `retry_after` is that header's text, or is empty."""

    status: int
    retry_after: str
    body: bytes
    took_s: float


def parse_reply(reply: Reply) -> Any:
    """Return the JSON of a complete answer. Any other reply is raised as a `Failure`."""
    if reply.status != 200 or not reply.body[:PAGE_BYTES].lstrip().startswith((b"{", b"[")):
        raise _error_page(reply)
    try:
        content = json.loads(reply.body)
    except (ValueError, RecursionError) as error:
        raise Failure(FailureKind.BUSY, "sent a reply that is cut short") from error
    if isinstance(content, dict) and (remark := str(content.get("remark") or "")):
        kind = FailureKind.TOO_BIG if _OUT_OF_ROOM.search(remark) else FailureKind.BUSY
        raise Failure(kind, f"could not finish its reply ({_quoted(remark)})")
    return content


def dns_failure(error: Exception) -> Failure:
    """Explain why a server's name was not resolved."""
    if isinstance(error, TimeoutError) or getattr(error, "errno", None) == socket.EAI_AGAIN:
        return _offline("no name server answers")
    # Offline, macOS and Windows say of every name that it does not exist.
    cure = "check your connection, and the spelling of {variable} if you have set it"
    return Failure(FailureKind.OFFLINE, "cannot be reached (its name is not found)", cure)


def connection_failure(error: BaseException) -> Failure:
    """Explain why a socket did not connect."""
    if isinstance(error, OSError) and error.errno in _NO_NETWORK:
        return _offline("there is no network")
    if isinstance(error, ConnectionRefusedError):
        cure = f"it is down or the address is wrong, so {_LATER}"
        return Failure(FailureKind.UNREACHABLE, "cannot be reached (connection refused)", cure)
    cure = f"unless you are offline it is down or blocked, so {_LATER}"
    return Failure(FailureKind.UNREACHABLE, "cannot be reached (no answer)", cure)


def request_failure(error: OSError) -> Failure:
    """Explain a request that got no whole reply."""
    causes = list(_causes(error))
    if isinstance(error, ValueError) or not isinstance(error, requests.RequestException):
        cure = "check your proxy and certificate settings (a SOCKS proxy needs the package PySocks)"
        return Failure(FailureKind.REFUSED, f"cannot be asked ({_quoted(str(error))})", cure)
    if isinstance(error, requests.exceptions.ProxyError):
        cure = "check that the proxy in HTTPS_PROXY or your system's settings is running"
        return Failure(FailureKind.UNREACHABLE, "cannot be reached through your proxy", cure)
    if any(isinstance(cause, ConnectTimeoutError) for cause in causes):  # Any failure to connect.
        return connection_failure(causes[-1])
    if isinstance(error, requests.exceptions.SSLError) and "EOF" not in str(error):
        cure = f"set REQUESTS_CA_BUNDLE if your network has its own certificates, or {_ELSEWHERE}"
        return Failure(FailureKind.REFUSED, "has no HTTPS certificate that can be trusted", cure)
    if isinstance(error, requests.TooManyRedirects):
        return Failure(FailureKind.REFUSED, "redirects without end", _ELSEWHERE)
    if isinstance(causes[-1], TimeoutError):
        return Failure(FailureKind.BUSY, "did not answer in time")
    return Failure(FailureKind.BUSY, "cut the connection")


def _offline(why: str) -> Failure:
    return Failure(FailureKind.OFFLINE, f"cannot be reached ({why})", "check your connection")


def _error_page(reply: Reply) -> Failure:
    """Classify a reply that has an error status or is not JSON."""
    status, page = reply.status, reply.body[:PAGE_BYTES].decode("utf-8", "replace")
    found = (match[1] for pattern in _EXPLANATIONS if (match := pattern.search(page)))
    words = next(filter(str.strip, found), "")
    detail = f"(HTTP {status}: {_quoted(html.unescape(words))})" if words else f"(HTTP {status})"
    asked_s = float(reply.retry_after) if reply.retry_after.isdecimal() else 0
    if asked_s > LONGEST_RETRY_AFTER_S:
        return Failure(FailureKind.REFUSED, f"asks for a wait of {asked_s / 60:.0f} min {detail}")
    if status == 429 or "duplicate_query" in words or "rate_limited" in words:
        pause_s = max(asked_s, RATE_LIMIT_PAUSE_S)
        return Failure(FailureKind.BUSY, f"is limiting requests {detail}", pause_s=pause_s)
    if status == 504 and reply.took_s >= GATEWAY_S:
        return Failure(FailureKind.OVERDUE, f"timed out {detail}")
    if status >= 500 or status == 408 or "runtime error" in words:
        return Failure(FailureKind.BUSY, f"is busy or down {detail}", pause_s=asked_s)
    if status != 200:
        return Failure(FailureKind.REFUSED, f"refused the request {detail}", _ELSEWHERE)
    if not page.strip():
        return Failure(FailureKind.BUSY, "sent an empty reply")
    cure = f"log in to your network if it asks you to, or {_ELSEWHERE}"
    return Failure(FailureKind.REFUSED, f"sent a page that is not JSON {detail}", cure)


def _quoted(text: str) -> str:
    line = one_line(text)
    return f'"{line[:QUOTE_LENGTH]}{"…" * (len(line) > QUOTE_LENGTH)}"'


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__
