"""The web app in Chinese."""

from tests.server.test_page import explore, settle
from tests.support.browser import chromium
from tests.support.english import english_in, text_of


def test_no_english_is_left_in_the_web_app(serve, sample):
    client, query = serve(sample.with_language("zh")), "alternatives=2&edits=166149542:closed"
    with chromium() as browser, explore(browser, client, query) as page:
        settle(page)
        page.get_by_role("searchbox").fill("zzzz")
        page.get_by_text("地图上没有这个名称。").wait_for()
        assert "1 处修改" in text_of(page)
        assert english_in(text_of(page)) == []
    refused = client.get("/page/compare?orig=43.7323,7.4229&dest=45,9")
    assert refused.json()["message"].startswith("没有路线：终点")
    assert '"zh"' in client.get("/page/route.html?orig=43.7323,7.4229&dest=43.74,7.42").text
