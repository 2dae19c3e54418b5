"""Aggregate: the window's counts, and where they stand among the versions."""
