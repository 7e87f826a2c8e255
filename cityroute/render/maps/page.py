"""The base of every map: a Folium page that carries its own Leaflet, scripts and streets.

`street_map` makes the page, and `add_script` has it draw something, by calling one of the scripts
in `assets/` with JSON data.
"""

import html
import json
from collections.abc import Sequence
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any

import folium
from branca.element import Element, MacroElement

from cityroute.base.arrays import Floats
from cityroute.base.errors import InputError
from cityroute.base.files import PathLike, write_text
from cityroute.base.geodesy import Bounds
from cityroute.base.language import ENGLISH, catalogue, chosen_language, gettext_noop, tr
from cityroute.network.model import Network
from cityroute.render.maps.streets import encode_streets

ASSETS = Path(__file__).with_name("assets")
BASE_ASSETS = (
    "vendor/leaflet.css",
    "map.css",
    "vendor/leaflet.js",
    "words.js",
    "elements.js",
    "labels.js",
    "streets.js",
    "view.js",
)
"""The files that every map loads, in order. A saved map inlines them; the web app links them."""

_VEHICLE_NAMES = {
    "car": gettext_noop("By car"),
    "truck": gettext_noop("By truck"),
    "bicycle": gettext_noop("By bicycle"),
    "foot": gettext_noop("On foot"),
}


class _Verbatim(Element):  # type: ignore[misc]
    """Text that skips Jinja, which would be slow on megabytes and would run a street's `{{ }}`."""

    def __init__(self, text: str) -> None:
        super().__init__()
        self.text = text

    def render(self, **kwargs: Any) -> str:
        return self.text


class _OfflineMap(folium.Map):  # type: ignore[misc]
    """A Folium map that inlines Leaflet and the base scripts, instead of linking to CDNs."""

    glyphicons_css = ""  # Folium's default would load a font from a CDN.

    def __init__(self, title: str, **options: Any) -> None:
        super().__init__(tiles=None, **options)
        self.title, self.language = title, chosen_language()
        self.default_js: list[tuple[str, str]] = []
        self.default_css: list[tuple[str, str]] = []

    def render(self, **kwargs: Any) -> None:
        # These go before Folium's own scripts, so that the plugins a user adds find Leaflet loaded.
        header = self.get_root().header
        header.add_child(_Verbatim(f"<title>{html.escape(self.title)}</title>"), name="title")
        header.add_child(_Verbatim(f"<script>{words_script(self.language)}</script>"), name="words")
        _inline(header, [*BASE_ASSETS, "folium.js"])
        super().render(**kwargs)


class _ScriptCall(MacroElement):  # type: ignore[misc]
    """A child of a map that inlines some assets, and calls a JavaScript function on JSON data."""

    def __init__(self, function: str, data: Any, assets: Sequence[str | Path]) -> None:
        super().__init__()
        self.function, self.data, self.assets = function, script_json(data), assets

    def render(self, **kwargs: Any) -> None:
        figure = self.get_root()
        _inline(figure.header, self.assets)
        call = f"{self.function}(cityroute.view({self._parent.get_name()}), {self.data});"
        figure.script.add_child(_Verbatim(call), name=self.get_name())


def street_map(
    network: Network,
    bounds: Bounds,
    title: str = "",
    *,
    tiles: str | None = None,
    focus: Floats | None = None,
) -> folium.Map:
    """A map of the streets in and around `bounds`, with a scale, a layer switch and OSM's credit.

    `tiles` is the URL template of a background. If there are too many streets to draw, those
    nearest to the (lat, lon) rows of `focus` are kept.
    """
    if tiles is not None:
        check_tiles(tiles)
    west, south, east, north = bounds
    page = _OfflineMap(
        title or "cityroute",
        location=[(south + north) / 2, (west + east) / 2],
        zoom_control=False,
        font_size="13px",
    )
    base = {
        "bounds": [[south, west], [north, east]],
        "streets": encode_streets(network, bounds, focus=focus),
        "tiles": tiles,
    }
    add_script(page, "cityroute.showBase", base)
    return page


def map_title(name: str, network: Network, depart: datetime | None = None) -> str:
    """The line above a panel's headline: a name such as the city's, the vehicle and any time."""
    time = tr("departing {time}", time=f"{depart:%Y-%m-%d %H:%M}") if depart else ""
    return " · ".join(filter(None, [name, tr(_VEHICLE_NAMES[network.vehicle]), time]))


def add_script(
    page: folium.Map, function: str, data: Any, *, assets: Sequence[str | Path] = ()
) -> None:
    """Make the page call the JavaScript `function(view, data)` when it loads.

    `view` is the map's `View`, from `assets/view.js`. `assets` are the .js and .css files that the
    function needs, as names in the folder `ASSETS` or as absolute paths.
    """
    page.add_child(_ScriptCall(function, data, assets))


def save_map(page: folium.Map, path: PathLike) -> None:
    """Write the map as one HTML file, whole or not at all."""
    write_text(path, page.get_root().render())


def script_json(data: Any) -> str:
    """Serialize data as JSON that is safe inside a script element, whatever its strings hold."""
    text = json.dumps(data, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    return text.replace("<", "\\u003c")


def words_script(language: str) -> str:
    """Write the script that holds a language's translations. It must run before `words.js`."""
    forms, rule, _ = catalogue(language)
    tag, words = script_json(language or ENGLISH), script_json(forms)
    return f"window.cityroute = {{language: {tag}, words: {words}, plural: (n) => +({rule})}};"


def check_tiles(url: str) -> None:
    """Raise `InputError` unless the text is a tile server's URL template, with {z}, {x} and {y}."""
    has_row = "{y}" in url or "{-y}" in url
    if not ("://" in url and "{z}" in url and "{x}" in url and has_row):
        raise InputError(
            f"{url!r} is not a tile URL: give one like https://example.org/{{z}}/{{x}}/{{y}}.png."
        )


def _inline(header: Element, assets: Sequence[str | Path]) -> None:
    """Put assets in a page's header. Each is keyed by its name, so it is included only once."""
    for asset in assets:
        header.add_child(_Verbatim(_tag(ASSETS / asset)), name=str(asset))


@cache
def _tag(path: Path) -> str:
    """Read a .css or .js file into a `<style>` or `<script>` element."""
    # The source map is not shipped, and a browser's tools would complain of it.
    text = path.read_text(encoding="utf-8").partition("//# sourceMappingURL")[0]
    tag = "style" if path.suffix == ".css" else "script"
    return f"<{tag}>\n{text}</{tag}>\n"
