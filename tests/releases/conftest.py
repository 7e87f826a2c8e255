import shutil
import webbrowser

import pytest

from cityroute import Profile, Router
from tests.releases import riverton
from tests.support.osm_services import OsmServices


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """The working folder of a user of the first release, whose cache holds its downloads."""
    shutil.copytree(riverton.FIRST / "places", tmp_path / "cache" / "places")
    monkeypatch.setenv("CITYROUTE_CACHE", str(tmp_path / "cache"))
    monkeypatch.chdir(tmp_path)
    riverton.trips().to_csv("trips.csv", index=False)
    riverton.sites().to_csv("sites.csv", index=False)
    (tmp_path / "overrides.csv").write_text(riverton.OVERRIDES, encoding="utf-8")
    return tmp_path


@pytest.fixture(autouse=True)
def services(monkeypatch):
    """Nominatim and Overpass, for whatever asks them."""
    with OsmServices(riverton.WHOLE_PLACE) as services:
        services.add_place("Riverton", (116.99, 38.99, 117.04, 39.01))
        services.add_place("Wide County", (116.5, 38.5, 117.5, 39.5), osm_id=2)
        services.use(monkeypatch)
        yield services


@pytest.fixture(autouse=True)
def opened(monkeypatch):
    """The pages that were opened in a browser."""
    pages = []
    monkeypatch.setattr(webbrowser, "open", lambda url, *_, **__: pages.append(url) or True)
    return pages


@pytest.fixture
def router(folder):
    return Router.from_file(riverton.WHOLE_PLACE, profile=Profile.load(riverton.PROFILE))
