"""Open pages in headless Chromium, and fail on any console error or request beyond loopback.

Make one browser for a test module, and a fresh page for each test:

    @pytest.fixture(scope="module")
    def browser():
        with chromium() as browser:
            yield browser

    def test_title(browser, tmp_path):
        with visit(browser, tmp_path / "map.html", size=PHONE) as page:
            assert page.title() == "Monaco"
"""

import shutil
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import pytest

DESKTOP = (1280, 800)
PHONE = (375, 700)
SIDEWAYS = (700, 375)
PROGRAMS = ("chromium", "chromium-browser", "google-chrome", "chrome")
LOOPBACK = ("localhost", "127.0.0.1", "::1")
PATIENCE_MS = 20_000  # A busy two-core machine can take seconds to draw a city.


@contextmanager
def chromium():
    """Yield a Playwright browser, or skip the test if there is none."""
    api = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    program = next(filter(None, map(shutil.which, PROGRAMS)), None)
    if program is None:
        pytest.skip("there is no Chromium on PATH")
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program)
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def visit(browser, target, *, size=DESKTOP, scale=1, expected=()):
    """Yield the loaded page of a path or a loopback URL, and check it when the block ends.

    Requests beyond loopback are stopped before they leave. A problem is forgiven if it contains
    one of the strings in `expected`, such as "400" where a test provokes a refusal.
    """
    problems = []

    def refuse(route):
        problems.append(f"request beyond loopback: {route.request.url}")
        route.abort()

    def note(message):
        if message.type == "error":
            problems.append(f"console error: {message.text}")

    context = browser.new_context(
        viewport={"width": size[0], "height": size[1]},
        device_scale_factor=scale,
        has_touch=size in (PHONE, SIDEWAYS),
        reduced_motion="reduce",
    )
    try:
        context.set_default_timeout(PATIENCE_MS)
        context.route(_is_remote, refuse)
        page = context.new_page()
        page.on("console", note)
        page.on("pageerror", lambda error: problems.append(f"uncaught: {error.stack or error}"))
        page.goto(target.resolve().as_uri() if isinstance(target, Path) else target)
        yield page
    finally:
        context.close()
        # Raised even after another failure, which a script error would usually explain.
        unexpected = [text for text in problems if not any(part in text for part in expected)]
        assert not unexpected, "\n".join(unexpected)


def next_frame(page):
    """Wait until the page has reacted to a new size, and has been drawn."""
    page.evaluate("async () => { for (const _ of 'abc') await new Promise(requestAnimationFrame) }")


def drag(page, start, stop):
    """Press the mouse at one (x, y), move it to another and let go."""
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*stop, steps=6)
    page.mouse.up()


def _is_remote(url):
    parts = urlsplit(url)
    return parts.scheme not in ("file", "data", "blob", "about") and parts.hostname not in LOOPBACK
