"""Check random routes against the raw tags and relations of their OSM file.

    python scripts/check_legality.py milan.osm.pbf --depart "2025-03-04 08:15"

Exits with 1 if any route breaks a rule. Turn-blind routes are checked too, and many of those are
illegal, which is reported but is no failure.
"""

import argparse
import logging
import random
import sys
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from cityroute import NoRouteError, Router
from scripts.legality.checker import LegalityChecker, Offence
from scripts.legality.raw_map import RawMap
from scripts.legality.road_users import USERS

Point = tuple[float, float]


@dataclass
class Findings:
    routes: int = 0
    offences: list[tuple[Point, Point, Offence]] = field(default_factory=list)
    blind_routes: int = 0
    blind_illegal: int = 0
    blind_unnoticed: int = 0  # Illegal, though `banned_turns` is zero.
    blind_disputed: int = 0  # Legal, though `banned_turns` is not.


def random_trips(raw: RawMap, seed: int = 0) -> Iterable[tuple[Point, Point]]:
    rng = random.Random(seed)
    while True:
        yield raw.random_point(rng), raw.random_point(rng)


def check(
    router: Router,
    checker: LegalityChecker,
    trips: Iterable[tuple[Point, Point]],
    *,
    routes: int,
    blind_routes: int,
    depart: datetime | None = None,
) -> Findings:
    """Check the first `routes` trips that have a route, and the first `blind_routes` turn-blind."""
    found = Findings()
    for orig, dest in trips:
        try:
            if found.blind_routes < blind_routes:
                both = router.compare(orig, dest, depart=depart)
                route, blind = both.route, both.blind
                illegal = bool(checker.offences(blind.geometry, blind.ways))
                found.blind_routes += 1
                found.blind_illegal += illegal
                found.blind_unnoticed += illegal and not blind.banned_turns
                found.blind_disputed += bool(blind.banned_turns) and not illegal
            else:
                route = router.route(orig, dest, depart=depart)
        except NoRouteError:
            continue
        offences = checker.offences(route.geometry, route.ways, route.driving_s)
        found.offences += [(orig, dest, offence) for offence in offences]
        found.routes += 1
        if found.routes == routes:
            break
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description="Judge random routes by raw OSM data.")
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--routes", type=int, default=2000)
    parser.add_argument("--blind", type=int, default=2000, help="how many are also turn-blind")
    parser.add_argument("--depart", type=datetime.fromisoformat)
    parser.add_argument("--vehicle", choices=USERS, default="car")
    parser.add_argument("--avoid-tolls", action="store_true")
    options = parser.parse_args()
    logging.disable(logging.WARNING)  # Many random points lie on roads that the border cuts off.
    offences = 0
    for path in options.files:
        raw = RawMap(path, paths=not USERS[options.vehicle].has_motor)
        router = Router.from_file(path, vehicle=options.vehicle).prepare()
        found = check(
            router.with_avoid("toll") if options.avoid_tolls else router,
            LegalityChecker(
                raw, options.depart, vehicle=options.vehicle, avoids_tolls=options.avoid_tolls
            ),
            random_trips(raw),
            routes=options.routes,
            blind_routes=max(options.blind, 1),
            depart=options.depart,
        )
        print(
            f"{path.name}: {len(found.offences)} offences in {found.routes} routes; "
            f"{found.blind_illegal / found.blind_routes:.1%} of turn-blind routes are illegal, "
            f"of which banned_turns misses {found.blind_unnoticed}; "
            f"it flags {found.blind_disputed} others"
        )
        # One trip is enough to show each offence.
        for offence, trip in {row[2][:2]: row[:2] for row in found.offences}.items():
            print("  {} at {}, from {} to {}".format(*offence, *trip))
        offences += len(found.offences)
    return 1 if offences else 0


if __name__ == "__main__":
    sys.exit(main())
