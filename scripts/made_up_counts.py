"""Make up traffic counts from a perturbed OD matrix, and measure how well the fit recovers it.

    python scripts/made_up_counts.py data/counts.csv
    python scripts/made_up_counts.py counts.csv --network X --trips Y --zones Z --sites 200 --fit

The "true" matrix is the given one times random factors for the whole, for each origin, for each
destination and for each cell. Its trips begin and end at other points of the zones. A count is its
flow on a random busy link, with Poisson noise, as a point beside the road with a compass direction.
Both matrices use one route-choice model, so real counts will be fitted less well.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from cityroute import Router
from cityroute.base.geodesy import bearing

LEVEL, END_SPREAD, CELL_SPREAD = 1.1, 0.3, 0.3
LEAST_FLOW, LEAST_LENGTH_M = 100, 60  # Of a link that may be counted.
TWO_WAY_SHARE = 0.25  # Of the sites on two-way roads, whose count is a total.
SCATTER_DEG = 2e-5  # About 2 m.
COMPASS = np.array(["N", "NE", "E", "SE", "S", "SW", "W", "NW"])


def perturbed(matrix: pd.DataFrame, chance: np.random.Generator) -> pd.DataFrame:
    """A long matrix of origin, destination and trips, times random factors of mean `LEVEL`."""
    logarithm = chance.normal(0, CELL_SPREAD, len(matrix))
    for end in ("origin", "destination"):
        zone, zones = pd.factorize(matrix[end])
        logarithm += chance.normal(0, END_SPREAD, len(zones))[zone]
    trips = matrix["trips"] * np.exp(logarithm)
    return matrix.assign(trips=trips * LEVEL * matrix["trips"].sum() / trips.sum())


def counts_on(links: pd.DataFrame, sites: int, chance: np.random.Generator) -> pd.DataFrame:
    """Count the flows of `Traffic.links` at some sites, each on a different way."""
    back = links.set_index(["way", "to_node", "from_node"])["flow"]
    links = links.join(back.rename("back"), on=["way", "from_node", "to_node"])
    busy = links[(links["flow"] >= LEAST_FLOW) & (links["length_m"] >= LEAST_LENGTH_M)]
    chosen = (
        busy[~busy["tunnel"]].sample(frac=1, random_state=chance).drop_duplicates("way")[:sites]
    )
    before, middle, after = (
        shapely.get_coordinates(
            shapely.line_interpolate_point(chosen["geometry"].to_numpy(), share, normalized=True)
        )[:, ::-1]
        for share in (0.48, 0.5, 0.52)
    )
    direction = COMPASS[np.rint(bearing(*before.T, *after.T) / 45).astype(int) % 8]
    is_total = chosen["back"].notna() & (chance.random(len(chosen)) < TWO_WAY_SHARE)
    lat, lon = (middle + chance.normal(0, SCATTER_DEG, middle.shape)).round(5).T
    return pd.DataFrame(
        {
            "id": [f"made-up {number}" for number in range(1, len(chosen) + 1)],
            "lat": lat,
            "lon": lon,
            "direction": np.where(is_total, "both", direction),
            "count": chance.poisson(chosen["flow"] + chosen["back"].where(is_total, 0)),
        },
        chosen["way"],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("out", type=Path, help="the CSV file of counts to write")
    parser.add_argument("--network", type=Path, help="an OSM file; Monaco by default")
    parser.add_argument("--trips", default="data/peak_hour.csv")
    parser.add_argument("--zones", default="data/zones.geojson")
    parser.add_argument("--sites", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--fit", action="store_true", help="fit the matrix, and print the scores")
    given = parser.parse_args()

    router = Router.from_file(given.network) if given.network else Router.sample()
    chance, prior = np.random.default_rng(given.seed), router.assign(given.trips, zones=given.zones)
    matrix = prior.trips[["origin", "destination", "trips"]]
    true_matrix = perturbed(matrix, chance)
    truth = router.assign(true_matrix, zones=given.zones, seed=1).links
    counts = counts_on(truth, given.sites, chance)
    counts.to_csv(given.out, index=False, lineterminator="\n")
    if not given.fit:
        return

    started = time.process_time()
    fitted = prior.fit(given.out)
    print(f"The fit took {time.process_time() - started:.1f} CPU seconds.")
    found = fitted.counts
    is_own = (found["way"] == counts.index).fillna(False)
    print(f"{is_own.sum()} of {len(found)} points are on the way that they were made on.")
    print(f"Of the others, {(found['note'][~is_own] != '').sum()} are marked as doubtful.")
    held = found.dropna(subset="holdout_geh")
    errors = {
        "all counts": (found["prior_geh"], found["geh"]),
        "held out": (held["prior_geh"], held["holdout_geh"]),
    }
    again = router.assign(fitted.trips[matrix.columns], zones=given.zones).with_counts(given.out)
    errors["all counts, fitted matrix assigned anew"] = found["prior_geh"], again.counts["geh"]
    is_uncounted = (truth["flow"] >= LEAST_FLOW) & ~truth["way"].isin(found["way"])
    true_flow = truth["flow"][is_uncounted]
    errors["uncounted busy links"] = tuple(
        abs(flow - true_flow) / np.sqrt((flow + true_flow) / 2)
        for flow in (run.links["flow"][is_uncounted] for run in (prior, fitted))
    )
    for name, (before, after) in errors.items():
        print(
            f"{name} ({len(before):,}): GEH < 5 {(before < 5).mean():.0%} -> "
            f"{(after < 5).mean():.0%}, mean GEH {before.mean():.1f} -> {after.mean():.1f}"
        )
    for name, trips in (("prior", matrix["trips"]), ("fitted", fitted.trips["trips"])):
        wrong = abs(trips - true_matrix["trips"]).sum() / true_matrix["trips"].sum()
        print(f"The {name} matrix has {trips.sum():,.0f} trips. Its cells are off by {wrong:.0%}.")


if __name__ == "__main__":
    main()
