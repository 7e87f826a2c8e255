"""What every result that has a place can do: plot itself, and show itself in a notebook."""

import base64
import html
from collections.abc import Callable, Sequence
from functools import wraps
from typing import TYPE_CHECKING, Any, TypeVar, cast

from cityroute.base.errors import InputError
from cityroute.base.language import use_language

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from cityroute.render.plots.specs import PlotSpec

PICTURE_IN, PICTURE_DPI = 4.6, 144

Facts = Sequence[Sequence[object]]
"""Rows of a small table, each of which begins with its name."""


_Method = TypeVar("_Method", bound=Callable[..., Any])


def localized(method: _Method) -> _Method:
    """Run a method in the `_language` of its object, which is that of the router that made it."""

    @wraps(method)
    def run(self: Any, *arguments: Any, **keywords: Any) -> Any:
        with use_language(self._language):
            return method(self, *arguments, **keywords)

    return cast(_Method, run)


class Plotted:
    """A result with a `plot` method. A subclass gives its `_plot_spec` and its `_language`."""

    @localized
    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Draw this on its streets, with a key, a scale and OpenStreetMap's credit.

        Args:
            ax: Matplotlib axes to draw on, beside what they hold. Their units are degrees of
                longitude and latitude. By default, those of a new figure.

        Returns:
            The figure, whose `savefig` writes PDF, SVG or PNG.

        Raises:
            InputError: If this was pickled, which leaves its streets behind.
        """
        from cityroute.render.plots.drawing import plot

        return plot(self._plot_spec(), ax)

    @property
    def _language(self) -> str:
        raise NotImplementedError

    def _plot_spec(self) -> "PlotSpec":
        raise NotImplementedError


class Shown(Plotted):
    """A result that a notebook shows as a small plot beside a table of its `_facts`."""

    @localized
    def _repr_html_(self) -> str:
        """A small picture beside the main figures."""
        from cityroute.render.plots.drawing import png

        try:
            content = base64.b64encode(png(self._plot_spec(), PICTURE_IN, PICTURE_DPI)).decode()
            source = f"data:image/png;base64,{content}"
            picture = f'<img alt="Map" style="max-width:100%;max-height:440px" src="{source}">'
        except InputError:  # It was pickled.
            picture = ""
        rows = "".join(
            f'<tr><th style="text-align:left">{html.escape(str(name))}</th>'
            + "".join(f"<td>{html.escape(str(cell))}</td>" for cell in cells)
            + "</tr>"
            for name, *cells in self._facts()
        )
        layout = "display:flex;flex-wrap:wrap;gap:16px;align-items:start"
        return f'<div style="{layout}">{picture}<table style="margin:0">{rows}</table></div>'

    def _facts(self) -> Facts:
        raise NotImplementedError
