"""Checks that every page must pass, in each language: it can be read at each size, and printed.

`tests/render/test_every_page.py` runs them on a list of commands, with one line for each page.
"""

import io
import re
import unicodedata
from pathlib import Path

import pytest

from tests.support.browser import DESKTOP, PHONE, SIDEWAYS, next_frame, visit

A4_PX = (718, 1047)  # What is left of an A4 sheet inside margins of 10 mm.
_LEGIBILITY = Path(__file__).with_name("legibility.js").read_text(encoding="utf-8")
_UNFOLD = """() => {
  for (const part of document.querySelectorAll("details"))
    Object.assign(part, { name: "", open: true });
}"""
# The text that is meant for paper. The map may hold more than is in view, and a chart is a picture.
_TEXT_FOR_PAPER = """() => {
  const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT), texts = [];
  while (walker.nextNode()) {
    const { data, parentElement: parent } = walker.currentNode;
    const isShown = parent.checkVisibility({ visibilityProperty: true });
    if (isShown && !parent.closest(".leaflet-pane, svg")) texts.push(data);
  }
  return texts;
}"""
# The texts of the markers that were in view when this first ran, and no longer are.
_MARKERS_OUT_OF_VIEW = """() => {
  const inView = (marker) => {
    const map = marker.closest(".leaflet-container").getBoundingClientRect();
    const { x, y } = marker.getBoundingClientRect();
    return x >= map.left && x <= Math.min(map.right, innerWidth) && y >= map.top && y <= map.bottom;
  };
  const markers = [...document.querySelectorAll(".leaflet-marker-icon")];
  window.seen ??= markers.filter(inView);
  const lost = window.seen.filter((one) => one.checkVisibility() && !inView(one));
  return lost.map((one) => one.textContent);
}"""


def check_page(browser, target, language, *, ready=lambda page: None):
    """Assert that a page is legible on a desktop and on a phone either way up, and that it prints.

    To save time, the English page is opened and printed on a desktop and any other on a phone, and
    each is then resized. `ready(page)` waits for a page that loads its content.
    """
    sizes = [DESKTOP, SIDEWAYS, PHONE][:: 1 if language == "en" else -1]
    with visit(browser, target, size=sizes[0]) as page:
        ready(page)
        faults = [*illegible(page), *(f"printed: {fault}" for fault in print_faults(page))]
        for frame in page.frames:
            frame.evaluate(_UNFOLD)
        for width, height in sizes:
            page.set_viewport_size({"width": width, "height": height})
            faults += [f"{width} x {height}, unfolded: {fault}" for fault in illegible(page)]
    assert not faults, "\n".join(faults)


def illegible(page):
    """Describe each text, in any frame, that overlaps another, leaves its cell or is clipped."""
    next_frame(page)
    return [fault for frame in page.frames for fault in frame.evaluate(_LEGIBILITY)]


def printed_text(page):
    """Print a page to an A4 PDF, and return its text as `squeezed` gives it."""
    pypdf = pytest.importorskip("pypdf", reason="pypdf is not installed")
    margin = dict.fromkeys(("top", "right", "bottom", "left"), "10mm")
    sheets = pypdf.PdfReader(io.BytesIO(page.pdf(format="A4", margin=margin))).pages
    return squeezed("".join(sheet.extract_text() for sheet in sheets))


def squeezed(text):
    """Text without what a PDF changes: spaces, line breaks and ligatures."""
    return "".join(unicodedata.normalize("NFKC", text).split())


def _holds(on_paper, text):
    """Whether a PDF's text holds another. It may have a radical for a Chinese character."""
    letters = (f"[{c}\u2e80-\u2eff]" if c >= "一" else re.escape(c) for c in squeezed(text))
    return re.search("".join(letters), on_paper) is not None


def print_faults(page):
    """Describe what a print loses: text that the PDF lacks or garbles, and markers off the map."""
    for frame in page.frames:
        frame.evaluate(_MARKERS_OUT_OF_VIEW)
    on_paper, size = printed_text(page), page.viewport_size

    # A page cannot be examined while it prints, so the same layout is made again on the screen.
    for frame in page.frames:
        frame.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    page.set_viewport_size(dict(zip(("width", "height"), A4_PX, strict=True)))
    faults = illegible(page)
    for frame in page.frames:
        texts = frame.evaluate(_TEXT_FOR_PAPER)
        faults += [f"{text!r:.60} is missing" for text in texts if not _holds(on_paper, text)]
        faults += [f"{text!r} is off the map" for text in frame.evaluate(_MARKERS_OUT_OF_VIEW)]
    page.emulate_media(media="null")
    page.set_viewport_size(size)
    for frame in page.frames:
        frame.evaluate("dispatchEvent(new Event('afterprint'))")
    return faults
