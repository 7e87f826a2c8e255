import numpy as np
import pandas as pd
import pytest

from cityroute.api.batch import TripSettings, write_batch
from cityroute.api.job import Job
from cityroute.studies.trips import study
from cityroute.studies.trips.junctions import costliest_junctions
from cityroute.tables.layouts import TRIP_COLUMNS
from cityroute.tables.reader import open_table
from tests.support.drawing import draw


def studied(frame, routers, critical=None):
    named, table = [("", router) for router in routers], open_table(frame, TRIP_COLUMNS)
    return write_batch(named, table, TripSettings(500.0, volumes=True), Job(), critical=critical)


def test_the_summary_is_the_weighted_sum_of_the_rows(monaco, scattered, monkeypatch):
    monkeypatch.setattr(study, "CHUNK_ROWS", 40)
    frame = scattered.assign(weight=np.arange(len(scattered)) % 7)
    strict = monaco.with_turn_costs(left=np.inf, u_turn=np.inf)
    found = studied(frame, [monaco, strict])
    summary, table = found.summaries[0], monaco.batch(frame, geometry=False)
    trips = table.loc[table.index.repeat(table.weight)].query("status == 'ok'")
    assert summary.rows == table.status.value_counts().to_dict()
    assert summary.trips == len(trips)
    assert summary.mean("saving_s") == pytest.approx(trips.saving_s.mean())
    assert summary.illegal_share == pytest.approx((trips.blind_banned_turns > 0).mean())
    legal = trips.saving_s[trips.blind_banned_turns == 0]
    assert summary.saving_s.quantile(0.9) == round(np.quantile(legal, 0.9, method="inverted_cdf"))
    assert summary.volumes[0].turn_delay_s.sum() == pytest.approx(trips.junction_s.sum())

    each = strict.batch(frame, geometry=False).time_s - table.time_s
    change, areas = each[trips.index], found.change.areas
    assert found.change.mean_s == pytest.approx(change.mean())
    assert found.change.lost_trips == change.isna().sum() == areas.lost_trips.sum()
    assert (areas.mean_s * areas.trips).sum() == pytest.approx(change.sum())
    assert found.change.extremes.change_s.head(5).tolist() == each.nlargest(5).tolist()


def test_chunks_give_the_same_critical_roads_as_the_whole_table(monaco, scattered, monkeypatch):
    monkeypatch.setattr(study, "CHUNK_ROWS", 40)
    whole = monaco.study(scattered).critical(3)
    pd.testing.assert_frame_equal(studied(scattered, [monaco], critical=3).critical, whole)


def test_the_costliest_junction_is_where_the_trips_turn():
    town = draw(
        """
        a---b---c
            |
            d
        """,
        ways={"a b c": {"name": "High Street"}, "b d": {"name": "Low Road"}},
        nodes={"b": {"highway": "traffic_signals"}},
    )
    columns = [column.role for column in TRIP_COLUMNS[:5]]
    frame = pd.DataFrame([[*town.at("d"), *town.at("a"), 30]], columns=columns)
    (summary,) = studied(frame, [town.router]).summaries
    (junction,) = costliest_junctions(summary.model.city, summary.volumes[0], 5)
    assert junction[:2] == pytest.approx(town.at("b"))
    assert sorted(junction.streets) == ["High Street", "Low Road"]
    assert junction.signals
    assert junction.trips == 30
    assert junction.delay_s == pytest.approx(30 * town.route("d", "a").junction_s)
