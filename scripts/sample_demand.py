"""Write the made-up zones and peak-hour matrix of the sample city, Monaco.

Each zone is the land nearest to a rough centre, and borrows the name of a district. The boundaries,
homes and jobs are invented, and the matrix is the gravity model's. Run it from a clone's root.
"""

import shutil
from pathlib import Path

import geopandas
import shapely

from cityroute import Router
from cityroute.studies.demand.sample import SAMPLE_MATRIX, SAMPLE_ZONES

TRIPS, MEAN_MINUTES = 10_000, 4.5
UTM = 32632
MARGIN_M = 120  # Of land beyond the outermost streets.
ZONES = [  # Name, lat, lon, homes, jobs.
    ("Fontvieille", 43.7280, 7.4170, 2200, 7000),
    ("Monaco-Ville", 43.7312, 7.4245, 600, 1800),
    ("Jardin Exotique", 43.7315, 7.4135, 2400, 1500),
    ("Les Révoires", 43.7350, 7.4150, 2000, 500),
    ("La Condamine", 43.7345, 7.4205, 2200, 4000),
    ("Les Moneghetti", 43.7380, 7.4175, 2400, 700),
    ("Sainte-Dévote", 43.7390, 7.4220, 1200, 1500),
    ("Monte-Carlo", 43.7390, 7.4275, 1600, 6500),
    ("Saint-Michel", 43.7425, 7.4245, 2200, 1500),
    ("Larvotto", 43.7450, 7.4330, 1400, 2200),
    ("La Rousse", 43.7470, 7.4300, 2400, 800),
    ("Saint-Roman", 43.7505, 7.4370, 2000, 600),
]


def zones_of(router: Router) -> geopandas.GeoDataFrame:
    """The Voronoi cells of the centres, cut to the land round the router's streets."""
    names, lat, lon, homes, jobs = zip(*ZONES, strict=True)
    centres = geopandas.GeoSeries.from_xy(lon, lat, crs=4326).to_crs(UTM)
    streets = router.links().to_crs(UTM).buffer(2 * MARGIN_M).union_all()
    land = shapely.Polygon(streets.buffer(-MARGIN_M).exterior).simplify(25)
    cells = shapely.voronoi_polygons(shapely.multipoints(centres), extend_to=land, ordered=True)
    shapes = geopandas.GeoSeries(list(cells.geoms), crs=UTM).intersection(land).to_crs(4326)
    columns = {"zone": range(1, len(names) + 1), "name": names, "homes": homes, "jobs": jobs}
    return geopandas.GeoDataFrame(columns, geometry=shapes)


def main() -> None:
    router = Router.sample()
    zones_of(router).to_file(SAMPLE_ZONES, layer="Made-up zones of Monaco", COORDINATE_PRECISION=5)
    matrix = router.gravity(SAMPLE_ZONES, trips=TRIPS, mean_minutes=MEAN_MINUTES)
    matrix.round(1).to_csv(SAMPLE_MATRIX, index=False, lineterminator="\n")
    shutil.copyfile(SAMPLE_ZONES, Path("data/zones.geojson"))
    shutil.copyfile(SAMPLE_MATRIX, Path("data/peak_hour.csv"))


if __name__ == "__main__":
    main()
