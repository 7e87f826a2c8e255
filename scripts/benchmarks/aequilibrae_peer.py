"""Solve an assignment with AequilibraE 2.0's bi-conjugate Frank-Wolfe, for `assignment.py`.

It is a program of its own that imports nothing of cityroute, so that it can run in another Python
environment. Its arguments are an .npz file of the problem, and one to write the flows and time to.
"""

import os
import sys
import time

import numpy as np
import pandas as pd

MOST_ITERATIONS = 10_000
LEAST_TIME = 1e-9  # AequilibraE refuses a link with no time, and a power below 1.


def main(problem_file: str, result_file: str) -> None:
    os.environ["AEQ_SHOW_PROGRESS"] = "FALSE"
    from aequilibrae.matrix import AequilibraeMatrix
    from aequilibrae.routing.network import Network
    from aequilibrae.traffic import TrafficAssignment, TrafficClass
    from aequilibrae.traffic.vdf import bpr

    given = np.load(problem_file)
    links = pd.DataFrame({"a_node": given["from_node"], "b_node": given["to_node"]})
    links = links.assign(
        link_id=links.index + 1,
        direction=1,
        modes="c",
        capacity=given["capacity"],
        time=given["free_time"].clip(LEAST_TIME),
        cost=given["free_time"].clip(LEAST_TIME) + given["charge"],
        b=given["b"],
        power=given["power"].clip(1),
    )
    zones = 1 + np.arange(len(given["trips"]))
    demand = AequilibraeMatrix(index=zones)
    demand["trips"] = given["trips"]
    blocking = {"block_centroid_flows": bool(given["first_thru"] > 1)}
    cars = TrafficClass(name="car", mode="c", cost="cost", demand=demand, graph_options=blocking)
    assignment = TrafficAssignment(
        network=Network(links, modes="c", centroids=zones),
        classes=[cars],
        time_field="time",
        capacity_field="capacity",
        vdf=bpr,
        name_mapping={"alpha": "b", "beta": "power"},
        algorithm="bfw",
    )
    started = time.process_time()
    result = assignment.execute(max_iterations=MOST_ITERATIONS, rgap=float(given["gap"]), cores=1)
    seconds = time.process_time() - started
    result = result.set_index("link_id") if "link_id" in result else result
    flow = result["PCE_tot"].reindex(links["link_id"], fill_value=0.0)
    np.savez(result_file, flow=flow.to_numpy(), seconds=seconds)


if __name__ == "__main__":
    main(*sys.argv[1:])
