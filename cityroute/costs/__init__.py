"""Travel costs: from a profile, a user's tables and the clock to the weights of a search.

The shape of the graph is built elsewhere, once. This package only fills arrays over it: L, the time
of each arc, and Λ, the delay of each turn. `prices.price` computes both for a `Scenario`, `weights`
packs them for the searches, and `clock` applies the time of day to the result.
"""
