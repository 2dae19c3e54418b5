"""Solve: a candidate for each segment that passed validation."""
