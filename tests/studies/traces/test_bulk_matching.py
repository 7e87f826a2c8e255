"""Many traces at once, as calibration matches them."""

import numpy as np
import pytest

from cityroute.studies.traces import matching
from cityroute.studies.traces.matching import match_traces, traces_of
from tests.support.drawing import draw


@pytest.mark.parametrize("block", [2, 1000])
def test_each_fix_has_a_place_along_its_own_piece(monkeypatch, block):
    monkeypatch.setattr(matching, "BLOCK_FIXES", block)
    town = draw("a---b---c---d")
    east = np.array([town.at(*step, north_m=6) for step in ("ab", "bc", "cd")])
    weighted = town.router._model.at()
    found = match_traces(weighted, traces_of([east, east[:0], east + 1, east[::-1], east[:0]]))
    assert found.piece_trace.tolist() == [0, 3]
    assert found.fixes["piece"].tolist() == [0, 0, 0, -1, -1, -1, 1, 1, 1]
    placed = found.fixes[found.fixes["piece"] >= 0]
    assert placed["step"].tolist() == [0, 1, 2, 3, 4, 5]
    assert placed["along_m"] == pytest.approx([0, 100, 200] * 2, abs=0.1)
    assert placed["snap_m"] == pytest.approx([6] * 6, abs=0.1)
    assert weighted.evaluate(found.paths).totals["distance_mm"] == pytest.approx(
        [200_000] * 2, abs=100
    )
