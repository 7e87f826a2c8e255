"""Score cityroute, OSRM, Valhalla and OSMnx on observed trips, and print a Markdown table.

    pip install ".[benchmark]"      # OSRM and Valhalla need Python 3.12 or later
    python scripts/accuracy.py trips.csv porto.osm.pbf

Every third row is scored, and whatever is fitted sees only the others. A peer that is not installed
is left out.
"""

import argparse
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from cityroute import CityRouteError, Profile, Router
from cityroute.api.router import MAX_SNAP_M
from cityroute.base.arrays import Floats, ranges
from cityroute.routing.model import Model
from cityroute.studies.calibration.irls import Target
from cityroute.studies.calibration.observed import Observed, Trips, read_observed
from cityroute.studies.calibration.study import (
    NEAR_M,
    Predictions,
    Score,
    calibrate,
    check,
    near_shares,
)
from scripts.benchmarks.peers import PEERS

TYPICAL_ERROR = 0.25  # Where the loss of a·t + b turns from square to linear, as in calibration.
FEW_TRIPS = 50

Answer = tuple[float, Any]
"""A peer's route: its seconds, and its (lon, lat) points."""
Predictor = Callable[[Trips], tuple[Trips, Predictions]]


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


def peer_predictions(name: str, peer: Any, trips: Trips) -> tuple[Trips, Predictions]:
    """Route the trips with a peer. Returns those that it can route, and its predictions."""
    answers = {}
    for trip in range(len(trips)):
        with suppress(RuntimeError):  # No route.
            answers[trip] = ASKERS[name](peer, trips.orig[trip], trips.dest[trip])
    routed = trips.take(np.array(list(answers)))
    seconds, lines = zip(*answers.values(), strict=True)
    first = np.cumsum([0, *map(len, lines)], dtype=np.int32)
    return routed, Predictions(
        np.array(seconds), near_shares(routed.trace, np.vstack(lines), first)
    )


def predictions(model: Model, trips: Trips) -> tuple[Trips, Predictions]:
    """Route the trips with cityroute. Returns those that it can use, and its predictions."""
    checked = check(model, Observed("the table", trips, []), MAX_SNAP_M)
    return checked.trips, checked.before


def split(observed: Observed) -> tuple[Trips, Trips]:
    """Split the trips into a training set and a test set, which has every third row of the file."""
    trips = observed.trips
    every_row = np.sort([*trips.row, *(dropped.row for dropped in observed.dropped)])
    is_test = np.isin(trips.row, every_row[2::3])
    return trips.take(~is_test), trips.take(is_test)


def row(name: str, trips: int, scores: Sequence[Score], rescaled: float | None = None) -> str:
    """Format a row of the Markdown table, with the mean of the `scores` in each column."""

    def cell(field: str, style: str = ".1%") -> str:
        values = [getattr(score, field) for score in scores]
        return "–" if None in values else format(np.mean(values), style)

    errors = cell("mean_error"), "–" if rescaled is None else f"{rescaled:.1%}"
    shares = map(cell, ("likely", "near_by_trip", "near_by_fix"))
    return f"| {' | '.join([name, f'{trips:,}', *errors, cell('total_bias', '+z.1%'), *shares])} |"


def unfitted_row(name: str, predict: Predictor, training: Trips, test: Trips) -> str:
    """Score a router as it is, and after the simplest calibration: a·t + b fitted to `training`."""
    (training, known), (test, given) = predict(training), predict(test)

    def errors(line: Floats) -> Floats:
        return np.asarray(np.polyval(line, known.seconds) / training.seconds - 1)

    line = least_squares(errors, [1, 0], loss="soft_l1", f_scale=TYPICAL_ERROR).x
    scaled = given._replace(seconds=np.polyval(line, given.seconds))
    return row(name, len(test), [given.score(test)], scaled.score(test).mean_error)


