"""A customizable contraction hierarchy whose vertices are arcs and whose edges are turns.

It gives RLDA's paths in three phases: `build_hierarchy` once for a network, `customize` once for
each set of weights, and then any number of queries, from any number of threads.
"""

from cityroute.search.hierarchy.contraction import Hierarchy, build_hierarchy
from cityroute.search.hierarchy.customization import Metric, carry, customize
from cityroute.search.hierarchy.matrix import coarse, sweep
from cityroute.search.hierarchy.paths import best_path, best_paths

__all__ = [
    "Hierarchy",
    "Metric",
    "best_path",
    "best_paths",
    "build_hierarchy",
    "carry",
    "coarse",
    "customize",
    "sweep",
]
