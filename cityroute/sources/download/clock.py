"""The clock by which downloads time out and pause. Tests replace it with a faster one."""

import time


def now() -> float:
    return time.monotonic()


def sleep(seconds: float) -> None:
    time.sleep(seconds)
