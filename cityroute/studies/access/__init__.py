"""What lies within reach: matrices, areas, the nearest sites and access to them."""
