"""The one clock by which downloads wait, so that a test can put a faster one in its place."""

import time


def now() -> float:
    return time.monotonic()


def sleep(seconds: float) -> None:
    time.sleep(seconds)
