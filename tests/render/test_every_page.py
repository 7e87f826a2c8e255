"""Every page that a command writes is legible and prints, and keeps its styles to itself.

To check a new page, add its command to `PAGES`. The web app's views are in `tests/server`.
"""

import re
import shutil
from pathlib import Path

import pytest

from cityroute.base.digest import PACKAGE
from cityroute.base.language import languages
from tests.support.browser import chromium, visit
from tests.support.command import succeeds
from tests.support.english import DATA
from tests.support.page_checks import check_page, illegible, print_faults

PAGES = {
    "route": "route --alternatives 2 --depart 2026-03-02T08:00 --links works.csv --left 40 --map",
    "long walk": "route --vehicle foot --orig 43.7255,7.413 --dest 43.7505,7.438 "
    "--via 43.731,7.424 --map",
    "junction": "inspect --at 43.73727,7.42117 --map",
    "reach": "reach --from 43.7384,7.4246 --minutes 2,4 --map",
    "nearest": "nearest homes.csv sites.csv --map",
    "access": "access homes.csv workplaces.csv --map",
    "tour": "tour stops.csv --vehicles 2 --capacity 20 --depart 2026-03-02T08:00 --map",
    "match": "match simulated_drive.gpx --map",
    "speeds": "speeds simulated_drive.gpx --out speeds.csv --map",
    "what-if": "batch trips.csv --compare works.csv --critical 2 --report",
    "traffic": "assign --report",
    "traffic scenario": "assign --compare-roads new_road.geojson --compare works.csv --report",
    "calibration": "calibrate simulated_trips.csv --out a.toml --report",
}
"""Commands that run in a copy of `data/`. Each ends with the option that names its page."""

SHARED_SHEETS = ("map.css", "leaflet.css", "report.css")  # A report's maps are in frames.


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.mark.parametrize("language", languages())
@pytest.mark.parametrize("name", PAGES)
def test_a_page_is_legible_and_prints(name, language, browser, tmp_path, monkeypatch):
    shutil.copytree(DATA, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    succeeds(*PAGES[name].split(), "page.html", "--lang", language)
    check_page(browser, Path("page.html"), language)


def test_the_checks_find_what_they_are_for(browser, tmp_path):
    (tmp_path / "bad.html").write_text(
        """<!doctype html><p>under<span style="margin-left: -20px">over</span>
        <div style="width: 20px; overflow: hidden">truncated</div>
        <table cellspacing=0 cellpadding=0><tr><td>near<td>by</table>
        <button style="width: 10px">spilling</button>
        <div style="height: 20px; overflow: auto">first<p style="margin: 99px 0">scrolled</div>""",
        encoding="utf-8",
    )
    with visit(browser, tmp_path / "bad.html") as page:
        assert sorted(illegible(page)) == [
            '"near" runs into "by"',
            '"spilling" spills from its box',
            '"truncated" is clipped',
            '"under" runs into "over"',
        ]
        assert "'scrolled' is missing" in print_faults(page)


def unscoped(css, name):
    """The selectors that hold no class `.cr-NAME` or `.cr-NAME-part`, outside :not() and :is()."""
    css = re.sub(r"(?s)/\*.*?\*/|@page[^}]*\}|@[^{]*\{", "", css)
    css = re.sub(r":(not|is)\(([^()]|\([^()]*\))*\)", "", css)
    selectors = (one for rule in re.findall(r"([^{};]+)\{", css) for one in rule.split(","))
    return [one.strip() for one in selectors if not re.search(rf"\.cr-{name}\b", one)]


@pytest.mark.parametrize(
    "sheet",
    [path for path in sorted(PACKAGE.rglob("*.css")) if path.name not in SHARED_SHEETS],
    ids=lambda path: path.name,
)
def test_a_style_sheet_keeps_to_its_own_scope(sheet):
    assert unscoped(sheet.read_text(encoding="utf-8"), sheet.stem) == []


def test_a_rule_with_no_scope_would_be_found():
    css = ".cr-a .cr-x, .cr-number { top: 0 } @media print { p:not(.cr-a), .cr-a-b { top: 0 } }"
    assert unscoped(css, "a") == [".cr-number", "p"]
