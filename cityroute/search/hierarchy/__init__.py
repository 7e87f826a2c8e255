"""A customizable contraction hierarchy (CCH) whose vertices are arcs and whose edges are turns.

It gives RLDA's paths in three phases:

- `build_hierarchy` runs once for a network: see `order`, `dissection` and `contraction`.
- `customize` runs once for each set of weights: see `customization`.
- Queries run from any number of threads: see `paths`, `matrix` and `vias`.

Read `contraction` first, since it defines the terms. `vectors` has the SIMD inner loops.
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
