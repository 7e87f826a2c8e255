"""The paper's first experiment: random times on real streets, turn-aware against turn-blind."""

from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

import folium
import numpy as np

from cityroute.base.geodesy import Point, bounds_of
from cityroute.base.language import tr
from cityroute.network.model import Network
from cityroute.paper import published
from cityroute.paper.district import District, find_district
from cityroute.paper.formatting import label_table
from cityroute.paper.generate import with_random_times
from cityroute.paper.network import TableNetwork
from cityroute.paper.routes import describe, format_time
from cityroute.paper.solver import Solution, solve_network
from cityroute.render.charts import AWARE, BLIND, Chart
from cityroute.render.maps.page import add_script, street_map
from cityroute.render.report import Headline, MapView, Report, ReportTable, Section

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LOW, HIGH = 1, 20  # The paper draws every L and Λ from U[1, 20].
# The paper shows one draw. This many give a share with a standard error of 4 points at most.
DRAWS = 200
MAP_ASSETS = [Path(__file__).with_name("assets") / name for name in ("district.css", "district.js")]


@dataclass(frozen=True)
class Experiment:
    """One trip through a district, solved for many draws of random times.

    `savings` holds each draw's saving over the turn-blind route, in per cent. `times` and
    `solution` belong to the draw numbered `shown`: the first in which the turn-aware route is
    quicker, as it is in the paper's, or else the first of all.
    """

    city: Network
    district: District
    seed: int
    shown: int
    times: TableNetwork
    solution: Solution
    savings: list[float]

    @property
    def share_quicker(self) -> float:
        return float(np.mean(np.array(self.savings) > 0))

    def lines(self) -> list[str]:
        """Return the summary that the command prints."""
        return [
            tr(
                "{count} junctions and {arcs} arcs. ",
                count=len(self.district.junctions),
                arcs=len(self.times.arcs),
            )
            + self._describe_shown_draw(),
            *describe(self.solution.route, self.solution.blind),
            self._describe_all_draws(),
        ]

    def to_dict(self) -> dict[str, Any]:
        return self.solution.to_dict() | {
            "junctions": self.district.junctions,
            "draw": self.shown + 1,
            "draws": len(self.savings),
            "share_quicker": self.share_quicker,
            "mean_saving_percent": float(np.mean(self.savings)),
        }

    def report(self) -> Report:
        route, blind = self.solution.route, self.solution.blind
        size = len(self.district.junctions)
        lat, lon = np.mean(list(self.district.junctions.values()), axis=0)
        sections = len({frozenset(arc) for arc in self.times.arcs})
        beside: list[list[object]] = [
            [tr("Junctions"), size, published.TIANJIN_JUNCTIONS],
            [tr("Road sections"), sections, published.TIANJIN_SECTIONS],
            [tr("Turn-aware time"), format_time(route.time_s), published.TIANJIN_TIME],
            [tr("Turn-blind promise"), format_time(blind.promised_s), published.TIANJIN_PROMISED],
            [tr("Turn-blind time"), format_time(blind.time_s), None],
        ]
        caveat = tr(
            "The paper's network and times are unpublished, so only the method is the same."
        )
        return Report(
            tr("The Tianjin experiment"),
            tr(
                "Run on {size} real junctions near {lat:.3f}, {lon:.3f}, with every time "
                "drawn from U[{low}, {high}]. {which_draw}",
                size=size,
                lat=lat,
                lon=lon,
                low=LOW,
                high=HIGH,
                which_draw=self._describe_shown_draw(),
            ),
            [
                Headline(format_time(route.time_s), tr("turn-aware time"), "aware"),
                Headline(format_time(blind.time_s), tr("turn-blind time"), "blind"),
                Headline(format_time(blind.promised_s), tr("promised by the turn-blind route")),
                Headline(f"{self.savings[self.shown]:.1f}%", tr("saved in this draw")),
            ],
            [
                Section(
                    tr("Both routes"),
                    [
                        *describe(route, blind),
                        MapView(
                            tr("One-way streets are obeyed, and every turn is allowed."),
                            self._map(),
                        ),
                    ],
                ),
                Section(
                    tr("All draws"),
                    [
                        self._describe_all_draws(),
                        Chart(tr("The same trip, with new times in each draw."), self._histogram),
                    ],
                ),
                Section(
                    tr("Beside the paper"),
                    [ReportTable(["", tr("Here"), tr("Paper")], beside, caveat)],
                ),
                Section(tr("Labels"), [label_table(self.solution)]),
            ],
            f"{published.CITATION} " + tr("Map data © OpenStreetMap contributors."),
        )

    def _describe_shown_draw(self) -> str:
        why = tr(", the first in which the routes differ") if self.savings[self.shown] else ""
        return tr(
            "Draw {shown} of seed {seed}{why}.", shown=self.shown + 1, seed=self.seed, why=why
        )

    def _describe_all_draws(self) -> str:
        return tr(
            "In {count} draws, the turn-aware route is quicker in "
            "{share_quicker:.0%}, and the mean saving is {mean:.1f}%.",
            count=len(self.savings),
            share_quicker=self.share_quicker,
            mean=np.mean(self.savings),
        )

    def _histogram(self, axes: "Axes") -> None:
        axes.hist(self.savings, bins=20, range=(0, max(*self.savings, 1)), color=AWARE, rwidth=0.9)
        axes.set(xlabel=tr("Saving over the turn-blind route (%)"), ylabel=tr("Draws"))

    def _map(self) -> folium.Map:
        junctions, shapes = self.district
        lines = {(a, b): [junctions[a], *shape, junctions[b]] for (a, b), shape in shapes.items()}

        def route(name: str, nodes: list[str], colour: str) -> dict[str, Any]:
            line = [point for arc in pairwise(nodes) for point in lines[arc]]
            return {"name": name, "line": line, "colour": colour}

        data = {
            "junctions": junctions,
            "arcs": [
                {"line": lines[a, b], "text": f"L({a},{b}) = {format_time(self.times.time(ticks))}"}
                for (a, b), ticks in zip(self.times.arcs, self.times.arc_ticks, strict=True)
            ],
            "aware": route(tr("Turn-aware"), self.solution.route.nodes, AWARE),
            "blind": route(tr("Turn-blind"), self.solution.blind.nodes, BLIND),
        }
        page = street_map(self.city, bounds_of(np.concatenate(list(lines.values()))))
        add_script(page, "cityroute.showDistrict", data, assets=MAP_ASSETS)
        return page


def run_experiment(city: Network, centre: Point | None, size: int, seed: int) -> Experiment:
    """Run the experiment on `size` junctions round `centre`, or round the middle of the city."""
    district = find_district(city, centre, size)
    rng = np.random.default_rng(seed)
    draws = [with_random_times(list(district.shapes), LOW, HIGH, rng) for _ in range(DRAWS)]
    solutions = [solve_network(times, "N1", f"N{size}") for times in draws]
    savings = [100 * (1 - found.route.time_s / found.blind.time_s) for found in solutions]
    shown = next((draw for draw, saving in enumerate(savings) if saving > 0), 0)
    return Experiment(city, district, seed, shown, draws[shown], solutions[shown], savings)
