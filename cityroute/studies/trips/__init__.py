"""Tables of trips: both routes for each, and what they add up to."""
