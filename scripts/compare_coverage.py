"""Look for trips that OSRM can route and cityroute cannot, or only by a long way round.

    python scripts/compare_coverage.py milan.osm.pbf --work osrm-files

Needs the `benchmark` extra. OSRM's files are built once, in the `--work` folder.
"""

import argparse
import logging
import random
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

import osrm  # type: ignore[import-untyped]

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from cityroute import NoRouteError, Router
from scripts.legality.raw_map import RawMap

Point = tuple[float, float]

SNAP_M = 1.0  # Both routers must use the road that was sampled, not a better connected one.
DETOUR_FACTOR, DETOUR_M = 1.1, 200.0  # A route is a detour if it is longer by both of these.


def prepared_osrm(source: Path, work: Path, vehicle: str = "car") -> Any:
    """Open OSRM with one of its stock profiles, building it under `work` if need be."""
    folder = work / source.name.partition(".")[0] / vehicle
    base, copy = folder / "city.osrm", folder / "city.osm.pbf"
    if not (folder / "city.osrm.mldgr").exists():
        folder.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, copy)
        profile = Path(osrm.__file__).parent / "share" / "profiles" / f"{vehicle}.lua"
        for stage in (["extract", "-p", profile, copy], ["partition", base], ["customize", base]):
            command = [sys.executable, "-m", "osrm", *map(str, stage)]
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return osrm.OSRM(storage_config=str(base), algorithm="MLD", use_shared_memory=False)


def osrm_distance_m(engine: Any, orig: Point, dest: Point, snap_m: float = SNAP_M) -> float | None:
    asked = osrm.RouteParameters(
        coordinates=[orig[::-1], dest[::-1]], radiuses=[snap_m, snap_m], overview="false"
    )
    try:
        return float(engine.Route(asked)["routes"][0]["distance"])
    except RuntimeError:
        return None


def compare(source: Path, work: Path, pairs: int) -> None:
    raw, engine = RawMap(source), prepared_osrm(source, work)
    # Our shortest route can be longer than OSRM's only if the two read some rule differently.
    router = Router.from_file(source).with_objective("distance").prepare()
    chance = random.Random(0)
    routed, missed, longer = 0, [], []
    for _ in range(pairs):
        orig, dest = raw.random_point(chance), raw.random_point(chance)
        theirs_m = osrm_distance_m(engine, orig, dest)
        if theirs_m is None:
            continue
        routed += 1
        trip = "{:.7f},{:.7f} to {:.7f},{:.7f}".format(*orig, *dest)
        try:
            ours_m = router.route(orig, dest, max_snap_m=SNAP_M).distance_m
        except NoRouteError as error:
            missed.append(f"{trip}: {error}")
            continue
        if ours_m > max(DETOUR_FACTOR * theirs_m, theirs_m + DETOUR_M):
            longer.append(f"{trip}: {ours_m:.0f} m against {theirs_m:.0f} m")
    print(
        f"{source.name}: OSRM routes {routed} of {pairs} pairs; "
        f"cityroute misses {len(missed)} of those and goes far round on {len(longer)}",
        *missed,
        *longer,
        sep="\n  ",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description="Compare what OSRM and cityroute can route.")
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--work", type=Path, required=True)
    parser.add_argument("--pairs", type=int, default=2000)
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    for path in options.files:
        compare(path, options.work, options.pairs)


if __name__ == "__main__":
    main()
