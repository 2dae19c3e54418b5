"""A likelihood, a prior and the optimiser, put together as a method."""
