import json
import pickle
import re
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from string import Formatter

import pandas as pd
import pytest

from cityroute import InputError, Router
from cityroute.base import language
from cityroute.paper.published import CITATION
from scripts import messages
from tests.support.browser import chromium, visit
from tests.support.command import refusal, succeeds
from tests.support.drawing import draw
from tests.support.english import DATA, english_in, text_of

TRIP = (43.7323, 7.4229), (43.7425, 7.4284)
CORNER = """
    a---b---c
        |
        d
"""
NAMED = {
    "a b c": {"name": "泉旺路", "name:en": "Quanwang Road"},
    "b d": {"name": "Via {road}", "name:zh": "光明道", "name:zh-Hant": "光明道（繁）"},
}


def fields(text):
    return {(name, spec) for _, name, spec, _ in Formatter().parse(text) if name}


@pytest.mark.parametrize("name", language.languages()[1:])
def test_every_message_is_translated_and_keeps_its_fields(name):
    forms, expected = language.catalogue(name).forms, messages.messages()
    plurals = dict(text if isinstance(text, tuple) else (text, text) for text in expected)
    assert len(plurals) > 500
    assert set(forms) == set(plurals), f"Run scripts/messages.py {name}, and fill the gaps."
    for english, own in forms.items():
        assert {field for field in fields(own[-1]) if not field[0].isdigit()} == fields(
            plurals[english]
        )
        assert len(re.findall(r"\{\d?\}", own[-1])) == english.count("{}")


def test_a_third_language_is_one_more_file(tmp_path, monkeypatch):
    for module in (language, messages):
        monkeypatch.setattr(module, "CATALOGUES", tmp_path)
    monkeypatch.setattr(messages, "messages", lambda: ["turn right", ("{count} row", "rows")])
    catalog = messages.updated("pl")
    catalog["turn right"].string = "skręć w prawo"
    catalog["{count} row"].string = "{count} wiersz", "{count} wiersze", "{count} wierszy"
    (tmp_path / "pl.po").write_bytes(messages.written(catalog))
    town = draw(CORNER)
    steps = town.router.with_language("pl").route(town.at("a"), town.at("d")).steps
    assert [step.instruction for step in steps] == ["Head east", "Skręć w prawo", "Arrive"]
    with language.use_language("pl"):
        counts = [language.trn("{count} row", "rows", count) for count in (1, 3, 5)]
    assert counts == ["1 wiersz", "3 wiersze", "5 wierszy"]


def test_directions_and_streets_follow_the_language():
    town = draw(CORNER, ways=NAMED)

    def told(router):
        return [step.instruction for step in router.route(town.at("a"), town.at("d")).steps[:2]]

    chinese = town.router.with_language("zh-CN")
    assert told(chinese) == ["沿泉旺路向东出发", "右转，进入光明道"]
    assert told(chinese.with_turn_costs(left=9).prepare()) == told(chinese)
    assert told(chinese.with_language("EN"))[0] == "Head east on Quanwang Road"
    assert told(town.router) == ["Head east on 泉旺路", "Turn right onto Via {road}"]
    with ThreadPoolExecutor(4) as pool:
        assert len({tuple(one) for one in pool.map(told, [chinese, town.router] * 20)}) == 2


def test_results_made_in_python_keep_their_routers_language():
    router = Router.sample().with_language("zh")
    both = router.compare(*TRIP)
    assert "左转次数" in both._repr_html_()
    assert "考虑转向" in both.plot().axes[0].get_legend().get_texts()[0].get_text()
    assert '"zh"' in both.to_map().get_root().render()
    assert pickle.loads(pickle.dumps(both.route)).steps == both.route.steps
    assert "Left turns" in Router.sample().compare(*TRIP)._repr_html_()
    study = router.study(DATA / "trips.csv", against=Router.sample().with_links(DATA / "works.csv"))
    assert "的出行变慢" in study._repr_html_()


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(DATA, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def test_columns_keys_and_statuses_never_change(folder):
    Path("far.csv").write_text("orig_lat,orig_lon,dest_lat,dest_lon\n43.7323,7.4229,45,9\n")

    def written(*options):
        printed = succeeds("batch", "far.csv", "--out=out.csv", "--json", *options).out
        return list(json.loads(printed)), pd.read_csv("out.csv").to_csv()

    assert written("--lang=zh") == written()
    assert "the destination is too far" in written("--lang=zh")[1]


def test_refusals():
    assert "choose en or zh" in refusal("route", "--lang=klingon")
    with pytest.raises(InputError, match="no language"):
        Router.sample().with_language("../zh")
    assert "请对调" in refusal("route", "--lang=zh", "--orig=7.4229,43.7323", "--dest=43.74,7.42")


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.mark.parametrize(
    "command",
    [
        "route --steps --alternatives 2 --depart 2026-03-02T08:00 --left ban --map page.html",
        "route --steps --vehicle foot --map page.html",
        "route --steps --vehicle bicycle --map page.html",
        "batch trips.csv --critical 2 --report page.html",
        "batch --random 30 --report page.html",
        "batch trips.csv --compare works.csv --compare turns.csv --report page.html",
        "matrix sites.csv --out times.csv",
        "reach --from 43.7384,7.4246 --minutes 2,4 --map page.html",
        "nearest sites.csv workplaces.csv --map page.html",
        "access sites.csv workplaces.csv --map page.html",
        "tour stops.csv --vehicles 2 --capacity 20 --depart 2026-03-02T08:00 --map page.html",
        "match simulated_drive.gpx --map page.html",
        "calibrate simulated_trips.csv --out a.toml --links-out a.csv --report page.html",
        "inspect",
        "inspect --vehicle bicycle",
        "inspect --at 43.73727,7.42117 --map page.html",
        "export --out model.csv",
        "cache",
        "paper solve --labels --draw page.html",
        "paper exactness --networks 1",
        "paper experiment --map page.html",
        "paper compare --quick --out a.csv --report page.html",
    ],
)
def test_no_english_is_left(command, folder, browser):
    remarks = pd.read_csv("stops.csv")[["name", "note"]].stack().dropna()
    ids = pd.concat(map(pd.read_csv, ["sites.csv", "workplaces.csv"]))["id"]
    allowed = [CITATION, *remarks, *ids, *pd.read_csv("trips.csv")["name"], "simulated_drive"]
    printed = succeeds(*command.split(), "--lang", "zh").out
    assert re.search("[一-鿿]", printed)
    assert english_in(re.sub(r"缓存：.*", "", printed), *allowed) == []
    if "page.html" in command:
        with visit(browser, Path("page.html")) as page:
            assert page.evaluate("document.documentElement.lang") == "zh"
            assert english_in(text_of(page), *allowed) == []


def test_english_would_be_found():
    assert "Turn" in english_in(succeeds("route", "--no-map").out)
