"""Labels, traces and exactness counts as tables, for the terminal and for reports."""

import math
from collections.abc import Sequence

from cityroute.base.language import tr
from cityroute.paper.exactness import ExactnessCounts
from cityroute.paper.network import Arc
from cityroute.paper.printed import Trace
from cityroute.paper.routes import describe_route, format_time
from cityroute.paper.solver import Solution
from cityroute.render.report import ReportTable


def label_table(solution: Solution) -> ReportTable:
    """Tabulate every ρ and γ. As in the paper, γ of an arc into the destination D is (D,D)."""
    dest = solution.route.nodes[-1]
    rows = [
        [_pair(arc), format_time(rho), _pair(gamma or (dest, dest)) if rho < math.inf else None]
        for arc, (rho, gamma) in solution.labels().items()
    ]
    return ReportTable([tr("Arc"), "ρ", "γ"], rows)


def trace_table(traced: Trace) -> tuple[ReportTable, list[str]]:
    """Return a table of the printed procedure's iterations, and lines with both answers."""
    rows = [
        [
            count,
            step.node,
            " ".join(map(_pair, step.green)) or None,
            " ".join(f"{_pair(arc)}={format_time(rho)}" for arc, rho in step.black) or None,
            " ".join(step.queue) or None,
        ]
        for count, step in enumerate(traced.steps, 1)
    ]
    found = describe_route(traced.printed) if traced.printed else tr("no route")
    table = ReportTable(
        ["n", tr("Node"), tr("Green, as stacked"), tr("Black, with ρ"), tr("Queue")], rows
    )
    return table, [
        tr("As printed: {found}", found=found),
        tr("Exact:      {route}", route=describe_route(traced.exact)),
    ]


def rate_table(rates: Sequence[ExactnessCounts]) -> ReportTable:
    """Tabulate how often the printed procedure is exact, for each family of networks."""
    rows = [[tr(family), *(f"{n:,}" for n in (sum(counts), *counts))] for family, *counts in rates]
    return ReportTable(
        [tr("Networks"), tr("Origins"), tr("Exact"), tr("Slower"), tr("No route")], rows
    )


def _pair(arc: Arc) -> str:
    return f"({arc[0]},{arc[1]})"
