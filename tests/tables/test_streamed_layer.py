import geopandas
import pandas as pd
import shapely

from cityroute.tables import sources
from cityroute.tables.conventions import Reading
from cityroute.tables.points import PointTable


def test_a_streamed_layer_gives_the_rows_of_a_held_one(tmp_path, monkeypatch):
    own = {"id": list("abcde"), "n": pd.array([1, 2, 3, None, 5]), "pop": [5, 4, 3, 2, -1]}
    cells = [shapely.box(x, 0, x + 9, 9) for x in range(500_000, 500_050, 10)]
    geopandas.GeoDataFrame(own, geometry=cells, crs=32632).to_file(path := tmp_path / "a.gpkg")
    held = PointTable(path, Reading(), weight="pop").read()
    monkeypatch.setattr(sources, "MOST_HELD_FEATURES", 4)
    table = PointTable(path, Reading(), weight="pop")
    parts, chunks = zip(*table.chunks_with_rows(2), strict=True)
    assert [str(chunk.frame["n"].dtype) for chunk in chunks] == ["Int64"] * 3
    assert [name for part in parts for name in part.ids] == held.ids.tolist()
    assert parts[2].problems.tolist() == held.problems[4:].tolist() != [""]
    assert table.read().coordinates[:4].tolist() == held.coordinates[:4].tolist()
