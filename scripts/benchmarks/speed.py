"""The benchmark's tables for one city: each row, for cityroute and each peer that can do it."""

import os
from collections.abc import Collection
from dataclasses import replace
from unittest import mock

from scripts.benchmarks.bench import OURS, Bench, Jobs
from scripts.benchmarks.rows import AGAINST_A_BASELINE, AGAINST_PEERS
from scripts.benchmarks.streets import city_of
from scripts.benchmarks.timing import Job, alternated, figures, print_table

ONE_THREAD = f"{OURS}, one thread"


def report(bench: Bench, chosen: Collection[str], repeats: int, min_repeats: int) -> None:
    """Measure and print the `chosen` rows. A slow peer may stop after `min_repeats` runs."""
    peers = [peer.title for peer in bench.peers.values()]

    def against_peers(title: str, row: Jobs) -> list[object]:
        jobs = dict(row)
        times = alternated(jobs | {ONE_THREAD: _on_one_thread(jobs[OURS])}, repeats, min_repeats)
        cells = (
            f"{times[peer]} (**{figures(times[peer].over(times[OURS]))}×**)"
            if peer in times
            else ""
            for peer in peers
        )
        return [title, times[OURS], times[ONE_THREAD], *cells]

    def against_a_baseline(title: str, row: Jobs) -> list[object]:
        (_, ours), (name, baseline) = alternated(dict(row), repeats, repeats).items()
        return [title, ours, f"{name}: {baseline}", f"**{figures(ours.over(baseline))}**"]

    print(f"### {city_of(bench.unprepared).name}\n")
    for rows, headers, measure in (
        (AGAINST_PEERS, [ONE_THREAD, *peers], against_peers),
        (AGAINST_A_BASELINE, ["Against", "Times as long"], against_a_baseline),
    ):
        if wanted := [row for name, row in rows.items() if name in chosen]:
            lines = (measure(title, row(bench)) for title, row in wanted)
            print_table(["Work", OURS, *headers], lines)


def _on_one_thread(job: Job) -> Job:
    setting = mock.patch.dict(os.environ, CITYROUTE_THREADS="1")
    return replace(
        job,
        before=lambda: (setting.start(), job.before()),
        after=lambda: (job.after(), setting.stop()),
    )
