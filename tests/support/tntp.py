"""Made-up TNTP problems, and a plain solver and judge that share no code with the package."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.sparse.csgraph import csgraph_from_dense, dijkstra


class Problem(NamedTuple):
    links: np.ndarray  # Rows of tail, head, capacity, length, time, B, power, speed and toll.
    trips: np.ndarray  # A square matrix.
    first_thru: int = 1
    toll_factor: float = 0.0

    def save(self, folder):
        """Write the two files, and return their paths: the trips first."""
        zones, trips, net = len(self.trips), folder / "x_trips.tntp", folder / "x_net.tntp"
        rows = "".join(
            "\t" + "\t".join(f"{n:.12g}" for n in row) + "\t1\t;\n" for row in self.links
        )
        net.write_text(
            f"<NUMBER OF ZONES> {zones}\t\t\n<FIRST THRU NODE> {self.first_thru}\n"
            f"<NUMBER OF LINKS> {len(self.links)}\n<TOLL FACTOR> {self.toll_factor}\n"
            f"<END OF METADATA>\n\n~\tinit_node\tterm_node\t;\n{rows}"
        )
        blocks = "".join(
            f"Origin \t{i}\n" + "".join(f"{j:5} : {n:.12g};" for j, n in enumerate(row, 1)) + "\n\n"
            for i, row in enumerate(self.trips, 1)
        )
        trips.write_text(f"<TOTAL OD FLOW> {self.trips.sum()}\n<END OF METADATA>\n\n{blocks}")
        return trips, net

    def cost(self, flow):
        _, _, capacity, _, time, b, power, _, toll = self.links.T
        return time * (1 + b * (flow / capacity) ** power) + self.toll_factor * toll

    def all_or_nothing(self, cost):
        tail, head = self.links[:, :2].T.astype(int) - 1
        nodes, flow = max(tail.max(), head.max()) + 1, np.zeros(len(cost))
        for origin, row in enumerate(self.trips):
            matrix, link = np.full((nodes, nodes), np.inf), np.full((nodes, nodes), -1)
            for i in np.argsort(-cost):
                if tail[i] == origin or tail[i] + 1 >= self.first_thru:
                    matrix[tail[i], head[i]], link[tail[i], head[i]] = cost[i], i
            graph = csgraph_from_dense(matrix, null_value=np.inf)
            before = dijkstra(graph, indices=origin, return_predecessors=True)[1]
            for zone, trips in enumerate(row):
                node = zone
                while before[node] >= 0:
                    flow[link[before[node], node]] += trips
                    node = before[node]
        return flow

    def gap(self, flow):
        cost = self.cost(flow)
        return 1 - cost @ self.all_or_nothing(cost) / (cost @ flow)

    def frank_wolfe(self, iterations):
        flow = self.all_or_nothing(self.cost(0))
        for _ in range(iterations):
            toward = self.all_or_nothing(self.cost(flow)) - flow

            def slope(step, flow=flow, toward=toward):
                return self.cost(flow + step * toward) @ toward

            if slope(0) >= 0:
                break
            flow = flow + (1 if slope(1) <= 0 else brentq(slope, 0, 1)) * toward
        return flow


def grid(seed, *, side=5, zones=6, quirks=False):
    """Zones with two connectors each to a grid. `quirks` adds those of the published networks."""
    chance = np.random.default_rng(seed)
    node = zones + 1 + np.arange(side * side).reshape(side, side)
    ends = [
        *zip(node[:, :-1].flat, node[:, 1:].flat, strict=True),
        *zip(node[:-1].flat, node[1:].flat, strict=True),
        *((1 + i // 2, chance.choice(node.ravel())) for i in range(2 * zones)),
    ]
    ends += [(b, a) for a, b in ends]
    links = np.tile([0, 0, 0, 1, 0, 0.15, 4, 0, 0.0], (len(ends), 1))
    links[:, :2] = ends
    links[:, 2], links[:, 4] = chance.uniform((100, 1), (400, 3), (len(ends), 2)).T.round(2)
    trips = chance.uniform(0, 4000 / zones**1.5, (zones, zones)).round(2)
    if quirks:
        links[:, 6] = chance.choice([0, 0.5, 1, 3.7, 4, 17], len(links))
        for column, value in ((4, 0), (5, 0), (8, 50)):
            links[chance.random(len(links)) < 0.15, column] = value
        links[chance.random(len(links)) < 0.1, 2:7] = 1, 1, 1, 1e-10, 4
        links = np.vstack([links, links[:3], [node[1, 1], node[1, 1], 9, 1, 0, 0, 4, 0, 0]])
        trips[chance.random(trips.shape) < 0.3] = 0
    return Problem(links, trips, 1 if quirks and seed % 2 else zones + 1, 0.02 * quirks)
