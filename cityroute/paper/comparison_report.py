"""The report on the rival heuristics: our Table 6 and figures, beside the paper's."""

import math
from collections.abc import Mapping, Sequence

from cityroute.base.language import tr
from cityroute.base.units import part_of
from cityroute.paper.comparison import CURVE_NODES, EXACT, METHODS, RivalComparison
from cityroute.paper.comparison_charts import convergence_charts, running_time_charts
from cityroute.paper.published import CITATION, TABLE_6
from cityroute.paper.rivals import BASELINE, RIVALS
from cityroute.render.report import Headline, Report, ReportTable, Section

OVERTAKEN_NODES = 350  # From here on, the paper finds OPABRL quicker than RLDA.
_PUBLISHED: dict[str, Mapping[str, Sequence[float]]] = {
    **TABLE_6,
    "gap_percent": {
        method: [
            100 * (t / best - 1) for t, best in zip(times, TABLE_6["path_time"][EXACT], strict=True)
        ]
        for method, times in TABLE_6["path_time"].items()
    },
}


def comparison_report(comparison: RivalComparison) -> Report:
    plan = comparison.plan
    return Report(
        tr("RLDA against its five rivals"),
        tr(
            "The comparison of Zhu and Sun (2021), run again: {sets} random networks, "
            "{runs} runs of each method, seed {seed}.",
            sets=plan.sets,
            runs=plan.runs,
            seed=comparison.seed,
        ),
        _headlines(comparison),
        [
            Section(tr("Summary"), [summary_table(comparison), _claims(comparison)]),
            Section(tr("Table 6, ours and the paper's"), _table_6(comparison)),
            Section(
                tr("Convergence at {curve_nodes} nodes", curve_nodes=CURVE_NODES),
                convergence_charts(comparison),
            ),
            Section(tr("Running time against size"), running_time_charts(comparison)),
            Section(tr("Method"), _method(comparison)),
        ],
        CITATION,
    )


def summary_table(comparison: RivalComparison) -> ReportTable:
    """Tabulate each method's results over all networks."""
    rows = []
    for method in METHODS:
        runs = comparison.runs[comparison.runs["method"] == method]
        rows.append(
            [
                method,
                f"{(runs['path_time'] == runs['optimum']).sum()}/{len(runs)}",
                (runs["status"] != "ok").sum(),
                _cell(runs["gap_percent"].mean(), ".2f"),
                _cell(runs["gap_percent"].max(), ".1f"),
                _cell(runs["evaluations_to_best"].mean(), ",.0f"),
                _cell(runs["running_ms"].mean(), ",.2f"),
            ]
        )
    columns = [
        tr("Method"),
        tr("Optimal"),
        tr("Failed"),
        tr("Mean gap %"),
        tr("Worst gap %"),
        tr("Paths to best"),
        tr("Run ms"),
    ]
    return ReportTable(
        columns, rows, tr("Over all networks. Failed runs are left out of the gaps.")
    )


def _headlines(comparison: RivalComparison) -> list[Headline]:
    rivals = comparison.runs[~comparison.runs["method"].isin([EXACT, BASELINE])]
    gaps, times = (comparison.means(name).mean(axis=1) for name in ("gap_percent", "to_best_ms"))
    closest, quickest = (means.drop([EXACT, BASELINE]).idxmin() for means in (gaps, times))
    beaten = (rivals["path_time"] < rivals["optimum"]).sum()
    return [
        Headline(part_of(beaten, len(rivals)), tr("runs of a rival beat RLDA"), "aware"),
        Headline(
            f"{gaps[closest]:.2f}%", tr("mean gap of the closest rival, {closest}", closest=closest)
        ),
        Headline(f"{gaps[BASELINE]:.2f}%", tr("mean gap of random search")),
        Headline(
            f"{times[quickest] / times[EXACT]:,.0f}×",
            tr(
                "as long as RLDA, for the quickest rival ({quickest}) to reach its best path",
                quickest=quickest,
            ),
        ),
    ]


