import pytest

from cityroute.render.maps.junction import junction_map
from cityroute.render.maps.page import save_map
from cityroute.routing.inspection import nearest_junction
from tests.support.browser import chromium, visit
from tests.support.drawing import draw


@pytest.fixture
def crossroads():
    town = draw(
        """
            e
            |
        a---b---c
            |
            d
        """,
        ways={"a b": {"name": "<i>${x}</i>"}, "d b": {"name": "南京路"}},
        bans=["d b a"],
    )
    weighted = town.router._model.at()
    return weighted.network, nearest_junction(weighted, town.at("b"), 500)


def test_every_movement_has_an_arrow_and_a_row(crossroads, tmp_path):
    network, junction = crossroads
    save_map(junction_map(network, junction), tmp_path / "map.html")
    with chromium() as browser, visit(browser, tmp_path / "map.html") as page:
        rows = [row.split("\t") for row in page.locator(".cr-approach tbody tr").all_inner_texts()]
        tags = page.locator(".cr-junction-tag:not(.cr-entry)")
        assert len(rows) == len(junction.movements)
        assert tags.all_inner_texts() == [row[0] for row in rows]
        assert page.locator(".cr-entry").all_inner_texts() == ["A", "B", "C", "D"]

        [banned] = [move for move in junction.movements if move.banned and move.kind == "left"]
        [row] = [row for row in rows if row[1] == "Left turn" and row[4] == "banned"]
        assert row[0].startswith("C")
        assert (row[2], *row[5:]) == (
            "-90°",
            str(banned.to_way),
            str(banned.to_node),
            "<i>${x}</i>",
        )
        assert "From the south on 南京路" in page.locator(".cr-approach h2").nth(2).inner_text()
        ids = f"way {banned.from_way}, from node {banned.from_node}, via node {banned.via_node}"
        assert ids in page.locator(".cr-approach").nth(2).inner_text()

        page.get_by_role("rowheader", name=row[0]).hover()
        assert page.locator(
            ":not(.cr-junction-faded) > .cr-junction-tag:not(.cr-entry)"
        ).all_inner_texts() == [row[0]]
