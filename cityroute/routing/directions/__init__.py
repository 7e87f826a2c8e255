"""A path in a driver's terms: the junctions passed, and what to do at each."""
