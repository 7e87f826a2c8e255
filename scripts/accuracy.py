"""Score cityroute, OSRM, Valhalla and OSMnx on observed trips, and print a Markdown table.

    pip install ".[benchmark]"      # OSRM and Valhalla need Python 3.12 or later
    python scripts/accuracy.py trips.csv porto.osm.pbf

A peer that is not installed is left out.
"""

import argparse
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import least_squares

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from cityroute import CityRouteError, Profile, Router
from cityroute.api.router import MAX_SNAP_M
from cityroute.base.arrays import Floats
from cityroute.studies.calibration.observed import Observed, Trips, read_observed
from cityroute.studies.calibration.study import Predictions, calibrate, folds
from cityroute.studies.calibration.traces import NEAR_M, near_shares
from scripts.benchmarks.peers import PEERS

TYPICAL_ERROR = 0.25  # Where the loss of a·t + b turns from square to linear, as in calibration.

Answer = tuple[float, Any]
"""Seconds, and the route's (lon, lat) points."""


def _ask_osrm(peer: Any, orig: Floats, dest: Floats) -> Answer:
    ends = [(orig[1], orig[0]), (dest[1], dest[0])]
    query = peer.api.RouteParameters(coordinates=ends, overview="full", geometries="geojson")
    route = peer.engine.Route(query)["routes"][0]
    return route["duration"], [list(point) for point in route["geometry"]["coordinates"]]


def _ask_valhalla(peer: Any, orig: Floats, dest: Floats) -> Answer:
    from valhalla.midgard.utils import decode_polyline

    if (answer := peer.route(orig.tolist(), dest.tolist())) is None:
        raise RuntimeError("no route")
    [leg] = answer["trip"]["legs"]
    return leg["summary"]["time"], decode_polyline(leg["shape"])


def _ask_osmnx(peer: Any, orig: Floats, dest: Floats) -> Answer:
    found = peer.bidirectional(*peer.nodes(np.array([orig, dest])))
    if found is None or len(found[1]) < 2:
        raise RuntimeError("no route")
    edges = peer.api.routing.route_to_gdf(peer.engine, found[1], weight="travel_time")
    return found[0], edges.get_coordinates().to_numpy()


ASKERS: dict[str, Callable[[Any, Floats, Floats], Answer]] = {
    "OSMnx": _ask_osmnx,
    "Valhalla": _ask_valhalla,
    "OSRM": _ask_osrm,
}


def peer_predictions(name: str, network: Path, trips: Trips) -> tuple[Trips, Predictions]:
    """For the trips that the peer can route."""
    answers = {}
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        peer = PEERS[name.lower()](network, Path(folder))
        peer.open()
        for trip in range(len(trips)):
            with suppress(RuntimeError):  # No route.
                answers[trip] = ASKERS[name](peer, trips.orig[trip], trips.dest[trip])
    routed = trips.take(np.array(list(answers)))
    seconds, lines = zip(*answers.values(), strict=True)
    first = np.cumsum([0, *map(len, lines)], dtype=np.int32)
    return routed, Predictions(
        np.array(seconds), near_shares(routed.trace, np.vstack(lines), first)
    )


def rescaled(seconds: Floats, observed_s: Floats) -> Floats:
    """a·t + b, with each trip's a and b fitted to the other folds."""

    def errors(line: Floats, seen: Any) -> Floats:
        return np.asarray(np.polyval(line, seconds[seen]) / observed_s[seen] - 1)

    fold_of, result = folds(len(seconds)), np.empty(len(seconds))
    for unseen in (fold_of == fold for fold in range(fold_of.max() + 1)):
        line = least_squares(errors, [1, 0], loss="soft_l1", f_scale=TYPICAL_ERROR, args=[~unseen])
        result[unseen] = np.polyval(line.x, seconds[unseen])
    return result


def row(name: str, trips: Trips, given: Predictions, fitted: Predictions | None = None) -> str:
    score = given.score(trips)
    scaled = given._replace(seconds=rescaled(given.seconds, trips.seconds)).score(trips)
    calibrated = fitted.score(trips).mean_error if fitted else None
    shares = score.mean_error, scaled.mean_error, calibrated, score.near_by_trip, score.near_by_fix
    cells = ("–" if share is None else f"{share:.1%}" for share in shares)
    return f"| {name} | {len(trips):,} | {' | '.join(cells)} |"


def rows(observed: Observed, network: Path, peers: list[str]) -> Iterator[str]:
    router, usual = Router.from_file(network), Profile()
    free = usual.replace(**{part: dict.fromkeys(usual[part], 0) for part in ("turns", "controls")})
    ours, without = (
        calibrate(router.with_profile(profile)._model, observed, MAX_SNAP_M, places=True)
        for profile in (usual, free)
    )
    near = f"Fixes within {NEAR_M:.0f} m"
    yield f"| | Trips | Error | After a·t + b | Calibrated | {near}, by trip | {near}, by fix |"
    yield "|---" * 7 + "|"
    for name in peers:
        if find_spec(PEERS[name.lower()].module):
            yield row(name, *peer_predictions(name, network, ours.trips))
        else:
            print(f"{name} is not installed, so it is left out.", file=sys.stderr)
    yield row("cityroute, no junction delays", without.trips, without.before, without.after)
    yield row("**cityroute**", ours.trips, ours.before, ours.after)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("trips", type=Path, help="a table as for `cityroute calibrate`")
    parser.add_argument("network", type=Path, help="an .osm.pbf file")
    parser.add_argument("--peers", nargs="*", choices=list(ASKERS), default=list(ASKERS))
    options = parser.parse_args()
    try:
        for line in rows(read_observed(options.trips), options.network, options.peers):
            print(line, flush=True)
    except CityRouteError as error:
        sys.exit(f"Error: {error}")


if __name__ == "__main__":
    main()
