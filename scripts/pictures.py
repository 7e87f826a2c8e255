"""Redraw every picture in docs/pictures. It needs the extra `test`, and Chromium on the PATH.

python scripts/pictures.py            # All of them.
python scripts/pictures.py route      # Some.
"""

import io
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image
from playwright.sync_api import sync_playwright

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from cityroute import Profile, Router
from cityroute.cli.route import SAMPLE_TRIP
from cityroute.render.charts import AWARE

ROOT = Path(__file__).resolve().parent.parent
WINDOW = {"width": 1100, "height": 700}
TALL_WINDOWS = {"peak-hour": {"width": 1100, "height": 1025}}  # They hold the whole of a map.
PAGES = {
    "route": "route --map",
    "route-zh": "route --lang zh --map",
    "junction": "inspect --at 43.72893,7.41449 --map",
    "what-if": "batch data/trips.csv --compare data/works.csv --out {scratch}/both.csv --report",
    "peak-hour": "assign --report",
    "nearest": "nearest data/homes.csv data/sites.csv --map",
    "tour": "tour data/stops.csv --vehicles 3 --capacity 30 --kerb --depart 2026-03-02T08:00 --map",
    "match": "match data/simulated_drive.gpx --map",
    "calibration": "calibrate data/simulated_trips.csv --out {scratch}/fitted.toml --report",
}

Line = list[tuple[float, float]]
CROSS: list[Line] = [[(0, -1), (0, 1)], [(-1, 0), (1, 0)]]
RING: Line = [((z := 0.45 * -1j * 1j ** (step / 6)).real, z.imag) for step in range(25)]
ARMS: list[Line] = [[RING[at], (RING[at][0] / 0.45, RING[at][1] / 0.45)] for at in (0, 6, 12, 18)]
DIVIDED: list[Line] = [[(0.3, -1), (0.3, 1)], [(-0.3, -1), (-0.3, 1)], [(-1, 0.2), (1, 0.2)]]
BEND: Line = [(0, -1), (0, -0.1), (0.15, 0.2), (1, 0.6)]
FORK: Line = [(0, -1), (0, -0.5), (0.15, 0), (0.7, 0.9)]
# For each class of movement: its title, its key in a profile, the roads, and the line driven.
CLASSES: list[tuple[str, str, list[Line], Line]] = [
    ("straight", "straight", CROSS, [(0, -1), (0, 1)]),
    ("right", "with_traffic", CROSS, [(0, -1), (0, 0), (1, 0)]),
    ("left", "across_traffic", CROSS, [(0, -1), (0, 0), (-1, 0)]),
    ("u_turn", "u_turn", DIVIDED, [(0.3, -1), (0.3, 0.2), (-0.3, 0.2), (-0.3, -1)]),
    ("left, across a median", "across_traffic", DIVIDED, [(0.3, -1), (0.3, 0.2), (-1, 0.2)]),
    ("roundabout", "roundabout", [RING, *ARMS], [(0, -1), *RING[:13], (0, 1)]),
    ("ramp", "ramp", [CROSS[0], FORK], FORK),
    ("none: a bend", "", [BEND], BEND),
]


def junction_classes() -> Figure:
    """Draw each class of movement with a car's default delay, where traffic keeps right."""
    figure, prices = Figure((8, 4.6), layout="constrained"), Profile()["turns"]
    for ax, (name, key, roads, way) in zip(figure.subplots(2, 4).flat, CLASSES, strict=True):
        for road in roads:
            ax.plot(*zip(*road, strict=True), color="#dfe3e7", lw=17, solid_capstyle="butt")
        ax.plot(*zip(*way[:-1], strict=True), color=AWARE, lw=3, solid_capstyle="round")
        arrow = {"arrowstyle": "-|>", "color": AWARE, "lw": 3, "shrinkA": 0, "mutation_scale": 18}
        ax.annotate("", way[-1], way[-2], arrowprops=arrow)
        ax.set(xlim=(-1.15, 1.15), ylim=(-1.15, 1.15), aspect=1)
        ax.set_title(f"{name}\n{prices.get(key, 0):g} s", size=10)
        ax.set_axis_off()
    return figure


PLOTS: dict[str, Callable[[], Figure]] = {
    "classes": junction_classes,
    "plot": lambda: Router.sample().compare(*SAMPLE_TRIP).plot(),
    "reach": lambda: Router.sample().reach(dest=(43.7393, 7.4275), minutes=[2, 4, 6]).plot(),
    "traffic": lambda: (
        (router := Router.sample())
        .study(ROOT / "data/trips.csv", against=router.with_links(ROOT / "data/works.csv"))
        .plot()
    ),
}


def screenshot(name: str) -> bytes:
    """Run one of the commands of `PAGES`, and take a PNG of the page that it writes."""
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        page = Path(scratch, "page.html")
        words = [word.format(scratch=scratch) for word in PAGES[name].split()]
        subprocess.run([sys.executable, "-m", "cityroute", *words, page], check=True, cwd=ROOT)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        window = TALL_WINDOWS.get(name, WINDOW)
        tab = browser.new_page(viewport=window, device_scale_factor=1.5, reduced_motion="reduce")
        tab.goto(page.as_uri())
        tab.wait_for_timeout(1500)  # The streets are drawn after the page has loaded.
        return tab.screenshot()


def plotted(figure: Figure) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=110)
    return content.getvalue()


def main(names: list[str]) -> None:
    if unknown := set(names) - {*PAGES, *PLOTS}:
        sys.exit(f"There is no picture {unknown.pop()}: choose from {', '.join([*PAGES, *PLOTS])}.")
    (ROOT / "docs/pictures").mkdir(exist_ok=True)
    for name in names or [*PAGES, *PLOTS]:
        content = screenshot(name) if name in PAGES else plotted(PLOTS[name]())
        image = Image.open(io.BytesIO(content)).convert("RGB")
        few_colours = image.quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=1000)
        few_colours.save(ROOT / "docs/pictures" / f"{name}.png", optimize=True)


if __name__ == "__main__":
    main(sys.argv[1:])
