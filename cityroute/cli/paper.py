"""`cityroute paper`: the paper's program, its procedure as printed, and its two experiments."""

import dataclasses
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cityroute.base.files import check_writable
from cityroute.base.language import tr
from cityroute.cli import console, invocation, options
from cityroute.cli.options import NetworkOptions, PointOptions, option
from cityroute.cli.parsing import Command, Group

if TYPE_CHECKING:
    from cityroute.paper.network import Arc, TableNetwork
    from cityroute.render.report import ReportTable

app = typer.Typer(cls=Group, help="Reproduce the paper behind cityroute (Zhu and Sun, 2021).")


@dataclasses.dataclass(frozen=True)
class PaperTripOptions:
    """The options of `solve` and `trace`: a network's tables and the ends of the trip."""

    arcs: Annotated[
        Path | None, option("Tables", "from,to,time. Without it, the paper's example.", "FILE")
    ] = None
    turns: Annotated[Path | None, option("Tables", "from,via,to,time.", "FILE")] = None
    default_turn: Annotated[
        float | None,
        option("Tables", "The time of an unlisted turn, which is else banned.", "TIME"),
    ] = None
    column: options.ColumnNames = None
    encoding: options.Encoding = None
    orig: Annotated[str | None, option(None, "A node, or an arc such as S,H.", "NODE")] = None
    dest: Annotated[str | None, option(None, "A node.", "NODE")] = None

    def read(self) -> "tuple[TableNetwork, str | Arc, str]":
        from cityroute.paper.reading import NetworkTables
        from cityroute.tables.columns import parse_names

        names = parse_names(self.column or ())
        tables = NetworkTables(self.arcs, self.turns, self.default_turn, names, self.encoding)
        return tables.trip(self.orig, self.dest)


@app.callback(invoke_without_command=True)
def _group(context: typer.Context) -> None:
    if context.invoked_subcommand is None:
        print(context.get_help())


@app.command(cls=Command)
@options.grouped
def solve(
    trip: PaperTripOptions,
    labels: Annotated[
        bool, options.flag("Output", "Print ρ and γ of every arc.", "--labels")
    ] = False,
    as_json: options.AsJson = False,
    draw: Annotated[
        Path | None, option("Output", "Draw both routes, as .svg, .png, .pdf or .html.", "FILE")
    ] = None,
) -> None:
    """Solve a network given as tables, or the paper's example."""
    from cityroute.paper.formatting import label_table
    from cityroute.paper.routes import describe
    from cityroute.paper.solver import solve_network

    solution = solve_network(*trip.read())
    if as_json:
        console.print_json(solution.to_dict(labels=labels))
    else:
        lines = describe(solution.route, solution.blind)
        _show(label_table(solution) if labels else None, lines)
    if draw:
        console.announce(tr("Drawing"), solution.draw(draw))


@app.command(cls=Command)
@options.grouped
def trace(trip: PaperTripOptions, as_json: options.AsJson = False) -> None:
    """Follow the procedure as printed, with its queue, stack, green arcs and black arcs."""
    from cityroute.paper import formatting
    from cityroute.paper.printed import trace_procedure

    traced = trace_procedure(*trip.read())
    if as_json:
        console.print_json(traced.to_dict())
    else:
        _show(*formatting.trace_table(traced))


@app.command(cls=Command)
@options.grouped
def exactness(
    networks: Annotated[
        int, typer.Option(min=1, max=10_000, metavar="N", help="Of each kind.")
    ] = 100,
    seed: options.Seed = 0,
    as_json: options.AsJson = False,
) -> None:
    """Show where the procedure as printed is exact, and where it is not."""
    from cityroute.paper import formatting
    from cityroute.paper.exactness import counter_example, measure_rates
    from cityroute.paper.printed import trace_procedure

    traced, rates = trace_procedure(counter_example(), "S", "D"), measure_rates(networks, seed)
    if as_json:
        each = [rate._asdict() for rate in rates]
        console.print_json({"counter_example": traced.to_dict(), "rates": each})
        return
    console.say(tr("The smallest counter-example is S ⇄ A ⇄ D, here with every L and Λ at 1."))
    console.say()
    _show(*formatting.trace_table(traced))
    console.say()
    _show(formatting.rate_table(rates))


@app.command(cls=Command)
@options.grouped
def experiment(
    network: NetworkOptions,
    centre: Annotated[
        str | None,
        option(None, "lat,lon or an address; else the middle.", "POINT", "--centre", "--center"),
    ] = None,
    datum: options.Datum = "wgs84",
    junctions: Annotated[
        int, typer.Option(min=3, max=500, metavar="N", help="The size of the piece.")
    ] = 31,
    seed: options.Seed = 0,
    as_json: options.AsJson = False,
    map_file: options.MapFile = None,
    no_map: options.NoMap = False,
    open_map: options.Open = False,
) -> None:
    """Run the Tianjin experiment: random times on a piece of a real city."""
    from cityroute.api.inspection import network_of
    from cityroute.paper.experiment import run_experiment

    page = invocation.map_path(map_file, no_map, "paper_experiment")
    points = PointOptions(datum)
    if centre is None:
        invocation.no_effect_without("--centre", "datum")
    point = None if centre is None else points.locate(centre, network)
    result = run_experiment(network_of(network.router()), point, junctions, seed)
    if as_json:
        console.print_json(result.to_dict())
    else:
        _show(None, result.lines())
    if page:
        result.report().save(page)
        console.announce(tr("Map"), page, open_it=open_map)


@app.command(cls=Command)
@options.grouped
def compare(
    out: Annotated[
        Path | None,
        option("Output", "A row for each run; paper_comparison.csv by default.", "FILE"),
    ] = None,
    report: Annotated[
        Path | None, option("Output", "The report; beside the table by default.", "FILE.html")
    ] = None,
    quick: Annotated[bool, options.flag(None, "A small run, in seconds.", "--quick")] = False,
    seed: options.Seed = 0,
    as_json: options.AsJson = False,
    open_page: options.Open = False,
) -> None:
    """Run RLDA against PSO, ACO, GA, NNA, OPABRL and random search."""
    from cityroute.paper import comparison
    from cityroute.paper.comparison_report import comparison_report, summary_table
    from cityroute.tables.writer import check_output, write_table

    out = out or Path("paper_comparison.csv")
    check_output(out, spatial=False)
    page = report or out.with_suffix(".html")
    for path in (out, page):  # Either may be a default, which no other check has seen.
        check_writable(path)
    result = comparison.compare(comparison.QUICK if quick else comparison.FULL, seed)
    if as_json:
        console.print_json({"runs": console.records(result.runs)})
    else:
        _show(summary_table(result))
    write_table(out, result.runs)
    console.announce(tr("Table"), out)
    comparison_report(result).save(page)
    console.announce(tr("Report"), page, open_it=open_page)


def _show(table: "ReportTable | None", lines: Iterable[str] = ()) -> None:
    """Print a table, if there is one, and then some lines."""
    if table:
        align = "".join("r" if numeric else "l" for numeric in table.numeric)
        console.print_table(table.columns, table.cells, align=align)
        console.say()
    for line in lines:
        console.say(line)
