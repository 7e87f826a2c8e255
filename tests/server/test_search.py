"""The page's search box."""

import pytest

from tests.server.test_page import HOSTILE, TOWN, explore, settle, trip
from tests.support.browser import chromium


def test_a_place_that_is_found_becomes_an_end(serve):
    with chromium() as browser, explore(browser, serve(TOWN.router), trip("d", "g")) as page:
        page.get_by_role("searchbox").fill("nowhere")
        page.get_by_text("The map has no such name.").wait_for()
        page.get_by_role("searchbox").fill("onerr")
        page.get_by_role("button", name=f"Destination: {HOSTILE}").click()
        dest = [float(part) for part in settle(page)["dest"].split(",")]
        assert dest == pytest.approx(TOWN.at("a", "b"), abs=7e-4)
        assert page.locator(".cr-search li").count() == 0
