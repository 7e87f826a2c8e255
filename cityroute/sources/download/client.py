"""Getting an answer from a busy service: whom to ask next, how long to wait, and when to stop."""

import logging
import threading
from collections.abc import Callable, Iterator
from typing import Any

from cityroute.base.errors import DownloadError
from cityroute.sources.download import clock
from cityroute.sources.download.exchange import Exchange, Request
from cityroute.sources.download.failures import Failure, Trouble, content_of
from cityroute.sources.download.services import Provider, Target, knock, look_up, servers

FIRST_PAUSE_S = 5  # Each later pause is twice the last.
LONGEST_PAUSE_S = 60  # Overpass's longest cool-down.
RECONNECTIONS = 3  # A server that has answered and then vanishes may be restarting.

Receiver = Callable[[Any], None]
Failures = dict[Target, Failure]

log = logging.getLogger(__name__)

_one_at_a_time = threading.Lock()  # As both services ask.


class TooMuchError(Exception):
    """The question should be put again in smaller parts."""


class Client:
    """Takes each question round all of a service's addresses, with a pause between rounds."""

    def __init__(self, service: Provider) -> None:
        self._service = service
        self._urls = servers(service)
        self._failed: Failures = {}  # Until they next answer. The latest to fail is last.
        self._said: set[str] = set()
        self._has_answered = False
        self._spent_s = 0.0  # On failures and pauses, since the last good reply.

    def ask(self, request: Request, receive: Receiver, *, divisible: bool = False) -> bytes:
        """Give the JSON of a complete reply to `receive`, and return it as it was sent."""
        pauses = lost_rounds = 0
        with _one_at_a_time:
            while True:
                failures: Failures = {}
                for target in self._round(failures):
                    outcome = self._try(target, request, receive)
                    if isinstance(outcome, bytes):
                        return outcome
                    failures[target] = outcome
                    if divisible and outcome.kind == Trouble.TOO_BIG:
                        break
                target, furthest = max(failures.items(), key=lambda item: item[1].kind)
                if divisible and furthest.kind >= Trouble.OVERDUE and self._left_s > 0:
                    raise TooMuchError(self._describe(target, furthest))
                lost_rounds = lost_rounds + 1 if furthest.kind <= Trouble.UNREACHABLE else 0
                is_gone = lost_rounds > (RECONNECTIONS if self._has_answered else 0)
                backoff_s = min(FIRST_PAUSE_S * 2**pauses, LONGEST_PAUSE_S)
                pause_s = max(backoff_s, *(failure.pause_s for failure in failures.values()))
                if furthest.kind == Trouble.REFUSED or is_gone or pause_s > self._left_s:
                    raise self._given_up(failures, furthest.cure) from furthest
                self._pause(pause_s, self._describe(target, furthest), is_first=not pauses)
                pauses += 1

    @property
    def _left_s(self) -> float:
        return self._service.patience_s - self._spent_s

    def _round(self, failures: Failures) -> Iterator[Target]:
        """The addresses to try, with any that have failed last. The caller adds each failure."""
        found = look_up(self._urls)
        failures |= {target: failure for target, failure in found.items() if failure}
        failures |= {t: f for t, f in self._failed.items() if f.kind == Trouble.REFUSED}
        queue = [t for t in found if t not in self._failed]
        queue += [t for t in self._failed if t in found]
        while queue := [target for target in queue if target not in failures]:
            target = queue[0]
            for line in (self._describe(*each) for each in failures.items()):
                if self._is_news(line):
                    log.warning("%s. Trying %s.", line, target)
            yield target
            if failures[target].kind == Trouble.UNREACHABLE:
                dead = knock([other for other in queue if other not in failures])
                failures |= dead
                self._failed |= dead
            if failures[target].pause_s:  # That holds for all of a server's addresses.
                queue = [other for other in queue if other.url != target.url]
            if self._left_s <= 0:
                queue = [other for other in queue if other not in self._failed]

    def _try(self, target: Target, request: Request, receive: Receiver) -> bytes | Failure:
        self._failed.pop(target, None)
        started = clock.now()
        try:
            reply = Exchange(self._service, target).run(request)
            _deliver(content_of(reply), receive)
        except Failure as failure:
            self._failed[target] = failure
            self._has_answered |= failure.kind >= Trouble.BUSY
            # If it took longer than a reply may, data was arriving: that is no waiting.
            self._spent_s += min(clock.now() - started, self._service.answer_s)
            return failure.with_traceback(None)  # Which would hold on to the reply.
        self._has_answered, self._spent_s = True, 0
        return reply.body

    def _pause(self, pause_s: float, line: str, *, is_first: bool) -> None:
        if not self._is_news(line) and not is_first:
            line = f"{self._service.name} has still not delivered"
        comfort = " Ctrl-C loses nothing: the same command carries on." if is_first else ""
        left = _span(self._left_s)
        log.warning("%s. Trying again in %.0f s (giving up in %s).%s", line, pause_s, left, comfort)
        clock.sleep(pause_s)
        self._spent_s += pause_s

    def _describe(self, target: Target, failure: Failure) -> str:
        return f"{self._service.name} at {target} {failure.problem}"

    def _is_news(self, line: str) -> bool:
        is_news = line not in self._said
        self._said.add(line)
        return is_news

    def _given_up(self, failures: Failures, cure: str) -> DownloadError:
        """Names each server once, with what happened at the address that got furthest."""
        in_order = sorted(failures.items(), key=lambda item: item[1].kind)
        problems = {target.server: failure.problem for target, failure in in_order}
        what = ", and at ".join(f"{server} {problem}" for server, problem in problems.items())
        tried = f", after {_span(self._spent_s)} of trying" if self._spent_s >= 60 else ""
        cure = cure.format(variable=self._service.variable)
        return DownloadError(f"{self._service.name} at {what}{tried}: {cure}.")


def _deliver(content: Any, receive: Receiver) -> None:
    try:
        receive(content)
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise Failure(Trouble.REFUSED, "sent a reply of an unexpected form") from error


def _span(seconds: float) -> str:
    return f"{seconds / 60:.0f} min" if seconds >= 60 else f"{seconds:.0f} s"
