"""A Markov chain's parameters, and where its walks end: for fitting, answers and simulation."""
