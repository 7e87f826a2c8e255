"""A report as one HTML file that needs no network.

A `Report` is plain data: headlines, and sections of paragraphs, tables, charts and maps. The
template `assets/report.html` lays it out, and escapes all text.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import TYPE_CHECKING, Literal

from cityroute.base.files import PathLike, write_text
from cityroute.base.language import ENGLISH, chosen_language, tr
from cityroute.render.charts import Chart

if TYPE_CHECKING:
    import folium

BLANK = "–"
_STARTS_WITH_NUMBER = re.compile(r"[-+−±<>≤≥≈]? ?\d(?!.* [·→] \D)")  # Not a name after an id.


@dataclass(frozen=True)
class Headline:
    """A figure at the top of the page, such as "12%" over "time saved"."""

    value: str
    label: str
    tone: Literal["plain", "aware", "blind"] = "plain"


@dataclass(frozen=True)
class ReportTable:
    """A table in a report. A cell is shown with `str`, or as a dash if it is None."""

    columns: Sequence[str]
    rows: Sequence[Sequence[object]]
    caption: str = ""
    details: "Sequence[Detail | None]" = ()  # By row. A click on the second cell opens it.
    opened: int = 0  # So many of the first rows begin open, and so are printed with their details.

    @property
    def cells(self) -> list[list[str]]:
        return [[BLANK if cell is None else str(cell) for cell in row] for row in self.rows]

    @property
    def numeric(self) -> list[bool]:
        """Whether each column holds only numbers and blanks, and so is aligned to the right."""
        cells = self.cells
        return [
            all(row[i] in ("", BLANK) or _STARTS_WITH_NUMBER.match(row[i]) for row in cells)
            for i in range(len(self.columns))
        ]


@dataclass(frozen=True)
class Detail:
    """What a table's row expands to: a drawing beside a small table.

    `drawing` is an `<svg>` element that is inserted as it is, so its text must already be escaped.
    """

    drawing: str
    table: ReportTable


@dataclass(frozen=True)
class MapView:
    """A Folium map in a frame of its own, so that its scripts and styles stay apart."""

    caption: str
    map: "folium.Map"


Block = str | ReportTable | Chart | MapView
"""A `str` is a paragraph. Charts that follow one another stand side by side where they fit."""


@dataclass(frozen=True)
class Section:
    """A titled part of a report."""

    title: str
    blocks: Sequence[Block]

    @property
    def runs(self) -> list[tuple[str, list[Block]]]:
        """The blocks in runs of one type, each with the name that the template knows it by."""
        return [(kind, list(run)) for kind, run in groupby(self.blocks, _kind)]


@dataclass(frozen=True)
class Report:
    """A whole report, to be rendered in the language that is chosen at the time."""

    title: str
    subtitle: str = ""
    headlines: Sequence[Headline] = ()
    sections: Sequence[Section] = ()
    footer: str = ""

    def html(self) -> str:
        import jinja2

        templates = jinja2.Environment(
            loader=jinja2.PackageLoader("cityroute.render", "assets"),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        return templates.get_template("report.html").render(
            report=self, language=chosen_language() or ENGLISH, credit=tr("Made with cityroute.")
        )

    def save(self, path: PathLike, title: str | None = None) -> None:
        """Write the page. Under a `title` of the user's, the report's own joins the subtitle."""
        subtitle = " · ".join(filter(None, [self.title, self.subtitle]))
        write_text(path, (replace(self, title=title, subtitle=subtitle) if title else self).html())


def _kind(block: Block) -> str:
    return "Paragraph" if isinstance(block, str) else type(block).__name__