def _claims(comparison: RivalComparison) -> ReportTable:
    """Tabulate the paper's findings, each with the number of networks on which it holds here."""

    def on(holds: Sequence[bool]) -> str:
        return (
            tr("True on {count} of {networks} networks", count=sum(holds), networks=len(holds))
            if len(holds)
            else tr("Not run")
        )

    paths, steps, times = map(comparison.means, ("gap_percent", "iterations", "to_best_ms"))
    quickest, large = times.drop(BASELINE).idxmin(), times.columns >= OVERTAKEN_NODES
    rows = [
        [tr("No rival finds a quicker path than RLDA"), on(paths.min() >= paths.loc[EXACT])],
        [
            tr("RLDA runs quickest below {overtaken_nodes} nodes", overtaken_nodes=OVERTAKEN_NODES),
            on(quickest[~large] == EXACT),
        ],
        [
            tr(
                "OPABRL runs quickest from {overtaken_nodes} nodes up",
                overtaken_nodes=OVERTAKEN_NODES,
            ),
            on(quickest[large] == "OPABRL"),
        ],
        [
            tr("RLDA needs fewer iterations than ACO, GA and NNA"),
            on(steps.loc[EXACT] < steps.loc[["ACO", "GA", "NNA"]].min()),
        ],
    ]
    return ReportTable(
        [tr("The paper's finding"), tr("Here")],
        rows,
        tr(
            "Rivals are timed here only up to their best path. Iterations do not "
            "compare: one of RLDA settles one arc, and one of a rival builds about "
            "100 whole paths."
        ),
    )


def _table_6(comparison: RivalComparison) -> list[str | ReportTable]:
    def table(column: str, style: str, caption: str) -> ReportTable:
        means = comparison.means(column)
        rows = _rows({m: row.tolist() for m, row in means.iterrows()}, style, "")
        theirs = {m: row[: means.shape[1]] for m, row in _PUBLISHED.get(column, {}).items()}
        suffix = ",\N{NO-BREAK SPACE}" + tr("paper")
        rows += _rows(theirs, style if column == "gap_percent" else ",.0f", suffix)
        rows.sort(key=lambda row: METHODS.index(str(row[0]).partition(",")[0]))
        return ReportTable(
            [caption, *(tr("{count} nodes", count=nodes) for nodes in means.columns)], rows
        )

    return [
        tr(
            "Each cell is the mean of the runs. The paper's networks are unpublished, "
            "and its path times would need routes of over 200 arcs, so compare "
            "rankings and trends, not values. Its two negative gaps cannot happen "
            "against an exact method."
        ),
        table("path_time", ",.1f", tr("Path time")),
        table("gap_percent", ".2f", tr("Gap to RLDA (%)")),
        table("iterations", ",.0f", tr("Iterations to best")),
        table("evaluations_to_best", ",.0f", tr("Path evaluations to best")),
        table("running_ms", ",.2f", tr("Running time (ms)")),
    ]


def _rows(values: Mapping[str, Sequence[float]], style: str, suffix: str) -> list[list[str | None]]:
    return [[name + suffix, *(_cell(v, style) for v in row)] for name, row in values.items()]


def _cell(value: float, style: str) -> str | None:
    return None if math.isnan(value) else format(value, style)


def _method(comparison: RivalComparison) -> list[str | ReportTable]:
    rows = [[name, tr(rival.encoding), tr(rival.compiled)] for name, rival in RIVALS.items()]
    return [
        tr(
            "The networks have the sizes of the paper's Table 5. Their streets lie on "
            "a triangular lattice, so a node has at most six neighbours, and half of "
            "them are two-way. Every L and Λ is drawn from U[1, 5]. The destination "
            "is the node most arcs away from a random origin."
        ),
        tr(
            "Every rival, and random search, stops when another iteration would take "
            "it past {budget:,} path evaluations. Its result is the best path that it "
            "offered, checked and priced by one shared function. None sees RLDA's "
            "labels or route.",
            budget=comparison.plan.budget,
        ),
        tr(
            "The paper gives only the rivals' parameters, so the encodings are ours. "
            "Paths are built by one walk that visits no node twice and backs out of "
            "dead ends. Every rival knows where the nodes lie: a random step follows "
            "a compass, which weighs a turn by e to the cosine of its angle with the "
            "line to the destination."
        ),
        ReportTable(
            [tr("Method"), tr("Encoding"), tr("Compiled with Numba")],
            [
                [
                    EXACT,
                    tr("Labels on arcs. Stops when the origin's label is settled."),
                    tr("All of it"),
                ],
                *rows,
            ],
            tr("Running times are wall-clock, and leave out compiling and building the network."),
        ),
    ]
