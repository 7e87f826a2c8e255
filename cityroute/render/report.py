"""A report as one HTML file that needs no network. All text given to it is shown as text."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import TYPE_CHECKING, Literal

from cityroute.base.files import PathLike, write_text
from cityroute.base.language import ENGLISH, chosen_language, tr
from cityroute.render.charts import Chart

if TYPE_CHECKING:
    import folium

BLANK = "–"
_STARTS_WITH_NUMBER = re.compile(r"[-+−±<>≤≥≈]? ?\d")


@dataclass(frozen=True)
class Headline:
    """A figure at the top of the page, such as "12%" over "time saved"."""

    value: str
    label: str
    tone: Literal["plain", "aware", "blind"] = "plain"


@dataclass(frozen=True)
class ReportTable:
    """Cells are shown with `str`, and None as a dash. Columns of numbers are set to the right."""

    columns: Sequence[str]
    rows: Sequence[Sequence[object]]
    caption: str = ""
    details: "Sequence[Detail | None]" = ()  # What each row opens to, at its second cell.

    @property
    def cells(self) -> list[list[str]]:
        return [[BLANK if cell is None else str(cell) for cell in row] for row in self.rows]

    @property
    def numeric(self) -> list[bool]:
        cells = self.cells
        return [
            all(row[i] in ("", BLANK) or _STARTS_WITH_NUMBER.match(row[i]) for row in cells)
            for i in range(len(self.columns))
        ]


@dataclass(frozen=True)
class Detail:
    """`drawing` is an `<svg>` element whose text has been escaped."""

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
    title: str
    blocks: Sequence[Block]

    @property
    def runs(self) -> list[tuple[str, list[Block]]]:
        """Neighbouring blocks of one kind, with the name of that kind."""
        return [(kind, list(run)) for kind, run in groupby(self.blocks, _kind)]


@dataclass(frozen=True)
class Report:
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

    def save(self, path: PathLike) -> None:
        write_text(path, self.html())


def _kind(block: Block) -> str:
    return "Paragraph" if isinstance(block, str) else type(block).__name__
