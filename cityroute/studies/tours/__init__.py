"""Delivery rounds: the order of the stops, and the direction in which each is passed."""
