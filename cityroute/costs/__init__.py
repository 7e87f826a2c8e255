"""Price only: from a profile, a planner's choices and the clock to weights, L and Λ."""
