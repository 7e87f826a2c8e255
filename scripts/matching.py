"""Score map matching without labels beside OSRM and Valhalla, and on simulated drives.

    pip install ".[benchmark]"      # OSRM and Valhalla need Python 3.12 or later
    python scripts/matching.py porto.osm.pbf porto.csv porto_year.csv --every 15
    python scripts/matching.py porto.osm.pbf

Each trace is thinned to a fix a minute and matched, and the hidden fixes near the result are
counted. Only every third row of a table is scored, since the others served for tuning. With no
table, drives are simulated. A peer that is not installed is left out.
"""

import argparse
import logging
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import shapely

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from cityroute import CityRouteError, Router
from cityroute.base.arrays import Floats
from cityroute.base.geodesy import METRES_PER_DEGREE
from cityroute.tables.layouts import TRACE
from cityroute.tables.reader import open_table
from scripts.benchmarks import drives
from scripts.benchmarks.matchers import MATCHERS
from scripts.benchmarks.peers import PEERS
from scripts.benchmarks.timing import figures, print_table

NEAR_M, THIN_S = 30.0, 60.0
DRIVES, SEED = 300, 3  # Tuning used another seed.
RECEIVERS = (  # Seconds between fixes, metres of noise, and the share of outliers.
    (1, 5, 0),
    (1, 15, 0),
    (5, 8, 0.03),
    (15, 10, 0),
    (30, 10, 0.03),
    (60, 10, 0),
    (120, 10, 0),
)

Ask = Callable[[Floats, Floats], Any]
"""A function that matches (lat, lon) rows, given their seconds, and returns a matcher's reply."""
Engine = tuple[str, Ask, Callable[[Any], list[Any]]]
"""A matcher: its name, its `Ask`, and a function that takes the (lon, lat) lines from a reply."""


def engines(router: Router, network: Path, names: list[str], scratch: Path) -> Iterator[Engine]:
    """Yield each of the named peers that is installed, and then cityroute."""
    for name in names:
        if find_spec(PEERS[name].module):
            peer = PEERS[name](network, scratch / name)
            peer.open()
            matcher = MATCHERS[name](peer)
            yield peer.title, matcher.match, matcher.lines
        else:
            print(f"{name} is not installed, so it is left out.", file=sys.stderr)
    yield "**cityroute**", lambda *trace: router.match(*trace).geometry, _parts


def _parts(geometry: shapely.MultiLineString) -> list[Any]:
    return [shapely.get_coordinates(line) for line in geometry.geoms]


def held_out(tables: list[Path]) -> list[Floats]:
    """Read every third trace of the tables, each as (lat, lon) rows."""
    lines = np.concatenate([open_table(path, [TRACE]).read()["trace"][2::3] for path in tables])
    return [shapely.get_coordinates(line)[:, ::-1] for line in lines if line is not None]


def on_plane(lines: list[Any], lat: float) -> shapely.MultiLineString:
    """Project (lon, lat) lines to metres, at the scale of a latitude."""
    return shapely.MultiLineString([line * _scale(lat) for line in lines if len(line) > 1])


def _scale(lat: float) -> Floats:
    return np.asarray(METRES_PER_DEGREE * np.cos(np.radians([lat, 0])))


def scores(engine: Engine, traces: list[Floats], every_s: float, stride: int) -> list[str]:
    """Match every `stride`th fix of each trace, and format three cells of the table.

    They are the share of the hidden fixes near the match (of all fixes, if none is hidden), the
    share of traces matched in one piece, and the CPU time. A trace with no match is wholly missed.
    """
    (_, ask, lines_of), near, pieces, spent_s = engine, [], [], 0.0
    ask(traces[0], every_s * np.arange(len(traces[0])))
    for trace in traces:
        kept = np.unique(np.r_[np.arange(0, len(trace), stride), len(trace) - 1])
        start_s = time.process_time()
        answer = ask(trace[kept], every_s * kept)
        spent_s += time.process_time() - start_s
        lines, lat = lines_of(answer), trace[0, 0]
        judged = np.delete(trace, kept, axis=0) if stride > 1 else trace
        points = shapely.points(judged[:, ::-1] * _scale(lat))
        near += shapely.dwithin(on_plane(lines, lat), points, NEAR_M).tolist()
        pieces.append(len(lines))
    whole, each_ms = np.mean(np.array(pieces) == 1), 1000 * spent_s / len(traces)
    return [f"{np.mean(near):.1%}", f"{whole:.0%}", f"{figures(each_ms)} ms"]


def report_traces(found: Iterator[Engine], traces: list[Floats], every_s: float) -> None:
    stride = max(round(THIN_S / every_s), 2)
    print(f"{len(traces):,} traces, {sum(map(len, traces)):,} fixes\n")
    headers = "", "Thinned: hidden fixes near", "In one piece", "CPU a trace"
    print_table(
        [*headers, "Whole: fixes near", *headers[2:]],
        (
            [one[0], *scores(one, traces, every_s, stride), *scores(one, traces, every_s, 1)]
            for one in found
        ),
    )


def report_drives(found: list[Engine], router: Router) -> None:
    routes = drives.routes(router.prepare(), DRIVES, SEED)

    def wrong(engine: Engine, driven: list[drives.Drive]) -> str:
        _, ask, lines_of = engine
        metres = sum(drives.wrong_m(d.route, lines_of(ask(d.points, d.seconds))) for d in driven)
        return f"{metres / sum(route.distance_m for route in routes):.1%}"

    def row(every_s: float, noise_m: float, outliers: float) -> list[str]:
        driven = [drives.drive(r, every_s, noise_m, i, outliers) for i, r in enumerate(routes)]
        cells = (wrong(engine, driven) for engine in found)
        return [f"{every_s} s", f"{noise_m} m", f"{outliers:.0%}", *cells]

    print(f"{len(routes)} simulated drives: length missed plus length added\n")
    headers = ["Between fixes", "Noise", "Outliers", *(name for name, *_ in found)]
    print_table(headers, (row(*receiver) for receiver in RECEIVERS))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    add = parser.add_argument
    add("network", type=Path, help="an .osm.pbf file")
    add("tables", type=Path, nargs="*", help="tables with a line in the column trace")
    add("--every", type=float, default=15, help="the seconds between their fixes (15)")
    add("--peers", nargs="*", choices=list(MATCHERS), default=list(MATCHERS))
    add("--keep", type=Path, metavar="FOLDER", help="reuse the peers' builds of this network")
    options = parser.parse_args()
    logging.getLogger("cityroute").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        router = Router.from_file(options.network)
        found = engines(router, options.network, options.peers, options.keep or Path(scratch))
        if options.tables:
            report_traces(found, held_out(options.tables), options.every)
        else:
            report_drives(list(found), router)


if __name__ == "__main__":
    try:
        main()
    except CityRouteError as error:
        sys.exit(f"Error: {error}")
