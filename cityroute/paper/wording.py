"""Solutions and traces in words and tables, for the terminal and for reports."""

import math
from collections.abc import Sequence

from cityroute.base.language import tr
from cityroute.paper.exactness import Rate
from cityroute.paper.network import Arc
from cityroute.paper.routes import number, takes
from cityroute.paper.solver import Solution
from cityroute.paper.tracing import Trace
from cityroute.render.report import ReportTable


def label_table(solution: Solution) -> ReportTable:
    """As in the paper, γ of an arc into the destination D is (D, D)."""
    dest = solution.route.nodes[-1]
    rows = [
        [_pair(arc), number(rho), _pair(gamma or (dest, dest)) if rho < math.inf else None]
        for arc, (rho, gamma) in solution.labels().items()
    ]
    return ReportTable([tr("Arc"), "ρ", "γ"], rows)


def trace(traced: Trace) -> tuple[ReportTable, list[str]]:
    """Each iteration of the printed procedure, and its answer beside the exact one."""
    rows = [
        [
            count,
            step.node,
            " ".join(map(_pair, step.green)) or None,
            " ".join(f"{_pair(arc)}={number(rho)}" for arc, rho in step.black) or None,
            " ".join(step.queue) or None,
        ]
        for count, step in enumerate(traced.steps, 1)
    ]
    found = takes(traced.printed) if traced.printed else tr("no route")
    table = ReportTable(
        ["n", tr("Node"), tr("Green, as stacked"), tr("Black, with ρ"), tr("Queue")], rows
    )
    return table, [
        tr("As printed: {found}", found=found),
        tr("Exact:      {route}", route=takes(traced.exact)),
    ]


def rate_table(rates: Sequence[Rate]) -> ReportTable:
    rows = [[tr(family), *(f"{n:,}" for n in (sum(counts), *counts))] for family, *counts in rates]
    return ReportTable(
        [tr("Networks"), tr("Origins"), tr("Exact"), tr("Slower"), tr("No route")], rows
    )


def _pair(arc: Arc) -> str:
    return f"({arc[0]},{arc[1]})"
