"""RLDA exactly as printed in the paper's section IV-C, for study. It is not exact in general.

Nodes wait in a queue, starting with the destination. For each node w that leaves it:

    Step 2.1  search breadth-first from w over arcs not yet labelled, and stack them (green)
    Step 2.2  pop each one and label it (black)
    Step 3    label the arcs into w, and queue the nodes that they start from

Every arc is labelled once, from the labels its successors have at that moment. The paper does not
say what a successor with no label is worth; here it is infinite.
"""

import math
from collections import deque
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from cityroute.base.errors import InputError
from cityroute.paper.network import Arc, TableNetwork
from cityroute.paper.routes import TableRoute
from cityroute.paper.solver import find_node, find_origin, first_arcs, nodes_along, solve_network

MAX_TRACED_ARCS = 5_000  # A trace of this many already fills hundreds of screens.


class Iteration(NamedTuple):
    """What the procedure did for one node of the queue. Arcs are indices into the network's."""

    node: str
    green: list[int]  # In the order in which they were stacked.
    black: list[int]  # In the order in which they were labelled.
    queue: list[str]  # As it stands afterwards.


class PrintedRun:
    """One run of the printed procedure. `rho`, in ticks, and `gamma` hold the labelled arcs."""

    def __init__(self, network: TableNetwork, dest: str) -> None:
        self.network, self.dest = network, dest
        self.rho: dict[int, float] = {}
        self.gamma: dict[int, int | None] = {}
        self.iterations: list[Iteration] = []
        self._queue = {dest: None}  # A dict serves as an ordered set.

    def run(self) -> "PrintedRun":
        while self._queue and len(self.rho) < len(self.network.arcs):
            self.iterations.append(self._iterate(next(iter(self._queue))))
        return self

    def route(self, first_arcs: list[int]) -> list[int]:
        """Steps 5 and 6: return the arcs of the route that the labels give, or [] if none."""
        arc: int | None = min(first_arcs, key=self.label, default=None)
        path = []
        while arc is not None and self.label(arc) < math.inf:
            path.append(arc)
            arc = self.gamma[arc]
        return path

    def label(self, arc: int) -> float:
        return self.rho.get(arc, math.inf)

    def _iterate(self, node: str) -> Iteration:
        green = self._stack_reachable(node)
        for arc in reversed(green):
            self._queue_tails(self._unlabelled_into(self.network.arcs[arc][1]))
            self._label_arc(arc)
        incoming = self._unlabelled_into(node)
        self._queue_tails(incoming)
        for arc in incoming:
            self._label_arc(arc)
        del self._queue[node]
        return Iteration(node, green, green[::-1] + incoming, list(self._queue))

    def _stack_reachable(self, root: str) -> list[int]:
        """Step 2.1: return the unlabelled arcs that `root` reaches, in breadth-first order."""
        stack, frontier, seen = [], deque([root]), {root}
        while frontier:
            for arc in self.network.leaving[frontier.popleft()]:
                if arc in self.rho:
                    continue
                stack.append(arc)
                head = self.network.arcs[arc][1]
                if head not in seen:
                    seen.add(head)
                    frontier.append(head)
        return stack

    def _unlabelled_into(self, node: str) -> list[int]:
        return [arc for arc in self.network.entering[node] if arc not in self.rho]

    def _queue_tails(self, arcs: list[int]) -> None:
        self._queue.update(dict.fromkeys(self.network.arcs[arc][0] for arc in arcs))

    def _label_arc(self, arc: int) -> None:
        """Label an arc by the paper's equation 10, or by 12 if it enters the destination."""
        network = self.network
        head = network.arcs[arc][1]
        onward, successor = (0.0 if head == self.dest else math.inf), None
        for after in network.leaving[head]:
            time = network.turn_ticks.get((arc, after), math.inf) + self.label(after)
            if time < onward:
                onward, successor = time, after
        self.rho[arc], self.gamma[arc] = network.arc_ticks[arc] + onward, successor


class TracedStep(NamedTuple):
    """An `Iteration` for display, with arcs as pairs of names and ρ in the tables' unit."""

    node: str
    green: list[Arc]  # In the order in which they were stacked.
    black: list[tuple[Arc, float]]  # Each with its ρ.
    queue: list[str]


@dataclass(frozen=True)
class Trace:
    """Every iteration of the printed procedure, and its answer beside the exact one."""

    steps: list[TracedStep]
    printed: TableRoute | None  # None where the procedure finds no route.
    exact: TableRoute

    def to_dict(self) -> dict[str, Any]:
        """Return the trace as plain data for JSON, in which an infinite ρ is None."""
        steps = [step._asdict() for step in self.steps]
        for step in steps:
            step["black"] = [
                {"arc": arc, "rho": rho if rho < math.inf else None} for arc, rho in step["black"]
            ]
        printed = self.printed and asdict(self.printed)
        return {"iterations": steps, "printed": printed, "exact": asdict(self.exact)}


def trace_procedure(network: TableNetwork, orig: str | Arc, dest: str) -> Trace:
    """Run both the printed procedure and exact RLDA on one trip."""
    if len(network.arcs) > MAX_TRACED_ARCS:
        raise InputError(f"A trace follows up to {MAX_TRACED_ARCS:,} arcs: use a smaller network.")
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
