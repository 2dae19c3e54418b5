"""Decisions from a model: predicted shares, delisting, and the best assortment."""
