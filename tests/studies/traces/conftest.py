from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from tests.support.drawing import draw


@pytest.fixture(scope="session")
def district():
    """Two streets of 1.2 km, which are 400 m apart."""
    return draw(
        """
        a---b---c---d
        |           |
        e---f---g---h
        """,
        scale=4,
    )


@pytest.fixture
def drive(district):
    """Make the table of a drive along some junctions, at 10 m/s with a fix every 5 s."""

    def drive(run, start="2026-03-02 08:00:00", **columns):
        shares = (np.arange(8) + 0.5) / 8
        points = [district.at(a, b, share) for a, b in pairwise(run) for share in shares]
        times = pd.date_range(start, periods=len(points), freq="5s")
        return pd.DataFrame(points, columns=["lat", "lon"]).assign(time=times, **columns)

    return drive


@pytest.fixture
def warnings(caplog):
    return lambda: [record.message for record in caplog.records if record.levelname == "WARNING"]
