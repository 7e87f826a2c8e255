"""Timing in alternation, and printing the results."""

import gc
import os
import platform
import statistics
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

MIN_RUN_S = 0.2  # Quicker work is looped for this long in each repeat, to rise above the noise.
TIME_BUDGET_S = 8.0  # A peer that has run this long in all needs no more repeats.


@dataclass(frozen=True)
class Job:
    """Something to time. `work` is timed, and `before` and `after` run round it untimed.

    `per` is the number of items that one call of `work` handles. Times are given per item.
    """

    work: Callable[[], object]
    per: int = 1
    before: Callable[[], object] = lambda: None
    after: Callable[[], object] = lambda: None

    def seconds(self) -> float:
        spent_s, runs = 0.0, 0
        while spent_s < MIN_RUN_S:
            self.before()
            start = time.perf_counter()
            self.work()
            spent_s, runs = spent_s + time.perf_counter() - start, runs + 1
            self.after()
        return spent_s / runs / self.per


@dataclass(frozen=True)
class Timing:
    """A job's time in each repeat."""

    runs_s: list[float]

    def over(self, other: "Timing") -> float:
        """Divide by another timing: the median ratio, over the repeats that both took part in."""
        return statistics.median(a / b for a, b in zip(self.runs_s, other.runs_s, strict=False))

    def __str__(self) -> str:
        """Give the median, with half the range as a share of it."""
        median_s = statistics.median(self.runs_s)
        units = ("s", 1), ("ms", 1e3), ("µs", 1e6), ("ns", 1e9)
        unit, scale = next((unit, scale) for unit, scale in units if median_s * scale >= 1)
        spread = (max(self.runs_s) - min(self.runs_s)) / 2 / median_s
        median = f"{figures(median_s * scale, 3)} {unit}"
        return f"{median} ±{spread:.0%}" if len(self.runs_s) > 1 else median


def alternated(jobs: Mapping[str, Job], repeats: int, min_repeats: int) -> dict[str, Timing]:
    """Time the jobs in turn, forward and then backward, so that the machine's drift cancels.

    The first job runs in every repeat, and once beforehand to compile its kernels. Another drops
    out when it has run `min_repeats` times and used up `TIME_BUDGET_S`.
    """
    first = next(iter(jobs))
    jobs[first].seconds()
    runs_s: dict[str, list[float]] = {name: [] for name in jobs}
    for repeat in range(repeats):
        for name in reversed(list(jobs)) if repeat % 2 else jobs:
            if (
                name == first
                or repeat < min_repeats
                or sum(runs_s[name]) * jobs[name].per < TIME_BUDGET_S
            ):
                gc.collect()  # So that none pays for another's garbage.
                runs_s[name].append(jobs[name].seconds())
    return {name: Timing(runs) for name, runs in runs_s.items()}


def timed(job: Job, repeats: int) -> Timing:
    return alternated({"": job}, repeats, repeats)[""]


def figures(number: float, count: int = 2) -> str:
    """Format a number to `count` significant figures, with no exponent: 0.050, 1.0, 24, 9,400."""
    rounded = f"{number:.{count - 1}e}"
    return f"{float(rounded):,.{max(count - 1 - int(rounded.partition('e')[2]), 0)}f}"


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as soon as it has been measured."""
    for row in chain([headers, ["---"] * len(headers)], rows):
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print(flush=True)


def hardware() -> str:
    """Describe the processor, the operating system and the version of Python."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text(encoding="utf-8").splitlines() if info.exists() else []
    models = [line.partition(": ")[2] for line in lines if line.startswith("model name")]
    processor = models[0] if models else platform.processor()
    system = f"{platform.system()}, Python {platform.python_version()}"
    return f"{processor}, {os.cpu_count()} cores, {system}\n"
