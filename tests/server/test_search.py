"""The page's search box."""

import pytest

from tests.server.test_page import HOSTILE, TOWN, changing, explore, trip
from tests.support.browser import chromium
from tests.support.drawing import draw


def test_a_place_that_is_found_becomes_an_end(serve):
    with chromium() as browser, explore(browser, serve(TOWN.router), trip("d", "g")) as page:
        page.get_by_role("searchbox").fill("nowhere")
        page.get_by_text("The map has no such name.").wait_for()
        page.get_by_role("searchbox").fill("onerr")
        with changing(page, "dest", "dest_name", "B", "result") as state:
            page.get_by_role("button", name=f"Destination: {HOSTILE}").click()
        assert page.inner_text("dd") == HOSTILE
        dest = [float(part) for part in state["dest"].split(",")]
        assert dest == pytest.approx(TOWN.at("a", "b"), abs=7e-4)
        assert page.locator(".cr-search li").count() == 0

        page.get_by_role("searchbox").fill("{}, {}".format(*TOWN.at("c")))
        with changing(page, "dest", "dest_name", "B", "result") as state:
            page.get_by_role("button", name="Destination: 4").click()
        assert state["dest"] == "{:.6f},{:.6f}".format(*TOWN.at("c")) and "dest_name" not in state


def test_abbreviations_and_a_space_between_chinese_streets(serve):
    names = {
        "a b": "泉旺路",
        "b d": "光明道",
        "b c": "Boulevard des Moulins",
        "c e": "Saint John Street",
    }
    town = draw(
        """
        a---b---c---e
            |
            d
        """,
        ways={run: {"name": name} for run, name in names.items()},
    )
    client = serve(town.router)
    for text, name in {
        "泉旺路 光明道": "泉旺路 & 光明道",
        "泉旺路，光明道": "泉旺路 & 光明道",
        "Bd des Moulins": "Boulevard des Moulins",
        "blvd. des mou": "Boulevard des Moulins",
        "St John St": "Saint John Street",
    }.items():
        assert client.get("/page/places", params={"text": text}).json()[0]["name"] == name
    assert town.router.route("Bd des Moulins", "泉旺路 光明道").steps[0].street == names["b c"]
