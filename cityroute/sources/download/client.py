"""The retry policy for a busy service: which server is next, how long to wait, when to stop."""

import logging
import threading
from collections.abc import Callable, Iterator
from typing import Any

from cityroute.base.errors import DownloadError
from cityroute.sources.download import clock
from cityroute.sources.download.exchange import Exchange, Request
from cityroute.sources.download.failures import Failure, FailureKind, parse_reply
from cityroute.sources.download.services import (
    ServerAddress,
    Service,
    probe_connections,
    resolve_addresses,
    servers,
)

FIRST_PAUSE_S = 5  # Each later pause is twice the last.
LONGEST_PAUSE_S = 60  # Overpass's longest cool-down.
RECONNECTIONS = 3  # Rounds granted to a server that answered and then vanished: it may restart.

Receiver = Callable[[Any], None]
Failures = dict[ServerAddress, Failure]

log = logging.getLogger(__name__)

_one_at_a_time = threading.Lock()  # Both services' usage policies forbid parallel requests.


class QueryTooLargeError(Exception):
    """A query timed out or was too large, and should be made again in smaller parts."""


class Client:
    """Tries each request at all of a service's addresses in turn, with a pause between rounds."""

    def __init__(self, service: Service) -> None:
        self._service = service
        self._urls = servers(service)
        self._failed: Failures = {}  # Addresses whose last request failed, oldest first.
        self._logged: set[str] = set()
        self._has_answered = False
        self._spent_s = 0.0  # On failures and pauses, since the last good reply.

    def ask(self, request: Request, receive: Receiver, *, divisible: bool = False) -> bytes:
        """Make a request until it succeeds, pass the reply's JSON to `receive`, and return its
        bytes.

        Raises `DownloadError` on giving up. If the query is `divisible`, a timeout or an oversized
        reply raises `QueryTooLargeError` instead of being retried.
        """
        pauses = lost_rounds = 0
        with _one_at_a_time:
            while True:
                failures: Failures = {}
                for target in self._addresses_to_try(failures):
                    outcome = self._try(target, request, receive)
                    if isinstance(outcome, bytes):
                        return outcome
                    failures[target] = outcome
                    if divisible and outcome.kind == FailureKind.TOO_BIG:
                        break
                target, furthest = max(failures.items(), key=lambda item: item[1].kind)
                if divisible and furthest.kind >= FailureKind.OVERDUE and self._left_s > 0:
                    raise QueryTooLargeError(self._describe(target, furthest))
                lost_rounds = lost_rounds + 1 if furthest.kind <= FailureKind.UNREACHABLE else 0
                is_gone = lost_rounds > (RECONNECTIONS if self._has_answered else 0)
                backoff_s = min(FIRST_PAUSE_S * 2**pauses, LONGEST_PAUSE_S)
                pause_s = max(backoff_s, *(failure.pause_s for failure in failures.values()))
                if furthest.kind == FailureKind.REFUSED or is_gone or pause_s > self._left_s:
                    raise self._final_error(failures, furthest.cure) from furthest
                self._pause(pause_s, self._describe(target, furthest), is_first=not pauses)
                pauses += 1

    @property
    def _left_s(self) -> float:
        return self._service.retry_budget_s - self._spent_s

    def _addresses_to_try(self, failures: Failures) -> Iterator[ServerAddress]:
        """Yield the addresses of one round, with those that failed before at the end.

        The caller must record each address's failure in `failures` before it takes the next.
        """
        found = resolve_addresses(self._urls)
        failures |= {target: failure for target, failure in found.items() if failure}
        failures |= {t: f for t, f in self._failed.items() if f.kind == FailureKind.REFUSED}
        queue = [t for t in found if t not in self._failed]
        queue += [t for t in self._failed if t in found]
        while queue := [target for target in queue if target not in failures]:
            target = queue[0]
            for line in (self._describe(*each) for each in failures.items()):
                if self._is_new_message(line):
                    log.warning("%s. Trying %s.", line, target)
            yield target
            if failures[target].kind == FailureKind.UNREACHABLE:
                dead = probe_connections([other for other in queue if other not in failures])
                failures |= dead
                self._failed |= dead
            if failures[target].pause_s:  # A rate limit holds for all of a server's addresses.
                queue = [other for other in queue if other.url != target.url]
            if self._left_s <= 0:
                queue = [other for other in queue if other not in self._failed]

    def _try(self, target: ServerAddress, request: Request, receive: Receiver) -> bytes | Failure:
        """Make one request to one address, and return the reply's body or the failure."""
        self._failed.pop(target, None)
        started = clock.now()
        try:
            reply = Exchange(self._service, target).run(request)
            _deliver(parse_reply(reply), receive)
        except Failure as failure:
            self._failed[target] = failure
            self._has_answered |= failure.kind >= FailureKind.BUSY
            # A request outlasts the timeout only while data arrives, which is not time wasted.
            self._spent_s += min(clock.now() - started, self._service.timeout_s)
            return failure.with_traceback(None)  # A traceback would keep the reply in memory.
        self._has_answered, self._spent_s = True, 0
        return reply.body

    def _pause(self, pause_s: float, line: str, *, is_first: bool) -> None:
        if not self._is_new_message(line) and not is_first:
            line = f"{self._service.name} has still not delivered"
        reassurance = " Ctrl-C loses nothing: the same command carries on." if is_first else ""
        left = _duration_text(self._left_s)
        log.warning(
            "%s. Trying again in %.0f s (giving up in %s).%s", line, pause_s, left, reassurance
        )
        clock.sleep(pause_s)
        self._spent_s += pause_s

    def _describe(self, target: ServerAddress, failure: Failure) -> str:
        return f"{self._service.name} at {target} {failure.problem}"

    def _is_new_message(self, line: str) -> bool:
        is_news = line not in self._logged
        self._logged.add(line)
        return is_news

    def _final_error(self, failures: Failures, cure: str) -> DownloadError:
        """Build the error for giving up. It names each server once, with its furthest failure."""
        in_order = sorted(failures.items(), key=lambda item: item[1].kind)
        problems = {target.server: failure.problem for target, failure in in_order}
        what = ", and at ".join(f"{server} {problem}" for server, problem in problems.items())
        tried = f", after {_duration_text(self._spent_s)} of trying" if self._spent_s >= 60 else ""
        cure = cure.format(variable=self._service.variable)
        return DownloadError(f"{self._service.name} at {what}{tried}: {cure}.")


def _deliver(content: Any, receive: Receiver) -> None:
    """Pass a reply's JSON to `receive`. If that cannot read it, the server has failed."""
    try:
        receive(content)
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise Failure(FailureKind.REFUSED, "sent a reply of an unexpected form") from error


def _duration_text(seconds: float) -> str:
    return f"{seconds / 60:.0f} min" if seconds >= 60 else f"{seconds:.0f} s"
