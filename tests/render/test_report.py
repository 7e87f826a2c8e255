from html.parser import HTMLParser

import folium
import pytest

from cityroute.render.charts import Chart
from cityroute.render.report import Headline, MapView, Report, ReportTable, Section

AWKWARD = '南京路 $5 to $6 <script>"x"</script> {{ 1 }} &amp;'


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.texts.append(data.strip())


@pytest.mark.filterwarnings("error::UserWarning")
def test_text_stays_text_everywhere(tmp_path):
    blocks = [
        AWKWARD,
        ReportTable([AWKWARD], [[AWKWARD]], AWKWARD),
        Chart(AWKWARD, lambda axes: axes.set_xlabel(AWKWARD)),
    ]
    headlines = [Headline(AWKWARD, AWKWARD)]
    Report(AWKWARD, AWKWARD, headlines, [Section(AWKWARD, blocks)]).save(tmp_path / "report.html")
    page = Page((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert page.texts.count(AWKWARD) == 12
    assert "script" not in dict(page.tags)


def test_a_map_is_embedded_whole():
    view = MapView("Where", folium.Map((39.1, 117.2)))
    page = Page(Report("Title", sections=[Section("Map", [view])]).html())
    assert "[39.1, 117.2]" in dict(page.tags)["iframe"]["srcdoc"]
    assert "script" not in dict(page.tags)


def test_columns_of_numbers_are_told_from_text():
    table = ReportTable(["name", "time", "gap"], [["A1", 3, "+2%"], ["7", None, "−1%"]])
    assert table.numeric == [False, True, True]
    assert table.cells[1] == ["7", "–", "−1%"]


def test_a_log_axis_has_plain_numbers_and_charts_are_reproducible():
    chart = Chart("Growth", lambda axes: axes.semilogy([1, 2], [0.01, 1000]))
    assert {"0.01", "1,000"} <= set(Page(chart.svg()).texts)
    assert chart.svg() == chart.svg()