def fitted_row(
    name: str, model: Model, samples: Sequence[Trips], test: Trips, target: Target, places: bool
) -> str:
    """Calibrate cityroute on each of the `samples`, and give its mean score on the test set."""
    scores = []
    for training in samples:
        fitted = calibrate(model, Observed(name, training, []), MAX_SNAP_M, target, places=places)
        test, given = predictions(fitted.model, test)
        scores.append(given.score(test))
    return row(name, len(test), scores)


def with_speeds(router: Router, trips: Trips, period_min: float = 60) -> Router:
    """Give a router the speeds that it measures from the trips' traces, taken as evenly timed."""
    sizes = np.array([len(trace) for trace in trips.trace])
    trip, fix = ranges(0 * sizes, sizes)
    since_ms = 1000 * trips.seconds[trip] * fix / (sizes[trip] - 1).clip(min=1)
    fixes = pd.DataFrame(np.concatenate(list(trips.trace)), columns=["lat", "lon"])
    fixes = fixes.assign(id=trip, time=trips.depart[trip] + since_ms.astype("m8[ms]"))
    return router.with_links(router.speeds(fixes, period_min))


def speeds_rows(router: Router, training: Trips, test: Trips) -> Iterator[str]:
    """Score measured speeds on top of the default router, and on top of a calibrated one."""
    observed = Observed("the table", training, [])
    fitted = calibrate(router._model, observed, MAX_SNAP_M, places=True).model
    for name, base in (("cityroute", router), ("Calibrated", Router(fitted, router._place))):
        scored, given = predictions(with_speeds(base, training)._model, test)
        yield row(f"{name}, with `speeds`", len(scored), [given.score(scored)])


def rows(observed: Observed, network: Path, peers: list[str], draws: int) -> Iterator[str]:
    router, usual = Router.from_file(network), Profile()
    model = router._model
    training, test = (predictions(model, trips)[0] for trips in split(observed))
    yield (
        "| | Trips | Error | After a·t + b | Sum of times | In the likely range "
        f"| Fixes within {NEAR_M:.0f} m, by trip | By fix |"
    )
    yield "|---" * 8 + "|"
    for name in peers:
        if not find_spec(PEERS[name.lower()].module):
            print(f"{name} is not installed, so it is left out.", file=sys.stderr)
            continue
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            peer = PEERS[name.lower()](network, Path(folder))
            peer.open()
            yield unfitted_row(name, partial(peer_predictions, name, peer), training, test)

    free = usual.replace(**{part: dict.fromkeys(usual[part], 0) for part in ("turns", "controls")})
    for name, profile in (("cityroute, no junction delays", free), ("cityroute", usual)):
        predict = partial(predictions, router.with_profile(profile)._model)
        yield unfitted_row(name, predict, training, test)
    yield fitted_row("Calibrated, the profile alone", model, [training], test, "typical", False)
    yield fitted_row("Calibrated", model, [training], test, "typical", True)
    yield fitted_row("Calibrated, `--target mean`", model, [training], test, "mean", True)
    if any(map(len, training.trace)) and not np.isnat(training.depart).any():
        yield from speeds_rows(router, training, test)
    if draws:
        random = np.random.default_rng(0)
        few = [
            training.take(np.sort(random.permutation(len(training))[:FEW_TRIPS]))
            for _ in range(draws)
        ]
        yield fitted_row(f"Calibrated on {FEW_TRIPS} trips", model, few, test, "typical", True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("trips", type=Path, help="a table as for `cityroute calibrate`")
    parser.add_argument("network", type=Path, help="an .osm.pbf file")
    parser.add_argument("--peers", nargs="*", choices=list(ASKERS), default=["OSRM", "Valhalla"])
    parser.add_argument(
        "--draws", type=int, default=10, help=f"how many fits to {FEW_TRIPS} trips are averaged"
    )
    options = parser.parse_args()
    try:
        observed = read_observed(options.trips)
        for line in rows(observed, options.network, options.peers, options.draws):
            print(line, flush=True)
    except CityRouteError as error:
        sys.exit(f"Error: {error}")


if __name__ == "__main__":
    main()
