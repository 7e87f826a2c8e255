"""Matplotlib charts in one colour-blind-safe style, as files or as SVG to inline in a report."""

import io
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from importlib.resources import as_file, files
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

AWARE = "#0072B2"  # The colour of turn-aware results.
BLIND = "#D55E00"  # The colour of turn-blind results.
NEUTRAL = "#6B7580"
OTHERS = ("#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#1C2530")
"""The colours of any further series, from Okabe and Ito's palette."""

SIZE_IN = (4.8, 3.2)  # Small enough that 10-point text stays legible at the width of a phone.
CHINESE_FONTS = ("Microsoft YaHei", "PingFang SC", "Noto Sans CJK SC", "Noto Sans CJK JP", "SimHei")
"""Fonts with Chinese glyphs. PNG and PDF need one, since no browser draws their text."""


@dataclass(frozen=True)
class Chart:
    """A captioned chart, which `draw` paints on one `Axes` each time that it is rendered.

    Text is never parsed as TeX. In SVG it stays text, so the browser supplies the glyphs.
    """

    caption: str
    draw: Callable[["Axes"], object]
    size_in: tuple[float, float] = SIZE_IN

    def svg(self) -> str:
        """Render the chart as a bare `<svg>` element, to inline in HTML."""
        # Matplotlib gives every chart the same group ids, and a page may use an id only once.
        document = re.sub(r'<g id="[^"]*"', "<g", self.image("svg").decode("utf-8"))
        return document[document.index("<svg") :]

    def image(self, kind: str) -> bytes:
        """Render the chart as the content of a file whose `kind` is "svg", "png" or "pdf"."""
        import matplotlib
        from cycler import cycler
        from matplotlib.figure import Figure

        style = files("cityroute.render") / "assets" / "charts.mplstyle"
        palette = cycler(color=[AWARE, BLIND, *OTHERS])
        fonts = ["sans-serif"] if kind == "svg" else printed_fonts()
        with (
            as_file(style) as style_path,
            matplotlib.rc_context({"axes.prop_cycle": palette, "font.family": fonts}, style_path),
            warnings.catch_warnings(),
        ):
            if kind == "svg":
                warnings.filterwarnings("ignore", "Glyph .* missing from")
            figure = Figure(figsize=self.size_in, layout="constrained")
            self.draw(figure.add_subplot())
            _spell_out_log_ticks(figure)
            undated = dict.fromkeys(["Creator", "Date", "Format", "Type"])
            content = io.BytesIO()
            figure.savefig(content, format=kind, metadata=undated if kind == "svg" else None)
        return content.getvalue()


def printed_fonts() -> list[str]:
    """List the font families for PNG and PDF: the default, then installed Chinese fallbacks."""
    from matplotlib.font_manager import get_font_names

    return ["sans-serif", *(font for font in CHINESE_FONTS if font in get_font_names())]


def _spell_out_log_ticks(figure: "Figure") -> None:
    """Label log axes with plain numbers, as Matplotlib's own labels need TeX, which is off."""
    from matplotlib.ticker import LogFormatter, NullFormatter

    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        if isinstance(axis.get_major_formatter(), LogFormatter):
            axis.set_major_formatter("{x:,.10g}")
            low, high = sorted(axis.get_view_interval())
            axis.set_minor_formatter("{x:,.10g}" if high < 10 * low else NullFormatter())
