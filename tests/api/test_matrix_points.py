import geopandas
import numpy as np
import pandas as pd
import pytest

from cityroute import InputError
from cityroute.api.arguments import read_points

POINTS = np.array([(43.7285, 7.4150), (43.7480, 7.4350)])
LAT, LON = POINTS.T
SHAPES = geopandas.GeoSeries.from_xy(LON, LAT, crs=4326).to_crs(3857)


@pytest.mark.parametrize(
    "points",
    [
        pd.DataFrame({"name": ["a", "b"], "Longitude": LON, "Latitude": LAT}),
        pd.DataFrame(POINTS, columns=["a", "b"]),
        SHAPES,
        geopandas.GeoDataFrame(geometry=SHAPES),
    ],
)
def test_frames_are_read_by_their_headers_or_shapes(points):
    np.testing.assert_allclose(read_points(points, "origins"), POINTS)
    assert read_points(points.iloc[:0], "origins").shape == (0, 2)


def test_a_bad_row_is_named():
    with pytest.raises(InputError, match="origins, row 2: column lat is empty"):
        read_points(pd.DataFrame({"lon": LON, "lat": [43.7, None]}), "origins")
