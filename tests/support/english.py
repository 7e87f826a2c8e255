"""Finding English that was left in a translated page or result."""

import re
from functools import cache
from pathlib import Path

from cityroute import Router

DATA = Path(__file__).parents[2] / "data"
NAMES = """cityroute calibrate inspect OpenStreetMap OSM GPS JSON GeoJSON RLDA Dijkstra Monaco MB
PSO ACO GA NNA OPABRL Random Numba NumPy Python Zhu Sun driving_side Leaflet"""
# Flags, files, the keys of a profile and the sign km² are the same in every language.
_CODE = re.compile(r"km²|--[\w-]+( mean)?|\S*[\w/]\.[a-z]\w+")
_WORD = re.compile(r"[A-Za-z][A-Za-z_]+")
# Text that is hidden or folded away counts, as does that of tool tips.
_ALL_TEXT = """() => {
  const tips = [...document.querySelectorAll("*")].flatMap((node) =>
    ["title", "aria-label", "placeholder"].map((name) => node.getAttribute(name)));
  const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT), texts = [];
  while (walker.nextNode())
    if (!walker.currentNode.parentElement.closest("script, style, noscript"))
      texts.push(walker.currentNode.data);
  return [document.title, ...tips, ...texts].join(" ");
}"""


@cache
def _own_words():
    """Those of Monaco's streets, and the names of two scenarios."""
    networks = (Router.sample(vehicle=kind)._model.network for kind in ("car", "foot"))
    streets = [name for network in networks for name in network.names]
    return {*_WORD.findall(" ".join([NAMES, *streets])), "works", "turns"}


def english_in(text, *allowed):
    for phrase in sorted(allowed, key=len, reverse=True):
        text = text.replace(phrase, " ")
    return sorted(set(_WORD.findall(_CODE.sub(" ", text))) - _own_words())


def text_of(page):
    return " ".join(frame.evaluate(_ALL_TEXT) for frame in page.frames)
