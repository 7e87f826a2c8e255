"""The procedure as printed, followed step by step, with its answer beside the exact one."""

import math
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from cityroute.base.errors import InputError
from cityroute.paper.network import Arc, TableNetwork
from cityroute.paper.printed import PrintedRun
from cityroute.paper.routes import TableRoute
from cityroute.paper.solver import find_node, find_origin, first_arcs, nodes_along, solve_network

MOST_TRACED_ARCS = 5_000  # Already hundreds of screens.


class TracedStep(NamedTuple):
    node: str
    green: list[Arc]  # As stacked.
    black: list[tuple[Arc, float]]  # Each with its ρ.
    queue: list[str]


@dataclass(frozen=True)
class Trace:
    steps: list[TracedStep]
    printed: TableRoute | None  # None where the procedure finds no route.
    exact: TableRoute

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. JSON has no infinity, so such a ρ is None."""
        steps = [step._asdict() for step in self.steps]
        for step in steps:
            step["black"] = [
                {"arc": arc, "rho": rho if rho < math.inf else None} for arc, rho in step["black"]
            ]
        printed = self.printed and asdict(self.printed)
        return {"iterations": steps, "printed": printed, "exact": asdict(self.exact)}


def trace_procedure(network: TableNetwork, orig: str | Arc, dest: str) -> Trace:
    if len(network.arcs) > MOST_TRACED_ARCS:
        raise InputError(f"A trace follows up to {MOST_TRACED_ARCS:,} arcs: use a smaller network.")
    exact = solve_network(network, orig, dest).route
    run = PrintedRun(network, find_node(network, dest, "destination")).run()

    def labelled(arc: int) -> tuple[Arc, float]:
        rho = run.rho[arc]
        return network.arcs[arc], network.time(int(rho)) if rho < math.inf else math.inf

    steps = [
        TracedStep(
            step.node,
            [network.arcs[arc] for arc in step.green],
            [labelled(arc) for arc in step.black],
            list(step.queue),
        )
        for step in run.iterations
    ]
    if len(exact.nodes) == 1:
        return Trace(steps, exact, exact)
    if path := run.route(first_arcs(network, find_origin(network, orig))):
        found = TableRoute(nodes_along(network, path), network.time(network.ticks_along(path)))
        return Trace(steps, found, exact)
    return Trace(steps, None, exact)
