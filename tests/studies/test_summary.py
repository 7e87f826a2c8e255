import numpy as np
import pandas as pd
import pytest

from cityroute.jobs.resume import resumable
from cityroute.studies.trips import study
from cityroute.studies.trips.batch import Settings
from cityroute.studies.trips.junctions import costliest_junctions
from cityroute.studies.trips.summary import Summary
from cityroute.tables.layouts import TRIP_COLUMNS
from cityroute.tables.reader import open_table
from tests.support.drawing import draw


def studied(frame, routers, folder):
    summaries = [Summary(router._model, "") for router in routers]
    found = study.Study(open_table(frame, TRIP_COLUMNS), summaries, Settings(500.0, loads=True))
    with resumable(folder / "study") as checkpoints:
        found.run(None, checkpoints, None)
    return found


def test_the_summary_is_the_weighted_sum_of_the_rows(monaco, scattered, tmp_path, monkeypatch):
    monkeypatch.setattr(study, "CHUNK_ROWS", 40)
    frame = scattered.assign(weight=np.arange(len(scattered)) % 7)
    strict = monaco.with_turn_costs(left=np.inf, u_turn=np.inf)
    found = studied(frame, [monaco, strict], tmp_path)
    summary, table = found.summaries[0], monaco.batch(frame, geometry=False)
    trips = table.loc[table.index.repeat(table.weight)].query("status == 'ok'")
    assert summary.rows == table.status.value_counts().to_dict()
    assert summary.trips == len(trips)
    assert summary.mean("saving_s") == pytest.approx(trips.saving_s.mean())
    assert summary.illegal_share == pytest.approx((trips.blind_banned_turns > 0).mean())
    legal = trips.saving_s[trips.blind_banned_turns == 0]
    assert summary.saving_s.quantile(0.9) == round(np.quantile(legal, 0.9, method="inverted_cdf"))

    loads, edge_m = summary.loads, monaco._model.network.edges.length_m
    assert (loads.edge_trips * edge_m).sum() == pytest.approx(trips.distance_m.sum())
    assert (loads.blind_edge_trips * edge_m).sum() == pytest.approx(trips.blind_distance_m.sum())
    assert loads.node_delay_s.sum() == pytest.approx(trips.junction_s.sum())

    change = strict.batch(frame, geometry=False).time_s[trips.index] - trips.time_s
    assert found.change.mean_s == pytest.approx(change.mean())
    assert found.change.lost_trips == change.isna().sum()


def test_the_costliest_junction_is_where_the_trips_turn(tmp_path):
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
    (summary,) = studied(frame, [town.router], tmp_path).summaries
    (junction,) = costliest_junctions(summary.model.city, summary.loads, 5)
    assert junction[:2] == pytest.approx(town.at("b"))
    assert sorted(junction.streets) == ["High Street", "Low Road"]
    assert junction.signals
    assert junction.trips == 30
    assert junction.delay_s == pytest.approx(30 * town.route("d", "a").junction_s)
